//! States at which a property of the equations is tried.

use super::interface::System;
use crate::expr::Formulas;
use crate::expr::identities::{GROUP, Trial, stand_in_values};
use crate::numerics::random::Stream;

/// Random states of the initial box, and of ever wider ones, since the attractor may lie far outside it.
pub fn states(system: &dyn System) -> Vec<Vec<f64>> {
    let mut random = Stream::new(0, "probes", 0);
    let mut states: Vec<Vec<f64>> = (0..GROUP)
        .map(|_| system.random_state(&mut random))
        .collect();
    for factor in [0.5, 3.0, 30.0] {
        for _ in 0..GROUP {
            let mut state = system.random_state(&mut random);
            for (value, &[low, high]) in state.iter_mut().zip(&system.initial) {
                let reach = low.abs().max(high.abs());
                *value +=
                    factor * random.uniform(-1.0, 1.0) * if reach > 0.0 { reach } else { 1.0 };
            }
            states.push(state);
        }
    }

    for circle in system
        .angles
        .forcing
        .iter()
        .flat_map(|forcing| forcing.phases())
    {
        for state in &mut states {
            state[circle.variable] = random.uniform(0.0, circle.turn);
        }
    }
    states
}

/// Whether `mismatch` is zero to a relative `tolerance` at every probe, and defined at some. It is handed a state and
/// the equations' values there, and returns a difference for each. These must be undefined only where the values are.
pub fn always_zero(
    equations: &Formulas,
    states: &[Vec<f64>],
    tolerance: f64,
    mismatch: impl Fn(&[f64], &[f64]) -> Vec<f64>,
) -> bool {
    let trial = |state: &Vec<f64>| {
        let values = equations.at(state);
        values.iter().all(|value| value.is_finite()).then(|| Trial {
            differences: mismatch(state, &values),
            values,
        })
    };
    let mut is_tried = false;
    let mut groups = states.chunks(GROUP);
    groups.all(|states| {
        let trials = Vec::from_iter(states.iter().filter_map(trial));
        is_tried |= !trials.is_empty();
        Trial::failures(&trials, tolerance) == 0
    }) && is_tried
}

/// The trials for a proof that a `change` of the state keeps the `formulas`. `mismatch` compares their values before
/// and after it.
pub fn with_stand_ins(
    formulas: &Formulas,
    states: &[Vec<f64>],
    change: impl Fn(&[f64]) -> Vec<f64>,
    mismatch: impl Fn(&[f64], &[f64]) -> Vec<f64>,
) -> Vec<Trial> {
    let at =
        |state: &[f64]| stand_in_values(&formulas.graph, &formulas.roots, |index| state[index]);
    let trial = |state: &Vec<f64>| {
        let values = at(state);
        Trial {
            differences: mismatch(&values, &at(&change(state))),
            values,
        }
    };
    states.iter().map(trial).collect()
}
