//! The user's own programs: solvers, time steppers, and methods.

mod call;
pub mod children;
mod environment;
mod input;
mod piped;
mod program;
#[cfg_attr(not(unix), path = "no_server.rs")]
mod server;
mod servers;

pub use call::{Call, Workspace};
pub use piped::PipedSystem;
pub use program::{Program, ProgramKeys};
pub use servers::{PIPES, Servers, StepperProgram};
