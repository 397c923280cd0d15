//! The course of a search for orbits: which guess is tried next, and when to end.
//!
//! The first guesses are close returns of long trajectories. Each orbit that is found gives more: its images under
//! symmetries, its near passes by itself, and its near passes by other orbits. The search ends when guesses have long
//! brought nothing new.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Member;
use super::guesses::{Closest, Guess, Guesses, MAX_GAP, Stretch};
use super::images::Image;
use super::shooting::{Failure, Loop};
use super::sieve::{Known, Sieve};
use super::track::{Return, Track};
use crate::error::{Error, Result};
use crate::expr::Formulas;
use crate::state::symmetry::Group;

const FOUND: &str = "converged to a new orbit";
const OUTSIDE: Failure = "converged to an orbit outside the limits";

/// The search ends after so many guesses in a row with no new orbit, or as many as came before them.
const BARREN: usize = 400;
/// The same, while it has fewer orbits than were asked for.
const BARREN_WHILE_SHORT: usize = 2000;
/// Unless `guesses` is given, it also ends after this many operations.
const EFFORT: f64 = 1.5e11;
/// But not before so many guesses, unless it has as many orbits as were asked for.
const LEAST_GUESSES: usize = 300;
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
pub struct Kept {
    pub member: Member,
    pub known: usize,
    /// As the search limits it.
    length: f64,
}

pub struct Hunt<'a> {
    pub search: &'a Search,
    pub sieve: Sieve<'a>,
    images: Vec<Image>,
    guesses: Guesses,
    closest: Closest,
    /// Images of new orbits, which go before all guesses.
    pending: Vec<Loop>,
    pub kept: Vec<Kept>,
    /// The greatest length that can still enter the library.
    longest: f64,
    pub outcomes: BTreeMap<&'static str, usize>,
}

impl<'a> Hunt<'a> {
    /// Starts from the close returns of the pilot.
    pub fn new(
        search: &'a Search,
        sieve: Sieve<'a>,
        images: Vec<Image>,
        longest: f64,
    ) -> Result<Self> {
        let mut hunt = Self {
            search,
            sieve,
            images,
            guesses: Guesses::default(),
            closest: Closest::default(),
            pending: Vec::new(),
            kept: Vec::new(),
            longest,
            outcomes: BTreeMap::new(),
        };
        hunt.add_pilot_returns()?;
        Ok(hunt)
    }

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

    /// The returns of a track that start among its first `starts` stations and last up to `window`.
    fn returns(&self, index: usize, starts: usize, window: usize, mut found: impl FnMut(Guess)) {
        // Along a flow, neighbouring starts give the same guess.
        let stride = if self.sieve.pilot.gauge.is_map {
            1
        } else {
            (window / 40).max(5)
        };
        let longest = self.longest * self.slack();
        let track = self.track(index);
        track.returns(
            (0..starts).step_by(stride),
            window,
            |Return { first, span, gap }| {
                let length = track.length(first, span);
                if gap < MAX_GAP && length > 0.0 && length <= longest {
                    found(Guess {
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
        let window = (window as usize).min(stations / 4);
        let mut guesses = Guesses::default();
        let mut closest = Closest::default();
        for index in 0..pilot.tracks.len() {
            self.returns(index, stations, window, |guess| {
                guesses.add(guess);
                closest.add(guess);
            });
        }
        closest.sort();
        self.guesses = guesses;
        self.closest = closest;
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

        // A near pass by itself cuts off a loop. That is a guess alone, and so is the orbit with that loop run twice.
        let track = self.sieve.pilot.tracks.len() + index;
        let mut loops = Vec::new();
        self.returns(track, known.stations, known.stations * 9 / 10, |guess| {
            loops.push(guess)
        });
        for guess in loops {
            self.guesses.add(guess);
            self.guesses.add(Guess {
                second: Some(Stretch {
                    span: known.stations as f64,
                    ..guess.stretch
                }),
                gap: JOINED_GAP * guess.gap,
                length: guess.length + self.kept[last].length,
                signature: guess.signature.joined(&known.signature),
                ..guess
            });
        }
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

    /// The closest return that follows no known orbit.
    fn next_closest(&mut self) -> Option<Guess> {
        loop {
            let guess = self.closest.next(self.longest * self.slack())?;
            let Stretch { track, first, span } = guess.stretch;
            let between_stations = if self.sieve.pilot.gauge.is_map {
                1e-6
            } else {
                0.25
            };
            let reach = between_stations + 3.0 * guess.gap;
            let follows = |known: &Known| {
                self.track(track)
                    .follows(first, span, &known.track, known.stations, reach)
            };
            if !self.sieve.known.iter().any(follows) {
                return Some(guess);
            }
        }
    }

    fn pieces_of(&self, guess: Guess) -> Loop {
        let mut pieces = Loop::default();
        for Stretch { track, first, span } in [guess.stretch].into_iter().chain(guess.second) {
            self.track(track).append_to(&mut pieces, first, span);
        }
        pieces
    }

    /// Tries an image, or else one of the two lists of guesses, which take turns. None if nothing is left.
    fn try_next(&mut self, turn: usize) -> Option<Result<(), Failure>> {
        if let Some(image) = self.pending.pop() {
            return Some(self.attempt(image));
        }
        if turn.is_multiple_of(2)
            && let Some(guess) = self.guesses.next(self.longest * self.slack())
        {
            return Some(self.attempt(self.pieces_of(guess)));
        }
        let guess = self
            .next_closest()
            .or_else(|| self.guesses.next(self.longest * self.slack()))?;
        Some(
            self.attempt(self.pieces_of(guess))
                .inspect_err(|_| self.closest.was_fruitless(guess)),
        )
    }

    /// How many guesses in a row may bring nothing new.
    fn patience(&self) -> usize {
        match self.search.goal {
            Goal::Period { count, .. } if self.kept.len() < count => BARREN_WHILE_SHORT,
            _ => BARREN,
        }
    }

    fn has_spent_its_effort(&self, tried: usize) -> bool {
        let has_enough =
            matches!(self.search.goal, Goal::Period { count, .. } if self.kept.len() >= count);
        (has_enough || tried >= LEAST_GUESSES) && self.sieve.closer.shooter.operations() > EFFORT
    }

    /// Returns whether it was cut short while guesses still brought new orbits.
    pub fn run(&mut self) -> bool {
        let lengths = if self.slack() == 1.0 {
            self.longest as usize
        } else {
            1
        };
        let mut tried = 0;
        let mut last_find = 0;
        // Guesses that were asked for are all tried.
        while tried - last_find < self.patience().max(last_find) || self.search.guesses.is_some() {
            let is_spent = match self.search.guesses {
                Some(guesses) => tried >= guesses.saturating_mul(lengths),
                None => self.has_spent_its_effort(tried),
            };
            if is_spent {
                return 2 * last_find > tried;
            }
            let Some(outcome) = self.try_next(tried) else {
                break;
            };

            let outcome = outcome.err().unwrap_or(FOUND);
            *self.outcomes.entry(outcome).or_default() += 1;
            tried += 1;
            if outcome == FOUND {
                last_find = tried;
            }
        }
        false
    }
}
