//! Follows periodic orbits along a parameter, round folds, and locates where their stability changes.
//!
//! | File | Its job |
//! |---|---|
//! | `corrector` | Closing an orbit with its parameter as one more unknown |
//! | `path` | Points of a branch, and the chords and parabolas through them |
//! | `events` | Bifurcations between two points |
//! | `branch` | The steps along a branch, and its ends |

mod branch;
mod corrector;
mod events;
mod path;
#[cfg(test)]
mod tests;

pub use branch::{End, Step};
pub use corrector::{Continuation, Family};
pub use events::Event;
