//! Stretching rates along trajectories, from their tangent vectors.

mod largest;
pub mod spectrum;
mod tangents;

pub use largest::{FiniteTimeExponents, exponents};
pub use tangents::Tangents;
