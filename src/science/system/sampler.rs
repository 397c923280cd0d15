//! Samples several trajectories side by side at a fixed interval.

use super::health::{self, StiffnessWatch};
use super::interface::{Accuracy, System};
use super::restart::{has_ended, stream_of, survivor};
use crate::integrators::{Breakdown, Cause, Stepper};
use crate::numerics::random::Stream;
use crate::state::points::Points;

pub struct Sampler<'a> {
    system: &'a dyn System,
    stepper: Box<dyn Stepper>,
    states: Vec<f64>,
    transient: f64,
    interval: f64,
    /// Counted from the end of the transient.
    time: f64,
    /// By how much each trajectory is ahead of that.
    leads: Vec<f64>,
    /// If the system has a `stop`, the source of each trajectory's new starts.
    restarts: Vec<Stream>,

    ends: usize,
    watch: StiffnessWatch,
    may_rest: bool,
}

impl<'a> Sampler<'a> {
    /// Starts from `initial` states at time −`transient`, and runs to time 0.
    pub fn new(
        system: &'a dyn System,
        initial: Vec<f64>,
        transient: f64,
        interval: f64,
    ) -> Result<Self, Breakdown> {
        let restarting = initial
            .chunks(system.dimension())
            .filter(|_| system.stop.is_some());
        let start_time = |state: &[f64]| system.angles.clock().map_or(0.0, |clock| state[clock]);
        let mut sampler = Self {
            system,
            stepper: system.stepper(Accuracy::Given),
            restarts: restarting.map(stream_of).collect(),
            leads: initial.chunks(system.dimension()).map(start_time).collect(),
            states: Vec::new(),
            transient,
            interval,
            time: 0.0,
            ends: 0,
            watch: StiffnessWatch::default(),
            may_rest: false,
        };
        sampler.states = sampler.after_transient(initial)?;
        sampler.restart()?;
        sampler.ends = 0;
        Ok(sampler)
    }

    /// Takes coming to rest for no breakdown: a fixed point has a mean too.
    pub fn allowing_rest(self) -> Self {
        Self {
            may_rest: true,
            ..self
        }
    }

    /// Lets each trajectory run ahead by its own time.
    pub fn staggered(mut self, leads: &[f64]) -> Result<Self, Breakdown> {
        // A slow drive may have a period of more steps than the limit.
        let pieces = if self.system.is_map() { 1 } else { 64 };
        let durations = Vec::from_iter(leads.iter().map(|lead| lead / f64::from(pieces)));
        for _ in 0..pieces {
            self.stepper.advance(&mut self.states, &durations)?;
        }
        for (lead, more) in self.leads.iter_mut().zip(leads) {
            *lead += more;
        }
        self.watch.pass_over(self.stepper.steps());
        self.restart()?;
        Ok(self)
    }

    /// In pieces that do not depend on the interval, each short enough for the limit on steps.
    fn after_transient(&mut self, mut states: Vec<f64>) -> Result<Vec<f64>, Breakdown> {
        const PIECES: f64 = 64.0;
        let piece = self.transient / if self.system.is_map() { 1.0 } else { PIECES };
        let durations = vec![piece; states.len() / self.system.dimension()];

        let mut time = -self.transient;
        while time < -piece / 2.0 {
            let advanced = self.stepper.advance(&mut states, &durations);
            advanced.map_err(|error| error.after(time))?;
            time += piece;
            if let Some(cause) = self.watch.check(
                self.system,
                &states,
                self.stepper.steps(),
                piece,
                self.interval,
            ) {
                return Err(Breakdown {
                    state: 0,
                    time,
                    cause,
                });
            }
        }
        Ok(states)
    }

    /// Replaces each trajectory that has met the system's `stop`.
    fn restart(&mut self) -> Result<(), Breakdown> {
        let system = self.system;
        let dimension = system.dimension();
        let mut streams = std::mem::take(&mut self.restarts);
        for (state, random) in streams.iter_mut().enumerate() {
            if has_ended(&self.states[state * dimension..]) {
                let times = [
                    self.transient,
                    self.transient + self.time + self.leads[state],
                ];
                let start = survivor(system, random, times, |starts, _| {
                    self.after_transient(starts)
                });
                let start = start.map_err(|error| Breakdown { state, ..error })?;
                self.states[state * dimension..][..dimension].copy_from_slice(&start);
                self.ends += 1;
            }
        }
        self.restarts = streams;
        Ok(())
    }

    fn count(&self) -> usize {
        self.states.len() / self.system.dimension()
    }

    pub fn states(&self) -> &[f64] {
        &self.states
    }

    /// How often a trajectory has met the system's `stop` since time 0.
    pub fn ends(&self) -> usize {
        self.ends
    }

    /// Fills `samples` with the states after each of the next intervals.
    fn sample(&mut self, samples: &mut [f64]) -> Result<(), Breakdown> {
        let intervals = vec![self.interval; self.count()];
        let width = self.states.len();
        let rows = if self.system.stop.is_some() {
            1
        } else {
            samples.len() / width
        };

        for samples in samples.chunks_mut(rows * width) {
            let sampled = self.stepper.sample(&mut self.states, &intervals, samples);
            sampled.map_err(|error| error.after(self.time))?;
            let duration = rows as f64 * self.interval;
            self.time += duration;
            if self.system.stop.is_some() {
                self.restart()?;
                samples.copy_from_slice(&self.states);
            }
            if let Some(cause) = self.watch.check(
                self.system,
                &self.states,
                self.stepper.steps(),
                duration,
                self.interval,
            ) {
                return Err(self.breakdown(0, cause));
            }
        }
        Ok(())
    }

    /// Appends the next `samples` of each trajectory to its block.
    pub fn extend(&mut self, blocks: &mut [Points], samples: usize) -> Result<(), Breakdown> {
        let width = self.states.len();
        // Through a small buffer: writing to every column of every block in turn would thrash the cache.
        let buffered = ((1 << 22) / width).clamp(1, 128);
        let mut buffer = vec![0.0; buffered.min(samples) * width];
        for start in (0..samples).step_by(buffered) {
            let buffer = &mut buffer[..buffered.min(samples - start) * width];
            self.sample(buffer)?;
            for (offset, column) in blocks
                .iter_mut()
                .flat_map(|block| &mut block.columns)
                .enumerate()
            {
                column.extend(buffer.chunks_exact(width).map(|states| states[offset]));
            }
        }

        self.check_motion()
    }

    fn check_motion(&mut self) -> Result<(), Breakdown> {
        let system = self.system;
        if system.is_map() && system.is_typed {
            let mut states = self.states.chunks(system.dimension());
            if let Some(state) =
                states.position(|state| health::is_rounded_onto_cycle(system, state))
            {
                return Err(self.breakdown(state, Cause::Rounded));
            }
        }
        if self.may_rest {
            return Ok(());
        }
        match health::at_rest(system, &mut *self.stepper, &self.states, self.interval) {
            Some(state) => Err(self.breakdown(state, Cause::Collapsed)),
            None => Ok(()),
        }
    }

    fn breakdown(&self, state: usize, cause: Cause) -> Breakdown {
        Breakdown {
            state,
            time: self.time,
            cause,
        }
    }
}
