//! Stretching rates along trajectories, from their tangent vectors.

mod largest;
pub mod spectrum;
mod tangents;
mod uncertainty;

pub use largest::{FiniteTimeExponents, exponents};
pub use tangents::Tangents;
