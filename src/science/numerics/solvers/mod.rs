//! Newton's method, and the two ways to solve its linear equations.

pub mod basis;
mod envelope;
pub mod krylov;
pub mod least_norm;
pub mod newton;
#[cfg(test)]
mod tests;
