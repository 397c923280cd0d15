//! Lorenz-63, which has an integrator and a symbolic dynamics of its own.

pub mod finder;
mod series;
mod system;
#[cfg(test)]
mod tests;
pub mod words;

pub use system::{Lorenz, MODEL};
