//! Keeps the angles of a flow within their ranges.

use super::breakdown::Breakdown;
use super::stepper::Stepper;
use crate::state::angles::Angles;

struct Wrapping {
    stepper: Box<dyn Stepper>,
    angles: Angles,
    /// The numbers in a state with its tangent vectors.
    width: usize,
}

pub fn around(stepper: Box<dyn Stepper>, angles: &Angles, width: usize) -> Box<dyn Stepper> {
    if angles.is_empty() {
        return stepper;
    }
    Box::new(Wrapping {
        stepper,
        angles: angles.clone(),
        width,
    })
}

impl Wrapping {
    fn wrap(&self, states: &mut [f64]) {
        states
            .chunks_exact_mut(self.width)
            .for_each(|state| self.angles.wrap(state));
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
