//! Follows periodic orbits along a parameter, round folds, and locates where their stability changes.
//!
//! | File | Its job |
//! |---|---|
//! | `branch` | The branch through an orbit |
//! | `step` | Its rows, their events, and its ends |
//! | `space` | The systems of a family, and the units in which their orbits are compared |
//! | `corrector` | Closing an orbit, also with its parameter as one more unknown |
//! | `path` | Chords and parabolas through orbits |
//! | `point` | An orbit with its multipliers, and what they say of bifurcations nearby |
//! | `walk` | The steps in one direction, and their lengths |
//! | `events` | Locating the bifurcations within a step |
//! | `tips` | Stepping over the tips of pitchforks |
//! | `ends` | Recognising why a branch ends |

mod branch;
mod corrector;
mod ends;
mod events;
mod path;
mod point;
mod space;
mod step;
#[cfg(test)]
mod tests;
mod tips;
mod walk;

pub use space::{Continuation, Family};
pub use step::{End, Event, Step};
