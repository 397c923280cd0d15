//! Finds the periodic orbits of any flow or map.
//!
//! The first guesses are close returns of long trajectories. Each orbit that is found gives more: its images under
//! symmetries, its near passes by itself, and its near passes by other orbits. The search ends when guesses have long
//! brought nothing new.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::closing::Closer;
use super::guesses::{Guess, Guesses, MAX_GAP, Stretch};
use super::images::{self, Image};
use super::invariants::Invariants;
use super::pilot::{Pilot, Times};
use super::shooting::{Failure, Loop, Shooter};
use super::sieve::Sieve;
use super::track::{Return, Track};
use super::{Attempts, Found, Member};
use crate::dynamics::{Group, System};
use crate::error::{Error, Result};
use crate::expr::Formulas;
use crate::random::Stream;
use crate::stats::round_to_digits;

/// The linearised equations have this many variables squared.
pub const MAX_VARIABLES: usize = 64;

/// The subjects and outcomes of the table `search` that others read.
pub const GUESSES: &str = "guesses";
pub const ORBITS: &str = "orbits";
pub const NOT_ISOLATED: &str = "has a further multiplier at 1";
pub const OTHER_LEVELS: &str = "keeps a conserved quantity in which the trajectories differ";
pub const CUT_SHORT: &str = "found before the guesses ran out";
const FOUND: &str = "converged to a new orbit";
const OUTSIDE: Failure = "converged to an orbit outside the limits";

/// The search ends after so many guesses in a row with no new orbit, or as many as came before them.
const BARREN: usize = 400;
/// Unless `guesses` is given, it also ends after so many guesses that have taken this many operations.
const EFFORT: (usize, f64) = (300, 1.5e11);
/// A guess may be longer than its orbit by this factor.
const SLACK: f64 = 1.1;
/// Two orbits close more readily across a gap than a trajectory does, since both sides of it are exact.
const JOINED_GAP: f64 = 0.3;
/// A new orbit is joined with so many of the first that were found.
const MAX_PARTNERS: usize = 64;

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
    /// The most guesses to try; where lengths are counted, for each length.
    pub guesses: Option<usize>,
    pub step: f64,
    pub transient: f64,
    pub symmetry: Option<Arc<Group>>,
}

/// An orbit of the library, with its place among those that the sieve knows.
struct Kept {
    member: Member,
    known: usize,
    /// As the search limits it.
    length: f64,
}

struct Hunt<'a> {
    search: &'a Search,
    sieve: Sieve<'a>,
    images: Vec<Image>,
    guesses: Guesses,
    /// Images of new orbits, which go before all guesses.
    pending: Vec<Loop>,
    kept: Vec<Kept>,
    /// The greatest length that can still enter the library.
    longest: f64,
    outcomes: BTreeMap<&'static str, usize>,
}

