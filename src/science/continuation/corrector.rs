//! Multiple shooting with a parameter as one more unknown.
//!
//! Each correction is the shortest that meets the linearised equations, and so lies across the branch: this is
//! pseudo-arclength continuation in its Moore–Penrose form, for which a fold is a point like any other.

use std::sync::Arc;

use crate::error::Result;
use crate::numerics::solvers::newton::{self, Correction, Problem};
use crate::orbits::failure::Failure;
use crate::orbits::flow_map::Cycle;
use crate::orbits::geometry::Geometry;
use crate::orbits::shooting::{Linearised, Shooting, Shot};
use crate::system::{Accuracy, System};

/// The system at each value of a parameter.
pub type Family<'a> = dyn Fn(f64) -> Result<Arc<dyn System>> + Sync + 'a;

/// A trajectory that takes more steps than this in a unit of the shortest orbit's time is given up.
const MOST_STEPS: f64 = 1e3;

pub struct Continuation<'a> {
    pub family: &'a Family<'a>,
    /// Of the system at the `start`. Its units hold along all branches.
    pub geometry: &'a Geometry<'a>,
    pub start: f64,
    pub range: [f64; 2],
}

/// A loop at some parameter, which need not close.
#[derive(Clone)]
pub struct Guess {
    pub parameter: f64,
    pub cycle: Cycle,
}

pub struct Trial {
    parameter: f64,
    system: Arc<dyn System>,
    shot: Shot,
}

impl Continuation<'_> {
    /// The unit of the parameter.
    pub(super) fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    pub(super) fn with<T>(&self, system: &dyn System, work: impl FnOnce(&mut Shooting) -> T) -> T {
        let geometry = self.geometry.of(system);
        work(&mut Shooting::new(
            &geometry,
            MOST_STEPS / geometry.time_scale,
        ))
    }

    pub(super) fn at<T>(
        &self,
        parameter: f64,
        work: impl FnOnce(&mut Shooting) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let system = (self.family)(parameter).map_err(|_| Failure::Diverged)?;
        self.with(&*system, work)
    }

    /// The orbit at the parameter of the guess.
    pub(super) fn close_there(&self, Guess { parameter, cycle }: Guess) -> Result<Guess, Failure> {
        let close =
            |shooting: &mut Shooting| shooting.close(vec![Ok(cycle)], Accuracy::Best).remove(0);
        let cycle = self.at(parameter, close)?.cycle;
        Ok(Guess { parameter, cycle })
    }

    /// The nearest orbit at any parameter.
    pub(super) fn close(&self, guess: Guess) -> Result<Guess, Failure> {
        let tolerance = self.with(self.geometry.system, |own| own.tolerance(Accuracy::Best));
        let mut corrector = Corrector {
            continuation: self,
            base: Shooting::new(self.geometry, 0.0),
            // The starts of all pieces together then weigh as much as the parameter.
            unit: self.width() / (guess.cycle.pieces() as f64).sqrt(),
        };
        let trial = newton::solve(&mut corrector, vec![guess], tolerance).remove(0)?;
        Ok(Guess {
            parameter: trial.parameter,
            cycle: trial.shot.cycle,
        })
    }
}

struct Corrector<'a> {
    continuation: &'a Continuation<'a>,
    /// For what does not depend on the parameter.
    base: Shooting<'a>,
    unit: f64,
}

impl Corrector<'_> {
    fn trial(&self, Guess { parameter, cycle }: Guess) -> Option<Trial> {
        let system = (self.continuation.family)(parameter).ok()?;
        let shoot = |own: &mut Shooting| own.evaluate(vec![(cycle.period(), cycle)]).remove(0);
        Some(Trial {
            shot: self.continuation.with(&*system, shoot)?,
            parameter,
            system,
        })
    }

    /// How the gaps change with the parameter, from a difference towards the middle of its range.
    fn effect(&self, trial: &Trial) -> Option<Vec<f64>> {
        let [low, high] = self.continuation.range;
        let size = trial.parameter.abs().max(1e-2 * (high - low));
        let step = (trial.system.precision().noise.sqrt() * size)
            .copysign((low + high) / 2.0 - trial.parameter);
        let beside = self.trial(Guess {
            parameter: trial.parameter + step,
            cycle: trial.shot.cycle.clone(),
        })?;
        let gains = trial.shot.gaps_gained(&beside.shot).into_iter();
        Some(gains.map(|gain| gain * self.unit / step).collect())
    }
}

impl Problem for Corrector<'_> {
    type Guess = Guess;
    type Trial = Trial;
    type Linearised = Linearised;

    fn evaluate(&mut self, guesses: Vec<Guess>) -> Vec<Option<Trial>> {
        guesses.into_iter().map(|guess| self.trial(guess)).collect()
    }

    fn residual(&self, trial: &Trial, beside: &Trial) -> f64 {
        self.base.residual(&trial.shot, &beside.shot)
    }

    fn linearise(&mut self, trials: &[(&Trial, f64)]) -> Vec<Option<Linearised>> {
        let linearised = |&(trial, damping): &(&Trial, f64)| {
            let effect = self.effect(trial)?;
            let work = |own: &mut Shooting| own.linearise_with(&trial.shot, damping, effect);
            self.continuation.with(&*trial.system, work)
        };
        trials.iter().map(linearised).collect()
    }

    fn solve(&self, linearised: &Linearised, damping: f64) -> Option<Correction> {
        self.base.solve(linearised, damping)
    }

    fn moved(&self, trial: &Trial, change: &[f64]) -> Option<Guess> {
        let (of_parameter, of_cycle) = change.split_last()?;
        // The period of a forcing, within which t is kept, may depend on the parameter.
        let work = |own: &mut Shooting| own.moved(&trial.shot, of_cycle);
        let (_, cycle) = self.continuation.with(&*trial.system, work)?;
        let parameter = trial.parameter + of_parameter * self.unit;
        Some(Guess { parameter, cycle })
    }
}
