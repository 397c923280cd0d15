//! Multiple shooting with a parameter as one more unknown.
//!
//! Each correction is the shortest that meets the linearised equations, and so lies across the branch: this is
//! pseudo-arclength continuation in its Moore–Penrose form, for which a fold is a point like any other.

use std::sync::Arc;

use super::space::{Guess, Space};
use super::step::End;
use crate::numerics::solvers::newton::{self, Correction, Problem};
use crate::numerics::stats::norm;
use crate::orbits::failure::Failure;
use crate::orbits::shooting::{Linearised, Shooting, Shot};
use crate::system::{Accuracy, System};

/// Where the parameter has this share of a branch's direction, no fold is near.
const FAR_FROM_FOLD: f64 = 0.3;
/// Newton's method is given up after so many guesses: each takes a system, and a shorter step will need fewer.
const MAX_GUESSES: usize = 16;

impl Space<'_> {
    /// The orbit at the parameter of the guess.
    pub fn close_there(&self, guess: Guess) -> Result<Guess, End> {
        let system = self.system(guess.parameter)?;
        let guess = guess.within(&*system);
        let close = |own: &mut Shooting| own.close(vec![Ok(guess.cycle)], Accuracy::Best);
        let cycle = self.with(&*system, close).remove(0)?.cycle;
        Ok(Guess { cycle, ..guess })
    }

    /// The nearest orbit at any parameter.
    pub fn close(&self, guess: Guess) -> Result<Guess, End> {
        let mut corrector = Corrector::new(self, &guess);
        let tolerance = corrector.base.tolerance(Accuracy::Best);
        match newton::solve(&mut corrector, vec![guess], tolerance).remove(0) {
            Ok(trial) => Ok(trial.place),
            Err(_) if corrector.is_undefined => Err(End::Undefined),
            Err(why) => Err(Failure::from(why).into()),
        }
    }

    /// An orbit near a guess, on a branch that runs along a `chord`. Far from folds the parameter can stay, which takes
    /// one system in place of one for each iteration.
    pub fn close_across(&self, guess: Guess, chord: &[f64]) -> Result<Guess, End> {
        match chord[chord.len() - 1].abs() > FAR_FROM_FOLD * norm(chord) {
            true => self.close_there(guess),
            false => self.close(guess),
        }
    }

    /// The root mean square of the rates at which the gaps of an orbit grow with the parameter.
    pub fn sensitivity(&self, place: &Guess) -> Result<f64, End> {
        let mut corrector = Corrector::new(self, place);
        let trial = corrector.trial(place.clone());
        let effect = trial.and_then(|trial| corrector.effect(&trial));
        Ok(norm(&effect.ok_or(End::Undefined)?) / self.unit)
    }
}

struct Trial {
    place: Guess,
    system: Arc<dyn System>,
    shot: Shot,
}

struct Corrector<'a> {
    space: &'a Space<'a>,
    /// For what does not depend on the parameter.
    base: Shooting<'a>,
    /// Of the parameter. The starts of all pieces together weigh as much as it does, as in a chord.
    unit: f64,
    /// Whether the family has refused a parameter.
    is_undefined: bool,
    guesses: usize,
}

impl<'a> Corrector<'a> {
    fn new(space: &'a Space<'a>, guess: &Guess) -> Self {
        Self {
            space,
            base: Shooting::new(&space.geometry, 0.0),
            unit: space.unit / (guess.cycle.pieces() as f64).sqrt(),
            is_undefined: false,
            guesses: 0,
        }
    }

    fn trial(&mut self, guess: Guess) -> Option<Trial> {
        let system = self.space.system(guess.parameter);
        self.is_undefined |= system.is_err();
        let system = system.ok()?;
        let place = guess.within(&*system);
        let cycles = vec![(place.cycle.period(), place.cycle.clone())];
        let mut shots = self.space.with(&*system, |own| own.evaluate(cycles));
        Some(Trial {
            shot: shots.remove(0)?,
            place,
            system,
        })
    }

    /// How the gaps change with a unit of the parameter, from a difference: to a system that is at hand, or else
    /// towards the middle of the range, or else away from it.
    fn effect(&mut self, trial: &Trial) -> Option<Vec<f64>> {
        let ([low, high], own) = (self.space.continuation.range, trial.place.parameter);
        let noise = trial.system.precision().noise;
        let size = (noise * self.space.unit * self.space.unit.max(own.abs())).sqrt();
        let mut others = self.space.kept();
        others.retain(|other| (size / 2.0..1e3 * size).contains(&(other - own).abs()));
        let inward = size.copysign(low / 2.0 + high / 2.0 - own);
        others.extend([own + inward, own - inward]);
        let beside = others.into_iter().find_map(|parameter| {
            self.trial(Guess {
                parameter,
                ..trial.place.clone()
            })
        })?;
        let step = (beside.place.parameter - own) / self.unit;
        let gains = trial.shot.gaps_gained(&beside.shot).into_iter();
        Some(gains.map(|gain| gain / step).collect())
    }
}

impl Problem for Corrector<'_> {
    type Guess = Guess;
    type Trial = Trial;
    type Linearised = Linearised;

    fn evaluate(&mut self, guesses: Vec<Guess>) -> Vec<Option<Trial>> {
        self.guesses += guesses.len();
        let may_try = self.guesses <= MAX_GUESSES;
        guesses
            .into_iter()
            .map(|guess| may_try.then(|| self.trial(guess))?)
            .collect()
    }

    fn residual(&self, trial: &Trial, beside: &Trial) -> f64 {
        self.base.residual(&trial.shot, &beside.shot)
    }

    fn linearise(&mut self, trials: &[(&Trial, f64)]) -> Vec<Option<Linearised>> {
        let linearised = |&(trial, damping): &(&Trial, f64)| {
            let effect = self.effect(trial)?;
            let work = |own: &mut Shooting| own.linearise_with(&trial.shot, damping, effect);
            self.space.with(&*trial.system, work)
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
        let (_, cycle) = self.space.with(&*trial.system, work)?;
        let parameter = trial.place.parameter + of_parameter * self.unit;
        parameter.is_finite().then_some(Guess {
            parameter,
            cycle,
            forcing: trial.place.forcing,
        })
    }
}
