//! The steppers that advance many states at a time, and know no particular model.

mod breakdown;
pub mod differences;
pub mod iterate;
mod stepper;
pub mod stiff;
pub mod taylor;
pub mod wrapping;

pub use breakdown::{Breakdown, Cause};
pub use stepper::{DIVERGED, Method, Stepper, Time, sample_in_lockstep};
