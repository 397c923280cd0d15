//! Iterates a map.

use super::breakdown::{Breakdown, Cause};
use super::stepper::{DIVERGED, Stepper};
use crate::expr::{Evaluator, Formulas};
use crate::state::angles::Angles;

pub struct Iteration {
    map: Evaluator,
    stop: Option<Evaluator>,
    angles: Angles,
    /// Without the tangent vectors.
    dimension: usize,
    width: usize,
    iterations: u64,
}

impl Iteration {
    pub fn new(map: &Formulas, stop: Option<&Formulas>, angles: &Angles, tangents: usize) -> Self {
        Self {
            map: Evaluator::new(&map.linearised(tangents)),
            stop: stop.map(Evaluator::new),
            angles: angles.clone(),
            dimension: map.roots.len(),
            width: map.roots.len() * (1 + tangents),
            iterations: 0,
        }
    }

    /// Takes the states whose durations reach `time` one iteration on, and returns the first that diverged.
    fn iterate(&mut self, states: &mut [f64], durations: &[f64], time: f64) -> Option<usize> {
        let width = self.width;
        self.iterations += 1;
        self.map.run_on_states(states, width);

        let mut diverged = None;
        for (lane, state) in states.chunks_exact_mut(width).enumerate() {
            if time > durations[lane] || state[0].is_nan() {
                continue;
            }
            for (variable, value) in state.iter_mut().enumerate() {
                *value = self.map.values(variable)[lane];
            }
            self.angles.wrap(state);
            // A tangent vector may be undefined where the state is not, as at the tip of a square root.
            if !state[..self.dimension]
                .iter()
                .all(|value| value.abs() < DIVERGED)
            {
                diverged.get_or_insert(lane);
                state.fill(f64::NAN);
            }
        }

        if let Some(stop) = &mut self.stop {
            stop.run_on_states(states, width);
            for (state, _) in states
                .chunks_exact_mut(width)
                .zip(stop.values(0))
                .filter(|(_, stop)| **stop > 0.0)
            {
                state.fill(f64::NAN);
            }
        }
        diverged
    }
}

impl Stepper for Iteration {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let lanes = self.stop.iter().fold(self.map.capacity(), |lanes, stop| {
            lanes.min(stop.capacity())
        });
        let groups = states
            .chunks_mut(lanes * self.width)
            .zip(durations.chunks(lanes));

        let mut first = None;
        for (group, (states, durations)) in groups.enumerate() {
            for iteration in 1..=durations.iter().copied().fold(0.0, f64::max) as u64 {
                let time = iteration as f64;
                first = first.or(self.iterate(states, durations, time).map(|lane| Breakdown {
                    state: group * lanes + lane,
                    time,
                    cause: Cause::Diverged,
                }));
            }
        }
        first.map_or(Ok(()), Err)
    }

    fn steps(&self) -> u64 {
        self.iterations
    }
}
