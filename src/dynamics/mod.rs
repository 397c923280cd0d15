//! Flows and maps, and the steppers that advance many of their states at a time.

mod breakdown;
mod control;
mod crossing;
mod described;
mod guarded;
mod health;
mod iterate;
mod kuramoto;
mod lorenz;
pub mod lyapunov;
pub mod models;
pub mod periodicity;
mod piecewise;
pub mod probes;
mod quadratic;
mod recurrences;
mod restart;
mod sampler;
mod switches;
mod symmetry;
mod tape;
mod taylor;
#[cfg(test)]
mod tests;
mod values;
mod wrapping;

pub use breakdown::{Breakdown, Cause};

pub use described::{Dynamics, Origin};
pub use sampler::Sampler;
pub use symmetry::{Group, Symmetry, commutes, for_each_image};

use crate::circles::Circles;
use crate::expr::Formulas;
use crate::random::Stream;
use crate::simd::{self, Arch};

/// Past this size a state counts as having diverged.
const DIVERGED: f64 = 1e100;
pub const DEFAULT_TOLERANCE: f64 = 1e-8;

#[derive(Clone, Debug)]
pub struct System {
    /// Those of a forced system end with t.
    pub variables: Vec<String>,
    pub law: Law,
    /// The box from which initial states are drawn.
    pub initial: Vec<[f64; 2]>,
    /// The relative error of a step of a flow.
    pub tolerance: f64,
    /// A fixed step, in place of those chosen from the tolerance.
    pub step: Option<f64>,
    pub circles: Circles,
    /// Where this turns positive, the chaos has ended.
    pub stop: Option<Formulas>,
    yardstick: control::Yardstick,
}

#[derive(Clone, Debug)]
pub enum Law {
    Flow(Formulas),
    /// A flow with a kernel and a symbolic dynamics of its own.
    Lorenz(Formulas, lorenz::Parameters),
    Map(Formulas),
    KuramotoSivashinsky {
        length: f64,
    },
}

/// Advances states that lie one after another in a slice, each by its own duration (of a map: iterations).
/// What happens to one state never depends on the others. One that breaks down is left NaN, and the error is that of
/// the first. One that meets the system's `stop`, or was NaN before, is left NaN with no error.
pub trait Stepper: Send {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown>;

    /// The steps so far. Each call counts those of its slowest state.
    fn steps(&self) -> u64;

    /// Lets a state stall after so many steps in one call.
    fn limit_steps(&mut self, _steps: usize) {}

    /// Advances by `intervals` again and again, and fills `samples` with a copy of the states after each time.
    fn sample(
        &mut self,
        states: &mut [f64],
        intervals: &[f64],
        samples: &mut [f64],
    ) -> Result<(), Breakdown> {
        sample_in_lockstep(self, states, intervals, samples)
    }
}

fn sample_in_lockstep(
    stepper: &mut (impl Stepper + ?Sized),
    states: &mut [f64],
    intervals: &[f64],
    samples: &mut [f64],
) -> Result<(), Breakdown> {
    for (done, sample) in samples.chunks_exact_mut(states.len()).enumerate() {
        let advanced = stepper.advance(states, intervals);
        advanced.map_err(|error| error.after(done as f64 * intervals[error.state]))?;
        sample.copy_from_slice(states);
    }
    Ok(())
}

impl System {
    pub fn new(variables: Vec<String>, law: Law, initial: Vec<[f64; 2]>) -> Self {
        Self {
            variables,
            law,
            initial,
            tolerance: DEFAULT_TOLERANCE,
            step: None,
            circles: Circles::default(),
            stop: None,
            yardstick: control::Yardstick::Shared,
        }
    }

    /// A system of the user's, whose variables may have any units.
    pub fn typed(variables: Vec<String>, law: Law, initial: Vec<[f64; 2]>) -> Self {
        Self {
            yardstick: control::Yardstick::Own,
            ..Self::new(variables, law, initial)
        }
    }

