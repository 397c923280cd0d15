//! Lorenz-63, which has an integrator and a symbolic dynamics of its own.

pub mod finder;
mod series;
mod system;
pub mod words;

pub use system::{Lorenz, MODEL};
