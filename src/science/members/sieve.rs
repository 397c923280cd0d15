//! Judges a closed loop: whether it is an orbit, a prime one, a new one, and on the attractor.

use super::closing::Closer;
use super::pilot::Pilot;
use super::shooting::{Failure, Loop, Orbit};
use super::track::{Signature, Track, heights, scattered};
use super::{Member, Multiplier};
use crate::numerics::stats::dot;
use crate::state::points::{Points, distance, norm};

/// States nearer than this share of the scales are the same, and so are periods.
const SAME: f64 = 1e-6;
/// A multiplier is 1 within this. A pair at 1 splits by the square root of the rounding.
const UNIT: f64 = 1e-4;
/// Orbits with a multiplier at 1 are of one family if their signatures are this near.
const FAMILY: f64 = 0.05;
/// With a multiplier this near to 1, rounding leaves the place of an orbit uncertain, and it counts as a family's too.
const LOOSE: f64 = 0.01;
const MAX_REPEATS: usize = 512;
const ALREADY_FOUND: Failure = "converged to an orbit already found";

/// An orbit that has been met, whether or not it is wanted.
pub struct Known {
    pub pieces: Loop,
    /// Twice round, and one station more, so that a stretch may start anywhere.
    pub track: Track,
    /// In one period.
    pub stations: usize,
    pub signature: Signature,
    /// How near its multipliers come to 1, once they are known.
    margin: f64,
}

impl Known {
    pub fn is_marginal(&self) -> bool {
        self.margin < UNIT
    }
}

pub struct Sieve<'a> {
    pub pilot: &'a Pilot,
    pub closer: Closer<'a>,
    pub known: Vec<Known>,
}

fn distance_from_one(multiplier: &Multiplier, period: f64) -> f64 {
    (multiplier.exponent * period).hypot(multiplier.angle)
}

