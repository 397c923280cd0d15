//! Taylor-series integration with one state a vector lane, and a step size of its own in each lane.

use crate::integrators::breakdown::{Breakdown, Cause, MAX_STEPS};
use crate::integrators::stepper::{DIVERGED, Stepper, sample_in_lockstep};
use crate::numerics::simd::{MAX_LANES, Simd, Vectors, vectorized};

/// A system whose Taylor series can be summed for one step, in `COUNT` vectors of states.
pub trait Series<S: Simd, const COUNT: usize = 2>: Send {
    fn dimension(&self) -> usize;
    fn variable(&mut self, index: usize) -> &mut Vectors<S, COUNT>;
    /// Takes one step of at most `remaining`, and returns its size.
    fn step(&mut self, remaining: Vectors<S, COUNT>) -> Vectors<S, COUNT>;

    /// Why it has made lanes undefined since it was last asked.
    fn take_causes(&mut self) -> [Option<Cause>; MAX_LANES] {
        [None; MAX_LANES]
    }
}

pub struct Integrator<S, T, const COUNT: usize = 2> {
    simd: S,
    series: T,
    steps: u64,
    max_steps: usize,
}

impl<S: Simd, T: Series<S, COUNT>, const COUNT: usize> Integrator<S, T, COUNT> {
    pub fn new(simd: S, series: T) -> Self {
        Self {
            simd,
            series,
            steps: 0,
            max_steps: MAX_STEPS,
        }
    }

    /// Fills the lanes with states, and returns their durations. Spare lanes get none.
    #[inline(always)]
    fn load(&mut self, states: &[f64], durations: &[f64]) -> Vectors<S, COUNT> {
        let dimension = self.series.dimension();
        self.series.take_causes();
        let last = durations.len() - 1;
        let mut remaining = Vectors::splat(self.simd, 0.0);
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

    /// Lets the lanes whose states are lost take no more steps, and adds the time that they had left to `left`.
    #[inline(always)]
    fn retire(&mut self, remaining: &mut Vectors<S, COUNT>, left: &mut [f64; MAX_LANES]) {
        let mut size = remaining.constant(0.0);
        for index in 0..self.series.dimension() {
            size = size + self.series.variable(index).abs();
        }
        for (lane, remaining) in remaining.lanes_mut().iter_mut().enumerate() {
            if !size.lanes()[lane].is_finite() {
                left[lane] += remaining.max(0.0);
                *remaining = 0.0;
            }
        }
    }

    /// Advances as many states as there are lanes, or fewer. Returns the first breakdown and the steps taken.
    #[inline(always)]
    fn advance_lanes(
        &mut self,
        states: &mut [f64],
        durations: &[f64],
    ) -> (Option<Breakdown>, usize) {
        const RETIRE_EVERY: usize = 8;
        let dimension = self.series.dimension();
        let mut remaining = self.load(states, durations);
        let mut left = [0.0; MAX_LANES];

        // A lane that has arrived takes steps of zero, which leave it as it is.
        let mut steps = 0;
        while remaining.lanes().iter().any(|&time| time > 0.0) && steps < self.max_steps {
            remaining = remaining - self.series.step(remaining);
            steps += 1;
            if steps % RETIRE_EVERY == 0 {
                self.retire(&mut remaining, &mut left);
            }
        }

        let causes = self.series.take_causes();
        let mut first = None;
        for (state, values) in states.chunks_exact_mut(dimension).enumerate() {
            let had_ended = values[0].is_nan();
            for (index, value) in values.iter_mut().enumerate() {
                *value = self.series.variable(index).lanes()[state];
            }
            let unfinished = remaining.lanes()[state].max(0.0);
            let cause = match causes[state] {
                Some(cause) => cause,
                None if !values.iter().all(|value| value.abs() < DIVERGED) => Cause::Diverged,
                None if unfinished > 0.0 => Cause::Stalled,
                None => continue,
            };

            values.fill(f64::NAN);
            if cause != Cause::Stopped && !had_ended {
                first.get_or_insert(Breakdown {
                    state,
                    time: durations[state] - left[state] - unfinished,
                    cause,
                });
            }
        }
        (first, steps)
    }

    /// Fills `samples`, where those of one lane lie `stride` apart. A lane that has one goes straight on, and does
    /// not wait for those that need more steps. Returns the steps taken, or gives up at any sign of a breakdown.
    #[inline(always)]
    fn sample_lanes(
        &mut self,
        states: &[f64],
        intervals: &[f64],
        samples: &mut [f64],
        stride: usize,
    ) -> Option<usize> {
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
                    return None;
                }
            }
        }

        Some(steps)
    }
}

impl<S: Simd, T: Series<S, COUNT>, const COUNT: usize> Stepper for Integrator<S, T, COUNT> {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let lanes = Vectors::<S, COUNT>::LANES;
        let groups = states
            .chunks_mut(lanes * self.series.dimension())
            .zip(durations.chunks(lanes));

        let mut first = None;
        let mut most_steps = 0;
        for (group, (states, durations)) in groups.enumerate() {
            let (breakdown, steps) = vectorized!(self.simd, self.advance_lanes(states, durations));
            first = first.or(breakdown.map(|error| Breakdown {
                state: group * lanes + error.state,
                ..error
            }));
            most_steps = most_steps.max(steps);
        }
        self.steps += most_steps as u64;
        first.map_or(Ok(()), Err)
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn limit_steps(&mut self, steps: usize) {
        self.max_steps = steps.min(MAX_STEPS);
    }

    fn sample(
        &mut self,
        states: &mut [f64],
        intervals: &[f64],
        samples: &mut [f64],
    ) -> Result<(), Breakdown> {
        if samples.len() == states.len() {
            return sample_in_lockstep(self, states, intervals, samples);
        }

        let lanes = Vectors::<S, COUNT>::LANES;
        let stride = states.len();
        let width = lanes * self.series.dimension();
        let mut groups = states
            .chunks(width)
            .zip(intervals.chunks(lanes))
            .enumerate();

        let most_steps = groups.try_fold(0, |most_steps: usize, (group, (states, intervals))| {
            let steps = vectorized!(
                self.simd,
                self.sample_lanes(states, intervals, &mut samples[group * width..], stride)
            );
            steps.map(|steps| steps.max(most_steps))
        });

        if most_steps.is_none()
            || !samples
                .iter()
                .fold(true, |all, value| all & (value.abs() < DIVERGED))
        {
            // The same steps again, which tell the first breakdown and its time.
            return sample_in_lockstep(self, states, intervals, samples);
        }

        self.steps += most_steps.unwrap_or(0) as u64;
        states.copy_from_slice(&samples[samples.len() - stride..]);
        Ok(())
    }
}
