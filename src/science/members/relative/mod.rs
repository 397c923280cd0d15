//! Finds orbits that close up to a symmetry, in systems of any size: no Jacobian is ever formed.
//!
//! | File | Its job |
//! |---|---|
//! | `cycle` | A loop in pieces, and how it and its tangent vectors move |
//! | `recurrence` | Long trajectories, whose near returns are the guesses |
//! | `bold` | Further guesses, for orbits that trajectories seldom come near |
//! | `krylov`, `newton` | Closing a guess |
//! | `sieve` | Whether the result is an orbit, a prime one, and a new one |
//! | `stability` | Its leading multipliers |
//! | `search` | The course of the search, and the library that it makes |

mod bold;
mod cycle;
mod krylov;
mod newton;
mod recurrence;
mod search;
mod sieve;
mod stability;
#[cfg(test)]
mod tests;

pub use search::Search;