impl Hunt<'_> {
    /// Those of the pilot are followed by those of the known orbits.
    fn track(&self, index: usize) -> &Track {
        let pilots = &self.sieve.pilot.tracks;
        pilots
            .get(index)
            .unwrap_or_else(|| &self.sieve.known[index - pilots.len()].track)
    }

    fn slack(&self) -> f64 {
        let gauge = &self.sieve.pilot.gauge;
        if gauge.is_map || gauge.section.is_some() {
            1.0
        } else {
            SLACK
        }
    }

    /// Adds the returns of a track that start among its first `starts` stations and last up to `window`.
    fn add_returns(&mut self, index: usize, starts: usize, window: usize) {
        // Along a flow, neighbouring starts give the same guess.
        let stride = if self.sieve.pilot.gauge.is_map {
            1
        } else {
            (window / 40).max(5)
        };
        let longest = self.longest * self.slack();
        let mut guesses = std::mem::take(&mut self.guesses);
        let track = self.track(index);
        track.returns(
            (0..starts).step_by(stride),
            window,
            |Return { first, span, gap }| {
                let length = track.length(first, span);
                if gap < MAX_GAP && length > 0.0 && length <= longest {
                    guesses.add(Guess {
                        stretch: Stretch {
                            track: index,
                            first,
                            span,
                        },
                        second: None,
                        gap,
                        length,
                        signature: track.signature(first, span),
                    });
                }
            },
        );
        self.guesses = guesses;
    }

    fn add_pilot_returns(&mut self) -> Result<()> {
        let pilot = self.sieve.pilot;
        let stations = pilot.tracks[0].len();
        let total: f64 = pilot
            .tracks
            .iter()
            .map(|track| track.length(0, stations as f64 - 1.0))
            .sum();
        if total == 0.0 {
            return Err(Error::failed(
                "the trajectory never rises through the section; choose another `section`",
            ));
        }

        // The time between crossings of a section varies.
        let spare = if pilot.gauge.section.is_some() {
            2.0
        } else {
            self.slack()
        };
        let window = spare * self.longest * (stations * pilot.tracks.len()) as f64 / total;
        for index in 0..pilot.tracks.len() {
            self.add_returns(index, stations, (window as usize).min(stations / 4));
        }
        Ok(())
    }

    /// Adds the guess that runs round one orbit and then round another, changing over where they pass nearest.
    fn join(&mut self, one: usize, other: usize) {
        let length = self.kept[one].length + self.kept[other].length;
        if length > self.longest * self.slack() {
            return;
        }
        let indices = [one, other].map(|kept| self.kept[kept].known);
        let [a, b] = indices.map(|index| &self.sieve.known[index]);
        let (firsts, gap) = a.track.nearest_pass(0..a.stations, &b.track, 0..b.stations);
        let stretch = |side: usize| Stretch {
            track: self.sieve.pilot.tracks.len() + indices[side],
            first: firsts[side],
            span: [a, b][side].stations as f64,
        };
        self.guesses.add(Guess {
            stretch: stretch(0),
            second: Some(stretch(1)),
            gap: JOINED_GAP * gap,
            length,
            signature: a.signature.joined(&b.signature),
        });
    }

    /// Draws further guesses from the last orbit that was kept.
    fn go_on_from_last(&mut self) {
        let last = self.kept.len() - 1;
        let index = self.kept[last].known;
        let known = &self.sieve.known[index];
        let system = self.sieve.closer.shooter.system;
        for image in &self.images {
            self.pending.push(Loop {
                starts: known
                    .pieces
                    .starts
                    .chunks(system.dimension())
                    .flat_map(|state| image.of(state))
                    .collect(),
                durations: known.pieces.durations.clone(),
            });
        }

        let stations = known.stations;
        self.add_returns(
            self.sieve.pilot.tracks.len() + index,
            stations,
            stations * 9 / 10,
        );
        for other in 0..last.min(MAX_PARTNERS) {
            self.join(last, other);
        }
    }

    /// Keeps the orbit that a guess leads to, if it is new and wanted.
    fn attempt(&mut self, guess: Loop) -> Result<(), Failure> {
        let orbit = self.sieve.sift(guess)?;
        let index = self.sieve.known.len() - 1;
        let known = &self.sieve.known[index];
        let rough_length = known.track.length(0, known.stations as f64);
        for times in (1..=64)
            .take_while(|&times| times == 1 || times as f64 * rough_length <= SLACK * self.longest)
        {
            self.guesses.have_seen(known.signature.repeated(times));
        }
        // Mirror images have one period but for rounding.
        let is_wanted = |length: f64| length > 0.0 && length <= self.longest * (1.0 + 1e-9);
        if self.sieve.pilot.gauge.section.is_none() && !is_wanted(rough_length) {
            return Err(OUTSIDE);
        }

        let member = self.sieve.member(&orbit, self.search.step)?;
        let length = member
            .length
            .map_or(member.duration, |length| length as f64);
        if !is_wanted(length) {
            return Err(OUTSIDE);
        }
        self.kept.push(Kept {
            member,
            known: index,
            length,
        });
        if let Goal::Period { count, .. } = self.search.goal
            && self.kept.len() >= count
        {
            let mut lengths: Vec<f64> = self.kept.iter().map(|kept| kept.length).collect();
            self.longest = *lengths.select_nth_unstable_by(count - 1, f64::total_cmp).1;
        }
        self.go_on_from_last();
        Ok(())
    }

    fn next_guess(&mut self) -> Option<Loop> {
        if let Some(image) = self.pending.pop() {
            return Some(image);
        }
        let guess = self.guesses.next(self.longest * self.slack())?;
        let mut pieces = Loop::default();
        for Stretch { track, first, span } in [guess.stretch].into_iter().chain(guess.second) {
            self.track(track).append_to(&mut pieces, first, span);
        }
        Some(pieces)
    }

    /// Returns whether it was cut short while guesses still brought new orbits.
    fn run(&mut self) -> bool {
        let lengths = if self.slack() == 1.0 {
            self.longest as usize
        } else {
            1
        };
        let mut tried = 0;
        let mut last_find = 0;
        // Guesses that were asked for are all tried.
        while tried - last_find < BARREN.max(last_find) || self.search.guesses.is_some() {
            let is_spent = match self.search.guesses {
                Some(guesses) => tried >= guesses.saturating_mul(lengths),
                None => tried >= EFFORT.0 && self.sieve.closer.shooter.operations() > EFFORT.1,
            };
            if is_spent {
                return 2 * last_find > tried;
            }
            let Some(guess) = self.next_guess() else {
                break;
            };

            let outcome = self.attempt(guess).err().unwrap_or(FOUND);
            *self.outcomes.entry(outcome).or_default() += 1;
            tried += 1;
            if outcome == FOUND {
                last_find = tried;
            }
        }
        false
    }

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
        let of_guesses = self.outcomes.into_iter().map(|outcome| (GUESSES, outcome));
        let rows = of_guesses.chain(doubts.into_iter().map(|doubt| (ORBITS, doubt)));
        let attempts =
            rows.filter(|(_, (_, count))| *count > 0)
                .map(|(subject, (outcome, count))| Attempts {
                    subject: subject.into(),
                    outcome: outcome.into(),
                    count,
                });

        let mut members: Vec<Member> = self.kept.into_iter().map(|kept| kept.member).collect();
        for group in members.chunk_by_mut(|a, b| a.length == b.length) {
            for (index, member) in (1..).zip(group) {
                member.label = member.length.map_or(format!("orbit{index}"), |length| {
                    format!("L{length}_{index}")
                });
            }
        }
        Found {
            members,
            attempts: attempts.collect(),
        }
    }

    fn failure(&self) -> Error {
        let mut reasons: Vec<String> = self
            .outcomes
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
}

impl Search {
    pub fn run(&self, system: &System, equations: &Formulas, random: &mut Stream) -> Result<Found> {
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
        let mut hunt = Hunt {
            search: self,
            sieve: Sieve {
                pilot: &pilot,
                closer,
                known: Vec::new(),
            },
            images: images::all(system, equations, self.symmetry.as_deref(), &states),
            guesses: Guesses::default(),
            pending: Vec::new(),
            kept: Vec::new(),
            longest,
            outcomes: BTreeMap::new(),
        };

        hunt.add_pilot_returns()?;

        let was_cut_short = hunt.run();

        if hunt.kept.is_empty() {
            return Err(hunt.failure());
        }
        Ok(hunt.into_found(was_cut_short))
    }
}
