//! Resolves `system.period` and `system.angles`, which are found from the equations unless they are given.

use std::f64::consts::TAU;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::settings::forms::{Constant, Form, Word, form};
use crate::settings::{Blame, Problem, require, variable_index};
use science::expr::{Formulas, Scope};
use science::numerics::stats::round_to_digits;
use science::state::angles::{Angle, Forcing};
use science::system::{System, periodicity};

/// The variables that are angles.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "Angles")]
pub enum GivenAngles {
    /// With a turn of 2π.
    Named(Vec<Word>),
    /// Each with its turn.
    Turns(IndexMap<String, Constant>),
}

impl Form for GivenAngles {
    const EXPECTED: &str = "names such as [th], or turns such as {x: 1}";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self::Named(vec![Word(text.trim().into())]))
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(items).map(Self::Named)
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::Turns)
    }
}
form!(GivenAngles);

fn positive(constant: &Constant, scope: &Scope, key: &str) -> Result<f64, Problem> {
    let value = constant.value(scope).blame(key)?;
    require(value > 0.0, key, "must be positive")?;
    Ok(value)
}

/// Sets the forcing of a system whose last variable is t. `section` is the key of its equations.
pub fn set_forcing(
    system: &mut dyn System,
    equations: &Formulas,
    given: Option<&Constant>,
    constants: &Scope,
    section: &str,
    notes: &mut Vec<String>,
) -> Result<(), Problem> {
    let variable = system.dimension() - 1;
    let mut found = periodicity::periods_in(equations, variable);
    let least = match found[..] {
        [candidate] => periodicity::least_period(system, equations, candidate),
        _ => None,
    };
    if let Some(least) = least {
        found = vec![least];
    }
    let mut periods = found.clone();
    if let Some(given) = given {
        // A period that was typed to some digits stands for the exact one.
        let given = positive(given, constants, "system.period")?;
        let exact = found
            .iter()
            .map(|period| period * (given / period).round())
            .find(|exact| (exact / given - 1.0).abs() < 1e-4);
        periods = vec![exact.unwrap_or(given)];
    }
    let forcing = Forcing { variable, periods };
    system.angles.forcing = Some(forcing.clone());

    let listed = |periods: &[f64]| {
        periods
            .iter()
            .map(|&period| format!("{:?}", round_to_digits(period, 7)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    if given.is_some() {
        let mut phases = forcing.phases();
        let is_periodic = phases.all(|phase| periodicity::holds(system, equations, phase, &[]));
        let hint = if least.is_some() {
            format!(", but after {}", listed(&found))
        } else {
            String::new()
        };
        return require(
            is_periodic,
            "system.period",
            format_args!("the equations do not repeat after this time{hint}; correct or remove it"),
        );
    }

    require(
        least.is_some() || (found.len() > 1 && periodicity::is_quasi_periodic(equations, variable)),
        section,
        "the equations depend on t, but no period of theirs was found, and without one there is no long-time average. \
         If they repeat, give `system.period`",
    )?;
    if least.is_none() {
        system.initial[variable] = [0.0, periodicity::span_of_beats(&found)];
    }
    notes.push(match least.is_some() {
        true => format!("system: the forcing has the period {}", listed(&found)),
        false => format!(
            "system: the forcing is quasi-periodic, with the periods {}",
            listed(&found)
        ),
    });
    Ok(())
}

pub fn set_angles(
    system: &mut dyn System,
    equations: &Formulas,
    given: Option<&GivenAngles>,
    constants: &Scope,
    notes: &mut Vec<String>,
) -> Result<(), Problem> {
    let turns: Vec<(&String, f64)> = match given {
        None => {
            system.angles.periodic = periodicity::angles(system, equations);
            notes.extend(described(system));
            return Ok(());
        }
        Some(GivenAngles::Named(names)) => names.iter().map(|Word(name)| (name, TAU)).collect(),
        Some(GivenAngles::Turns(turns)) => {
            let turn = |(name, turn)| {
                Ok((
                    name,
                    positive(turn, constants, &format!("system.angles.{name}"))?,
                ))
            };
            turns.iter().map(turn).collect::<Result<_, Problem>>()?
        }
    };

    let mut angles: Vec<Angle> = Vec::new();
    for (name, turn) in turns {
        let variable = variable_index(
            &system.variables.names()[..system.own_dimension()],
            name,
            "system.angles",
        )?;
        angles.retain(|angle| angle.variable != variable);
        angles.push(periodicity::angle(system, equations, variable, turn));
    }
    angles.sort_by_key(|angle| angle.variable);
    for angle in &angles {
        require(
            periodicity::holds(system, equations, *angle, &angles),
            "system.angles",
            format_args!(
                "the equations change when {} grows by {:?}; give its turn, as in {{{0}: 1}}, or remove it",
                system.variables.names()[angle.variable],
                round_to_digits(angle.turn, 7)
            ),
        )?;
    }
    system.angles.periodic = angles;
    Ok(())
}

fn described(system: &dyn System) -> Option<String> {
    const SHOWN: usize = 6;
    let angles = &system.angles.periodic;
    let range = |angle: &Angle| {
        let [low, high] = [angle.low, angle.low + angle.turn].map(|end| round_to_digits(end, 6));
        format!(
            "{} in [{low:?}, {high:?})",
            system.variables.names()[angle.variable]
        )
    };
    let mut ranges: Vec<String> = angles.iter().take(SHOWN).map(range).collect();
    if angles.len() > SHOWN {
        ranges.push(format!("{} more", angles.len() - SHOWN));
    }
    (!angles.is_empty()).then(|| {
        format!(
            "system: angles, by the equations: {}. `system.angles` overrides this",
            ranges.join(", ")
        )
    })
}
