//! Closes a rough loop into a periodic orbit, by multiple shooting with the Levenberg–Marquardt method.
//!
//! Each piece must end where the next begins. The unknowns are the starts, in units of the variables' scales, and in
//! a flow the relative changes of the durations. There are more of them than equations, and the least correction is
//! taken: that needs no phase condition, and works where orbits come in families.

use super::invariants::Invariants;
use super::least_norm::Sparse;
use super::shooting::{Accuracy, DIVERGED, Failure, Loop, Orbit, Shooter};
use crate::state::points::norm;

const MAX_ITERATIONS: usize = 60;
/// The gaps must shrink to this share within so many iterations.
const PROGRESS: (f64, usize) = (0.7, 5);
/// One step past these gaps takes them down to rounding.
const CLOSED: f64 = 1e-9;
/// The damping is a factor times the squared gaps. This is its first value, and the least damping.
const FIRST_FACTOR: f64 = 0.01;
const LEAST_DAMPING: f64 = 1e-13;
const MAX_TRIALS: usize = 6;
/// A variable is deep below this share of its scale.
const DEEP: f64 = 1e-4;
/// The period may change by this factor.
const MAX_STRETCH: f64 = 3.0;

pub struct Closer<'a> {
    pub shooter: Shooter<'a>,
    /// The spread of each variable.
    pub scales: Vec<f64>,
    pub invariants: Invariants,
}

