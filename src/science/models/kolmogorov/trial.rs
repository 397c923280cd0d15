//! Whether the grid resolves the flow, and whether the step is stable.

use super::plane::highest_wavenumber;
use super::spectrum::filtered;
use crate::error::{Error, Result};
use crate::numerics::stats::{norm, round_to_digits};
use crate::state::points::{Points, distance};
use crate::system::{Accuracy, Conditions, Sampler, System};
use crate::warning::{Code, Warning};

/// It looks at so many states, so far apart in time.
const STATES: usize = 24;
const INTERVAL: f64 = 5.0;
/// The outermost tenth of the wavenumbers may hold this share of the enstrophy, which is what the viscosity dissipates.
const TAIL: f64 = 1e-3;
/// Halving the step may change a state by this share of itself within a unit of time.
const STEP_ERROR: f64 = 1e-2;

pub fn trial(system: &dyn System, mut conditions: Conditions) -> Result<Vec<Warning>> {
    let step = system.step.or(system.default_step()).unwrap_or_default();
    let start = system.random_state(&mut conditions.random);
    let mut run = [Points::empty(system.dimension())];
    let sampler = Sampler::new(system, start, conditions.transient.max(20.0), INTERVAL);
    let sampled = sampler.and_then(|own| own.allowing_rest().extend(&mut run, STATES));
    sampled.map_err(|_| {
        Error::failed(format!(
            "the flow blew up, since a step of {step:?} is unstable at its speeds. Give a `system.step` of {:?} or less",
            system.default_step().unwrap_or(step).min(step / 2.0)
        ))
    })?;

    let (mut tail, mut step_error) = (0.0, 0.0f64);
    let mut steppers = [Accuracy::Given, Accuracy::Best].map(|own| system.stepper(own));
    run[0].view().for_each_state(|_, state| {
        tail += share_in_tail(state) / STATES as f64;
        let [given, finer] = steppers.each_mut().map(|stepper| {
            let mut state = state.to_vec();
            let _ = stepper.advance(&mut state, &[1.0]);
            state
        });
        step_error = step_error.max((distance(&given, &finer) / norm(&finer)).min(1.0));
    });

    let points = system.dimension().isqrt();
    let unresolved = (tail > TAIL).then(|| {
        Code::Unresolved.warn(format!(
            "{points} points do not resolve this flow: the outermost tenth of their wavenumbers holds {:?} % of the \
             dissipation, where {:?} % would do. Raise `points`",
            round_to_digits(100.0 * tail, 2),
            100.0 * TAIL
        ))
    });
    let unstable = (step_error > STEP_ERROR).then(|| {
        Code::Unresolved.warn(format!(
            "a step of {step:?} is nearly unstable for this flow: halving it changes the state by {:?} % in a unit of time. \
             Give a shorter `system.step`",
            round_to_digits(100.0 * step_error, 2)
        ))
    });
    Ok(unresolved.into_iter().chain(unstable).collect())
}

fn share_in_tail(field: &[f64]) -> f64 {
    let inner = 0.9 * highest_wavenumber(field.len().isqrt()) as f64;
    let is_outer = |kx: f64, ky: f64| f64::from(kx.abs().max(ky.abs()) > inner).into();
    (norm(&filtered(field, is_outer)) / norm(field)).powi(2)
}
