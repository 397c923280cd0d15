//! The stages that make A, b and the features.

pub mod b;
pub mod feature_means;
pub mod features;
pub mod matrix;
pub mod system;
