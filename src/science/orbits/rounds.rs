//! The course of a search. The guesses of one round are closed side by side, and what they find decides the next.

use std::collections::BTreeMap;

use serde::Serialize;

use super::balls::{self, Ball};
use super::batches::{Batches, Host, Pool, extended};
use super::classify::{Classifier, Known, Orbit};
use super::cover::{self, Candidate};
use super::failure::Failure;
use super::flow_map::Cycle;
use super::guesses::{Recipe, Supply, Tracks};
use super::images::Image;
use super::library::FOUND;
use super::persistence::GREAT_PATIENCE;
use super::pieces::PIECE_STATIONS;
use super::reaching::Reaching;
use super::recurrence::{Pilot, RUNS};
use super::search::{Goal, Search};
use super::shooting::{Shooting, Solver};
use super::signs;
use crate::error::Result;
use crate::key::Key;
use crate::numerics::random::Stream;
use crate::numerics::stats::norm;
use crate::system::Accuracy;

/// The search ends after so many guesses in a row with no new orbit, or as many as came before them.
const BARREN: usize = 1000;
/// The same, while it has fewer orbits than were asked for.
const BARREN_WHILE_SHORT: usize = 2000;
/// With Jacobians, guesses get more patience after so many of those.
const BARREN_UNTIL_PATIENT: usize = 200;
/// With Jacobians, the default effort does not end it before so many guesses, unless it has all that was asked for.
const LEAST_GUESSES: usize = 300;
/// A round has so many guesses, or this share of those before it.
const ROUND: (usize, f64) = (32, 0.2);
/// A guess may be longer than its orbit by this factor.
const SLACK: f64 = 1.08;
/// A cover takes its next guesses after so many, since each orbit towards the edge needs the last.
const ROUND_OF_COVER: usize = 16;
/// It ends once none of so many guesses, or of this share of all, has brought an orbit that it would choose.
const SETTLED: (usize, f64) = (64, 0.25);
/// Or once it has so many orbits to choose from, and so many for each: where all are alike, its choice never settles.
const POOL: (usize, usize) = (600, 10);
/// Coarse Jacobians cut the time of a search to about this share.
const COARSE_SHARE: f64 = 0.5;
/// Guesses that come to rest nearer to each other than this have met the same equilibrium.
const RESTING_APART: f64 = 0.02;

