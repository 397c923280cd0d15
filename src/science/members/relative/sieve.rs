//! Judges a closed cycle: whether it is an orbit, a prime one, and the same as another, all up to the symmetries.

use super::cycle::{Cycle, Mover};
use super::newton::close;
use super::recurrence::{Recurrences, lowest_of_parabola};
use crate::kernel::shifts::Spectra;
use crate::members::guesses::Guess;
use crate::members::shooting::Failure;
use crate::members::track::Signature;
use crate::state::points::Points;

/// States nearer than this are the same, and so are periods that differ by this share.
const SAME: f64 = 1e-6;
/// The same under a fixed step, where an orbit depends a little on how its period is cut into steps.
const SAME_UNDER_FIXED_STEP: f64 = 2e-3;
/// A loop that never gets this far from its start only drifts along a symmetry.
const AT_REST: f64 = 3e-3;
/// No state of an orbit is farther than this from its nearest station.
const BESIDE: f64 = 0.3;

pub struct Orbit {
    pub cycle: Cycle,
    pub residual: f64,
    /// At equal times round the orbit.
    stations: Spectra,
    pub signature: Signature,
}

impl Recurrences<'_> {
    fn same(&self) -> f64 {
        if self.setting.system.equations().is_some() {
            SAME
        } else {
            SAME_UNDER_FIXED_STEP
        }
    }

    /// Closes a guess, and shortens it to one round if it goes round several times.
    pub fn orbit_from(&self, mover: &mut Mover, mut guess: Cycle) -> Result<Orbit, Failure> {
        let is_map = self.setting.system.is_map();
        loop {
            let (cycle, residual) = close(mover, guess)?;
            let parts = if is_map {
                1
            } else {
                ((cycle.duration_of_a_piece() / self.step).ceil() as usize).max(3)
            };
            let states = points_of(&mover.divided(&cycle, parts)?);
            let stations = self.aligner.spectra(std::slice::from_ref(&states));
            let from_start = self.distances(&stations, cycle.start(0));
            if !is_map && from_start.iter().all(|&distance| distance < AT_REST) {
                return Err("converged to an equilibrium or a travelling wave");
            }

            if let Some(period) = self.shorter_period(mover, &cycle, &from_start)? {
                guess = self.cycle_along(period, |time| mover.state_at(&cycle, time))?;
                continue;
            }
            if !(0..states.len())
                .step_by(states.len().div_ceil(8))
                .all(|row| self.is_on_attractor(&states.state(row)))
            {
                return Err("converged to an orbit off the attractor");
            }
            return Ok(Orbit {
                signature: self.signature(&stations, cycle.period),
                cycle,
                residual,
                stations,
            });
        }
    }

    /// Whether a guess keeps so near to an orbit, for whole periods, that it would only lead there again.
    pub fn follows(&self, guess: &Guess, orbit: &Orbit) -> bool {
        const PROBES: u32 = 8;
        let rounds = guess.length / orbit.cycle.period;
        let reach = 0.5 * guess.gap
            + if self.setting.system.is_map() {
                SAME
            } else {
                0.4 * BESIDE
            };
        let is_beside = |probe: u32| {
            let state = self.state_along(guess.stretch, f64::from(probe) / f64::from(PROBES));
            self.distances(&orbit.stations, &state)
                .iter()
                .any(|&distance| distance < reach.min(BESIDE))
        };
        (rounds / rounds.round() - 1.0).abs() < 0.04 && (0..PROBES).all(is_beside)
    }

    /// Roughly, when an orbit passes nearest to `state`.
    pub fn nearest_time(&self, orbit: &Orbit, state: &[f64]) -> f64 {
        let images = self.aligner.images(state);
        let bounds = self
            .aligner
            .bounds(&orbit.stations, 0..orbit.stations.len(), &images);
        let nearest = (0..bounds.len())
            .min_by(|&a, &b| bounds[a][1].total_cmp(&bounds[b][1]))
            .unwrap_or(0);
        (nearest / images.len()) as f64 * (orbit.cycle.period / orbit.stations.len() as f64)
    }

    /// From each of `stations`.
    fn distances(&self, stations: &Spectra, state: &[f64]) -> Vec<f64> {
        let images = self.aligner.images(state);
        let bounds = self.aligner.bounds(stations, 0..stations.len(), &images);
        let distance = |(station, bounds)| {
            let nearest = self
                .aligner
                .nearest_of(stations, station, bounds, &images, BESIDE);
            nearest.map_or(BESIDE, |nearest| nearest.square.sqrt().min(BESIDE))
        };
        bounds
            .chunks(images.len())
            .enumerate()
            .map(distance)
            .collect()
    }

    /// The time of the first return to the start, if that comes before the period ends.
    fn shorter_period(
        &self,
        mover: &mut Mover,
        cycle: &Cycle,
        from_start: &[f64],
    ) -> Result<Option<f64>, Failure> {
        let stations = from_start.len();
        let is_map = self.setting.system.is_map();
        let most = if is_map { stations } else { stations / 3 };
        for rounds in (2..=most)
            .rev()
            .filter(|&rounds| !is_map || stations.is_multiple_of(rounds))
        {
            let period = cycle.period / rounds as f64;
            if from_start[(stations + rounds / 2) / rounds] < BESIDE
                && self
                    .aligner
                    .between(&mover.state_at(cycle, period)?, cycle.start(0))
                    .square
                    .sqrt()
                    < self.same()
            {
                return Ok(Some(period));
            }
        }
        Ok(None)
    }

    pub fn are_same(
        &self,
        mover: &mut Mover,
        known: &Orbit,
        other: &Orbit,
    ) -> Result<bool, Failure> {
        if (known.cycle.period / other.cycle.period - 1.0).abs() > self.same() {
            return Ok(false);
        }
        let state = other.cycle.start(0);
        let distances = self.distances(&known.stations, state);
        if self.setting.system.is_map() {
            return Ok(distances.iter().any(|&distance| distance < SAME));
        }

        // From the nearest station of each strand, slide along the orbit to where it passes nearest.
        let count = distances.len();
        let is_nearest = |&at: &usize| {
            distances[at] < BESIDE
                && [1, count - 1]
                    .iter()
                    .all(|step| distances[at] <= distances[(at + step) % count])
        };
        for station in (0..count).filter(is_nearest) {
            let mut reach = known.cycle.period / count as f64;
            let mut time = station as f64 * reach;
            let mut square_at = |time| {
                mover
                    .state_at(&known.cycle, time)
                    .map(|foot| self.aligner.between(&foot, state).square)
            };
            for _ in 0..12 {
                let (offset, _) = lowest_of_parabola([
                    square_at(time - reach)?,
                    square_at(time)?,
                    square_at(time + reach)?,
                ]);
                time += reach * offset;
                reach *= (2.0 * offset.abs()).clamp(0.1, 1.0);
                if reach < 1e-4 * self.step {
                    break;
                }
            }
            if square_at(time)?.sqrt() < self.same() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The starts of the pieces.
pub fn points_of(cycle: &Cycle) -> Points {
    let mut points = Points::empty(cycle.start(0).len());
    (0..cycle.pieces).for_each(|piece| points.push(cycle.start(piece)));
    points
}