impl Closer<'_> {
    /// The unit of each variable at each start: its scale, unless it is deep there.
    ///
    /// Near an invariant plane a variable can fall by dozens of powers of ten, and how far it fell decides when it
    /// returns. A gap that is nothing beside its scale is then no closure, so it is measured by its own size.
    fn units(&mut self, pieces: &Loop) -> Option<Vec<f64>> {
        let dimension = self.scales.len();
        let gaps = self.shooter.gaps(pieces)?;
        let count = pieces.starts.len();
        let mut sizes = Vec::new();
        for (start, duration) in pieces.starts.chunks(dimension).zip(&pieces.durations) {
            for (value, rate) in start.iter().zip(self.shooter.velocity(start)) {
                let arriving = value + gaps[(sizes.len() + count - dimension) % count];
                sizes.push(value.abs().max(arriving.abs()).max(rate.abs() * duration));
            }
        }

        let mut units = self.scales.repeat(pieces.durations.len());
        for (variable, scale) in self
            .scales
            .iter()
            .enumerate()
            .filter(|_| !self.shooter.system.is_map())
        {
            let places = || (variable..count).step_by(dimension);
            if places().any(|place| sizes[place] < DEEP * scale)
                && places().any(|place| sizes[place] > 0.01 * scale)
            {
                places()
                    .filter(|&place| sizes[place] > 1e-150)
                    .for_each(|place| units[place] = sizes[place].min(*scale));
            }
        }
        Some(units)
    }

    /// The gaps in `units`, and then how far the conserved quantities are from their values.
    fn misfit(&mut self, pieces: &Loop, units: &[f64]) -> Option<Vec<f64>> {
        let dimension = self.scales.len();
        let gaps = self.shooter.gaps(pieces)?;
        let of_next = units.iter().cycle().skip(dimension);
        let mut misfit: Vec<f64> = gaps
            .iter()
            .zip(of_next)
            .map(|(gap, unit)| gap / unit)
            .collect();
        misfit.extend(self.invariants.excesses(&pieces.starts[..dimension]));
        Some(misfit)
    }

    /// The derivatives of the misfit: by the starts, and then by the durations.
    fn linearise(&mut self, pieces: &Loop, units: &[f64]) -> Result<Sparse, Failure> {
        let system = self.shooter.system;
        let dimension = self.scales.len();
        let states = pieces.starts.len();
        let gradients = self.invariants.gradients(&pieces.starts[..dimension]);
        let mut by_starts = Vec::new();
        let mut by_durations = Vec::new();

        for (piece, (end, jacobian)) in self
            .shooter
            .jacobians(pieces, Accuracy::Rough)?
            .into_iter()
            .enumerate()
        {
            let first = piece * dimension;
            let own = &units[first..];
            let next = &units[(first + dimension) % states..];
            for variable in 0..dimension {
                let entry = |row: usize| {
                    (
                        first + row,
                        jacobian[(row, variable)] * own[variable] / next[row],
                    )
                };
                let mut column: Vec<(usize, f64)> = (0..dimension).map(entry).collect();
                column.push(((first + states - dimension) % states + variable, -1.0));
                if piece == 0 {
                    column.extend(
                        (states..).zip(
                            gradients
                                .iter()
                                .map(|slopes| slopes[variable] * own[variable]),
                        ),
                    );
                }
                // The time of a map stays whole.
                if system.is_map() && system.angles.clock() == Some(variable) {
                    column.clear();
                }
                by_starts.push(column);
            }
            if !system.is_map() {
                let rates = self.shooter.velocity(&end).into_iter().zip(next);
                let moves = rates.map(|(rate, unit)| rate * pieces.durations[piece] / unit);
                by_durations.push((first..).zip(moves).collect());
            }
        }

        by_starts.extend(by_durations);
        Ok(Sparse {
            rows: states + gradients.len(),
            columns: by_starts,
        })
    }

    /// The loop less `change`, unless that takes it far away.
    fn corrected(&self, pieces: &Loop, units: &[f64], change: &[f64]) -> Option<Loop> {
        let (of_starts, of_durations) = change.split_at(pieces.starts.len());
        if of_starts.iter().any(|change| change.abs() > 3.0)
            || of_durations.iter().any(|change| change.abs() > 0.8)
        {
            return None;
        }

        let mut corrected = pieces.clone();
        for ((value, change), unit) in corrected.starts.iter_mut().zip(of_starts).zip(units) {
            *value -= change * unit;
        }
        for state in corrected.starts.chunks_mut(self.scales.len()) {
            self.shooter.system.angles.wrap(state);
        }
        for (duration, change) in corrected.durations.iter_mut().zip(of_durations) {
            *duration *= 1.0 - change;
        }
        Some(corrected)
    }

    /// One step that lessens the misfit, with as much more damping as that needs, if there is one.
    fn improved(
        &mut self,
        pieces: &Loop,
        units: &[f64],
        misfit: &[f64],
        factor: &mut f64,
    ) -> Result<Option<Loop>, Failure> {
        let size = norm(misfit);
        let jacobian = self.linearise(pieces, units)?;
        let gram = jacobian.gram();

        let mut least = LEAST_DAMPING;
        for _ in 0..if size < CLOSED { 2 } else { MAX_TRIALS } {
            let change = jacobian.solve(&gram, least + *factor * size * size, misfit);
            let trial = change.and_then(|change| self.corrected(pieces, units, &change));
            let better = trial.filter(|trial| {
                self.misfit(trial, units)
                    .is_some_and(|misfit| norm(&misfit) < size)
            });
            if better.is_some() {
                *factor /= 5.0;
                return Ok(better);
            }
            *factor = (*factor * 10.0).max(FIRST_FACTOR / 10.0);
            least *= 100.0;
        }
        Ok(None)
    }

    pub fn close(&mut self, mut pieces: Loop) -> Result<Orbit, Failure> {
        let first_period = pieces.period();
        self.shooter.be_patient_with(&pieces);

        let mut factor = FIRST_FACTOR;
        let mut sizes = Vec::new();

        for iteration in 0..MAX_ITERATIONS {
            let units = self.units(&pieces).ok_or(DIVERGED)?;
            let misfit = self.misfit(&pieces, &units).ok_or(DIVERGED)?;
            let size = norm(&misfit);
            sizes.push(size);
            let improved = self.improved(&pieces, &units, &misfit, &mut factor)?;
            let has_improved = improved.is_some();
            pieces = improved.unwrap_or(pieces);
            if size < CLOSED {
                let gaps = self.shooter.gaps(&pieces).ok_or(DIVERGED)?;
                let residual = gaps.chunks(self.scales.len()).map(norm).fold(0.0, f64::max);
                return Ok(Orbit { pieces, residual });
            }

            let is_slow =
                iteration >= PROGRESS.1 && size > PROGRESS.0 * sizes[iteration - PROGRESS.1];
            let has_strayed = (pieces.period() / first_period).ln().abs() > MAX_STRETCH.ln();
            if !has_improved || is_slow || has_strayed {
                return Err("Newton's method stalled");
            }
        }
        Err("Newton's method did not converge")
    }
}
