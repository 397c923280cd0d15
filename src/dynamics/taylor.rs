//! Taylor-series integration with one state a vector lane, and a step size of its own in each lane.
//!
//! The step makes the last two terms of the series no larger than the tolerance (after Jorba and Zou 2005).

use super::{Breakdown, Cause, DIVERGED, Stepper};
use crate::simd::{Simd, Wide, vectorized};

/// More steps than this for one duration mean that the system is stiff or singular.
pub const MAX_STEPS: usize = 50_000;

#[derive(Clone, Copy, Debug)]
pub struct Control {
    pub order: usize,
    pub tolerance: f64,
    pub least_size: f64,
    pub step: Option<f64>,
}

impl Control {
    /// The step, from the largest magnitudes in the state and in its last two Taylor coefficients.
    #[inline(always)]
    pub fn step_size<S: Simd>(&self, size: Wide<S>, last: [Wide<S>; 2], remaining: Wide<S>) -> Wide<S> {
        if let Some(step) = self.step {
            return remaining.min(size.constant(step));
        }
        let allowed = size.max(size.constant(self.least_size)) * size.constant(self.tolerance);
        let before_last = rough_root(allowed, last[0], self.order - 1);
        remaining.min(before_last.min(rough_root(allowed, last[1], self.order)))
    }
}

/// (a / b)^(1/degree) to 7 %: the bits of a float are nearly its logarithm. Unlike `powf` this is fast, and
/// the same on every processor.
#[inline(always)]
fn rough_root<S: Simd>(mut a: Wide<S>, b: Wide<S>, degree: usize) -> Wide<S> {
    let share = u64::from(u32::MAX / degree as u32);
    for (a, b) in a.lanes_mut().iter_mut().zip(b.lanes()) {
        let logarithm = ((a.to_bits() >> 32) * share).wrapping_sub((b.to_bits() >> 32) * share);
        *a = f64::from_bits(logarithm.wrapping_add(1f64.to_bits()));
    }
    a
}

/// A system whose Taylor series can be summed for one step.
pub trait Series<S: Simd>: Send {
    fn dimension(&self) -> usize;
    fn variable(&mut self, index: usize) -> &mut Wide<S>;
    /// Takes one step of at most `remaining`, and returns its size.
    fn step(&mut self, remaining: Wide<S>) -> Wide<S>;
}

pub struct Integrator<S, T> {
    pub simd: S,
    pub series: T,
}

impl<S: Simd, T: Series<S>> Integrator<S, T> {
    /// Advances as many states as there are lanes, or fewer.
    #[inline(always)]
    fn advance_lanes(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let (dimension, last) = (self.series.dimension(), durations.len() - 1);
        let mut remaining = Wide::splat(self.simd, 0.0);
        remaining.lanes_mut()[..=last].copy_from_slice(durations);
        for index in 0..dimension {
            for (lane, value) in self.series.variable(index).lanes_mut().iter_mut().enumerate() {
                *value = states[lane.min(last) * dimension + index];
            }
        }
        // A lane that has arrived takes steps of zero, which leave it as it is.
        let mut steps = 0;
        while remaining.total() > 0.0 && steps < MAX_STEPS {
            remaining = remaining - self.series.step(remaining);
            steps += 1;
            if steps % 256 == 0 && !self.series.variable(0).total().is_finite() {
                break;
            }
        }
        for index in 0..dimension {
            for (lane, &value) in self.series.variable(index).lanes()[..=last].iter().enumerate() {
                states[lane * dimension + index] = value;
            }
        }
        for (state, values) in states.chunks_exact(dimension).enumerate() {
            let left = remaining.lanes()[state];
            let cause = match values.iter().all(|value| value.abs() < DIVERGED) {
                false => Cause::Diverged,
                true if steps == MAX_STEPS && left > 0.0 => Cause::Stalled,
                true => continue,
            };
            return Err(Breakdown { state, time: durations[state] - left.max(0.0), cause });
        }
        Ok(())
    }
}

impl<S: Simd, T: Series<S>> Stepper for Integrator<S, T> {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let lanes = Wide::<S>::LANES;
        let groups = states.chunks_mut(lanes * self.series.dimension()).zip(durations.chunks(lanes));
        for (group, (states, durations)) in groups.enumerate() {
            vectorized!(self.simd, self.advance_lanes(states, durations))
                .map_err(|error| Breakdown { state: group * lanes + error.state, ..error })?;
        }
        Ok(())
    }
}
