//! Tangent vectors for a stepper that has none, from the paths of two neighbours of each state.

use super::breakdown::Breakdown;
use super::stepper::{Stepper, Time};
use crate::state::angles::Angles;
use crate::state::points::{distance, norm};

/// Neighbours that part by more than this factor have left the linear range, and their duration is halved.
const MAX_GROWTH: f64 = 100.0;
const MAX_HALVINGS: usize = 20;
/// The error of a central difference is about the square of its bend. Above this, the neighbours are brought nearer.
const MAX_BEND: f64 = 3e-3;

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

    /// Each state, and then its neighbours on both sides along each of its vectors, at this `share` of the offset.
    fn with_neighbours(&self, extended: &[f64], share: f64) -> Vec<f64> {
        let mut states = Vec::new();
        for extended in extended.chunks(self.width()) {
            let (state, vectors) = extended.split_at(self.dimension);
            states.extend_from_slice(state);
            for vector in vectors.chunks(self.dimension) {
                let offset = share * self.offset(state, vector);
                for side in [offset, -offset] {
                    states.extend(state.iter().zip(vector).map(|(x, v)| x + side * v));
                }
            }
        }
        states
    }

    /// The state and the vectors that `before` has become, if its neighbours have gone to `moved`. Also their largest bend: by
    /// what share of their distance the state has left the middle between them.
    fn read(&self, before: &[f64], moved: &[f64], share: f64) -> (Vec<f64>, f64) {
        let (state, vectors) = before.split_at(self.dimension);
        let (end, neighbours) = moved.split_at(self.dimension);
        let pairs = neighbours.chunks(2 * self.dimension);

        let (mut after, mut bend) = (end.to_vec(), 0.0f64);
        for (vector, pair) in vectors.chunks(self.dimension).zip(pairs) {
            let (ahead, behind) = pair.split_at(self.dimension);
            let span = 2.0 * share * self.offset(state, vector);
            let apart = self.angles.difference(ahead, behind);
            let halves =
                [(ahead, end), (end, behind)].map(|(to, from)| self.angles.difference(to, from));
            bend =
                bend.max(distance(&halves[0], &halves[1]) / norm(&apart).max(span * norm(vector)));
            after.extend(apart.iter().map(|difference| difference / span));
        }
        (after, bend)
    }

    /// The offset takes the equations to change on the scale of the state. Where that lies far from zero, as a temperature
    /// does, they change on a far smaller one. So the neighbours come nearer for as long as that straightens them.
    fn straightened(
        &mut self,
        before: &[f64],
        duration: f64,
        (mut after, mut bend): (Vec<f64>, f64),
    ) -> Vec<f64> {
        let mut share = 1.0;
        while bend > MAX_BEND {
            share *= (MAX_BEND / bend / 2.0).max(0.1);
            let mut moved = self.with_neighbours(before, share);
            let _ = self
                .stepper
                .advance(&mut moved, &vec![duration; 1 + 2 * self.tangents]);
            match self.read(before, &moved, share) {
                // Far beyond the linear range, the bend says nothing.
                nearer if nearer.1 < bend || (bend > 0.1 && share > 1e-3) => (after, bend) = nearer,
                _ => break,
            }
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
        let mut moved = self.with_neighbours(extended, 1.0);
        let advanced = self.stepper.advance(&mut moved, &Vec::from_iter(of_copies));
        let mut outcome = advanced.map_err(|error| Breakdown {
            state: error.state / copies,
            ..error
        });

        let states = extended.chunks_mut(self.width()).zip(durations);
        for (state, (before, &duration)) in states.enumerate() {
            let first = self.read(before, &moved[state * copies * self.dimension..], 1.0);
            let after = self.straightened(before, duration, first);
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
