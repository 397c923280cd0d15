//! Flows and maps, and the steppers that advance many of their states at a time.

mod described;
mod iterate;
mod kuramoto;
mod lorenz;
pub mod lyapunov;
pub mod models;
mod sampler;
mod symmetry;
mod tape;
mod taylor;
#[cfg(test)]
mod tests;

use std::fmt;

pub use described::{Dynamics, Origin};
pub use sampler::Sampler;
pub use symmetry::{Group, Symmetry};

use crate::error::{Error, Result};
use crate::expr::Formulas;
use crate::random::Stream;
use crate::simd::{self, Arch};

/// Past this size a state counts as having diverged.
const DIVERGED: f64 = 1e100;
pub const DEFAULT_TOLERANCE: f64 = 1e-8;

#[derive(Clone, Debug)]
pub struct System {
    pub variables: Vec<String>,
    pub law: Law,
    /// The box from which initial states are drawn.
    pub initial: Vec<[f64; 2]>,
    /// The local error of a step of a flow, relative to the size of the state.
    pub tolerance: f64,
    /// A fixed step, in place of those chosen from the tolerance.
    pub step: Option<f64>,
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
/// What happens to one state never depends on the others.
pub trait Stepper: Send {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown>;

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

/// Why one state could not be advanced.
#[derive(Clone, Copy, Debug)]
pub struct Breakdown {
    pub state: usize,
    pub time: f64,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Diverged,
    Stalled,
    Collapsed,
}

impl Breakdown {
    /// The same, on a clock that started `time` earlier.
    fn after(self, time: f64) -> Self {
        Self {
            time: time + self.time,
            ..self
        }
    }
}

impl fmt::Display for Breakdown {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let time = self.time;
        match self.cause {
            Cause::Diverged => write!(
                out,
                "the trajectory diverged at time {time:.3}: it blew up or left the domain of its equations. \
                 Check the parameters, `system.initial` and `system.step`"
            ),
            Cause::Stalled => write!(
                out,
                "the integrator stalled at time {time:.3}, with more than {} steps between two samples: the \
                 system is stiff or singular there, or `trajectories.interval` is too long",
                taylor::MAX_STEPS
            ),
            Cause::Collapsed => write!(
                out,
                "the trajectory collapsed onto a fixed point by time {time:.3}, so there is no chaos to average \
                 over. Check the parameters and `system.initial`"
            ),
        }
    }
}

impl From<Breakdown> for Error {
    fn from(breakdown: Breakdown) -> Self {
        Error::failed(breakdown)
    }
}

impl System {
    pub fn new(variables: Vec<String>, law: Law, initial: Vec<[f64; 2]>) -> Self {
        Self {
            variables,
            law,
            initial,
            tolerance: DEFAULT_TOLERANCE,
            step: None,
        }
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

    /// Refuses equations that the integrator cannot follow to its tolerance.
    pub fn check(&self) -> Result<()> {
        match &self.law {
            Law::Flow(equations) => tape::check(equations, self.step.is_some()),
            _ => Ok(()),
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

    fn stepper_on(&self, arch: Arch, tangents: usize, precise: bool) -> Box<dyn Stepper> {
        let (order, tolerance) = if precise {
            (20, 1e-16)
        } else {
            (lorenz::ORDER, self.tolerance)
        };

        let control = taylor::Control {
            order,
            tolerance,
            least_size: self.least_size(),
            step: self.step,
        };

        let linearised = |equations: &Formulas| {
            let mut extended = equations.clone();
            for vector in 1..=tangents {
                let changes = extended
                    .graph
                    .differentiate(&equations.roots, vector * self.dimension());
                extended.roots.extend(changes);
            }
            extended
        };

        match &self.law {
            Law::Lorenz(_, parameters) if tangents == 0 && !precise => {
                lorenz::stepper(arch, *parameters, control)
            }
            Law::Flow(equations) | Law::Lorenz(equations, _) => {
                tape::stepper(arch, linearised(equations), control)
            }
            Law::Map(equations) => Box::new(iterate::Iteration::new(&linearised(equations))),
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
