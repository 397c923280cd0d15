//! What a state is made of, and how states are compared.

pub mod angles;
pub mod delayed;
pub mod grid;
pub mod points;
pub mod scales;
pub mod symmetry;
pub mod translation;
pub mod variables;
