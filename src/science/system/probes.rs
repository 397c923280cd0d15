//! States at which a property of the equations is tried.

use super::interface::System;
use crate::expr::Formulas;
use crate::numerics::random::Stream;

const PER_REACH: usize = 12;

/// Random states of the initial box, and of ever wider ones, since the attractor may lie far outside it.
pub fn states(system: &dyn System) -> Vec<Vec<f64>> {
    let mut random = Stream::new(0, "probes", 0);
    let mut states: Vec<Vec<f64>> = (0..PER_REACH)
        .map(|_| system.random_state(&mut random))
        .collect();
    for factor in [0.5, 3.0, 30.0] {
        for _ in 0..PER_REACH {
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
    let mut is_tried = false;
    for states in states.chunks(PER_REACH) {
        let values: Vec<Vec<f64>> = states.iter().map(|state| equations.at(state)).collect();
        let is_defined = |values: &[f64]| values.iter().all(|value| value.is_finite());
        let defined = || {
            states
                .iter()
                .zip(&values)
                .filter(|(_, values)| is_defined(values))
        };

        // A value may cancel to nearly nothing at one state, so the least size of each is its median.
        let typical = |index: usize| {
            let mut sizes: Vec<f64> = defined().map(|(_, values)| values[index].abs()).collect();
            sizes.sort_by(f64::total_cmp);
            sizes.get(sizes.len() / 2).copied().unwrap_or(0.0)
        };
        let typical: Vec<f64> = (0..equations.roots.len()).map(typical).collect();

        for (state, values) in defined() {
            let mut differences = mismatch(state, values)
                .into_iter()
                .zip(values)
                .zip(&typical);
            if !differences
                .all(|((off, value), typical)| off.abs() <= tolerance * (value.abs() + typical))
            {
                return false;
            }
            is_tried = true;
        }
    }
    is_tried
}
