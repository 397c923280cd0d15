//! The numerics around weights that no one method owns.

pub mod fixtures;
pub mod gram;
pub mod greedy;
pub mod markov;
pub mod noise;
pub mod reach;
pub mod residual;
pub mod spectrum;
#[cfg(test)]
mod tests;
pub mod varied;
