//! The course of a search. The guesses of one round are closed side by side, and what they find decides the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::batches::{Batches, Host, Pool, extended};
use super::classify::{Classifier, Known, Orbit, SHORT_PIECES};
use super::failure::Failure;
use super::flow_map::Cycle;
use super::guesses::{Recipe, Supply, Tracks};
use super::images::{self, Image};
use super::invariants::Invariants;
use super::library::{self, CUT_SHORT, FOUND, NOT_ISOLATED, OTHER_LEVELS};
use super::recurrence::{Pilot, RUNS, Survey};
use super::search::{Goal, Search};
use super::shooting::{Shooting, Solver};
use super::stability;
use super::track::PIECE_STATIONS;
use crate::error::{Error, Result};
use crate::key::Key;
use crate::members::{Found, Member};
use crate::numerics::random::Stream;
use crate::state::symmetry::Group;
use crate::system::{Accuracy, System};

/// The search ends after so many guesses in a row with no new orbit, or as many as came before them.
const BARREN: usize = 1000;
/// The same, while it has fewer orbits than were asked for.
const BARREN_WHILE_SHORT: usize = 2000;
/// With Jacobians, the default effort does not end it before so many guesses, unless it has all that was asked for.
const LEAST_GUESSES: usize = 300;
/// A round has so many guesses, or this share of those before it.
const ROUND: (usize, f64) = (32, 0.2);
/// A guess may be longer than its orbit by this factor.
const SLACK: f64 = 1.08;
/// A multiplier is 1 within this. A pair at 1 splits by the square root of the rounding.
const UNIT: f64 = 1e-4;

/// A search under way.
struct Rounds<'a, 'b> {
    search: &'a Search,
    host: &'a dyn Host,
    pilot: &'a Pilot<'a>,
    shootings: &'b Pool<'b, Shooting<'a>>,
    images: Vec<Image>,
    known: Known<'a>,
    /// The greatest length or period that can still enter the library.
    longest: f64,
    /// Stands for the pilot and the known orbits.
    context: Key,
    outcomes: BTreeMap<String, usize>,
}

impl Search {
    /// On the threads of the current pool.
    pub fn run(&self, system: &dyn System, host: &dyn Host, mut random: Stream) -> Result<Found> {
        let (longest, longest_period, section) = match &self.goal {
            Goal::Length(longest, section) => (*longest as f64, None, section.as_ref()),
            Goal::Period { max_period, .. } => (*max_period, Some(*max_period), None),
        };
        let group = match self.symmetry.clone().filter(|_| self.is_relative) {
            Some(group) => group,
            None => Arc::new(Group::generated(system.dimension(), &[], None)?),
        };
        // The factors are no simple numbers, lest the survey meet few phases of a forcing.
        let interval = longest_period.map_or(73.71 * self.step, |period| period / 13.71);
        let survey = Survey::new(
            system,
            group,
            [self.transient, if system.is_map() { 1.0 } else { interval }],
            &mut random,
        )?;
        let pilot = Pilot::new(&survey, section, longest_period)?;
        if !pilot.stations_in(1.0).is_finite() {
            return Err(Error::failed(
                "the trajectory never rises through the section; choose another `section`",
            ));
        }

        let states = Vec::from_iter(survey.states.chunks(system.dimension()));
        let invariants = Invariants::find(&survey.geometry, &states, &survey.starts);
        let shootings = Pool::new(|| Shooting {
            invariants: invariants.clone(),
            ..Shooting::new(&survey.geometry, pilot.steps[1])
        });
        let mut rounds = Rounds {
            search: self,
            host,
            pilot: &pilot,
            shootings: &shootings,
            images: images::all(&survey.geometry, self.symmetry.as_deref(), &states),
            known: Known::default(),
            longest,
            context: extended(Key::of_text("orbits"), &(&survey.states, pilot.step)),
            outcomes: BTreeMap::new(),
        };
        let was_cut_short = rounds.run(random)?;

        let members = rounds.members()?;
        let is_marginal = |member: &&Member| {
            member
                .multipliers
                .iter()
                .any(|one| one.distance_from_one(member.duration) < UNIT)
        };
        let doubts = [
            (NOT_ISOLATED, members.iter().filter(is_marginal).count()),
            (
                OTHER_LEVELS,
                usize::from(invariants.are_scattered) * members.len(),
            ),
            (CUT_SHORT, usize::from(was_cut_short) * members.len()),
        ];
        let attempts = library::attempts(rounds.outcomes, doubts);
        Ok(Found { members, attempts })
    }
}

