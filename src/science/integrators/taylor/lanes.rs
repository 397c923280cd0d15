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

    /// A lane whose state has arrived takes the next that waits. Returns the first breakdown, and the most steps of a state.
    #[inline(always)]
    fn advance_lanes(
        &mut self,
        states: &mut [f64],
        durations: &[f64],
    ) -> (Option<Breakdown>, usize) {
        const RETIRE_EVERY: usize = 8;
        let dimension = self.series.dimension();
        let mut next = durations.len().min(Vectors::<S, COUNT>::LANES);
        let mut remaining = self.load(states, &durations[..next]);
        let mut busy = (1u64 << next) - 1;
        // Of each lane: its state, the step at which that began, the time that it had left when it was lost, and why.
        let mut owners: [usize; MAX_LANES] = std::array::from_fn(|lane| lane);
        let (mut began, mut left, mut causes) =
            ([0; MAX_LANES], [0.0; MAX_LANES], [None; MAX_LANES]);
        let (mut steps, mut most_steps) = (0, 0);
        let mut first: Option<Breakdown> = None;

        while busy != 0 {
            let mut ended = busy;
            for (lane, &time) in remaining.lanes().iter().enumerate() {
                ended &=
                    !(u64::from((time > 0.0) & (steps - began[lane] < self.max_steps)) << lane);
            }
            // An idle lane takes steps of zero.
            if ended == 0 {
                remaining = remaining - self.series.step(remaining);
                steps += 1;
                if steps % RETIRE_EVERY == 0 {
                    self.retire(&mut remaining, &mut left);
                }
                continue;
            }

            for (known, cause) in causes.iter_mut().zip(self.series.take_causes()) {
                *known = known.or(cause);
            }
            while ended != 0 {
                let lane = ended.trailing_zeros() as usize;
                ended &= ended - 1;
                let state = owners[lane];
                let unfinished = remaining.lanes()[lane].max(0.0);
                let values = &mut states[state * dimension..][..dimension];
                let cause = self.unload(lane, values, causes[lane].take(), unfinished > 0.0);
                if let Some(cause) = cause.filter(|_| first.is_none_or(|first| state < first.state))
                {
                    let time = durations[state] - left[lane] - unfinished;
                    first = Some(Breakdown { state, time, cause });
                }
                most_steps = most_steps.max(steps - began[lane]);

                remaining.lanes_mut()[lane] = durations.get(next).copied().unwrap_or(0.0);
                if next == durations.len() {
                    busy &= !(1 << lane);
                    continue;
                }
                for (index, value) in states[next * dimension..][..dimension].iter().enumerate() {
                    self.series.variable(index).lanes_mut()[lane] = *value;
                }
                (owners[lane], began[lane], left[lane]) = (next, steps, 0.0);
                next += 1;
            }
        }
        (first, most_steps)
    }

    /// Writes the state of a lane over its start. Returns why it broke down, if that is an error.
    #[inline(always)]
    fn unload(
        &mut self,
        lane: usize,
        values: &mut [f64],
        cause: Option<Cause>,
        is_unfinished: bool,
    ) -> Option<Cause> {
        let had_ended = values[0].is_nan();
        for (index, value) in values.iter_mut().enumerate() {
            *value = self.series.variable(index).lanes()[lane];
        }
        let cause = match cause {
            Some(cause) => cause,
            None if !values.iter().all(|value| value.abs() < DIVERGED) => Cause::Diverged,
            None if is_unfinished => Cause::Stalled,
            None => return None,
        };
        values.fill(f64::NAN);
        (cause != Cause::Stopped && !had_ended).then_some(cause)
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
        if durations.is_empty() {
            return Ok(());
        }
        let (first, most_steps) = vectorized!(self.simd, self.advance_lanes(states, durations));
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
