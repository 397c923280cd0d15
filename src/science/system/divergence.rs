//! Integrates the divergence of a flow along its paths. By Liouville's formula that is the sum of all their exponents.

use super::formulas::FormulaSystem;
use super::interface::{Accuracy, System};
use crate::integrators::Stepper;

pub struct Divergence {
    /// Of the flow with one more variable, whose rate is the divergence.
    stepper: Box<dyn Stepper>,
    dimension: usize,
}

impl Divergence {
    /// None unless the system is a flow of equations without jumps, which change volumes too.
    pub fn of(system: &dyn System, accuracy: Accuracy) -> Option<Self> {
        let equations = system.equations()?;
        if system.is_map() || equations.has_jumps() {
            return None;
        }
        let equations = equations.without_overflow();
        let mut extended = FormulaSystem {
            setup: system.setup().clone(),
            equations: equations.divergence(),
        };
        extended.equations.roots.splice(..0, equations.roots);
        extended.setup.initial.push([0.0; 2]);
        Some(Self {
            stepper: extended.stepper(accuracy),
            dimension: system.dimension(),
        })
    }

    /// From each of the `states` over its duration. It is NaN for one that breaks down.
    pub fn integrals(&mut self, states: &[f64], durations: &[f64]) -> Vec<f64> {
        let states = states.chunks(self.dimension);
        let mut extended = Vec::from_iter(states.flat_map(|state| [state, &[0.0]].concat()));
        let _ = self.stepper.advance(&mut extended, durations);
        let ends = extended.chunks(self.dimension + 1);
        ends.map(|end| end[self.dimension]).collect()
    }
}
