//! Periodic orbits of the system: Lorenz's by their words, and any other's from close returns.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{Context, Estimate, Library, MAX_MEMBERS, Plan, stored_step};
use super::orbit_files::Space;
use super::orbit_search::{Searched, WordKeys, Words};
use super::starts::Starts;
use crate::settings::forms::{Word, spelled};
use crate::settings::{Blame, Problem, require};
use science::expr::{Formulas, Scope};
use science::members::{Member, Qualities};
use science::models::lorenz::{self, finder, words};
use science::orbits::search::{Goal, Search};
use science::orbits::shooting::Solver;
use science::response::fields::MAX_VARIABLES;
use science::system::{Dynamics, System};

/// The orbits of a cover: by default, and at most.
const COVER: [usize; 2] = [40, 2000];
/// With no other limit, the orbits of a flow may be longer than the longest of the `starts` by this factor.
const BEYOND_STARTS: f64 = 1.5;

/// Periodic orbits of the system, up to `max_length` or `max_period`, or those that `cover` the attractor.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Orbits {
    /// The most letters (lorenz63), section crossings or iterations.
    #[serde(deserialize_with = "spelled")]
    max_length: Option<usize>,
    /// An expression whose upward zero crossings count an orbit's length.
    section: Option<Word>,
    #[serde(deserialize_with = "spelled")]
    max_period: Option<f64>,
    /// Keeps this many: with `max_period` the shortest orbits found, and with `cover` those that add most (default: 40).
    #[serde(deserialize_with = "spelled")]
    count: Option<usize>,
    /// Seeks orbits that together reach all that trajectories visit, in place of the shortest.
    #[serde(deserialize_with = "spelled")]
    cover: bool,
    /// Guesses and orbits from elsewhere, which are closed first.
    starts: Option<Starts>,
    /// Makes equilibria and travelling waves members too, beyond the `count`.
    #[serde(deserialize_with = "spelled")]
    equilibria: bool,
    /// The guesses to try, for each length; 0 tries only the `starts`. Default: until they bring nothing new.
    #[serde(deserialize_with = "spelled")]
    guesses: Option<usize>,
    /// The most time, or iterations, that closing guesses may integrate. Default: some seconds' or minutes' worth.
    #[serde(deserialize_with = "spelled")]
    effort: Option<f64>,
    /// Declares that no orbit up to `max_length` is missing, which `pot` needs.
    #[serde(deserialize_with = "spelled")]
    complete: Option<bool>,
    /// Lets orbits close up to one of `system.symmetries`. One orbit then stands for all its images.
    #[serde(deserialize_with = "spelled")]
    relative: bool,
    /// The largest time between stored points. Default: 0.01.
    #[serde(deserialize_with = "spelled")]
    step: Option<f64>,
}

