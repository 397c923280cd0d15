//! Tangent vectors for a stepper that has none, from the paths of two neighbours of each state.

use super::breakdown::Breakdown;
use super::stepper::{Stepper, Time};
use crate::state::angles::Angles;
use crate::state::points::norm;

/// Neighbours that part by more than this factor have left the linear range, and their duration is halved.
const MAX_GROWTH: f64 = 100.0;
const MAX_HALVINGS: usize = 20;

/// Advances states that are each followed by `tangents` vectors.
pub struct Differences {
    pub stepper: Box<dyn Stepper>,
    pub dimension: usize,
    pub tangents: usize,
    pub time: Time,
    pub angles: Angles,
    /// The relative noise in the stepper's results.
    pub noise: f64,
    /// A state counts as being at least so large.
    pub least_size: f64,
}

impl Differences {
    fn width(&self) -> usize {
        self.dimension * (1 + self.tangents)
    }

    /// The multiple of `vector` at which the error of a central difference, h², balances that of the noise, ε/h.
    fn offset(&self, state: &[f64], vector: &[f64]) -> f64 {
        let size = norm(self.angles.own(state)).max(self.least_size);
        libm::cbrt(self.noise) / MAX_GROWTH.sqrt() * size / norm(vector).max(1e-200)
    }

    /// Each state, and then its neighbours on both sides along each of its vectors.
    fn with_neighbours(&self, extended: &[f64]) -> Vec<f64> {
        let mut states = Vec::new();
        for extended in extended.chunks(self.width()) {
            let (state, vectors) = extended.split_at(self.dimension);
            states.extend_from_slice(state);
            for vector in vectors.chunks(self.dimension) {
                let offset = self.offset(state, vector);
                for side in [offset, -offset] {
                    states.extend(state.iter().zip(vector).map(|(x, v)| x + side * v));
                }
            }
        }
        states
    }

    /// The state and the vectors that `before` has become, if its neighbours have gone to `moved`.
    fn read(&self, before: &[f64], moved: &[f64]) -> Vec<f64> {
        let (state, vectors) = before.split_at(self.dimension);
        let (end, neighbours) = moved.split_at(self.dimension);
        let pairs = neighbours.chunks(2 * self.dimension);

        let mut after = end.to_vec();
        for (vector, pair) in vectors.chunks(self.dimension).zip(pairs) {
            let (ahead, behind) = pair.split_at(self.dimension);
            let span = 2.0 * self.offset(state, vector);
            let apart = self.angles.difference(ahead, behind);
            after.extend(apart.iter().map(|difference| difference / span));
        }
        after
    }

    fn advance_within(
        &mut self,
        extended: &mut [f64],
        durations: &[f64],
        halvings: usize,
    ) -> Result<(), Breakdown> {
        let copies = 1 + 2 * self.tangents;
        let of_copies = durations
            .iter()
            .flat_map(|&duration| vec![duration; copies]);
        let mut moved = self.with_neighbours(extended);
        let advanced = self.stepper.advance(&mut moved, &Vec::from_iter(of_copies));
        let mut outcome = advanced.map_err(|error| Breakdown {
            state: error.state / copies,
            ..error
        });

        let states = extended.chunks_mut(self.width()).zip(durations);
        for (state, (before, &duration)) in states.enumerate() {
            let after = self.read(before, &moved[state * copies * self.dimension..]);
            let vectors = before
                .chunks(self.dimension)
                .zip(after.chunks(self.dimension));
            let has_outgrown = vectors
                .skip(1)
                .any(|(from, to)| norm(to) > MAX_GROWTH * norm(from));
            let half = self.time.nearest(duration / 2.0);
            if !has_outgrown || halvings == MAX_HALVINGS || half == duration {
                before.copy_from_slice(&after);
                continue;
            }

            for part in [half, duration - half] {
                let advanced = self.advance_within(before, &[part], halvings + 1);
                outcome = outcome.and(advanced.map_err(|error| Breakdown { state, ..error }));
            }
        }
        outcome
    }
}

impl Stepper for Differences {
    fn advance(&mut self, extended: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        self.advance_within(extended, durations, 0)
    }

    fn steps(&self) -> u64 {
        self.stepper.steps()
    }

    fn limit_steps(&mut self, steps: usize) {
        self.stepper.limit_steps(steps);
    }
}
