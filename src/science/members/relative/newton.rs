//! Closes a cycle by Newton's method within a trust region (the hookstep of Viswanath 2007, for several pieces).
//!
//! The region is set by its damping, as in the Levenberg–Marquardt method. A step that fails is taken again, shorter, in
//! the same Krylov spaces. The damping also keeps steps off the orbit's own direction and the shifts, so no phase
//! condition is needed.

use super::cycle::{Cycle, Mover};
use super::krylov::{Krylov, Step};
use crate::members::shooting::{Accuracy, Failure};
use crate::state::points::norm;

const MAX_ITERATIONS: usize = 80;
/// The gaps must shrink to this share within so many iterations.
const PROGRESS: (f64, usize) = (0.7, 6);
/// Below this size of the gaps a cycle is closed, and below the second nothing is left to gain.
const CLOSED: [f64; 2] = [1e-10, 1e-13];
/// The damping is a factor times the squared gaps. This is its first value, and the least damping.
const FIRST_FACTOR: f64 = 0.1;
const LEAST_DAMPING: f64 = 1e-13;
const MAX_TRIALS: usize = 6;
/// The spaces grow until this share of the gaps is all that lies outside them, or until they have so many vectors.
const UNMET: f64 = 0.01;
const MAX_VECTORS: usize = 150;
/// The period may change by this factor.
const MAX_STRETCH: f64 = 2.0;

/// A cycle with the ends of its pieces, and their gaps in units.
struct Trial {
    cycle: Cycle,
    ends: Vec<f64>,
    gaps: Vec<f64>,
}

impl Trial {
    fn new(mover: &mut Mover, cycle: Cycle) -> Result<Self, Failure> {
        let setting = mover.setting;
        let ends = mover.ends(&cycle)?;
        let gap = |(piece, end)| {
            setting
                .system
                .angles
                .difference(end, cycle.start((piece + 1) % cycle.pieces))
        };
        let gaps = setting.in_units(
            ends.chunks(setting.dimension())
                .enumerate()
                .flat_map(gap)
                .collect(),
        );
        Ok(Self { cycle, ends, gaps })
    }

    /// How the gaps change with the shift along each axis, and then with the period of a flow.
    fn effects(&self, mover: &mut Mover) -> Result<Vec<Vec<f64>>, Failure> {
        let last = self.ends.len() - mover.setting.dimension();
        let slopes = mover.setting.slopes_of_end(&self.cycle, &self.ends[last..]);
        let mut effects: Vec<Vec<f64>> = slopes
            .into_iter()
            .map(|slope| [vec![0.0; last], slope].concat())
            .collect();
        let velocities = mover.velocities(&self.ends)?;
        if !velocities.is_empty() {
            effects.push(
                velocities
                    .iter()
                    .map(|rate| rate / self.cycle.pieces as f64)
                    .collect(),
            );
        }
        Ok(effects)
    }

    /// Spaces in which the step with this `damping` can be found.
    fn spaces(
        &self,
        mover: &mut Mover,
        effects: Vec<Vec<f64>>,
        damping: f64,
    ) -> Result<Krylov, Failure> {
        let most = mover.setting.dimension().min(MAX_VECTORS);
        let mut krylov = Krylov::new(self.cycle.pieces, self.gaps.clone(), effects);
        let marginal = mover.marginal_directions(&self.cycle)?;
        let mut grow = |krylov: &mut Krylov, directions| {
            krylov.grow(directions, |vectors| {
                mover.push_forward(&self.cycle, vectors, Accuracy::Rough)
            })
        };
        for index in 0..marginal[0].len().min(most) {
            grow(
                &mut krylov,
                marginal
                    .iter()
                    .map(|directions| directions[index].clone())
                    .collect(),
            )?;
        }

        let mut unmet = krylov.unmet(&self.gaps);
        while krylov.size() < most {
            grow(&mut krylov, unmet)?;
            unmet = krylov.unmet(
                &krylov
                    .solve(damping)
                    .map_or_else(|| self.gaps.clone(), |step| step.left),
            );
            if norm(&unmet.concat()) < UNMET * norm(&self.gaps) {
                break;
            }
        }
        Ok(krylov)
    }