impl Library for Orbits {
    fn plan(&self, context: Context) -> Result<Plan, Problem> {
        let dynamics = context.samples.dynamics().ok_or_else(|| {
            Problem::new(
                "",
                "orbits can be found only from a `model`, `equations`, a `map` or a `stepper`; read yours with `kind: files`",
            )
        })?;
        let system = dynamics.system();
        let has_shifts = context
            .symmetry
            .is_some_and(|group| group.translation.is_some());
        // The images of an orbit add nothing to a cover.
        let is_relative = self.relative || (self.cover && context.symmetry.is_some());
        require(
            if has_shifts {
                is_relative
            } else {
                !system.has_continuous_symmetry()
            },
            "",
            "with a continuous symmetry, orbits close only up to a shift; they need `relative: true`, and `translate` in `system.symmetries`",
        )?;
        require(
            !self.relative || context.symmetry.is_some(),
            "relative",
            "there is nothing to close up to; give `system.symmetries`",
        )?;

        require(
            system
                .angles
                .forcing
                .iter()
                .all(|forcing| forcing.periods.len() == 1),
            "",
            "a quasi-periodic forcing never repeats, so there are no periodic orbits; use snippets",
        )?;

        let space = Space {
            angles: &system.angles,
            symmetry: context.symmetry,
        };
        let read = |starts: &Starts| starts.read(system, space, context.files);
        let starts = self.starts.as_ref().map(read).transpose();
        let starts = starts.blame("starts")?.unwrap_or_default();
        self.check_equilibria(system, &starts)?;

        let has_words = dynamics.model() == Some(lorenz::MODEL.name) && !self.relative;
        let goal = match (self.max_length, self.max_period, &self.section) {
            _ if self.cover => self.covering(system)?,
            (Some(max_length), None, None) if has_words => {
                return self.words(dynamics, max_length);
            }
            (Some(max_length), None, _) => self.up_to_length(system, context.scope, max_length)?,
            (None, Some(max_period), None) => self.up_to_period(system, max_period)?,
            (None, None, None) if !starts.is_empty() => self.around(system, &starts)?,
            _ => {
                let remedy = "give `max_length` (for a flow, with `section`), or else `max_period` and `count`, or `cover: true`";
                return Err(Problem::new("", remedy));
            }
        };

        // The search holds its orbits against the limit on their points, once it knows their periods.
        let step = stored_step(system, self.step, 0.0)?;
        require(
            self.effort
                .is_none_or(|effort| effort > 0.0 && effort.is_finite()),
            "effort",
            "must be positive",
        )?;
        require(
            self.guesses != Some(0) || !starts.is_empty(),
            "guesses",
            "must be at least 1, unless there are `starts`",
        )?;
        let search = Search {
            goal,
            guesses: self.guesses,
            effort: self.effort,
            step,
            transient: dynamics.transient,
            symmetry: context.symmetry.cloned(),
            is_relative,
            starts: Arc::new(starts),
            equilibria: self.equilibria,
        };
        let estimate = self.estimate(&search, system);
        let has_equations = system.equations().is_some()
            && system.dimension() <= MAX_VARIABLES
            && !(has_shifts || self.equilibria);
        let dynamics = dynamics.clone();
        Ok(Plan {
            qualities: Qualities {
                has_equations,
                ..self.qualities(false)
            },
            ..Plan::new(Searched { dynamics, search }, None, estimate)
        })
    }
}

impl Orbits {
    fn check_equilibria(&self, system: &dyn System, starts: &[Member]) -> Result<(), Problem> {
        require(
            self.equilibria || starts.iter().all(|start| start.duration > 0.0),
            "starts",
            "a period must be positive; 0 stands for an equilibrium, and needs `equilibria: true`",
        )?;
        let obstacle = match system.angles.forcing {
            _ if system.is_map() => {
                "the fixed points of a map are its orbits of length 1; remove it"
            }
            Some(_) => "a forced system is never at rest; remove it",
            None if self.complete == Some(true) => {
                "`complete` is for cycle expansions, which have no place for them; remove one"
            }
            None => return Ok(()),
        };
        require(!self.equilibria, "equilibria", obstacle)
    }

    /// The goal where only `starts` say how long orbits are.
    fn around(&self, system: &dyn System, starts: &[Member]) -> Result<Goal, Problem> {
        let step = stored_step(system, self.step, 0.0)?;
        let periods = starts.iter().map(|start| start.duration);
        let longest = periods.fold(0.0, f64::max);
        let max_period = match longest {
            _ if system.is_map() => longest,
            0.0 => 100.0 * step,
            _ => (BEYOND_STARTS * longest).max(step),
        };
        self.up_to_period(system, max_period)
            .map_err(|problem| match &*problem.key {
                "max_period" => {
                    Problem::new("starts", format!("the longest period {}", problem.message))
                }
                _ => problem,
            })
    }

    fn qualities(&self, is_complete_by_default: bool) -> Qualities {
        Qualities {
            has_orbits: true,
            has_exponents: true,
            has_equations: true,
            is_cover: self.cover,
            has_equilibria: self.equilibria,
            is_complete: self.complete.unwrap_or(is_complete_by_default),
            ..Qualities::default()
        }
    }

    fn estimate(&self, search: &Search, system: &dyn System) -> Estimate {
        let (duration, by_default, per_guess) = match search.solver(system) {
            Solver::Dense => (25_000.0 * search.step, 3.0, 5e-4),
            Solver::Krylov if self.cover && self.max_period.is_none() => {
                (50.0 * search.count() as f64 * search.step, 100.0, 0.1)
            }
            Solver::Krylov => (
                self.max_period
                    .map_or(25_000.0 * search.step, |period| 100.0 * period),
                100.0,
                0.1,
            ),
        };
        let of_guesses = self
            .guesses
            .map(|guesses| per_guess * guesses as f64 * self.max_length.unwrap_or(1) as f64);
        let of_effort = self.effort.map(|effort| effort * system.seconds_per_time());
        let bounds = of_guesses.into_iter().chain(of_effort);
        Estimate {
            duration,
            step: search.step,
            seconds: bounds
                .reduce(f64::min)
                .map_or(by_default, |seconds| seconds + 0.5),
        }
    }