impl<'a> Rounds<'a, '_> {
    fn tracks(&self) -> Tracks<'a, '_> {
        Tracks {
            pilot: self.pilot,
            known: &self.known,
        }
    }

    fn classifier(&self) -> Classifier<'a, '_> {
        Classifier {
            pilot: self.pilot,
            known: &self.known,
            step: self.search.step,
        }
    }

    fn batches(&self, seconds: f64, budget: f64) -> Batches<'a> {
        Batches {
            host: self.host,
            context: self.context,
            seconds,
            budget,
        }
    }

    /// Whether it counts lengths, and not time.
    fn is_counted(&self) -> bool {
        self.pilot.geometry.system.is_map() || self.pilot.marks.section.is_some()
    }

    fn longest_guess(&self) -> f64 {
        self.longest * if self.is_counted() { 1.0 } else { SLACK }
    }

    /// Mirror images have one period but for rounding.
    fn is_wanted(&self, orbit: &Orbit) -> bool {
        orbit.is_on_attractor
            && orbit.extent() > 0.0
            && orbit.extent() <= self.longest * (1.0 + 1e-9)
    }

    fn wanted(&self) -> impl Iterator<Item = &Orbit> {
        self.known
            .orbits
            .iter()
            .filter(|orbit| self.is_wanted(orbit))
    }

    /// Roughly, the seconds that a unit of effort takes, and those that one guess does. Both are the same on every machine.
    fn seconds(&self) -> [f64; 2] {
        let (system, pilot) = (self.pilot.geometry.system, self.pilot);
        let (size, terms) = (system.dimension() as f64, system.terms_per_step() as f64);
        let per_term = match system
            .equations()
            .map(|equations| equations.graph.degree(&equations.roots))
        {
            Some(Some(_)) if !system.is_map() => 3e-9,
            Some(None) => 9e-9,
            _ => 5e-10,
        };
        let piece = if system.is_map() {
            1.0
        } else {
            PIECE_STATIONS as f64 * pilot.step
        };
        let (algebra, vectors) = match self.search.solver(system) {
            Solver::Dense => (1e-7 + 2e-9 * size * size, 10.0 * (2.0 + size)),
            Solver::Krylov => (2.6e-8 * (size + 30.0), 30.0 * size.min(25.0)),
        };
        let per_effort = per_term * terms * pilot.steps[0] + algebra / piece;
        [
            per_effort,
            per_effort * vectors * 0.8 * pilot.stations_in(self.longest) * pilot.step,
        ]
    }

    fn first_guesses(&self, random: Stream) -> Result<Supply> {
        let (pilot, longest) = (self.pilot, self.longest_guess());
        // The time between crossings of a section varies.
        let spare = if pilot.marks.section.is_some() {
            1.5
        } else {
            1.0
        };
        let window =
            ((spare * pilot.stations_in(longest)).round() as usize).min(pilot.tracks[0].len() / 4);
        let batches = self.batches(
            pilot.seconds_to_scan(window, pilot.stride(window)),
            f64::INFINITY,
        );
        let returns = batches.run(&Vec::from_iter(0..RUNS), |&run| {
            (pilot.returns(run, window, longest), 0.0)
        })?;
        let returns = returns
            .into_iter()
            .flat_map(|(returns, _)| returns)
            .collect();
        Ok(Supply::new(self.tracks(), returns, longest, random))
    }

    fn guess(&self, shooting: &mut Shooting, recipe: Recipe) -> Result<Cycle, Failure> {
        match recipe {
            Recipe::Path(_, first, second, element) => {
                let stretches = [first].into_iter().chain(second);
                shooting.guess_along(
                    stretches.map(|stretch| (self.tracks().get(stretch.track), stretch)),
                    element,
                )
            }
            Recipe::Image { orbit, image } => {
                let cycle = &self.known.orbits[orbit].cycle;
                let starts = cycle
                    .states()
                    .flat_map(|state| self.images[image].of(state))
                    .collect();
                Ok(Cycle {
                    starts,
                    ..cycle.clone()
                })
            }
        }
    }

    /// What each guess leads to, as far as the `budget` of effort goes, and the effort spent.
    fn attempt(
        &self,
        recipes: &[Recipe],
        budget: f64,
    ) -> Result<(Vec<Result<Orbit, Failure>>, f64)> {
        let size = self.search.solver(self.pilot.geometry.system).group();
        let groups = Vec::from_iter(recipes.chunks(size));
        let outputs =
            self.batches(size as f64 * self.seconds()[1], budget)
                .run(&groups, |group| {
                    self.shootings.with(|shooting| {
                        (shooting.flow.effort, shooting.flow.accuracy) = (0.0, Accuracy::Rough);
                        let guesses = group
                            .iter()
                            .map(|&recipe| self.guess(shooting, recipe))
                            .collect();
                        (
                            self.classifier().orbits_from(shooting, guesses),
                            shooting.flow.effort,
                        )
                    })
                })?;
        let effort = outputs.iter().map(|(_, effort)| effort).sum();
        Ok((
            outputs
                .into_iter()
                .flat_map(|(outcomes, _)| outcomes)
                .collect(),
            effort,
        ))
    }

    /// Adds an orbit that is none of the `first` known ones, unless it is one of the later. Fails if it is not wanted.
    fn admit(&mut self, supply: &mut Supply, orbit: Orbit, first: usize) -> Result<(), Failure> {
        let track = self.shootings.with(|shooting| {
            shooting.flow.accuracy = Accuracy::Best;
            let track = self.classifier().track(&mut shooting.flow, &orbit.cycle)?;
            self.known
                .check_is_new(&mut shooting.flow, &track, first)
                .map(|()| track)
        })?;
        let outcome = match self.is_wanted(&orbit) {
            true => Ok(()),
            false if orbit.is_on_attractor => Err(Failure::OutsideLimits),
            false => Err(Failure::OffAttractor),
        };
        self.context = extended(self.context, &orbit.cycle);
        self.known.push(orbit, track);
        supply.have_met(self.tracks(), self.longest_guess());
        outcome?;

        if self.known.orbits.len() >= self.search.count() {
            let mut periods = Vec::from_iter(self.wanted().map(Orbit::extent));
            periods.sort_by(f64::total_cmp);
            self.longest = periods
                .get(self.search.count() - 1)
                .copied()
                .unwrap_or(self.longest);
        }
        supply.go_on_from_last(self.tracks(), self.images.len());
        Ok(())
    }

    /// Returns whether it was cut short while guesses still brought new orbits.
    fn run(&mut self, random: Stream) -> Result<bool> {
        let search = self.search;
        let solver = search.solver(self.pilot.geometry.system);
        let lengths = if self.is_counted() {
            self.longest as usize
        } else {
            1
        };
        let most_guesses = search
            .guesses
            .map_or(usize::MAX, |guesses| guesses.saturating_mul(lengths));
        let mut supply = self.first_guesses(random)?;
        let (mut tried, mut last_find, mut spent) = (0, 0, 0.0);
        loop {
            let found = self.wanted().count();
            self.host.report(found.min(search.count()), tried);
            let has_all = found >= search.count();
            let patience = if has_all || search.count() == usize::MAX {
                BARREN
            } else {
                BARREN_WHILE_SHORT
            };
            // Guesses that were asked for are all tried.
            if search.guesses.is_none() && tried - last_find >= patience.max(last_find) {
                return Ok(false);
            }
            let is_early = solver == Solver::Dense && tried < LEAST_GUESSES && !has_all;
            let by_default = match search.guesses.is_some() || is_early {
                true => f64::INFINITY,
                false => solver.default_seconds() / self.seconds()[0],
            };
            let budget = search.effort.unwrap_or(by_default) - spent;
            if budget <= 0.0 || tried >= most_guesses {
                return Ok(2 * last_find > tried);
            }

            let count = ((ROUND.1 * tried as f64) as usize)
                .max(1)
                .next_multiple_of(ROUND.0);
            let mut recipes = supply.next(self.tracks(), count, self.longest_guess());
            recipes.truncate(most_guesses - tried);
            let (outcomes, effort) = self.attempt(&recipes, budget)?;
            spent += effort;
            let known_before = self.known.orbits.len();
            for (recipe, outcome) in recipes.into_iter().zip(outcomes) {
                let outcome =
                    outcome.and_then(|orbit| self.admit(&mut supply, orbit, known_before));
                supply.record(recipe, outcome);
                tried += 1;
                last_find = if outcome.is_ok() { tried } else { last_find };
                *self
                    .outcomes
                    .entry(outcome.map_or_else(|why| why.to_string(), |()| FOUND.into()))
                    .or_default() += 1;
            }
        }
    }

    fn members(&mut self) -> Result<Vec<Member>> {
        let wanted = self.known.orbits.iter().zip(&self.known.tracks);
        let (orbits, tracks): (Vec<&Orbit>, Vec<_>) =
            wanted.filter(|(orbit, _)| self.is_wanted(orbit)).unzip();
        let is_dense = self.search.solver(self.pilot.geometry.system) == Solver::Dense;
        let seconds = if is_dense {
            0.0
        } else {
            5.0 * self.seconds()[1]
        };
        let multipliers = self.batches(seconds, f64::INFINITY).run(&orbits, |orbit| {
            let compute = || {
                self.shootings.with(|shooting| {
                    stability::multipliers(shooting, &orbit.cycle, SHORT_PIECES / 2)
                })
            };
            (orbit.multipliers.clone().map_or_else(compute, Ok), 0.0)
        })?;

        let made = (orbits, tracks, multipliers).into_par_iter().map(
            |(orbit, track, (multipliers, _))| {
                self.shootings.with(|Shooting { flow, .. }| {
                    flow.accuracy = Accuracy::Best;
                    let cycle = library::canonical(flow.geometry, &orbit.cycle);
                    let times = [
                        library::origin(flow, &cycle, track.len())?,
                        self.search.step,
                    ];
                    Ok(Member {
                        length: orbit.length,
                        residual: Some(orbit.residual),
                        ..library::member(flow, &cycle, multipliers?, times)?
                    })
                })
            },
        );
        let mut members = Vec::new();
        for member in made.collect::<Vec<Result<Member, Failure>>>() {
            match member {
                Ok(member) => members.push(member),
                Err(why) => {
                    self.outcomes
                        .entry(FOUND.into())
                        .and_modify(|count| *count -= 1);
                    *self.outcomes.entry(why.to_string()).or_default() += 1;
                }
            }
        }
        if members.is_empty() {
            return Err(library::none_found(&self.outcomes));
        }
        library::arrange(&mut members, self.search.count());
        Ok(members)
    }
}
