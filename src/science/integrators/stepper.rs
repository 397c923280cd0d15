//! What every integrator does.

use super::breakdown::Breakdown;

/// Past this size a state counts as having diverged.
pub const DIVERGED: f64 = 1e100;

/// Whether a system flows, or is a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    Continuous,
    /// Durations count iterations.
    Discrete,
}

impl Time {
    /// The nearest duration by which a state can advance.
    pub fn nearest(self, duration: f64) -> f64 {
        match self {
            Self::Continuous => duration,
            Self::Discrete => duration.round(),
        }
    }
}

/// How a flow of equations is integrated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Taylor,
    /// Implicitly.
    Stiff,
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

pub fn sample_in_lockstep(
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
