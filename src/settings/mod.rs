//! What every kind of method, library and source needs to declare its part of a spec.

pub mod forms;
mod keyed;
mod kinds;
mod problem;
mod read;

pub use keyed::{Keyed, flattened};
pub(crate) use kinds::kinds;
pub use kinds::{Kind, find_kind};
pub use problem::{Blame, Problem, require, variable_index};
pub use read::read;
