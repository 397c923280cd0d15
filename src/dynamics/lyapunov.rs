//! Stretching rates along the leading tangent direction.

use super::{Breakdown, Stepper, System};
use crate::points::norm;
use crate::random::Stream;

/// Trajectories that each carry one unit tangent vector.
pub struct Tangents {
    stepper: Box<dyn Stepper>,
    dimension: usize,
    /// State, vector, state, vector, ….
    pairs: Vec<f64>,
    time: f64,
}

impl Tangents {
    pub fn new(system: &System, states: &[f64], random: &mut Stream) -> Self {
        let dimension = system.dimension();
        let mut pairs = Vec::new();
        for state in states.chunks(dimension) {
            let vector: Vec<f64> = state.iter().map(|_| random.uniform(-1.0, 1.0)).collect();
            let length = norm(&vector);
            pairs.extend(
                state
                    .iter()
                    .copied()
                    .chain(vector.iter().map(|component| component / length)),
            );
        }

        Self {
            stepper: system.tangent_stepper(1),
            dimension,
            pairs,
            time: 0.0,
        }
    }

    pub fn state(&self, trajectory: usize) -> &[f64] {
        &self.pairs[2 * trajectory * self.dimension..][..self.dimension]
    }

    /// Takes `steps` steps, and returns the logarithm of the growth of each vector.
    pub fn advance(&mut self, step: f64, steps: usize) -> Result<Vec<f64>, Breakdown> {
        let durations = vec![step; self.pairs.len() / (2 * self.dimension)];
        let mut growths = vec![0.0; durations.len()];
        for _ in 0..steps {
            let advanced = self.stepper.advance(&mut self.pairs, &durations);
            advanced.map_err(|error| Breakdown {
                time: self.time + error.time,
                ..error
            })?;
            self.time += step;
            for (pair, growth) in self.pairs.chunks_mut(2 * self.dimension).zip(&mut growths) {
                let vector = &mut pair[self.dimension..];
                let length = norm(vector);
                if length == 0.0 {
                    // A map with a flat spot wipes the vector out; start it again.
                    vector[0] = 1.0;
                    *growth += libm::log(f64::MIN_POSITIVE);
                } else {
                    vector.iter_mut().for_each(|component| *component /= length);
                    *growth += libm::log(length);
                }
            }
        }

        Ok(growths)
    }
}

/// The largest Lyapunov exponent of each trajectory, over `steps` steps after a tenth as many to align.
pub fn exponents(mut tangents: Tangents, step: f64, steps: usize) -> Result<Vec<f64>, Breakdown> {
    tangents.advance(step, steps / 10)?;
    Ok(tangents
        .advance(step, steps)?
        .into_iter()
        .map(|growth| growth / (step * steps as f64))
        .collect())
}
