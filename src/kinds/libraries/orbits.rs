//! Periodic orbits of the system: Lorenz's by their words, and any other's from close returns.

use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

use super::library::{
    Construction, Context, Estimate, Library, MAX_MEMBERS, Materials, Plan, stored_step,
};
use super::relative::{Relative, RelativeKeys};
use science::state::symmetry::Group;
use science::system::{Dynamics, System};

use crate::settings::forms::{Word, spelled};
use crate::settings::{Blame, Problem, require};
use science::error::{Error, Result};
use science::expr::{Formulas, Scope};
use science::members::search::{Goal, MAX_VARIABLES, Search};
use science::members::{Found, Qualities};
use science::models::lorenz::{self, finder, words};
use science::state::variables::Variables;

/// Periodic orbits of the system, up to `max_length` or `max_period`.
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
    /// With `max_period`: keeps this many of the shortest orbits found.
    #[serde(deserialize_with = "spelled")]
    count: Option<usize>,
    /// The guesses to try, for each length. Default: until they bring nothing new.
    #[serde(deserialize_with = "spelled")]
    guesses: Option<usize>,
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
                "orbits can be found only from a `model`, `equations` or a `map`; read yours with `kind: files`",
            )
        })?;
        let system = dynamics.system();
        let has_shifts = context
            .symmetry
            .is_some_and(|group| group.translation.is_some());
        require(
            (self.relative && has_shifts) || (system.equations().is_some() && !has_shifts),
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

        let is_lorenz = dynamics.model() == Some(lorenz::MODEL.name);
        let goal = match (self.max_length, self.max_period, &self.section) {
            (Some(max_length), None, None) if is_lorenz && !self.relative => {
                return self.words(dynamics, max_length);
            }
            (Some(max_length), None, _) => self.up_to_length(system, context.scope, max_length)?,
            (None, Some(max_period), None) => self.up_to_period(system, max_period)?,
            _ => {
                let remedy = "give `max_length` (for a flow, with `section`), or else `max_period` and `count`";
                return Err(Problem::new("", remedy));
            }
        };

        let step = stored_step(system, self.step, 1000.0)?;
        if self.relative || system.dimension() > MAX_VARIABLES {
            return self.without_jacobians(&context, dynamics, goal, step);
        }
        let returns = Returns {
            dynamics: dynamics.clone(),
            goal,
            symmetry: context.symmetry.cloned(),
            search: SearchKeys {
                kind: "orbits",
                guesses: self.guesses,
                step,
            },
        };
        let estimate = Estimate {
            duration: 25_000.0 * step,
            step,
            seconds: 3.0,
        };
        Ok(Plan {
            qualities: self.qualities(false),
            ..Plan::new(returns, None, estimate)
        })
    }
}

impl Orbits {
    fn qualities(&self, is_complete_by_default: bool) -> Qualities {
        Qualities {
            has_orbits: true,
            has_exponents: true,
            is_complete: self.complete.unwrap_or(is_complete_by_default),
            ..Qualities::default()
        }
    }

    fn words(&self, dynamics: &Dynamics, max_length: usize) -> Result<Plan, Problem> {
        require(
            (2..=finder::MAX_LENGTH).contains(&max_length),
            "max_length",
            format_args!("must lie between 2 and the limit of {}", finder::MAX_LENGTH),
        )?;
        require(
            self.count.or(self.guesses).is_none(),
            "",
            "Lorenz orbits are found by their words; remove `count` and `guesses`",
        )?;

        let size: usize = words::counts(max_length)[2..].iter().sum();
        let letters = (size * max_length) as f64;
        let step = stored_step(dynamics.system(), self.step, 0.75 * letters)?;

        let parameters = dynamics.parameters().clone();
        let system = lorenz::Lorenz::new(&Vec::from_iter(parameters.clone())).blame("")?;
        let words = Words {
            parameters,
            variables: dynamics.variables().clone(),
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
            seconds: 0.2 + 2e-3 * size as f64,
        };
        Ok(Plan {
            qualities: self.qualities(true),
            ..Plan::new(words, Some(size), estimate)
        })
    }

