//! The user's own programs: solvers, and methods.

mod call;
pub mod children;
mod input;
mod program;

pub use call::{Call, Workspace};
pub use program::{Program, ProgramKeys};
