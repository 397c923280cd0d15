//! A loop in pieces of equal duration that closes up to a symmetry, and how it and its tangent vectors move.

use std::sync::Arc;

use crate::expr::Evaluator;
use crate::integrators::Stepper;
use crate::members::shooting::{Accuracy, DIVERGED, Failure};
use crate::state::symmetry::{Group, Symmetry};
use crate::state::translation::Shifter;
use crate::system::System;

/// A piece that takes more steps is on its way to a singularity.
const MAX_STEPS: usize = 5000;

/// After its period, the first state has gone through an element of the group and then a shift.
#[derive(Clone, Debug)]
pub struct Cycle {
    /// One state after another.
    pub starts: Vec<f64>,
    pub pieces: usize,
    pub period: f64,
    pub element: usize,
    /// In cells.
    pub shift: Vec<f64>,
}

impl Cycle {
    pub fn duration_of_a_piece(&self) -> f64 {
        self.period / self.pieces as f64
    }

    pub fn start(&self, piece: usize) -> &[f64] {
        let dimension = self.starts.len() / self.pieces;
        &self.starts[piece * dimension..][..dimension]
    }
}

/// What all threads of a search share.
pub struct Setting<'a> {
    pub system: &'a dyn System,
    pub group: Arc<Group>,
    pub inverses: Vec<Symmetry>,
    pub shifter: Option<Shifter>,
    /// In these units, states lie about 1 from their mean. The group keeps them.
    pub units: Vec<f64>,
}

impl Setting<'_> {
    pub fn dimension(&self) -> usize {
        self.units.len()
    }

    pub fn shifted(&self, state: &[f64], shift: &[f64]) -> Vec<f64> {
        self.shifter
            .as_ref()
            .map_or_else(|| state.to_vec(), |shifter| shifter.shifted(state, shift))
    }

    /// Takes the end of a cycle, or a vector there, back to its start.
    fn untwist(&self, cycle: &Cycle, vector: &mut [f64]) {
        let back: Vec<f64> = cycle.shift.iter().map(|cells| -cells).collect();
        vector
            .copy_from_slice(&self.inverses[cycle.element].of_state(&self.shifted(vector, &back)));
    }

    pub fn in_units(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector
            .iter_mut()
            .zip(self.units.iter().cycle())
            .for_each(|(value, unit)| *value /= unit);
        vector
    }

    /// In units: how a state changes with a shift along each axis.
    pub fn slopes(&self, state: &[f64]) -> Vec<Vec<f64>> {
        let along_axes = |shifter: &Shifter| -> Vec<_> {
            (0..shifter.fourier.lengths.len())
                .map(|axis| self.in_units(shifter.slope(state, axis)))
                .collect()
        };
        self.shifter.as_ref().map(along_axes).unwrap_or_default()
    }

    /// In units: how the last of a cycle's `ends` changes with its shift along each axis.
    pub fn slopes_of_end(&self, cycle: &Cycle, end: &[f64]) -> Vec<Vec<f64>> {
        let slopes = self.slopes(&self.group.elements[cycle.element].of_state(end));
        let back = |slope: &Vec<f64>| {
            self.inverses[cycle.element]
                .of_state(slope)
                .iter()
                .map(|value| -value)
                .collect()
        };
        slopes.iter().map(back).collect()
    }
}

/// The steppers of one thread.
pub struct Mover<'a> {
    pub setting: &'a Setting<'a>,
    plain: Box<dyn Stepper>,
    rough: Box<dyn Stepper>,
    precise: Box<dyn Stepper>,
    rates: Option<Evaluator>,
    /// The steps of single states so far. One with a tangent vector counts twice.
    pub steps: f64,
}

impl<'a> Mover<'a> {
    pub fn new(setting: &'a Setting<'a>) -> Self {
        let system = setting.system;
        let mut steppers = [
            system.stepper(Accuracy::Best),
            system.tangent_stepper(Accuracy::Rough, 1),
            system.tangent_stepper(Accuracy::Best, 1),
        ];
        steppers
            .iter_mut()
            .for_each(|stepper| stepper.limit_steps(MAX_STEPS));
        let [plain, rough, precise] = steppers;
        Self {
            setting,
            plain,
            rough,
            precise,
            rates: system.equations().map(Evaluator::new),
            steps: 0.0,
        }
    }

    pub fn advance(&mut self, states: &mut [f64], durations: &[f64]) -> Result<(), Failure> {
        self.steps += advance(&mut *self.plain, states, durations)?;
        Ok(())
    }

    /// Where each piece ends. The last is taken back through the symmetry, so that each should be the next one's start.
    pub fn ends(&mut self, cycle: &Cycle) -> Result<Vec<f64>, Failure> {
        let mut ends = cycle.starts.clone();
        self.advance(&mut ends, &vec![cycle.duration_of_a_piece(); cycle.pieces])?;
        self.setting.untwist(
            cycle,
            &mut ends[(cycle.pieces - 1) * self.setting.dimension()..],
        );
        Ok(ends)
    }