/// A search under way.
pub struct Rounds<'a, 'b> {
    pub search: &'a Search,
    pub host: &'a dyn Host,
    pub pilot: &'a Pilot<'a>,
    pub shootings: &'b Pool<'b, Shooting<'a>>,
    pub images: Vec<Image>,
    pub known: Known<'a>,
    /// The greatest length or period that can still be among the shortest.
    pub longest: f64,
    /// Of a cover: the greatest period of its other orbits.
    pub reach: Option<f64>,
    /// Only a cover has any. Each known orbit has a density in each.
    pub balls: Vec<Ball>,
    pub densities: Vec<Vec<f64>>,
    /// Stands for the pilot and the known orbits.
    pub context: Key,
    pub outcomes: BTreeMap<String, usize>,
    /// The effort so far.
    pub spent: f64,
    /// If equilibria are wanted: those that have been closed, and the distinct states at which guesses came to rest.
    pub equilibria: Vec<Orbit>,
    pub resting: Vec<Vec<f64>>,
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
            may_stray: self.reach.is_some(),
        }
    }

    pub fn batches(&self, seconds: f64, budget: f64) -> Batches<'a> {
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
        let limit = match self.search.goal {
            Goal::Cover {
                max_period: Some(limit),
                ..
            } if self.unfolds() && orbit.cycle.turn.element != 0 => limit / 2.0,
            _ => self.reach.unwrap_or(self.longest),
        };
        orbit.is_on_attractor && orbit.extent() > 0.0 && orbit.extent() <= limit * (1.0 + 1e-9)
    }

    /// Whether its orbits close up to symmetries that none declared.
    fn unfolds(&self) -> bool {
        !self.search.is_relative && self.pilot.geometry.group.order() > 1
    }

    /// The orbits of the library that one stands for.
    pub fn copies(&self, orbit: &Orbit) -> Vec<Orbit> {
        match self.unfolds() {
            true => signs::unfolded(self.pilot.geometry, orbit),
            false => vec![orbit.clone()],
        }
    }

    pub fn wanted_places(&self) -> Vec<usize> {
        let places = 0..self.known.orbits.len();
        places
            .filter(|&place| self.is_wanted(&self.known.orbits[place]))
            .collect()
    }

    fn shortest(&self) -> f64 {
        self.wanted()
            .map(Orbit::extent)
            .fold(f64::INFINITY, f64::min)
    }

    /// The places among the known orbits of those that a cover would have now, and the members that they make.
    pub fn covering(&self) -> (Vec<usize>, usize) {
        let (known, shortest) = (&self.known, self.shortest());
        let places = self.wanted_places();
        let candidates = Vec::from_iter(places.iter().map(|&place| Candidate {
            means: known.signatures[place].0.means,
            densities: &self.densities[place],
            instability: cover::instability(&known.orbits[place], shortest),
            copies: self.copies(&known.orbits[place]).len(),
        }));
        let chosen = cover::choose(&candidates, self.search.count());
        let members = chosen.iter().map(|&index| candidates[index].copies).sum();
        (chosen.iter().map(|&index| places[index]).collect(), members)
    }

    fn wanted(&self) -> impl Iterator<Item = &Orbit> {
        self.known
            .orbits
            .iter()
            .filter(|orbit| self.is_wanted(orbit))
    }

    /// Roughly, the seconds that a unit of effort takes, and those that one guess does. Both are the same on every machine.
    pub fn seconds(&self) -> [f64; 2] {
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
        let share = system.coarse_down_to().map_or(1.0, |_| COARSE_SHARE);
        let per_effort = share * (per_term * terms * pilot.steps[0] + algebra / piece);
        [
            per_effort,
            per_effort * vectors * 0.8 * pilot.stations_in(self.longest) * pilot.step,
        ]
    }

    pub fn first_guesses(&self, random: Stream) -> Result<Supply> {
        if self.search.guesses == Some(0) {
            return Ok(Supply::new(
                self.pilot.geometry.system,
                &[],
                self.longest,
                None,
                random,
            ));
        }
        let pilot = self.pilot;
        let longest = self.reach.unwrap_or(self.longest_guess());
        let window = pilot
            .most_stations_in(longest)
            .min(pilot.tracks[0].len() / 4);
        let batches = self.batches(
            pilot.seconds_to_scan(window, pilot.stride(window)),
            f64::INFINITY,
        );
        let returns = batches.run(&Vec::from_iter(0..RUNS), |&run| {
            (pilot.returns(run, window, longest), 0.0)
        })?;
        let returns = returns.into_iter().flat_map(|(returns, _)| returns);
        let returns =
            Vec::from_iter(returns.map(|(stretch, gap)| self.tracks().guess(stretch, gap)));
        let reaching = self
            .reach
            .map(|reach| Reaching::new(&self.balls, &returns, reach));
        Ok(Supply::new(
            pilot.geometry.system,
            &returns,
            self.longest_guess(),
            reaching,
            random,
        ))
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

    /// What the `guess` of each item leads to, as far as the `budget` of effort goes. With `persist`, Newton's method has
    /// [`GREAT_PATIENCE`].
    pub fn attempt<I: Serialize + Sync>(
        &mut self,
        items: &[I],
        budget: f64,
        persist: bool,
        guess: impl Fn(&Self, &mut Shooting, &I) -> Result<Cycle, Failure> + Sync,
    ) -> Result<Vec<Result<Orbit, Failure>>> {
        let geometry = self.pilot.geometry;
        let size = self.search.solver(geometry.system).group();
        let groups = Vec::from_iter(items.chunks(size));
        let mut batches = self.batches(size as f64 * self.seconds()[1], budget);
        if persist {
            batches.context = extended(batches.context, &GREAT_PATIENCE);
        }
        let outputs = batches.run(&groups, |group| {
            self.shootings.with(|shooting| {
                (shooting.flow.effort, shooting.flow.accuracy) = (0.0, Accuracy::Rough);
                let usual = shooting.patience;
                shooting.patience = if persist { GREAT_PATIENCE } else { usual };
                let guesses = Vec::from_iter(group.iter().map(|item| guess(self, shooting, item)));
                let mut resting = Vec::new();
                let outcomes = self
                    .classifier()
                    .orbits_from(shooting, guesses, &mut resting);
                shooting.patience = usual;
                resting.retain(|_| self.search.equilibria);
                ((outcomes, resting), shooting.flow.effort)
            })
        })?;

        let mut all = Vec::new();
        for ((mut outcomes, resting), effort) in outputs {
            self.spent += effort;
            all.append(&mut outcomes);
            for state in resting {
                let is_apart =
                    |other: &Vec<f64>| norm(&geometry.offset(other, &state)) > RESTING_APART;
                if self.resting.iter().all(is_apart) {
                    self.resting.push(state);
                }
            }
        }
        Ok(all)
    }

    /// Adds an orbit that is none of the `first` known ones, unless it is one of the later. Fails if it is not wanted.
    pub fn admit(
        &mut self,
        supply: &mut Supply,
        orbit: Orbit,
        first: usize,
    ) -> Result<(), Failure> {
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
        self.densities.push(balls::densities(&self.balls, &track));
        self.known.push(orbit, track);
        supply.have_met(self.tracks(), self.longest_guess());
        outcome?;

        if self.known.orbits.len() >= self.search.count() {
            let mut periods = Vec::from_iter(self.wanted().map(Orbit::extent));
            periods.sort_by(f64::total_cmp);
            self.longest = periods
                .get(self.search.count() - 1)
                .copied()
                .map_or(self.longest, |period| period.min(self.longest));
        }
        let last = &self.known.orbits[self.known.orbits.len() - 1];
        let instability = self
            .reach
            .map_or(0.0, |_| cover::instability(last, self.shortest()));
        let densities = &self.densities[self.densities.len() - 1];
        supply.go_on_from_last(self.tracks(), self.images.len(), instability, densities);
        Ok(())
    }

    /// Returns whether it was cut short while guesses still brought new orbits.
    pub fn run(&mut self, mut supply: Supply) -> Result<bool> {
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
        let (mut tried, mut last_find) = (0, 0);
        // The guesses that had been tried when each known orbit was met.
        let mut met_after = vec![0; self.known.orbits.len()];
        loop {
            let mut found = self.wanted().count();
            if self.reach.is_some() {
                let chosen;
                (chosen, found) = self.covering();
                // Those in the second half of the choice could be swapped for others for ever, to no gain.
                last_find = chosen[..chosen.len().div_ceil(2)]
                    .iter()
                    .map(|&place| met_after[place])
                    .max()
                    .unwrap_or(0);
            }
            self.host.report(found.min(search.count()), tried);
            let has_all = found >= search.count();
            let is_short = !has_all && search.count() < usize::MAX;
            let most_barren = if has_all && self.reach.is_some() {
                SETTLED.0.max((SETTLED.1 * tried as f64) as usize)
            } else if is_short {
                BARREN_WHILE_SHORT.max(last_find)
            } else {
                BARREN.max(last_find)
            };
            // Guesses that were asked for are all tried.
            let has_choice = self.reach.is_some()
                && has_all
                && self.known.orbits.len() >= POOL.0.max(POOL.1 * search.count());
            if search.guesses.is_none() && (has_choice || tried - last_find >= most_barren) {
                return Ok(false);
            }
            let is_early = solver == Solver::Dense && tried < LEAST_GUESSES && !has_all;
            let by_default = match search.guesses.is_some() || is_early {
                true => f64::INFINITY,
                false => solver.default_seconds() / self.seconds()[0],
            };
            let budget = search.effort.unwrap_or(by_default) - self.spent;
            if budget <= 0.0 || tried >= most_guesses {
                return Ok(2 * last_find > tried && !(has_all && self.reach.is_some()));
            }

            let count = ((ROUND.1 * tried as f64) as usize)
                .max(1)
                .next_multiple_of(self.reach.map_or(ROUND.0, |_| ROUND_OF_COVER));
            let mut recipes = supply.next(self.tracks(), count, self.longest_guess());
            recipes.truncate(most_guesses - tried);
            let persist =
                is_short && solver == Solver::Dense && tried - last_find >= BARREN_UNTIL_PATIENT;
            let outcomes =
                self.attempt(&recipes, budget, persist, |rounds, shooting, &recipe| {
                    rounds.guess(shooting, recipe)
                })?;
            let known_before = self.known.orbits.len();
            for (recipe, outcome) in recipes.into_iter().zip(outcomes) {
                let outcome =
                    outcome.and_then(|orbit| self.admit(&mut supply, orbit, known_before));
                supply.record(recipe, outcome);
                tried += 1;
                met_after.resize(self.known.orbits.len(), tried);
                last_find = if outcome.is_ok() { tried } else { last_find };
                *self
                    .outcomes
                    .entry(outcome.map_or_else(|why| why.to_string(), |()| FOUND.into()))
                    .or_default() += 1;
            }
        }
    }
}
