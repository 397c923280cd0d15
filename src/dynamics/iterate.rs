//! Iterates a map.

use super::{Breakdown, Cause, DIVERGED, Stepper};
use crate::expr::{Evaluator, Formulas};

pub struct Iteration {
    evaluator: Evaluator,
    dimension: usize,
}

impl Iteration {
    pub fn new(map: &Formulas) -> Self {
        Self {
            evaluator: Evaluator::new(map),
            dimension: map.roots.len(),
        }
    }
}

impl Stepper for Iteration {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let dimension = self.dimension;
        let lanes = self.evaluator.capacity();
        let groups = states
            .chunks_mut(lanes * dimension)
            .zip(durations.chunks(lanes));
        for (group, (states, durations)) in groups.enumerate() {
            for iteration in 1..=durations.iter().copied().fold(0.0, f64::max) as u64 {
                let time = iteration as f64;
                self.evaluator.run(durations.len(), |variable, values| {
                    for (value, state) in values.iter_mut().zip(states.chunks_exact(dimension)) {
                        *value = state[variable];
                    }
                });
                for variable in 0..dimension {
                    for (lane, &value) in self.evaluator.values(variable).iter().enumerate() {
                        if time > durations[lane] {
                            continue;
                        }
                        if value.is_nan() || value.abs() >= DIVERGED {
                            return Err(Breakdown {
                                state: group * lanes + lane,
                                time,
                                cause: Cause::Diverged,
                            });
                        }
                        states[lane * dimension + variable] = value;
                    }
                }
            }
        }

        Ok(())
    }
}