    /// In units: what a vector at the start of each piece has become at the start of the next.
    pub fn push_forward(
        &mut self,
        cycle: &Cycle,
        vectors: &[&[f64]],
        accuracy: Accuracy,
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let setting = self.setting;
        let dimension = setting.dimension();
        let mut states = Vec::new();
        for (piece, vector) in vectors.iter().enumerate() {
            states.extend_from_slice(cycle.start(piece));
            states.extend(
                vector
                    .iter()
                    .zip(&setting.units)
                    .map(|(value, unit)| value * unit),
            );
        }
        let stepper = match accuracy {
            Accuracy::Best => &mut self.precise,
            _ => &mut self.rough,
        };
        self.steps += 2.0
            * advance(
                &mut **stepper,
                &mut states,
                &vec![cycle.duration_of_a_piece(); cycle.pieces],
            )?;

        setting.untwist(cycle, &mut states[(2 * cycle.pieces - 1) * dimension..]);
        Ok(states
            .chunks(2 * dimension)
            .map(|state| setting.in_units(state[dimension..].to_vec()))
            .collect())
    }

    /// In units, at each of `states`. Of a map, there are none.
    pub fn velocities(&mut self, states: &[f64]) -> Result<Vec<f64>, Failure> {
        /// Short beside the fastest time of a built-in model that has no closed form.
        const MOMENT: f64 = 1e-6;
        let setting = self.setting;
        let velocities = match &mut self.rates {
            _ if setting.system.is_map() => Vec::new(),
            Some(rates) => states
                .chunks(setting.dimension())
                .flat_map(|state| rates.at(state))
                .collect(),
            None => {
                // The first moment removes the modes that the model leaves out.
                let moments = vec![MOMENT; states.len() / setting.dimension()];
                let mut now = states.to_vec();
                self.advance(&mut now, &moments)?;
                let mut later = now.clone();
                self.advance(&mut later, &moments)?;
                later
                    .iter()
                    .zip(now)
                    .map(|(later, now)| (later - now) / MOMENT)
                    .collect()
            }
        };
        Ok(setting.in_units(velocities))
    }

    /// In units, at the start of each piece: the directions along the orbit and along the shifts, which neither grow
    /// nor shrink.
    pub fn marginal_directions(&mut self, cycle: &Cycle) -> Result<Vec<Vec<Vec<f64>>>, Failure> {
        let velocities = self.velocities(&cycle.starts)?;
        let of_piece = |piece: usize| {
            let velocity = velocities
                .chunks(self.setting.dimension())
                .nth(piece)
                .map(<[f64]>::to_vec);
            velocity
                .into_iter()
                .chain(self.setting.slopes(cycle.start(piece)))
                .collect()
        };
        Ok((0..cycle.pieces).map(of_piece).collect())
    }

    /// The same cycle, with each piece cut into so many. Of a map, `parts` must be 1.
    pub fn divided(&mut self, cycle: &Cycle, parts: usize) -> Result<Cycle, Failure> {
        let dimension = self.setting.dimension();
        let durations = vec![cycle.duration_of_a_piece() / parts as f64; cycle.pieces];
        let mut states = cycle.starts.clone();
        let mut starts = vec![0.0; parts * states.len()];
        for part in 0..parts {
            if part > 0 {
                self.advance(&mut states, &durations)?;
            }
            for (piece, state) in states.chunks(dimension).enumerate() {
                starts[(piece * parts + part) * dimension..][..dimension].copy_from_slice(state);
            }
        }
        Ok(Cycle {
            starts,
            pieces: parts * cycle.pieces,
            ..cycle.clone()
        })
    }

    /// The state at a time, up to the cycle's symmetry.
    pub fn state_at(&mut self, cycle: &Cycle, time: f64) -> Result<Vec<f64>, Failure> {
        let time = time.rem_euclid(cycle.period);
        let piece = ((time / cycle.duration_of_a_piece()) as usize).min(cycle.pieces - 1);
        let mut state = cycle.start(piece).to_vec();
        self.advance(
            &mut state,
            &[(time - piece as f64 * cycle.duration_of_a_piece()).max(0.0)],
        )?;
        Ok(state)
    }
}

/// Returns the steps of all states together.
fn advance(
    stepper: &mut dyn Stepper,
    states: &mut [f64],
    durations: &[f64],
) -> Result<f64, Failure> {
    let before = stepper.steps();
    if stepper.advance(states, durations).is_err() || states.iter().any(|value| !value.is_finite())
    {
        return Err(DIVERGED);
    }
    Ok((stepper.steps() - before) as f64 * durations.len() as f64)
}