    pub fn is_typed(&self) -> bool {
        self.yardstick == control::Yardstick::Own
    }

    pub fn dimension(&self) -> usize {
        self.variables.len()
    }

    pub fn is_map(&self) -> bool {
        matches!(self.law, Law::Map(_))
    }

    /// Whether its steps follow from its tolerance.
    pub fn is_adaptive(&self) -> bool {
        !self.is_map() && self.equations().is_some() && self.step.is_none()
    }

    /// The right-hand sides of a flow or map that has them in closed form.
    pub fn equations(&self) -> Option<&Formulas> {
        match &self.law {
            Law::Flow(equations) | Law::Lorenz(equations, _) | Law::Map(equations) => {
                Some(equations)
            }
            Law::KuramotoSivashinsky { .. } => None,
        }
    }

    /// The distance between two points of its field. Typed equations know only cells.
    pub fn cell_length(&self) -> f64 {
        match self.law {
            Law::KuramotoSivashinsky { length } => length / self.dimension() as f64,
            Law::Flow(_) | Law::Lorenz(..) | Law::Map(_) => 1.0,
        }
    }

    pub fn random_state(&self, random: &mut Stream) -> Vec<f64> {
        self.initial
            .iter()
            .map(|&[low, high]| random.uniform(low, high))
            .collect()
    }

    /// A size below which errors count as absolute: a tenth of the reach of the initial box.
    fn least_size(&self) -> f64 {
        let reach = self
            .initial
            .iter()
            .flatten()
            .fold(0.0, |reach: f64, bound| reach.max(bound.abs()));
        if reach > 0.0 { reach / 10.0 } else { 1.0 }
    }

    /// The stepper for trajectories.
    pub fn stepper(&self) -> Box<dyn Stepper> {
        self.stepper_on(simd::arch(), 0, false)
    }

    /// A stepper whose states are followed by `tangents` vectors that obey the linearised dynamics.
    pub fn tangent_stepper(&self, tangents: usize) -> Box<dyn Stepper> {
        self.stepper_on(simd::arch(), tangents, false)
    }

    /// The same, accurate to rounding, for periodic orbits.
    pub fn precise_stepper(&self, tangents: usize) -> Box<dyn Stepper> {
        self.stepper_on(simd::arch(), tangents, true)
    }

    /// The same at the default tolerance, whatever the system's own is.
    pub fn rough_stepper(&self, tangents: usize) -> Box<dyn Stepper> {
        let step = self.step.filter(|_| self.equations().is_none());
        Self {
            tolerance: DEFAULT_TOLERANCE,
            step,
            ..self.clone()
        }
        .tangent_stepper(tangents)
    }

    fn stepper_on(&self, arch: Arch, tangents: usize, precise: bool) -> Box<dyn Stepper> {
        let (order, tolerance) = if precise {
            (20, 1e-16)
        } else {
            (lorenz::ORDER, self.tolerance)
        };

        let control = control::Control {
            order,
            tolerance,
            yardstick: self.yardstick,
            least_size: self.least_size(),
            step: self.step.filter(|_| !precise),
        };

        match &self.law {
            Law::Lorenz(_, parameters) if tangents == 0 && !precise => {
                lorenz::stepper(arch, *parameters, control)
            }
            Law::Flow(equations) | Law::Lorenz(equations, _) => {
                let flow = guarded::Flow {
                    equations,
                    stop: self.stop.as_ref(),
                    tangents,
                };
                let width = self.dimension() * (1 + tangents);
                wrapping::around(tape::stepper(arch, flow, control), &self.circles, width)
            }
            Law::Map(equations) => Box::new(iterate::Iteration::new(
                equations,
                self.stop.as_ref(),
                &self.circles,
                tangents,
            )),
            Law::KuramotoSivashinsky { length } => kuramoto::stepper(
                arch,
                *length,
                self.dimension(),
                self.step.unwrap_or(kuramoto::STEP),
                tangents,
            ),
        }
    }
}
