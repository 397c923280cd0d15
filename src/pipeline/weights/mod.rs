//! The stages that make weights, and what is derived from the weights alone.

pub mod answers;
pub mod diagnostics;
pub mod responses;
pub mod stage;
pub mod visits;
