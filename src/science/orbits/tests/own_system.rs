//! All that a new system takes: this one has no equations, only a stepper.

use super::{run, settings};
use crate::integrators::{Breakdown, Stepper, Time};
use crate::lyapunov::Tangents;
use crate::numerics::random::Stream;
use crate::numerics::stats::Moments;
use crate::orbits::search::{Goal, Search};
use crate::state::points::Points;
use crate::state::variables::Variables;
use crate::system::{Accuracy, Sampler, Setup, System};

const STEP: f64 = 0.004;

/// Lorenz's equations behind the classical Runge–Kutta method.
struct BlackBox(Setup);

struct RungeKutta {
    steps: u64,
}

impl System for BlackBox {
    fn setup(&self) -> &Setup {
        &self.0
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.0
    }

    fn stepper(&self, _: Accuracy) -> Box<dyn Stepper> {
        Box::new(RungeKutta { steps: 0 })
    }
}

impl Stepper for RungeKutta {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let rates =
            |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
        let plus =
            |a: [f64; 3], factor: f64, b: [f64; 3]| std::array::from_fn(|i| a[i] + factor * b[i]);
        for (state, duration) in states.as_chunks_mut::<3>().0.iter_mut().zip(durations) {
            let steps = (duration / STEP).ceil();
            for _ in 0..steps as usize {
                let (start, step) = (*state, duration / steps);
                let mut rate = [0.0; 3];
                for (ahead, share) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                    rate = rates(plus(start, ahead * step, rate));
                    *state = plus(*state, share * step / 6.0, rate);
                }
            }
        }
        self.steps += (durations.iter().copied().fold(0.0, f64::max) / STEP).ceil() as u64;
        Ok(())
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}

#[test]
fn a_system_without_equations_has_samples_an_exponent_and_orbits() {
    let variables = Variables::single(&["x", "y", "z"].map(String::from));
    let system: &dyn System = &BlackBox(Setup::new(
        variables,
        Time::Continuous,
        vec![[1.0, 20.0]; 3],
    ));
    let mut random = Stream::new(0, "test", 0);

    let mut sampler = Sampler::new(system, system.random_state(&mut random), 50.0, 0.5).unwrap();
    let mut samples = [Points::empty(3)];
    sampler.extend(&mut samples, 10_000).unwrap();
    assert!((Moments::of(&samples[0].columns[2], None).mean - 23.55).abs() < 0.2);

    let mut tangents = Tangents::new(system, sampler.states(), 50.0, &mut random);
    let exponent = tangents.advance(1.0, 3000).unwrap()[0] / 3000.0;
    assert!((exponent - 0.9057).abs() < 0.02, "{exponent}");

    // Viswanath (2003): AB, AAB and ABB.
    let goal = Goal::Period {
        max_period: 2.4,
        count: 10,
    };
    let orbits = run(
        system,
        &Search {
            guesses: Some(64),
            ..settings(goal, 0.01)
        },
    )
    .unwrap()
    .members;
    let expected = [
        (1.558_652_2, 0.994_650),
        (2.305_907_3, 0.960_770),
        (2.305_907_3, 0.960_770),
    ];
    assert_eq!(orbits.len(), expected.len());
    for (orbit, (period, exponent)) in orbits.iter().zip(expected) {
        let total = orbit.multipliers[0].exponent + orbit.multipliers[1].exponent;
        assert!((orbit.duration - period).abs() < 1e-5 && (total + 41.0 / 3.0).abs() < 1e-3);
        assert!(
            (orbit.exponent.unwrap() - exponent).abs() < 1e-4,
            "{:?}",
            orbit.exponent
        );
    }
}
