//! Finds the periodic orbits of any flow or map: close returns, then multiple shooting, then a sieve.

use std::collections::BTreeMap;

use super::returns::{Pilot, heights};
use super::shooting::{Failure, Loop, Orbit, Shooter};
use super::{Attempts, Found, Member};
use crate::dynamics::System;
use crate::error::{Error, Result};
use crate::expr::Formulas;
use crate::points::distance;
use crate::random::Stream;
use crate::stats::{dot, round_to_digits};

/// The linearised equations have this many variables squared.
pub const MAX_VARIABLES: usize = 64;
const FOUND: &str = "converged to a new orbit";
/// States nearer than this share of the attractor's size are the same.
const SAME: f64 = 1e-6;

#[derive(Clone, Debug)]
pub enum Goal {
    /// All orbits with up to this many upward crossings of a section or, without one, iterations of a map.
    Length(usize, Option<Formulas>),
    /// The shortest `count` found, with periods up to `max_period`.
    Period { max_period: f64, count: usize },
}

#[derive(Clone, Debug)]
pub struct Search {
    pub goal: Goal,
    /// The most guesses to try; with [`Goal::Length`], for each length.
    pub guesses: usize,
    pub step: f64,
    pub transient: f64,
}

struct Sieve<'a> {
    system: &'a System,
    search: &'a Search,
    pilot: &'a Pilot,
    shooter: Shooter<'a>,
    /// A direction in general position. An orbit starts where it reaches furthest along it.
    direction: Vec<f64>,
    members: Vec<Member>,
    outcomes: BTreeMap<&'static str, usize>,
}

impl Sieve<'_> {
    /// The times at which an orbit turns back along the direction; of a map, all times.
    fn peaks(&mut self, pieces: &Loop) -> Result<Vec<f64>, Failure> {
        if self.system.is_map() {
            return Ok((0..pieces.durations.len())
                .map(|time| time as f64)
                .collect());
        }

        let count = ((pieces.period() / self.search.step).ceil() as usize).max(64);
        let step = pieces.period() / count as f64;
        let mut rates = |times: &[f64]| -> Result<Vec<f64>, Failure> {
            let states = self.shooter.states_at(pieces, times.iter().copied())?;
            Ok(states
                .chunks(self.direction.len())
                .map(|x| dot(&self.shooter.velocity(x), &self.direction))
                .collect())
        };

        let coarse = rates(
            &(0..count)
                .map(|index| index as f64 * step)
                .collect::<Vec<_>>(),
        )?;
        let turning =
            (0..count).filter(|&index| coarse[index] > 0.0 && coarse[(index + 1) % count] <= 0.0);
        let mut times: Vec<f64> = turning.map(|index| index as f64 * step).collect();

        for width in (1..=36).map(|halvings| step * 0.5f64.powi(halvings)) {
            let middles: Vec<f64> = times.iter().map(|time| time + width).collect();
            times
                .iter_mut()
                .zip(rates(&middles)?)
                .for_each(|(time, rate)| *time += if rate > 0.0 { width } else { 0.0 });
        }

        Ok(times)
    }

    fn sift(&mut self, orbit: &Orbit) -> Result<Member, Failure> {
        let size = self.pilot.size;
        let dimension = self.direction.len();
        let pieces = &orbit.pieces;
        let samples = self.shooter.divide(
            pieces,
            0.0,
            pieces.durations.len() * if self.system.is_map() { 1 } else { 7 },
        )?;
        let stays =
            |state: &[f64]| distance(state, &samples.starts[..dimension]) < 100.0 * SAME * size;
        if !self.system.is_map() && samples.starts.chunks(dimension).all(stays) {
            return Err("converged to an equilibrium");
        }
        let times = self.peaks(pieces)?;
        let states = self.shooter.states_at(pieces, times.iter().copied())?;
        let peaks = || states.chunks(dimension).zip(&times);
        let reach = |state: &[f64]| dot(state, &self.direction);
        let (start, &origin) = peaks()
            .max_by(|a, b| reach(a.0).total_cmp(&reach(b.0)))
            .ok_or("converged to an equilibrium")?;
        let is_start = |state: &[f64]| distance(state, start) < SAME * size;
        if peaks().filter(|peak| is_start(peak.0)).count() > 1 {
            return Err("converged to a repeat of a shorter orbit");
        }
        let same_period = |known: &Member| (known.duration / pieces.period() - 1.0).abs() < SAME;

        if self
            .members
            .iter()
            .any(|known| same_period(known) && is_start(&known.points.state(0)))
        {
            return Err("converged to an orbit already found");
        }

        if !samples
            .starts
            .chunks(dimension)
            .all(|state| self.pilot.is_on_attractor(state))
        {
            return Err("converged to an orbit off the attractor");
        }

        let mut member = self.shooter.member(orbit, origin, self.search.step)?;
        member.length = match &self.search.goal {
            Goal::Length(_, Some(section)) => {
                let heights = heights(section, &member.points);
                Some(
                    heights
                        .iter()
                        .zip(heights.iter().cycle().skip(1))
                        .filter(|(from, to)| **from < 0.0 && **to >= 0.0)
                        .count(),
                )
            }
            _ => self.system.is_map().then_some(member.points.len()),
        };

        let wanted = match self.search.goal {
            Goal::Length(longest, _) => member
                .length
                .is_some_and(|length| (1..=longest).contains(&length)),
            Goal::Period { max_period, .. } => member.duration <= max_period,
        };

        if wanted {
            Ok(member)
        } else {
            Err("converged to an orbit outside the limits")
        }
    }

    /// Returns whatever the guess converged to.
    fn attempt(&mut self, guess: Loop) -> Option<Loop> {
        let closed = self.shooter.close(guess, self.pilot.size);
        let member = closed
            .as_ref()
            .map_err(|failure| *failure)
            .and_then(|orbit| self.sift(orbit));
        let outcome = member
            .map(|member| self.members.push(member))
            .err()
            .unwrap_or(FOUND);
        *self.outcomes.entry(outcome).or_default() += 1;
        closed.ok().map(|orbit| orbit.pieces)
    }

    /// Tries the close returns of one length, except those beside an earlier guess or its result.
    fn try_length(&mut self, length: usize) {
        let mut known: Vec<Loop> = Vec::new();
        let mut left = self.search.guesses;
        for guess in self.pilot.returns_after(length) {
            if left > 0 && !known.iter().any(|known| self.pilot.shadows(&guess, known)) {
                let pieces = self.pilot.pieces(&guess, length);
                known.extend(self.attempt(pieces.clone()).into_iter().chain([pieces]));
                left -= 1;
            }
        }
    }
}

