//! Systems that have only a stepper, and so go to the Krylov solver.

use std::sync::Arc;

use super::Event::{Fold, PeriodDoubling, Torus};
use super::flows::{EXPLOSION, LORENZ_HOPF};
use super::{End, Made, Orbits, assert_ends, assert_events, model};
use crate::integrators::{Breakdown, Stepper, Time};
use crate::state::variables::Variables;
use crate::system::{Accuracy, Setup, System};

type Rates = fn(f64, [f64; 3]) -> [f64; 3];

/// Three equations behind the classical Runge–Kutta method.
#[derive(Clone)]
struct BlackBox {
    setup: Setup,
    rates: Rates,
    parameter: f64,
    step: f64,
    steps: u64,
}

impl System for BlackBox {
    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.setup
    }

    fn stepper(&self, _: Accuracy) -> Box<dyn Stepper> {
        Box::new(self.clone())
    }
}

impl Stepper for BlackBox {
    fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Breakdown> {
        let plus =
            |a: [f64; 3], factor: f64, b: [f64; 3]| std::array::from_fn(|i| a[i] + factor * b[i]);
        for (state, duration) in states.as_chunks_mut::<3>().0.iter_mut().zip(durations) {
            let steps = (duration / self.step).ceil();
            for _ in 0..steps as usize {
                let (start, step, mut rate) = (*state, duration / steps, [0.0; 3]);
                for (ahead, share) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                    rate = (self.rates)(self.parameter, plus(start, ahead * step, rate));
                    *state = plus(*state, share * step / 6.0, rate);
                }
            }
            self.steps += steps as u64;
        }
        Ok(())
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}

fn black_box(rates: Rates, step: f64) -> impl Fn(f64) -> Made + Sync {
    move |parameter| {
        let variables = Variables::single(&["x", "y", "z"].map(String::from));
        Ok(Arc::new(BlackBox {
            setup: Setup::new(variables, Time::Continuous, vec![[1.0, 10.0]; 3]),
            rates,
            parameter,
            step,
            steps: 0,
        }))
    }
}

/// The same system with its equations hidden.
struct Hidden(Setup, Arc<dyn System>);

impl System for Hidden {
    fn setup(&self) -> &Setup {
        &self.0
    }

    fn setup_mut(&mut self) -> &mut Setup {
        &mut self.0
    }

    fn stepper(&self, accuracy: Accuracy) -> Box<dyn Stepper> {
        self.1.stepper(accuracy)
    }
}

fn hidden(family: impl Fn(f64) -> Made + Sync) -> impl Fn(f64) -> Made + Sync {
    move |parameter| {
        let system = family(parameter)?;
        Ok(Arc::new(Hidden(system.setup().clone(), system)))
    }
}

#[test]
fn maps_have_their_bifurcations() {
    let henon = hidden(model("henon", "a"));
    let steps = Orbits::near(&henon, 1.4, &[0.63, 0.19], 1.0, None).branch(0, [-1.0, 2.0]);
    assert_events(&steps, &[(Fold, -0.1225), (PeriodDoubling, 0.3675)], 1e-6);
    let steps = Orbits::near(&henon, 1.4, &[0.98, -0.14], 2.0, None).branch(0, [-1.0, 2.0]);
    assert_events(&steps, &[(PeriodDoubling, 0.9125)], 1e-6);
    assert_ends(&steps, [(End::Merged, 0.3675), (End::Range, 2.0)], 1e-6);

    let delayed = hidden(super::map("xy", &["p*x*(1 - y)", "x"]));
    let steps = Orbits::near(&delayed, 2.2, &[0.5, 0.5], 1.0, None).branch(0, [1.5, 3.0]);
    assert_events(&steps, &[(Torus, 2.0)], 1e-6);
}

#[test]
fn rossler_doubles_its_period() {
    let family = black_box(
        |c, [x, y, z]| [-y - z, x + 0.2 * y, 0.2 + z * (x - c)],
        0.01,
    );
    let steps = Orbits::near(&family, 2.8, &[0.0, -4.3, 0.06], 5.77, None).branch(0, [2.0, 6.0]);
    assert_events(&steps, &[(PeriodDoubling, 2.832_445_028)], 1e-5);
    assert_ends(&steps, [(End::Range, 2.0), (End::Range, 6.0)], 0.0);
}

#[test]
fn a_lorenz_orbit_runs_from_the_explosion_to_the_hopf_point() {
    let rates: Rates = |rho, [x, y, z]| [10.0 * (y - x), x * (rho - z) - y, x * y - 8.0 / 3.0 * z];
    let family = black_box(rates, 0.004);
    let steps = Orbits::near(&family, 24.5, &[8.9, 9.6, 23.5], 0.66, None).branch(0, [10.0, 30.0]);
    assert_events(&steps, &[], 0.0);
    assert_ends(
        &steps,
        [(End::Homoclinic, EXPLOSION), (End::Hopf, LORENZ_HOPF)],
        1e-4,
    );
}

#[test]
fn a_circle_turns_at_its_fold() {
    // With s = x² + y², the circles have p = s² − s.
    let rates: Rates = |p, [x, y, z]| {
        let growth = p + (x * x + y * y) * (1.0 - x * x - y * y);
        [growth * x - y, growth * y + x, x * x - z]
    };
    let family = black_box(rates, 0.02);
    let steps = Orbits::near(&family, 0.2, &[1.08, 0.0, 0.7], 6.3, None).branch(0, [-1.0, 1.0]);
    assert_events(&steps, &[(Fold, -0.25)], 1e-6);
    assert_ends(&steps, [(End::Hopf, 0.0), (End::Range, 1.0)], 1e-6);
}
