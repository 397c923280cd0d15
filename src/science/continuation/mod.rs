//! Follows periodic orbits along a parameter, round folds, and locates where their stability changes.
//!
//! | File | Its job |
//! |---|---|
//! | `branch` | What is asked for, and the rows that answer it |
//! | `space` | The systems of a family, and the units in which their orbits are compared |
//! | `corrector` | Closing an orbit, also with its parameter as one more unknown |
//! | `path` | Chords and parabolas through orbits |
//! | `point` | An orbit with its multipliers, and what they say of bifurcations nearby |
//! | `walk` | The steps in one direction, and their lengths |
//! | `events` | Locating the bifurcations within a step |
//! | `tips` | Stepping over the tips of pitchforks |
//! | `ends` | Why a branch ends |

mod branch;
mod corrector;
mod ends;
mod events;
mod path;
mod point;
mod space;
#[cfg(test)]
mod tests;
mod tips;
mod walk;

pub use branch::{Continuation, Family, Step};
pub use ends::End;
pub use events::Event;
