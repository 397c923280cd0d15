//! The stages that change a parameter of the system: derivatives of the means, and branches of the orbits.

pub mod branches;
mod derivative;
pub mod differences;
pub mod of_orbits;