    fn words(&self, dynamics: &Dynamics, max_length: usize) -> Result<Plan, Problem> {
        require(
            (2..=finder::MAX_LENGTH).contains(&max_length),
            "max_length",
            format_args!("must lie between 2 and the limit of {}", finder::MAX_LENGTH),
        )?;
        require(
            self.count.or(self.guesses).is_none() && self.effort.is_none(),
            "",
            "Lorenz orbits are found by their words; remove `count`, `guesses` and `effort`",
        )?;

        require(
            self.starts.is_none() && !self.equilibria,
            "",
            "Lorenz orbits are found by their words; for `starts` or `equilibria`, add a `section` such as z - 27",
        )?;

        let size: usize = words::counts(max_length)[2..].iter().sum();
        let letters = (size * max_length) as f64;
        let step = stored_step(dynamics.system(), self.step, 0.75 * letters)?;

        let parameters = dynamics.parameters().clone();
        let system = lorenz::Lorenz::new(&Vec::from_iter(parameters.clone())).blame("")?;
        let words = Words {
            parameters,
            system,
            libraries: WordKeys {
                kind: "lorenz",
                max_length,
                step,
            },
        };
        let estimate = Estimate {
            duration: 0.66 * letters,
            step,
            seconds: 0.2 + 2.0 * finder::SECONDS_PER_LETTER * letters,
        };
        Ok(Plan {
            qualities: self.qualities(true),
            ..Plan::new(words, Some(size), estimate)
        })
    }

    fn up_to_length(
        &self,
        system: &dyn System,
        scope: &Scope,
        max_length: usize,
    ) -> Result<Goal, Problem> {
        require(
            (1..=40).contains(&max_length),
            "max_length",
            "must lie between 1 and the limit of 40",
        )?;
        require(
            self.count.is_none(),
            "count",
            "`count` goes with `max_period` or `cover`; remove it",
        )?;

        let Some(Word(section)) = &self.section else {
            require(
                system.is_map(),
                "",
                "add a `section`, whose upward zero crossings count the length",
            )?;
            return Ok(Goal::Length(max_length, None));
        };
        require(
            !system.is_map(),
            "",
            "a map's length counts iterations; remove `section`",
        )?;
        let section = Formulas::parse(&[section], scope).blame("section")?;
        Ok(Goal::Length(max_length, Some(section)))
    }

    fn covering(&self, system: &dyn System) -> Result<Goal, Problem> {
        require(
            self.max_length.is_none() && self.section.is_none() && self.complete != Some(true),
            "cover",
            "a cover has orbits of many lengths, and not all of any; remove `max_length`, `section` and `complete`",
        )?;
        let count = self.count.unwrap_or(COVER[0]);
        require(
            (1..=COVER[1]).contains(&count),
            "count",
            format_args!("a cover has from 1 to the limit of {} orbits", COVER[1]),
        )?;
        let max_period = self.max_period;
        max_period
            .map(|period| self.up_to_period(system, period))
            .transpose()?;
        Ok(Goal::Cover { max_period, count })
    }

    fn up_to_period(&self, system: &dyn System, max_period: f64) -> Result<Goal, Problem> {
        let steps = max_period / stored_step(system, self.step, max_period)?;
        let limit = if system.is_map() { 40.0 } else { 1e6 };
        require(
            (1.0..=limit).contains(&steps),
            "max_period",
            format_args!("must be from 1 to {limit} times `step`"),
        )?;
        require(
            self.complete != Some(true),
            "complete",
            "completeness is by length; use `max_length`, or the method pot_stability",
        )?;
        let forcing = system.angles.forcing.iter().filter(|_| !system.is_map());
        let shortest = forcing.fold(0.0, |_, forcing| forcing.periods[0]);
        require(
            max_period * (1.0 + 1e-9) >= shortest,
            "max_period",
            format_args!("no orbit is shorter than the forcing's period of {shortest}"),
        )?;
        require(self.count != Some(0), "count", "must be at least 1")?;

        Ok(Goal::Period {
            max_period,
            count: self.count.unwrap_or(MAX_MEMBERS),
        })
    }
}
