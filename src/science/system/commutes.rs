//! Decides whether a map of states is a symmetry of a system.

use super::interface::System;
use super::probes;
use super::sampler::Sampler;
use super::trial::TrialRun;
use crate::error::Result;
use crate::expr::Formulas;
use crate::numerics::random::Stream;
use crate::state::points::{distance, norm};

const TOLERANCE: f64 = 1e-10;

/// Whether a linear map commutes with the dynamics. Where the equations do not prove it, it is tried on the states that
/// trajectories reach. That of a user's program is left to its own trial.
pub fn commutes(system: &dyn System, map: impl Fn(&[f64]) -> Vec<f64>) -> Result<bool> {
    if system.program().is_some() {
        return Ok(true);
    }
    let Some(equations) = system.equations() else {
        let state = system.random_state(&mut Stream::new(0, "symmetry check", 0));
        let later = Sampler::new(system, [map(&state), state].concat(), 1.0, 1.0)?;
        let (mapped, plain) = later.states().split_at(system.dimension());
        return Ok(distance(&map(plain), mapped) <= TOLERANCE * norm(plain));
    };

    let of_law = |values: &[f64], mapped: &[f64]| match system.is_map() {
        true => system.angles.difference(mapped, &map(values)),
        false => mapped.iter().zip(map(values)).map(|(a, b)| a - b).collect(),
    };
    let of_stop = |value: &[f64], mapped: &[f64]| vec![mapped[0] - value[0]];
    Ok(is_kept(system, equations, &map, of_law)
        && (system.stop.iter()).all(|stop| is_kept(system, stop, &map, of_stop)))
}

/// `mismatch` compares the values of the `formulas` at a state with those at its image.
fn is_kept(
    system: &dyn System,
    formulas: &Formulas,
    map: &impl Fn(&[f64]) -> Vec<f64>,
    mismatch: impl Fn(&[f64], &[f64]) -> Vec<f64>,
) -> bool {
    /// Of the reached states so many are tried, and their multiples, since a longer run reaches further.
    const REACHED: usize = 600;
    const FURTHER: [f64; 3] = [1.0, 1.5, 4.0];

    let mut states = probes::states(system);
    let trials = probes::with_stand_ins(formulas, &states, map, &mismatch);
    if crate::expr::identities::Trial::prove(&trials, TOLERANCE) {
        return true;
    }
    let holds = |states: &[Vec<f64>]| {
        probes::always_zero(formulas, states, TOLERANCE, |state, values| {
            mismatch(values, &formulas.at(&map(state)))
        })
    };
    holds(&states) && {
        let run = TrialRun::of(system);
        let stride = (run.states_of(&run.legs).count() / REACHED) | 1;
        for factor in FURTHER {
            let reached = run.states_of(&run.legs).step_by(stride);
            states.extend(reached.map(|state| state.iter().map(|x| factor * x).collect()));
        }
        holds(&states)
    }
}