    /// `lengths` are those that the effects had before they were normalised.
    fn after(&self, mover: &mut Mover, step: &Step, lengths: &[f64]) -> Option<Self> {
        let setting = mover.setting;
        let mut cycle = self.cycle.clone();
        for ((value, change), unit) in cycle
            .starts
            .iter_mut()
            .zip(&step.of_starts)
            .zip(setting.units.iter().cycle())
        {
            *value += change * unit;
        }
        cycle
            .starts
            .chunks_mut(setting.dimension())
            .for_each(|state| setting.system.angles.wrap(state));
        let others = cycle.shift.iter_mut().chain([&mut cycle.period]);
        others
            .zip(&step.of_others)
            .zip(lengths)
            .for_each(|((value, change), length)| *value += change / length);

        let is_near = (cycle.period / self.cycle.period - 1.0).abs() < 0.5
            && step.of_starts.iter().all(|change| change.abs() < 3.0);
        is_near.then(|| Self::new(mover, cycle).ok())?
    }

    /// One step that lessens the gaps, with as much more damping as that needs, if there is one.
    fn improved(&self, mover: &mut Mover, factor: &mut f64) -> Result<Option<Self>, Failure> {
        let size = norm(&self.gaps);
        let mut effects = self.effects(mover)?;
        let lengths: Vec<f64> = effects
            .iter()
            .map(|effect| norm(effect).max(1e-100))
            .collect();
        for (effect, length) in effects.iter_mut().zip(&lengths) {
            effect.iter_mut().for_each(|value| *value /= length);
        }

        let mut least = LEAST_DAMPING;
        let krylov = self.spaces(mover, effects, least + *factor * size * size)?;
        for _ in 0..if size < CLOSED[0] { 2 } else { MAX_TRIALS } {
            let step = krylov.solve(least + *factor * size * size);
            let trial = step
                .as_ref()
                .and_then(|step| self.after(mover, step, &lengths));
            if let Some((trial, step)) = trial
                .zip(step)
                .filter(|(trial, _)| norm(&trial.gaps) < size)
            {
                // The region widens where the linear equations foretold the gain.
                let foretold = (size - norm(&trial.gaps)) / (size - norm(&step.left));
                *factor *= if foretold > 0.7 {
                    0.2
                } else if foretold > 0.3 {
                    0.7
                } else {
                    2.0
                };
                return Ok(Some(trial));
            }
            *factor = (*factor * 8.0).max(FIRST_FACTOR / 100.0);
            least *= 100.0;
        }
        Ok(None)
    }
}

/// The closed cycle, and its largest gap in the system's own units.
pub fn close(mover: &mut Mover, guess: Cycle) -> Result<(Cycle, f64), Failure> {
    let first_period = guess.period;
    let mut trial = Trial::new(mover, guess)?;
    let mut factor = FIRST_FACTOR;
    let mut sizes = vec![norm(&trial.gaps)];

    while sizes[sizes.len() - 1] > CLOSED[1] {
        let before = sizes[sizes.len() - 1];
        let improved = trial.improved(mover, &mut factor)?;
        let has_improved = improved.is_some();
        trial = improved.unwrap_or(trial);
        let size = norm(&trial.gaps);
        if size < CLOSED[0] && size > 0.1 * before {
            break;
        }

        let is_slow =
            sizes.len() >= PROGRESS.1 && size > PROGRESS.0 * sizes[sizes.len() - PROGRESS.1];
        let has_strayed = (trial.cycle.period / first_period).ln().abs() > MAX_STRETCH.ln();
        if !has_improved || is_slow || has_strayed {
            return Err("Newton's method stalled");
        }
        sizes.push(size);
        if sizes.len() > MAX_ITERATIONS {
            return Err("Newton's method did not converge");
        }
    }

    let units = &mover.setting.units;
    let own_size = |gap: &[f64]| {
        norm(
            &gap.iter()
                .zip(units)
                .map(|(gap, unit)| gap * unit)
                .collect::<Vec<_>>(),
        )
    };
    let residual = trial
        .gaps
        .chunks(units.len())
        .map(own_size)
        .fold(0.0, f64::max);
    Ok((trial.cycle, residual))
}
