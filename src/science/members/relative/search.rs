//! The course of a search for relative orbits, and the library that it makes.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::cycle::{Cycle, Mover};
use super::recurrence::Recurrences;
use super::sieve::{Orbit, points_of};
use super::stability;
use crate::error::{Error, Result};
use crate::members::guesses::{Guess, Guesses, Stretch};
use crate::members::search::{CUT_SHORT, NOT_ISOLATED, attempts, failure};
use crate::members::shooting::Failure;
use crate::members::{Found, Member};
use crate::numerics::random::Stream;
use crate::numerics::stats::round_to_digits;
use crate::state::symmetry::Group;
use crate::system::System;

const FOUND: &str = "converged to a new orbit";
/// So many guesses are closed side by side, on any number of threads, and so give the same library.
const BATCH: usize = 32;
/// The search ends after so many guesses in a row with no new orbit, or as many as came before them.
const BARREN: usize = 400;
/// Unless `guesses` is given, it also ends after this many steps of a single variable: some minutes.
const EFFORT: f64 = 2e10;
/// A guess may be longer than its orbit by this factor.
const SLACK: f64 = 1.05;
/// Above this share of the longest period, guesses wait in a list of their own.
const LONG: f64 = 0.75;
/// A multiplier is 1 within this.
const UNIT: f64 = 1e-4;

pub struct Search {
    pub max_period: f64,
    /// Keeps so many of the shortest.
    pub count: usize,
    pub guesses: Option<usize>,
    /// The largest time between stored points.
    pub step: f64,
    pub transient: f64,
    /// What orbits may close up to.
    pub group: Arc<Group>,
}

/// Where a guess comes from.
#[derive(Clone, Copy)]
enum Plan {
    Return(Stretch),
    AnyStretch,
    Splice,
}

#[derive(Default)]
struct Course {
    /// Also those that are too long, so that they are known again.
    orbits: Vec<Orbit>,
    outcomes: BTreeMap<&'static str, usize>,
    tried: usize,
    last_find: usize,
    steps: f64,
}

impl Search {
    pub fn run(&self, system: &dyn System, random: &mut Stream) -> Result<Found> {
        // The threads of a run each wait for a task of their own, so this one brings its own.
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            .build();
        pool.map_err(Error::failed)?.install(|| {
            let recurrences = Recurrences::new(
                system,
                self.group.clone(),
                self.transient,
                self.max_period,
                random,
            )?;
            let mut course = Course::default();
            let was_cut_short = self.hunt(&recurrences, &mut course, random);
            self.library(&recurrences, course, was_cut_short)
        })
    }

    /// The greatest period that can still enter the library.
    fn longest(&self, course: &Course) -> f64 {
        let last = course
            .orbits
            .get(self.count - 1)
            .map(|orbit| orbit.cycle.period);
        last.unwrap_or(f64::INFINITY).min(self.max_period) * (1.0 + 1e-9)
    }

