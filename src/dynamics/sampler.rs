//! Samples several trajectories side by side at a fixed interval.

use super::{Breakdown, Cause, Stepper, System};
use crate::points::{Points, distance, norm};

pub struct Sampler<'a> {
    system: &'a System,
    stepper: Box<dyn Stepper>,
    states: Vec<f64>,
    interval: f64,
    /// Counted from the end of the transient.
    time: f64,
}

impl<'a> Sampler<'a> {
    /// Starts from `initial` states at time −`transient`, and runs to time 0.
    pub fn new(
        system: &'a System,
        initial: Vec<f64>,
        transient: f64,
        interval: f64,
    ) -> Result<Self, Breakdown> {
        let mut sampler = Self {
            system,
            stepper: system.stepper(),
            states: initial,
            interval,
            time: -transient,
        };

        // In pieces that do not depend on the interval, each short enough for the limit on steps.
        const PIECES: f64 = 64.0;
        let piece = if system.is_map() {
            transient
        } else {
            transient / PIECES
        };

        let durations = vec![piece; sampler.count()];
        while sampler.time < -piece / 2.0 {
            let advanced = sampler.stepper.advance(&mut sampler.states, &durations);
            advanced.map_err(|error| error.after(sampler.time))?;
            sampler.time += piece;
        }

        sampler.time = 0.0;
        Ok(sampler)
    }

    fn count(&self) -> usize {
        self.states.len() / self.system.dimension()
    }

    pub fn states(&self) -> &[f64] {
        &self.states
    }

    /// Appends the next `samples` of each trajectory to its block.
    pub fn extend(&mut self, blocks: &mut [Points], samples: usize) -> Result<(), Breakdown> {
        let intervals = vec![self.interval; self.count()];
        let width = self.states.len();
        // Through a small buffer: writing to every column of every block in turn would thrash the cache.
        const BUFFERED: usize = 128;
        let mut buffer = vec![0.0; BUFFERED.min(samples) * width];
        for start in (0..samples).step_by(BUFFERED) {
            let count = BUFFERED.min(samples - start);
            let buffer = &mut buffer[..count * width];
            let sampled = self.stepper.sample(&mut self.states, &intervals, buffer);
            sampled.map_err(|error| error.after(self.time))?;
            self.time += count as f64 * self.interval;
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

    /// Fails if a trajectory has come to rest. The probe's duration is no simple fraction of the interval,
    /// so a forced oscillation that repeats once a sample does not count.
    fn check_motion(&mut self) -> Result<(), Breakdown> {
        let duration = if self.system.is_map() {
            1.0
        } else {
            0.618_034 * self.interval
        };

        let mut later = self.states.clone();
        let durations = vec![duration; self.count()];
        if self.stepper.advance(&mut later, &durations).is_err() {
            return Ok(());
        }
        let dimension = self.system.dimension();
        let noise = if self.system.is_map() {
            1e-14
        } else {
            self.system.tolerance.clamp(1e-14, 1e-8)
        };

        let at_rest = |(now, later): (&[f64], &[f64])| {
            distance(now, later) <= noise * norm(now).max(self.system.least_size())
        };
        match self
            .states
            .chunks(dimension)
            .zip(later.chunks(dimension))
            .position(at_rest)
        {
            Some(state) => Err(Breakdown {
                state,
                time: self.time,
                cause: Cause::Collapsed,
            }),
            None => Ok(()),
        }
    }
}
