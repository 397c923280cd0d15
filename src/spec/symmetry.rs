//! Resolves `system.symmetries`.

use std::collections::HashSet;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::dynamics::{Group, Symmetry};
use crate::error::suggestion;
use crate::settings::forms::{Form, Word, form};
use crate::settings::{Blame, Problem, require, variable_index};
use crate::sources::Samples;

/// One generator of a symmetry group.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Generator {
    /// `shift`, `reverse`, `negate` or `-reverse`, applied to all the variables in their order.
    Named(String),
    /// The variables that change, each with its image: another variable, or minus one.
    Images(IndexMap<String, Word>),
}

impl Form for Generator {
    const EXPECTED: &str = "images such as {x: -x, y: -y}, or `shift`";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self::Named(text.into()))
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::Images)
    }
}
form!(Generator);

/// The group, unless it is trivial.
pub fn resolve(given: &[Generator], samples: &dyn Samples) -> Result<Option<Group>, Problem> {
    let scope = samples.scope();
    let variables = scope.variables();
    let dimension = samples.variables().len();
    let mut generators = Vec::new();
    for (generator, position) in given.iter().zip(1..) {
        let key = format!("system.symmetries.{position}");
        let mut symmetry = match generator {
            Generator::Named(name) => named(name, variables.len(), &key)?,
            Generator::Images(images) => of_images(images, variables, &key)?,
        };
        // The t of a forced system stays as it is.
        symmetry
            .0
            .extend((variables.len()..dimension).map(|clock| (clock, false)));
        if let Some(dynamics) = samples.dynamics() {
            let holds = symmetry.holds_for(dynamics.system()).blame(&key)?;
            require(
                holds,
                &key,
                "the equations do not have this symmetry; correct or remove it",
            )?;
        }
        generators.push(symmetry);
    }

    let group = Group::generated(dimension, &generators).blame("system.symmetries")?;
    Ok((group.order() > 1).then_some(group))
}

fn named(name: &str, dimension: usize, key: &str) -> Result<Symmetry, Problem> {
    let each =
        |image: &dyn Fn(usize) -> (usize, bool)| Ok(Symmetry((0..dimension).map(image).collect()));
    match name {
        "shift" => each(&|index| ((index + 1) % dimension, false)),
        "reverse" => each(&|index| (dimension - 1 - index, false)),
        "-reverse" => each(&|index| (dimension - 1 - index, true)),
        "negate" => each(&|index| (index, true)),
        _ => {
            let remedy = suggestion(name, &["shift", "reverse", "-reverse", "negate"]);
            Err(Problem::new(
                key,
                format!("unknown symmetry `{name}`; {remedy}"),
            ))
        }
    }
}

fn of_images(
    images: &IndexMap<String, Word>,
    variables: &[String],
    key: &str,
) -> Result<Symmetry, Problem> {
    let mut symmetry = Symmetry::identity(variables.len());
    for (name, Word(image)) in images {
        let negated = image.strip_prefix('-');
        let source =
            variable_index(variables, negated.unwrap_or(image).trim(), key).map_err(|problem| {
                Problem::new(
                    key,
                    format!("an image is a variable or minus one: {problem}"),
                )
            })?;
        symmetry.0[variable_index(variables, name, key)?] = (source, negated.is_some());
    }

    let sources: HashSet<usize> = symmetry.0.iter().map(|&(source, _)| source).collect();
    require(
        sources.len() == variables.len(),
        key,
        "two variables have the same image; give every variable that moves its own",
    )?;
    Ok(symmetry)
}
