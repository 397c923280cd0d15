//! Keeps the angles of a flow within their ranges.

use super::{Breakdown, Stepper};
use crate::circles::Circles;

struct Wrapping {
    stepper: Box<dyn Stepper>,
    circles: Circles,
    /// The numbers in a state with its tangent vectors.
    width: usize,
}

pub fn around(stepper: Box<dyn Stepper>, circles: &Circles, width: usize) -> Box<dyn Stepper> {
    if circles.is_empty() {
        return stepper;
    }
    Box::new(Wrapping {
        stepper,
        circles: circles.clone(),
        width,
    })
}

impl Wrapping {
    fn wrap(&self, states: &mut [f64]) {
        states
            .chunks_exact_mut(self.width)
            .for_each(|state| self.circles.wrap(state));
    }
}

impl Stepper for Wrapping {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let advanced = self.stepper.advance(states, durations);
        self.wrap(states);
        advanced
    }

    fn sample(
        &mut self,
        states: &mut [f64],
        intervals: &[f64],
        samples: &mut [f64],
    ) -> Result<(), Breakdown> {
        let sampled = self.stepper.sample(states, intervals, samples);
        self.wrap(states);
        self.wrap(samples);
        sampled
    }

    fn steps(&self) -> u64 {
        self.stepper.steps()
    }

    fn limit_steps(&mut self, steps: usize) {
        self.stepper.limit_steps(steps);
    }
}
