//! Periodic orbits of any system, also those that close only up to a symmetry.
//!
//! | File | Its job |
//! |---|---|
//! | `geometry` | Distances between states, up to the symmetries |
//! | `flow_map` | A loop in pieces, and how it and its tangent vectors move |
//! | `shooting`, `invariants` | Closing a loop, on the trajectories' level of what is conserved |
//! | `floquet`, `stability` | Multipliers |
//! | `track`, `recurrence` | Long trajectories, and their close returns |
//! | `classify` | Whether a closed loop is an orbit, a prime one, a new one, and on the attractor |
//! | `novelty`, `images`, `guesses` | Which guesses are tried next |
//! | `batches` | Work that is shared among threads and processes, and cached |
//! | `search`, `rounds`, `library` | What a search is asked for, its course, and the members that it makes |

pub mod batches;
mod classify;
pub mod failure;
mod floquet;
pub mod flow_map;
pub mod geometry;
mod guesses;
mod images;
mod invariants;
pub mod library;
mod novelty;
mod recurrence;
mod rounds;
pub mod search;
pub mod shooting;
pub mod stability;
#[cfg(test)]
mod tests;
mod track;
