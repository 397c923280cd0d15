//! Periodic orbits of any system, also those that close only up to a symmetry.
//!
//! | File | Its job |
//! |---|---|
//! | `geometry`, `distances`, `sketch` | Distances between states, up to the symmetries |
//! | `flow_map`, `pieces`, `jacobians` | A loop in pieces, and how it and its tangent vectors move |
//! | `shooting`, `persistence`, `invariants`, `polynomials` | Closing a loop, on the trajectories' level of what is conserved |
//! | `floquet`, `stability`, `arnoldi`, `liouville` | Multipliers |
//! | `stations`, `track`, `recurrence` | Long trajectories, and their close returns |
//! | `classify` | Whether a closed loop is an orbit, a prime one, a new one, and on the attractor |
//! | `novelty`, `shadowing`, `images`, `bursts`, `guesses` | Which guesses are tried next |
//! | `batches` | Work that is shared among threads and processes, and cached |
//! | `search`, `running`, `rounds` | What a search is asked for, its setting out, and its course |
//! | `starts`, `equilibria` | The user's own guesses; states at rest and travelling waves |
//! | `imported` | What is wrong with orbits from files |
//! | `balls`, `thinness`, `reaching` | Where a library is thin, and the guesses that lead there |
//! | `cover`, `signs` | Which orbits together reach the whole attractor, also under symmetries that none declared |
//! | `harvest`, `library`, `stored` | The members that a search makes, and the way back from them to loops |

mod arnoldi;
mod balls;
pub mod batches;
mod bursts;
pub mod classify;
mod cover;
mod distances;
mod equilibria;
pub mod failure;
mod floquet;
pub mod flow_map;
pub mod geometry;
mod guesses;
mod harvest;
pub mod images;
pub mod imported;
mod invariants;
mod jacobians;
pub mod library;
mod liouville;
mod novelty;
mod persistence;
mod pieces;
pub mod polynomials;
mod reaching;
mod recurrence;
mod rounds;
mod running;
pub mod search;
mod shadowing;
pub mod shooting;
mod signs;
mod sketch;
pub mod stability;
mod starts;
mod stations;
pub mod stored;
#[cfg(test)]
mod tests;
mod thinness;
mod track;