impl Search {
    pub fn run(&self, system: &System, equations: &Formulas, random: &mut Stream) -> Result<Found> {
        let section = if let Goal::Length(_, section) = &self.goal {
            section.as_ref()
        } else {
            None
        };

        let pilot_step = if system.is_map() {
            1.0
        } else {
            2.0 * self.step
        };

        let pilot = Pilot::new(system, self.transient, pilot_step, section, random)?;
        let mut sieve = Sieve {
            system,
            search: self,
            pilot: &pilot,
            shooter: Shooter::new(system, equations),
            direction: (1..=system.dimension())
                .map(|index| libm::sin((index * index) as f64))
                .collect(),
            members: Vec::new(),
            outcomes: BTreeMap::new(),
        };

        match self.goal {
            Goal::Length(longest, _) => (1..=longest).for_each(|length| sieve.try_length(length)),
            Goal::Period { max_period, .. } if system.is_map() => {
                (1..=max_period as usize).for_each(|n| sieve.try_length(n))
            }
            Goal::Period { max_period, .. } => {
                for guess in pilot
                    .returns_within((max_period / pilot_step) as usize)
                    .iter()
                    .take(self.guesses)
                {
                    sieve.attempt(pilot.pieces(guess, 16));
                }
            }
        }

        let Sieve {
            mut members,
            outcomes,
            ..
        } = sieve;
        if members.is_empty() {
            let reasons: Vec<String> = outcomes
                .iter()
                .map(|(outcome, count)| format!("{count} × {outcome}"))
                .collect();
            return Err(Error::failed(format!(
                "the search found no periodic orbit ({}). Raise `max_length` or `max_period`",
                if reasons.is_empty() {
                    "no trajectory came back close to itself".into()
                } else {
                    reasons.join("; ")
                }
            )));
        }

        // Rounding the period lets the start decide between mirror images.
        let rank = |member: &Member| {
            (
                member.length,
                round_to_digits(member.duration, 9),
                member.points.state(0),
            )
        };

        members.sort_by(|a, b| {
            rank(a)
                .partial_cmp(&rank(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        });

        if let Goal::Period { count, .. } = self.goal {
            members.truncate(count);
        }
        for group in members.chunk_by_mut(|a, b| a.length == b.length) {
            for (index, member) in (1..).zip(group) {
                member.label = member.length.map_or(format!("orbit{index}"), |length| {
                    format!("L{length}_{index}")
                });
            }
        }

        let attempts = |(outcome, count): (&str, usize)| Attempts {
            subject: "guesses".into(),
            outcome: outcome.into(),
            count,
        };

        Ok(Found {
            members,
            attempts: outcomes.into_iter().map(attempts).collect(),
        })
    }
}