    /// Returns whether it was cut short while guesses still brought new orbits.
    fn hunt(&self, recurrences: &Recurrences, course: &mut Course, random: &mut Stream) -> bool {
        let setting = &recurrences.setting;
        let slack = if setting.system.is_map() { 1.0 } else { SLACK };
        // Long orbits are the most, and would never get their turn in one list with the short ones.
        let mut guesses = [(); 2].map(|()| Guesses::default());
        let mut returns = recurrences.guesses(slack * self.max_period);
        returns.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        returns.into_iter().for_each(|guess| {
            guesses[usize::from(guess.length > LONG * self.max_period)].add(guess)
        });
        // A Taylor step costs about as much as this many spectral ones.
        let cost = setting.dimension() as f64
            * if setting.system.is_adaptive() {
                10.0
            } else {
                1.0
            };
        let mut mover = Mover::new(setting);

        while self.guesses.is_some()
            || course.tried - course.last_find < BARREN.max(course.last_find)
        {
            let left = self.guesses.map_or(
                if course.steps * cost < EFFORT {
                    BATCH
                } else {
                    0
                },
                |all| all - course.tried,
            );
            if left == 0 {
                return 2 * course.last_find > course.tried;
            }
            let longest = slack * self.longest(course);
            let root = random.below(usize::MAX) as u64;
            let plan = |turn: usize| match turn % 4 {
                0 | 2 => {
                    let is_new = |guess: &Guess| {
                        !course
                            .orbits
                            .iter()
                            .any(|orbit| recurrences.follows(guess, orbit))
                    };
                    let mut next = |list: usize| {
                        std::iter::from_fn(|| guesses[list].next(longest)).find(is_new)
                    };
                    let list = turn / 2 % 2;
                    next(list)
                        .or_else(|| next(1 - list))
                        .map_or(Plan::AnyStretch, |guess| Plan::Return(guess.stretch))
                }
                1 if !course.orbits.is_empty() => Plan::Splice,
                _ => Plan::AnyStretch,
            };
            let batch: Vec<(usize, Plan)> = (0..left.min(BATCH)).map(plan).enumerate().collect();

            let attempt = |&(turn, plan): &(usize, Plan)| {
                let mover = &mut Mover::new(setting);
                let random = &mut Stream::new(root, "guess", turn as u64);
                let guess = match plan {
                    Plan::Return(stretch) => recurrences.cycle_of(mover, stretch),
                    Plan::AnyStretch => recurrences.any_stretch(mover, longest, random),
                    Plan::Splice => recurrences.splice(mover, &course.orbits, longest, random),
                };
                (
                    guess.and_then(|guess| recurrences.orbit_from(mover, guess)),
                    mover.steps,
                )
            };
            for (orbit, steps) in batch
                .par_iter()
                .with_max_len(1)
                .map(attempt)
                .collect::<Vec<_>>()
            {
                let outcome = orbit.and_then(|orbit| {
                    self.admit(recurrences, &mut mover, orbit, course, &mut guesses)
                });

                course.steps += steps;
                course.tried += 1;
                course.last_find = if outcome.is_ok() {
                    course.tried
                } else {
                    course.last_find
                };
                *course
                    .outcomes
                    .entry(outcome.err().unwrap_or(FOUND))
                    .or_default() += 1;
            }
        }
        false
    }

    /// Puts an orbit among the others by its period, if it is new.
    fn admit(
        &self,
        recurrences: &Recurrences,
        mover: &mut Mover,
        orbit: Orbit,
        course: &mut Course,
        guesses: &mut [Guesses],
    ) -> Result<(), Failure> {
        for known in &course.orbits {
            if recurrences.are_same(mover, known, &orbit)? {
                return Err("converged to an orbit already found");
            }
        }
        let period = orbit.cycle.period;
        let is_wanted = period <= self.longest(course);
        for times in 1..=((SLACK * self.max_period / period) as usize).clamp(1, 64) {
            guesses
                .iter_mut()
                .for_each(|list| list.have_seen(orbit.signature.repeated(times)));
        }
        course.orbits.insert(
            course
                .orbits
                .partition_point(|known| known.cycle.period <= period),
            orbit,
        );
        if is_wanted {
            Ok(())
        } else {
            Err("converged to an orbit outside the limits")
        }
    }

