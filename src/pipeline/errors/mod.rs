//! The stages that hold estimates against the reference.

pub mod evidence;
pub mod reference;
pub mod stage;
pub mod summary;
