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
    if system.equations().is_none() {
        let state = system.random_state(&mut Stream::new(0, "symmetry check", 0));
        let later = Sampler::new(system, [map(&state), state].concat(), 1.0, 1.0)?;
        let (mapped, plain) = later.states().split_at(system.dimension());
        return Ok(distance(&map(plain), mapped) <= TOLERANCE * norm(plain));
    }
    let mut laws = laws(system, &map).into_iter();
    Ok(laws.all(|law| law.is_proved() || law.holds_where_reached()))
}

/// Whether any equations that the system has prove that a linear map commutes with them.
pub fn is_proved(system: &dyn System, map: impl Fn(&[f64]) -> Vec<f64>) -> bool {
    laws(system, &map).iter().all(Law::is_proved)
}

type Map<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// Formulas that a symmetry must keep.
struct Law<'a> {
    system: &'a dyn System,
    formulas: &'a Formulas,
    map: Map<'a>,
    /// If so, their value stays as it is. Else the values are mapped as a state is.
    is_stop: bool,
}

fn laws<'a>(system: &'a dyn System, map: Map<'a>) -> Vec<Law<'a>> {
    let law = |(formulas, is_stop): (Option<&'a Formulas>, bool)| {
        Some(Law {
            system,
            formulas: formulas?,
            map,
            is_stop,
        })
    };
    let all = [
        (system.equations(), false),
        (system.setup().stop.as_ref(), true),
    ];
    all.into_iter().filter_map(law).collect()
}

impl Law<'_> {
    /// Between the `values` at a state and those at its image.
    fn mismatch(&self, values: &[f64], mapped: &[f64]) -> Vec<f64> {
        if self.is_stop {
            return vec![mapped[0] - values[0]];
        }
        let wanted = (self.map)(values);
        match self.system.is_map() {
            true => self.system.angles.difference(mapped, &wanted),
            false => mapped.iter().zip(wanted).map(|(a, b)| a - b).collect(),
        }
    }

    fn is_proved(&self) -> bool {
        let mismatch = |values: &[f64], mapped: &[f64]| self.mismatch(values, mapped);
        let states = probes::states(self.system);
        let trials = probes::with_stand_ins(self.formulas, &states, self.map, mismatch);
        crate::expr::identities::Trial::prove(&trials, TOLERANCE)
    }

    fn holds_where_reached(&self) -> bool {
        /// Of the reached states so many are tried, and their multiples, since a longer run reaches further.
        const REACHED: usize = 600;
        const FURTHER: [f64; 3] = [1.0, 1.5, 4.0];

        let mut states = probes::states(self.system);
        let holds = |states: &[Vec<f64>]| {
            probes::always_zero(self.formulas, states, TOLERANCE, |state, values| {
                self.mismatch(values, &self.formulas.at(&(self.map)(state)))
            })
        };
        holds(&states) && {
            let run = TrialRun::of(self.system);
            let stride = (run.states_of(&run.legs).count() / REACHED) | 1;
            for factor in FURTHER {
                let reached = run.states_of(&run.legs).step_by(stride);
                states.extend(reached.map(|state| state.iter().map(|x| factor * x).collect()));
            }
            holds(&states)
        }
    }
}
