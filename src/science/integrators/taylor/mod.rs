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
// What the implicit integrator shares.
pub(super) use {
    bounds::{Bounds, shortening},
    control::rough_root,
    pace::Pace,
    piecewise::Piecewise,
    quadratic::Summation,
    recurrences::{Inputs, Program, move_along},
    switches::{Events, Switches},
    values::Values,
};