    fn without_jacobians(
        &self,
        context: &Context,
        dynamics: &Dynamics,
        goal: Goal,
        step: f64,
    ) -> Result<Plan, Problem> {
        let system = dynamics.system();
        let which = format!("for relative orbits, and with more than {MAX_VARIABLES} variables,");
        require(
            !system.is_map() || system.angles.forcing.is_none(),
            "",
            format_args!("{which} a map may not depend on t; use snippets"),
        )?;
        let (max_period, count) = match goal {
            Goal::Period { max_period, count } => (max_period, count),
            Goal::Length(max_length, None) => (max_length as f64, MAX_MEMBERS),
            Goal::Length(..) => {
                return Err(Problem::new(
                    "max_length",
                    format!("{which} give `max_period` in place of this and `section`"),
                ));
            }
        };

        let group = context.symmetry.filter(|_| self.relative).cloned();
        let relative = Relative {
            dynamics: dynamics.clone(),
            libraries: RelativeKeys {
                kind: "relative",
                max_period,
                count,
                guesses: self.guesses,
                step,
                names: group.iter().flat_map(|group| group.names.clone()).collect(),
            },
            group,
        };
        let estimate = Estimate {
            duration: 100.0 * max_period,
            step,
            seconds: 100.0,
        };
        Ok(Plan {
            qualities: self.qualities(false),
            ..Plan::new(relative, None, estimate)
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
            "`count` goes with `max_period`; remove it",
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
        require(self.count != Some(0), "count", "must be at least 1")?;

        Ok(Goal::Period {
            max_period,
            count: self.count.unwrap_or(MAX_MEMBERS),
        })
    }
}

/// The Lorenz orbit of every word.
#[derive(Serialize)]
struct Words {
    #[serde(rename = "system.parameters")]
    parameters: IndexMap<String, f64>,
    /// Made from the parameters alone: the orbits are exact, however the trajectories are integrated.
    #[serde(skip)]
    system: lorenz::Lorenz,
    #[serde(skip)]
    variables: Variables,
    libraries: WordKeys,
}

#[derive(Serialize)]
struct WordKeys {
    kind: &'static str,
    max_length: usize,
    step: f64,
}

impl Construction for Words {
    /// Under version 1, a cache may hold orbits that were integrated with a coarse `system.step`.
    fn version(&self) -> u32 {
        2
    }

    fn wanted(&self) -> Option<usize> {
        Some(words::counts(self.libraries.max_length)[2..].iter().sum())
    }

    fn variables(&self) -> &Variables {
        &self.variables
    }

    fn searched_system(&self) -> Option<&dyn System> {
        Some(&self.system)
    }

    fn build(&self, _: Materials) -> Result<Found> {
        let mut finder = finder::Finder::new(&self.system)?;
        finder.library(self.libraries.max_length, self.libraries.step)
    }
}

/// The orbits that close returns lead to.
#[derive(Serialize)]
struct Returns {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "libraries", serialize_with = "goal_keys")]
    goal: Goal,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    symmetry: Option<Arc<Group>>,
    #[serde(rename = "libraries")]
    search: SearchKeys,
}

#[derive(Serialize)]
struct SearchKeys {
    kind: &'static str,
    guesses: Option<usize>,
    step: f64,
}

fn goal_keys<S: Serializer>(goal: &Goal, serializer: S) -> Result<S::Ok, S::Error> {
    let keys = match goal {
        Goal::Length(max_length, section) => {
            json!({"max_length": max_length, "section": section.as_ref().map(Formulas::fingerprint)})
        }
        Goal::Period { max_period, count } => json!({"max_period": max_period, "count": count}),
    };
    keys.serialize(serializer)
}

impl Construction for Returns {
    fn version(&self) -> u32 {
        2
    }

    fn wanted(&self) -> Option<usize> {
        match self.goal {
            Goal::Period { count, .. } if count < MAX_MEMBERS => Some(count),
            _ => None,
        }
    }

    fn variables(&self) -> &Variables {
        self.dynamics.variables()
    }

    fn searched_system(&self) -> Option<&dyn System> {
        Some(self.dynamics.system())
    }

    fn build(&self, _: Materials) -> Result<Found> {
        let system = self.dynamics.system();
        let equations = system
            .equations()
            .ok_or_else(|| Error::failed("a search needs equations"))?;
        let search = Search {
            goal: self.goal.clone(),
            guesses: self.search.guesses,
            step: self.search.step,
            transient: self.dynamics.transient,
            symmetry: self.symmetry.clone(),
        };
        search.run(system, equations, &mut self.dynamics.stream("orbits", 0))
    }
}
