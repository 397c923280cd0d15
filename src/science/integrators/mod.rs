//! The steppers that advance many states at a time, and know no particular model.

mod breakdown;
pub mod differences;
pub mod iterate;
#[cfg(test)]
mod random_equations;
mod stepper;
pub mod stiff;
pub mod taylor;
#[cfg(test)]
mod tests;
pub mod wrapping;

pub use breakdown::{Breakdown, Cause};
pub use stepper::{DIVERGED, Method, Stepper, Time, sample_in_lockstep};
