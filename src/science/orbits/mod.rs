//! Periodic orbits of any system, also those that close only up to a symmetry.
//!
//! | File | Its job |
//! |---|---|
//! | `geometry` | Distances between states, up to the symmetries |
//! | `flow_map` | A loop in pieces, and how it and its tangent vectors move |
//! | `shooting`, `invariants`, `polynomials` | Closing a loop, on the trajectories' level of what is conserved |
//! | `floquet`, `stability` | Multipliers |
//! | `track`, `recurrence` | Long trajectories, and their close returns |
//! | `classify` | Whether a closed loop is an orbit, a prime one, a new one, and on the attractor |
//! | `novelty`, `images`, `guesses` | Which guesses are tried next |
//! | `batches` | Work that is shared among threads and processes, and cached |
//! | `search`, `running`, `rounds` | What a search is asked for, its setting out, and its course |
//! | `balls`, `thinness`, `reaching` | Where a library is thin, and the guesses that lead there |
//! | `cover`, `signs` | Which orbits together reach the whole attractor, also under symmetries that none declared |
//! | `harvest`, `library`, `stored` | The members that a search makes, and the way back from them to loops |

mod balls;
pub mod batches;
pub mod classify;
mod cover;
pub mod failure;
mod floquet;
pub mod flow_map;
pub mod geometry;
mod guesses;
mod harvest;
pub mod images;
mod invariants;
pub mod library;
mod novelty;
pub mod polynomials;
mod reaching;
mod recurrence;
mod rounds;
mod running;
pub mod search;
pub mod shooting;
mod signs;
pub mod stability;
pub mod stored;
#[cfg(test)]
mod tests;
mod thinness;
mod track;
