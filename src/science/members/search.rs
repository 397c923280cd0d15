//! Finds the periodic orbits of any flow or map: sets a search up, and makes a library of what it found.

use std::collections::BTreeMap;

use super::closing::Closer;
pub use super::hunt::{Goal, Search};
use super::hunt::{Hunt, Kept};
use super::invariants::Invariants;
use super::pilot::{Pilot, Times};
use super::shooting::Shooter;
use super::sieve::Sieve;
use super::{Attempts, Found, Member, images};
use crate::error::{Error, Result};
use crate::expr::Formulas;
use crate::numerics::random::Stream;
use crate::numerics::stats::round_to_digits;
use crate::system::System;

/// The linearised equations have this many variables squared. Larger systems go to [`super::relative`].
pub const MAX_VARIABLES: usize = 64;

/// The subjects and outcomes of the table `search` that others read.
pub const GUESSES: &str = "guesses";
pub const ORBITS: &str = "orbits";
pub const NOT_ISOLATED: &str = "has a further multiplier at 1";
pub const OTHER_LEVELS: &str = "keeps a conserved quantity in which the trajectories differ";
pub const CUT_SHORT: &str = "found before the guesses ran out";

impl Search {
    pub fn run(
        &self,
        system: &dyn System,
        equations: &Formulas,
        random: &mut Stream,
    ) -> Result<Found> {
        let (longest, longest_period, section) = match &self.goal {
            Goal::Length(longest, section) => (*longest as f64, None, section.as_ref()),
            Goal::Period { max_period, .. } => (*max_period, Some(*max_period), None),
        };
        // The factors are no simple numbers, lest the survey meet few phases of a forcing.
        let survey = longest_period.map_or(73.71 * self.step, |period| period / 13.71);
        let times = Times {
            transient: self.transient,
            survey: if system.is_map() { 1.0 } else { survey },
            longest_period,
        };
        let pilot = Pilot::new(system, equations, times, section, random)?;

        let states = pilot.some_states();
        let views: Vec<&[f64]> = states.iter().map(Vec::as_slice).collect();
        let starts: Vec<&[f64]> = pilot.starts.chunks(system.dimension()).collect();
        let closer = Closer {
            shooter: Shooter::new(system, equations),
            scales: pilot.scales.clone(),
            invariants: Invariants::find(system, equations, &pilot.scales, &views, &starts),
        };
        let sieve = Sieve {
            pilot: &pilot,
            closer,
            known: Vec::new(),
        };
        let images = images::all(system, equations, self.symmetry.as_deref(), &states);

        let mut hunt = Hunt::new(self, sieve, images, longest)?;
        let was_cut_short = hunt.run();

        if hunt.kept.is_empty() {
            return Err(failure(&hunt.outcomes));
        }
        Ok(hunt.into_found(was_cut_short))
    }
}

impl Hunt<'_> {
    /// The library in order of length, with what became of the guesses and what is doubtful about the orbits.
    fn into_found(mut self, was_cut_short: bool) -> Found {
        // Among orbits of one period, as maps and forced systems have many of, the least unstable weigh the most.
        if let Goal::Period { count, .. } = self.search.goal {
            let rank =
                |Kept { member, .. }: &Kept| (round_to_digits(member.duration, 9), member.exponent);
            self.kept.sort_by(|a, b| {
                rank(a)
                    .partial_cmp(&rank(b))
                    .unwrap_or(std::cmp::Ordering::Equal)
            });
            self.kept.truncate(count);
        }

        // Rounding the period lets the start decide between mirror images.
        let rank = |Kept { member, .. }: &Kept| {
            (
                member.length,
                round_to_digits(member.duration, 9),
                member.points.state(0),
            )
        };
        self.kept.sort_by(|a, b| {
            rank(a)
                .partial_cmp(&rank(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        });

        let all_if = |holds: bool| if holds { self.kept.len() } else { 0 };
        let doubts = [
            (
                NOT_ISOLATED,
                self.kept
                    .iter()
                    .filter(|kept| self.sieve.known[kept.known].is_marginal())
                    .count(),
            ),
            (
                OTHER_LEVELS,
                all_if(self.sieve.closer.invariants.are_scattered),
            ),
            (CUT_SHORT, all_if(was_cut_short)),
        ];
        let mut members: Vec<Member> = self.kept.into_iter().map(|kept| kept.member).collect();
        label(&mut members);
        Found {
            members,
            attempts: attempts(self.outcomes, &doubts),
        }
    }
}

/// What became of the guesses, and how many orbits each doubt touches.
pub fn attempts(outcomes: BTreeMap<&str, usize>, doubts: &[(&str, usize)]) -> Vec<Attempts> {
    let of_guesses = outcomes.into_iter().map(|outcome| (GUESSES, outcome));
    let rows = of_guesses.chain(doubts.iter().map(|&doubt| (ORBITS, doubt)));
    rows.filter(|(_, (_, count))| *count > 0)
        .map(|(subject, (outcome, count))| Attempts {
            subject: subject.into(),
            outcome: outcome.into(),
            count,
        })
        .collect()
}

/// Numbers the orbits of each length.
pub fn label(members: &mut [Member]) {
    for group in members.chunk_by_mut(|a, b| a.length == b.length) {
        for (index, member) in (1..).zip(group) {
            member.label = member.length.map_or(format!("orbit{index}"), |length| {
                format!("L{length}_{index}")
            });
        }
    }
}

/// Of a search whose guesses had these `outcomes`.
pub fn failure(outcomes: &BTreeMap<&str, usize>) -> Error {
    let mut reasons: Vec<String> = outcomes
        .iter()
        .map(|(outcome, count)| format!("{count} × {outcome}"))
        .collect();
    if reasons.is_empty() {
        reasons.push("no trajectory came back close to itself".into());
    }
    Error::failed(format!(
        "the search found no periodic orbit ({}). Raise `max_length` or `max_period`",
        reasons.join("; ")
    ))
}