    fn library(
        &self,
        recurrences: &Recurrences,
        mut course: Course,
        was_cut_short: bool,
    ) -> Result<Found> {
        let longest = self.longest(&course);
        course.orbits.retain(|orbit| orbit.cycle.period <= longest);
        let made = course
            .orbits
            .par_iter()
            .with_max_len(1)
            .map(|orbit| self.member(recurrences, orbit));
        let mut members = Vec::new();
        for member in made.collect::<Vec<_>>() {
            match member {
                Ok(member) => members.push(member),
                Err(cause) => {
                    course.outcomes.entry(FOUND).and_modify(|count| *count -= 1);
                    *course.outcomes.entry(cause).or_default() += 1;
                }
            }
        }
        if members.is_empty() {
            return Err(failure(&course.outcomes));
        }

        // Among orbits of one period, as maps and forced systems have many of, the least unstable weigh the most.
        let rank = |member: &Member| {
            [
                round_to_digits(member.duration, 9),
                member.exponent.unwrap_or(0.0),
            ]
        };
        members.sort_by(|a, b| {
            rank(a)
                .partial_cmp(&rank(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        members.truncate(self.count);
        crate::members::search::label(&mut members);

        let is_marginal = |member: &&Member| {
            member.multipliers.iter().any(|multiplier| {
                (multiplier.exponent * member.duration).hypot(multiplier.angle) < UNIT
            })
        };
        let doubts = [
            (NOT_ISOLATED, members.iter().filter(is_marginal).count()),
            (CUT_SHORT, if was_cut_short { members.len() } else { 0 }),
        ];
        Ok(Found {
            attempts: attempts(course.outcomes, &doubts),
            members,
        })
    }

    fn member(&self, recurrences: &Recurrences, orbit: &Orbit) -> Result<Member, Failure> {
        let setting = &recurrences.setting;
        let system = setting.system;
        let mover = &mut Mover::new(setting);
        let cycle = upright(recurrences, &orbit.cycle);

        // Short pieces keep the most contracting direction above rounding. A fixed step must stay as it was.
        let short = mover.divided(&cycle, if system.is_adaptive() { 4 } else { 1 })?;
        let multipliers = stability::multipliers(mover, &short)?;
        let parts = if system.is_map() {
            1
        } else {
            (cycle.duration_of_a_piece() / self.step).ceil() as usize
        };
        let stored = mover.divided(&cycle, parts)?;
        let times: Vec<f64> = (0..stored.pieces)
            .map(|piece| piece as f64 * stored.duration_of_a_piece())
            .collect();
        Ok(Member {
            length: system.is_map().then_some(cycle.pieces),
            exponent: Some(multipliers.first().map_or(0.0, |leading| leading.exponent)),
            residual: Some(orbit.residual),
            symmetry: setting.group.names[cycle.element].clone(),
            shift: cycle
                .shift
                .first()
                .map(|cells| cells * system.cell_length()),
            multipliers,
            ..Member::closed(String::new(), &times, points_of(&stored), cycle.period)
                .on_forcing_time(&system.angles)
        })
    }
}

/// The copy of an orbit whose shift is plainest: none beside a reflection, and else the shortest way round, forwards if
/// a mirror image allows.
fn upright(recurrences: &Recurrences, cycle: &Cycle) -> Cycle {
    let setting = &recurrences.setting;
    let (Some(translation), &[shift]) = (&setting.group.translation, &cycle.shift[..]) else {
        return cycle.clone();
    };
    let moved = |map: &dyn Fn(&[f64]) -> Vec<f64>, shift: f64| Cycle {
        starts: cycle
            .starts
            .chunks(setting.dimension())
            .flat_map(map)
            .collect(),
        shift: vec![shift],
        ..cycle.clone()
    };
    let reflects = |element: &crate::state::symmetry::Symmetry| {
        element
            .axis_image(translation, 0)
            .is_some_and(|(_, is_reversed)| is_reversed)
    };
    if reflects(&setting.group.elements[cycle.element]) {
        return moved(&|state| setting.shifted(state, &[-shift / 2.0]), 0.0);
    }

    let cells = translation.cells() as f64;
    let shortest = shift - cells * (shift / cells).round();
    let is_plain = setting.group.names[cycle.element].is_none();
    match setting
        .group
        .elements
        .iter()
        .find(|element| is_plain && shortest < 0.0 && reflects(element))
    {
        Some(mirror) => moved(&|state| mirror.of_state(state), -shortest),
        None => moved(&<[f64]>::to_vec, shortest),
    }
}
