//! A system whose states are advanced by the user's program.
//!
//! All numbers are little-endian doubles. A request is a count, and then for each state its duration, in a forced system its
//! starting time, and its numbers. The reply is those states advanced.

use std::sync::Arc;

use super::servers::Servers;
use science::error::abandon;
use science::integrators::{Breakdown, Cause, DIVERGED, Stepper};
use science::state::angles::Angles;
use science::system::{Accuracy, Precision, Setup, System, Trial, black_box};

/// We do not see its steps. It is taken to make so many in the time for which it is sampled.
const STEPS: f64 = 20.0;

pub struct PipedSystem {
    pub setup: Setup,
    pub servers: Arc<Servers>,
    /// The relative noise in its results.
    pub noise: f64,
    /// The most states in a request.
    pub batch: usize,
    /// The time between samples, which is all that we know of how fast it moves.
    pub interval: f64,
    /// All that decides its paths, beside the parameters.
    pub description: serde_json::Value,
}

impl PipedSystem {
    fn nominal_step(&self) -> f64 {
        match self.setup.is_map() {
            true => 1.0,
            false => self.interval / STEPS,
        }
    }
}

impl System for PipedSystem {
    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.setup
    }

    fn stepper(&self, _: Accuracy) -> Box<dyn Stepper> {
        Box::new(Piped {
            servers: self.servers.clone(),
            angles: self.setup.angles.clone(),
            dimension: self.setup.dimension(),
            batch: self.batch,
            nominal_step: self.nominal_step(),
            steps: 0,
        })
    }

    fn precision(&self) -> Precision {
        Precision {
            noise: self.noise,
            truncation: black_box::TRUNCATION,
        }
    }

    fn stored_step(&self) -> f64 {
        self.interval / 10.0
    }

    /// As for a solver in NumPy.
    fn terms_per_step(&self) -> usize {
        40_000 + 200 * self.setup.dimension()
    }

    fn seconds_per_time(&self) -> f64 {
        5e-10 * self.terms_per_step() as f64 / self.nominal_step()
    }

    fn lanes(&self) -> usize {
        self.batch.min(science::numerics::simd::MAX_LANES)
    }

    fn program(&self) -> Option<&serde_json::Value> {
        Some(&self.description)
    }

    fn trial(&self) -> Option<Trial> {
        Some(black_box::trial)
    }
}

struct Piped {
    servers: Arc<Servers>,
    angles: Angles,
    dimension: usize,
    batch: usize,
    nominal_step: f64,
    steps: u64,
}

impl Piped {
    /// A failure of the program is none of a trajectory, and no search may go on as if it were. So the task is abandoned.
    fn exchange(&self, batch: &mut [(usize, (&mut [f64], &f64))]) {
        let clock = self.angles.clock();
        let mut request = Vec::from((batch.len() as f64).to_le_bytes());
        for (_, (state, duration)) in &*batch {
            let times = [**duration]
                .into_iter()
                .chain(clock.map(|clock| state[clock]));
            let numbers = times.chain(self.angles.own(state).iter().copied());
            request.extend(numbers.flat_map(f64::to_le_bytes));
        }

        let own = clock.unwrap_or(self.dimension);
        let mut reply = vec![0; 8 * own * batch.len()];
        if let Err(error) = self.servers.exchange(&request, &mut reply) {
            abandon(error);
        }
        for ((_, (state, duration)), numbers) in
            batch.iter_mut().zip(reply.as_chunks().0.chunks(own))
        {
            for (value, &bytes) in state.iter_mut().zip(numbers) {
                *value = f64::from_le_bytes(bytes);
            }
            clock
                .into_iter()
                .for_each(|clock| state[clock] += **duration);
            self.angles.wrap(state);
        }
    }
}

impl Stepper for Piped {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let all = states.chunks_mut(self.dimension).zip(durations).enumerate();
        let moving = all.filter(|(_, (state, duration))| **duration > 0.0 && !state[0].is_nan());
        let mut moving = Vec::from_iter(moving);
        moving
            .chunks_mut(self.batch)
            .for_each(|batch| self.exchange(batch));

        let (mut outcome, mut longest) = (Ok(()), 0.0);
        for (state, (numbers, &time)) in moving {
            longest = time.max(longest);
            if !numbers.iter().all(|value| value.abs() < DIVERGED) {
                numbers.fill(f64::NAN);
                let cause = Cause::BlewUp;
                outcome = outcome.and(Err(Breakdown { state, time, cause }));
            }
        }
        self.steps += (longest / self.nominal_step).ceil() as u64;
        outcome
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}
