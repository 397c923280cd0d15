//! How orbits and long-time means respond to a change of the equations.
//!
//! | File | Its job |
//! |---|---|
//! | `adjoint` | How the instability of one orbit responds to any change |
//! | `fields` | The changes that are tried, and each orbit's response to them |
//! | `sum_rules` | The weights under which those responses vanish |
//! | `moved` | A library at a neighbouring parameter |
//! | `differences` | The derivative of a plain mean, from trajectories at several parameters |

mod adjoint;
pub mod differences;
pub mod fields;
pub mod moved;
pub mod sum_rules;
#[cfg(test)]
mod tests;
