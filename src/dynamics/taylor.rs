//! Taylor-series integration with one state a vector lane, and a step size of its own in each lane.
//!
//! The step makes the last two terms of the series no larger than the tolerance (after Jorba and Zou 2005).

use super::{Breakdown, Cause, DIVERGED, Stepper, sample_in_lockstep};
use crate::simd::{MAX_LANES, Simd, Wide, vectorized};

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
    pub fn step_size<S: Simd>(
        &self,
        size: Wide<S>,
        last: [Wide<S>; 2],
        remaining: Wide<S>,
    ) -> Wide<S> {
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
    /// Fills the lanes with states, and returns their durations. Spare lanes get none.
    #[inline(always)]
    fn load(&mut self, states: &[f64], durations: &[f64]) -> Wide<S> {
        let dimension = self.series.dimension();
        let last = durations.len() - 1;
        let mut remaining = Wide::splat(self.simd, 0.0);
        remaining.lanes_mut()[..=last].copy_from_slice(durations);
        for index in 0..dimension {
            for (lane, value) in self
                .series
                .variable(index)
                .lanes_mut()
                .iter_mut()
                .enumerate()
            {
                *value = states[lane.min(last) * dimension + index];
            }
        }

        remaining
    }

    /// Advances as many states as there are lanes, or fewer.
    #[inline(always)]
    fn advance_lanes(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let dimension = self.series.dimension();
        let last = durations.len() - 1;
        let mut remaining = self.load(states, durations);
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
            for (lane, &value) in self.series.variable(index).lanes()[..=last]
                .iter()
                .enumerate()
            {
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
            return Err(Breakdown {
                state,
                time: durations[state] - left.max(0.0),
                cause,
            });
        }

        Ok(())
    }

    /// Fills `samples`, where those of one lane lie `stride` apart. A lane that has one goes straight on, and does
    /// not wait for those that need more steps. Gives up, with `false`, at any sign of a breakdown.
    #[inline(always)]
    fn sample_lanes(
        &mut self,
        states: &[f64],
        intervals: &[f64],
        samples: &mut [f64],
        stride: usize,
    ) -> bool {
        const CHECK_EVERY: usize = 256;
        let dimension = self.series.dimension();
        let interval = self.load(states, intervals);
        let mut remaining = interval;
        let mut busy = (1u32 << intervals.len()) - 1;
        let mut places: [usize; MAX_LANES] = std::array::from_fn(|lane| lane * dimension);
        let mut steps = 0;
        let mut last_arrivals = [0; MAX_LANES];

        while busy != 0 {
            remaining = remaining - self.series.step(remaining);
            steps += 1;
            let mut arrived = busy & remaining.refill(interval);
            while arrived != 0 {
                let lane = arrived.trailing_zeros() as usize;
                arrived &= arrived - 1;
                for (index, value) in samples[places[lane]..][..dimension].iter_mut().enumerate() {
                    *value = self.series.variable(index).lanes()[lane];
                }
                places[lane] += stride;
                last_arrivals[lane] = steps;
                if places[lane] >= samples.len() {
                    busy &= !(1 << lane);
                    last_arrivals[lane] = usize::MAX;
                }
            }
            if steps % CHECK_EVERY == 0 {
                let stalls = |&last: &usize| steps.saturating_sub(last) + CHECK_EVERY >= MAX_STEPS;
                if last_arrivals[..intervals.len()].iter().any(stalls)
                    || !self.series.variable(0).total().is_finite()
                {
                    return false;
                }
            }
        }

        true
    }
}

impl<S: Simd, T: Series<S>> Stepper for Integrator<S, T> {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let lanes = Wide::<S>::LANES;
        let groups = states
            .chunks_mut(lanes * self.series.dimension())
            .zip(durations.chunks(lanes));
        for (group, (states, durations)) in groups.enumerate() {
            vectorized!(self.simd, self.advance_lanes(states, durations)).map_err(|error| {
                Breakdown {
                    state: group * lanes + error.state,
                    ..error
                }
            })?;
        }
        Ok(())
    }

    fn sample(
        &mut self,
        states: &mut [f64],
        intervals: &[f64],
        samples: &mut [f64],
    ) -> Result<(), Breakdown> {
        let lanes = Wide::<S>::LANES;
        let stride = states.len();
        let width = lanes * self.series.dimension();
        let mut groups = states
            .chunks(width)
            .zip(intervals.chunks(lanes))
            .enumerate();

        let finished = groups.all(|(group, (states, intervals))| {
            vectorized!(
                self.simd,
                self.sample_lanes(states, intervals, &mut samples[group * width..], stride)
            )
        });

        if !finished
            || !samples
                .iter()
                .fold(true, |all, value| all & (value.abs() < DIVERGED))
        {
            // The same steps again, which tell the first breakdown and its time.
            return sample_in_lockstep(self, states, intervals, samples);
        }

        states.copy_from_slice(&samples[samples.len() - stride..]);
        Ok(())
    }
}
