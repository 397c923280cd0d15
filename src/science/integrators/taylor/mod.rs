//! Taylor series for any flow that has equations, with events at its kinks and jumps.

mod bounds;
mod control;
mod crossing;
mod guarded;
mod lanes;
mod pace;
mod piecewise;
mod quadratic;
mod ranges;
mod recurrences;
mod switches;
mod tape;
mod values;

pub use control::{Control, ErrorNorm};
pub use guarded::Flow;
pub use lanes::{Integrator, Series};
pub use tape::stepper;
