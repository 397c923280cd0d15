//! The stages that hold estimates against the reference.

pub mod exponents;
pub mod reference;
pub mod stage;
pub mod summary;
