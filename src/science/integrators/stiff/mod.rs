//! Collocation at Radau points, for stiff flows: an implicit method of order 9 whose steps no fast decay limits.
//!
//! A step gives a polynomial, as a Taylor step does. So the two integrators share their lanes, their events and their
//! bounds on what a step does not see.

mod collocation;
mod factors;
mod steps;

use super::stepper::Stepper;
use super::taylor::{Flow, Integrator};
use crate::numerics::simd::{Arch, dispatch};

/// Each step factorises dense matrices of this size.
pub const MAX_VARIABLES: usize = 300;

/// The `tolerance` is the error of a step in each variable, relative to how far that moves.
pub fn stepper(arch: Arch, flow: Flow, tolerance: f64) -> Box<dyn Stepper> {
    dispatch!(arch, |simd| {
        let steps = steps::Steps::new(simd, &flow, tolerance);
        Box::new(Integrator::new(simd, steps)) as Box<dyn Stepper>
    })
}