impl Sieve<'_> {
    fn dimension(&self) -> usize {
        self.closer.scales.len()
    }

    /// `to − from` in units of the scales.
    fn offset(&self, to: &[f64], from: &[f64]) -> Vec<f64> {
        let difference = self.closer.shooter.system.angles.difference(to, from);
        difference
            .iter()
            .zip(&self.closer.scales)
            .map(|(gap, scale)| gap / scale)
            .collect()
    }

    fn points_at(
        &mut self,
        pieces: &Loop,
        times: impl Iterator<Item = f64>,
    ) -> Result<Points, Failure> {
        let mut points = Points::empty(self.dimension());
        let states = self.closer.shooter.states_at(pieces, times)?;
        states
            .chunks(self.dimension())
            .for_each(|state| points.push(state));
        Ok(points)
    }

    fn describe(&mut self, pieces: Loop) -> Result<Known, Failure> {
        let period = pieces.period();
        let stations = match self.pilot.gauge.is_map {
            true => pieces.durations.len(),
            false => ((period / self.pilot.step()).ceil() as usize).max(24),
        };
        let step = period / stations as f64;
        let mut points =
            self.points_at(&pieces, (0..stations).map(|station| station as f64 * step))?;
        for column in &mut points.columns {
            column.extend_from_within(..);
            column.push(column[0]);
        }

        let track = Track::new(&self.pilot.gauge, points, step);
        Ok(Known {
            pieces,
            signature: track.signature(0, stations as f64),
            track,
            stations,
            margin: f64::INFINITY,
        })
    }

    /// One round of an orbit that goes round several times, or None.
    fn first_round(&mut self, orbit: &Known) -> Result<Option<Loop>, Failure> {
        let period = orbit.pieces.period();
        let is_map = self.pilot.gauge.is_map;
        let most = if is_map {
            orbit.stations
        } else {
            MAX_REPEATS.min(orbit.stations / 4)
        };
        let rounds: Vec<usize> = (2..=most)
            .rev()
            .filter(|rounds| !is_map || orbit.stations.is_multiple_of(*rounds))
            .collect();
        if rounds.is_empty() {
            return Ok(None);
        }

        let ends = self.points_at(
            &orbit.pieces,
            rounds.iter().map(|&rounds| period / rounds as f64),
        )?;
        let start = orbit.track.state(0);
        let returning = (0..rounds.len())
            .find(|&index| norm(&self.offset(&ends.state(index), &start)) < 100.0 * SAME);
        Ok(returning.map(|index| {
            let mut shorter = Loop::default();
            orbit.track.append_to(
                &mut shorter,
                0,
                orbit.stations as f64 / rounds[index] as f64,
            );
            shorter
        }))
    }

    /// Whether the known orbit with this index passes through a station of `orbit`.
    fn passes_through(
        &mut self,
        index: usize,
        orbit: &Known,
        station: usize,
    ) -> Result<bool, Failure> {
        const STRANDS: usize = 4;
        let known = &self.known[index];
        let gap = |at: usize| distance(known.track.point(at), orbit.track.point(station));
        if self.pilot.gauge.is_map {
            return Ok((0..known.stations).any(|at| gap(at) < SAME));
        }

        // From the nearest station of each strand, slide along the flow to the foot of the perpendicular.
        let mut nearest: Vec<usize> = (1..=known.stations)
            .filter(|&at| gap(at) <= gap(at - 1) && gap(at) <= gap(at + 1))
            .collect();
        nearest.sort_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let step = known.track.step;
        let mut times: Vec<f64> = nearest
            .iter()
            .take(STRANDS)
            .map(|&at| at as f64 * step)
            .collect();
        let state = orbit.track.state(station);
        for _ in 0..6 {
            let feet = self
                .closer
                .shooter
                .states_at(&self.known[index].pieces, times.iter().copied())?;
            for (time, foot) in times.iter_mut().zip(feet.chunks(state.len())) {
                let offset = self.offset(&state, foot);
                if norm(&offset) < SAME {
                    return Ok(true);
                }
                let rates = self
                    .closer
                    .shooter
                    .velocity(foot)
                    .into_iter()
                    .zip(&self.closer.scales);
                let velocity: Vec<f64> = rates.map(|(rate, scale)| rate / scale).collect();
                *time += (dot(&offset, &velocity)
                    / (dot(&velocity, &velocity) + f64::MIN_POSITIVE))
                    .clamp(-step, step);
            }
        }
        Ok(false)
    }

    /// Mirror images and the orbits of a forced system share their periods, so states decide. Most of five must agree:
    /// two orbits can come very near at one place, and at a spike the search for the same state can fail.
    fn is_known(&mut self, orbit: &Known) -> Result<bool, Failure> {
        for index in 0..self.known.len() {
            let known = &self.known[index];
            let unlikeness = known.signature.distance(&orbit.signature);
            if known.margin < LOOSE && unlikeness < FAMILY {
                return Ok(true);
            }
            let alike = if self.pilot.gauge.is_map { 1e-3 } else { 0.3 };
            if (known.pieces.period() / orbit.pieces.period() - 1.0).abs() > SAME
                || unlikeness > alike
            {
                continue;
            }

            let mut votes = [0; 2];
            while votes[0] < 3 && votes[1] < 3 {
                let station = (votes[0] + votes[1]) * orbit.stations / 5;
                votes[usize::from(self.passes_through(index, orbit, station)?)] += 1;
            }
            if votes[1] == 3 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Closes a guess. If it gives a prime orbit that is new, that becomes the last of those known, and is returned.
    pub fn sift(&mut self, mut guess: Loop) -> Result<Orbit, Failure> {
        let mut is_repeat = false;
        loop {
            let orbit = self.closer.close(guess)?;
            let described = self.describe(orbit.pieces.clone())?;
            let start = described.track.point(0);
            if !self.pilot.gauge.is_map
                && described
                    .track
                    .points()
                    .all(|point| distance(point, start) < 1e3 * SAME)
            {
                return Err("converged to an equilibrium");
            }
            if let Some(shorter) = self.first_round(&described)? {
                guess = shorter;
                is_repeat = true;
                continue;
            }

            if self.is_known(&described)? {
                return Err(if is_repeat {
                    "converged to a repeat of a shorter orbit"
                } else {
                    ALREADY_FOUND
                });
            }
            self.known.push(described);
            return Ok(orbit);
        }
    }

    /// The time at which an orbit starts: where it reaches furthest along a direction in general position, and in a
    /// forced system at t = 0.
    fn origin(&mut self, known: usize) -> Result<f64, Failure> {
        const ZOOMS: usize = 12;
        let system = self.closer.shooter.system;
        let pieces = self.known[known].pieces.clone();
        let mut step = self.known[known].track.step;
        let mut times: Vec<f64> = (0..self.known[known].stations)
            .map(|station| station as f64 * step)
            .collect();
        let phase = system
            .angles
            .closed()
            .find(|angle| Some(angle.variable) == system.angles.clock());
        if let Some(phase) = phase.filter(|phase| !system.is_map() || phase.turn.fract() == 0.0) {
            let rounds = (pieces.period() / phase.turn).round() as usize;
            times = (1..=rounds)
                .map(|round| round as f64 * phase.turn - pieces.starts[phase.variable])
                .collect();
        }

        let reach = |state: Vec<f64>| {
            let mut own = system.angles.own(&state).to_vec();
            for angle in &system.angles.periodic {
                let [x, y] = angle.on_circle(own[angle.variable]);
                own[angle.variable] = x + 0.618 * y;
            }
            own.iter()
                .zip(1..)
                .map(|(value, index)| value * scattered(index))
                .sum::<f64>()
        };
        let mut origin = 0.0;
        for _ in 0..if system.is_map() || phase.is_some() {
            1
        } else {
            ZOOMS
        } {
            let points = self.points_at(&pieces, times.iter().copied())?;
            let reaches = (0..times.len()).map(|index| (reach(points.state(index)), times[index]));
            origin = reaches
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(0.0, |(_, time)| time);
            step /= 4.0;
            times = (-3..=3)
                .map(|offset| origin + f64::from(offset) * step)
                .collect();
        }
        Ok(origin)
    }

    /// The last orbit that was sifted, in steps of at most `step`.
    pub fn member(&mut self, orbit: &Orbit, step: f64) -> Result<Member, Failure> {
        let index = self.known.len() - 1;
        let known = &self.known[index];
        if !known
            .track
            .points()
            .take(known.stations)
            .all(|point| self.pilot.is_on_attractor(point))
        {
            return Err("converged to an orbit off the attractor");
        }

        let origin = self.origin(index)?;
        let mut member = self.closer.shooter.member(orbit, origin, step)?;
        member.length = match &self.pilot.gauge.section {
            Some(section) => {
                let heights = heights(section, &member.points);
                let steps = heights.iter().zip(heights.iter().cycle().skip(1));
                Some(
                    steps
                        .filter(|(from, to)| **from < 0.0 && **to >= 0.0)
                        .count(),
                )
            }
            None => self.pilot.gauge.is_map.then_some(member.points.len()),
        };

        // Each conserved quantity has a multiplier at 1, across the level on which the orbit is kept.
        let period = member.duration;
        for _ in 0..self.closer.invariants.count() {
            let distances = member
                .multipliers
                .iter()
                .map(|multiplier| distance_from_one(multiplier, period));
            if let Some((nearest, _)) = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) {
                member.multipliers.remove(nearest);
            }
        }
        member.exponent = Some(
            member
                .multipliers
                .first()
                .map_or(0.0, |leading| leading.exponent),
        );
        let distances = member
            .multipliers
            .iter()
            .map(|multiplier| distance_from_one(multiplier, period));
        self.known[index].margin = distances.fold(f64::INFINITY, f64::min);

        // Along the orbit of a flow, an angle runs on past the end of its range.
        for angle in self
            .closer
            .shooter
            .system
            .angles
            .periodic
            .iter()
            .filter(|_| !self.pilot.gauge.is_map)
        {
            let values = &mut member.points.columns[angle.variable];
            for row in 1..values.len() {
                values[row] -= angle.turn * ((values[row] - values[row - 1]) / angle.turn).round();
            }
        }
        Ok(member)
    }
}
