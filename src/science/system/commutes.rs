//! Tries whether a map of states is a symmetry of a system.

use super::interface::System;
use super::probes;
use super::sampler::Sampler;
use crate::error::Result;
use crate::numerics::random::Stream;
use crate::state::points::{distance, norm};

/// Whether a linear map commutes with the dynamics, at random states. That of a user's program is left to its trial.
pub fn commutes(system: &dyn System, map: impl Fn(&[f64]) -> Vec<f64>) -> Result<bool> {
    const TOLERANCE: f64 = 1e-10;
    if system.program().is_some() {
        return Ok(true);
    }
    let Some(equations) = system.equations() else {
        let state = system.random_state(&mut Stream::new(0, "symmetry check", 0));
        let later = Sampler::new(system, [map(&state), state].concat(), 1.0, 1.0)?;
        let (mapped, plain) = later.states().split_at(system.dimension());
        return Ok(distance(&map(plain), mapped) <= TOLERANCE * norm(plain));
    };

    let states = probes::states(system);
    let keeps_law = probes::always_zero(equations, &states, TOLERANCE, |state, values| {
        let mapped = equations.at(&map(state));
        let expected = map(values);
        match system.is_map() {
            true => system.angles.difference(&mapped, &expected),
            false => mapped.iter().zip(expected).map(|(a, b)| a - b).collect(),
        }
    });
    let keeps_stop = |stop| {
        probes::always_zero(stop, &states, TOLERANCE, |state, value| {
            vec![stop.at(&map(state))[0] - value[0]]
        })
    };
    Ok(keeps_law && system.stop.as_ref().is_none_or(keeps_stop))
}
