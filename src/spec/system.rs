//! Checks the `system` section, and builds the dynamics and the symmetry group from it.

use indexmap::IndexMap;
use serde_json::json;

use super::forms::{Generator, Word};
use super::{Blame, Model, Problem, Spec, require, types};
use crate::dynamics::models::MODELS;
use crate::dynamics::{DEFAULT_TOLERANCE, Group, Law, Symmetry, System};
use crate::error::suggestion;
use crate::expr::{Formulas, Scope, is_identifier};

/// The columns that stand beside the variables in tables.
const RESERVED: [&str; 5] = ["seed", "time", "library", "member", "weight"];

/// Variables become columns, and names in expressions.
pub fn check_variables(names: &[String], key: &str, remedy: &str) -> Result<(), Problem> {
    let mut seen = std::collections::HashSet::new();
    for name in names {
        require(
            is_identifier(name),
            key,
            format_args!("`{name}` cannot name a variable: use letters, digits and _; {remedy}"),
        )?;
        let is_free =
            !RESERVED.contains(&name.to_lowercase().as_str()) && seen.insert(name.to_lowercase());
        require(
            is_free,
            key,
            format_args!(
                "the variable `{name}` clashes with another column, in upper or lower case; {remedy}"
            ),
        )?;
    }

    Ok(())
}

pub fn variable_index(variables: &[String], name: &str, key: &str) -> Result<usize, Problem> {
    let unknown = || {
        Problem::new(format!(
            "unknown variable `{name}`; {}",
            suggestion(name, variables)
        ))
        .of(key)
    };
    variables
        .iter()
        .position(|known| known == name)
        .ok_or_else(unknown)
}

fn built_in(name: &str, parameters: &mut IndexMap<String, f64>) -> Result<System, Problem> {
    let unknown = || {
        Problem::new(format!(
            "unknown model `{name}`; {}",
            suggestion(name, &MODELS.map(|model| model.name))
        ))
    };

    let model = MODELS
        .iter()
        .find(|model| model.name == name)
        .ok_or_else(|| unknown().of("system.model"))?;
    let known: Vec<&str> = model
        .parameters
        .iter()
        .map(|parameter| parameter.0)
        .collect();
    if let Some(key) = parameters.keys().find(|key| !known.contains(&key.as_str())) {
        return Err(Problem::unknown_key(key, &known).of(format!("system.parameters.{key}")));
    }

    let values = model.parameters.iter().map(|&(name, default)| {
        (
            name.to_string(),
            parameters.get(name).map_or(default, |x| *x),
        )
    });

    let values: Vec<(String, f64)> = values.collect();
    *parameters = values.iter().cloned().collect();
    (model.build)(&values).blame("system.parameters")
}

fn typed(
    section: &str,
    equations: &IndexMap<String, Word>,
    spec: &types::System,
    law: fn(Formulas) -> Law,
) -> Result<System, Problem> {
    let variables: Vec<String> = equations.keys().cloned().collect();
    require(
        !variables.is_empty(),
        section,
        "give each variable its equation, such as {x: -y, y: x}",
    )?;
    check_variables(&variables, section, "rename it")?;

    for name in spec.parameters.keys() {
        let is_usable = is_identifier(name) && !equations.contains_key(name);
        require(
            is_usable,
            &format!("system.parameters.{name}"),
            "a parameter needs a plain name that no variable has",
        )?;
    }

    if let Some(name) = spec
        .initial
        .keys()
        .find(|name| !equations.contains_key(*name))
    {
        return Err(
            Problem::new(format!("`{name}` has no equation; add one to `{section}`"))
                .of(format!("system.initial.{name}")),
        );
    }

    let scope = Scope::new(&variables).with(spec.parameters.clone());
    let mut formulas = Formulas::default();
    for (name, Word(text)) in equations {
        formulas.push(text, &scope).map_err(|error| {
            let hint = if error.to_string().contains("unknown symbol") {
                " (a new name needs an equation, or a value in `parameters`)"
            } else {
                ""
            };
            Problem::new(format!("{error}{hint}")).of(format!("{section}.{name}"))
        })?;
    }

    Ok(System::new(
        variables,
        law(formulas),
        vec![[0.0, 1.0]; equations.len()],
    ))
}

/// Fills in the defaults of `system` and of the sampling.
pub fn model(spec: &mut Spec) -> Result<Model, Problem> {
    let missing = || {
        Problem::new("there are no samples to weigh; give a `system`, or `trajectories.files`")
            .of("system")
    };
    let section = spec.system.as_mut().ok_or_else(missing)?;
    let mut system = match (&section.model, &section.equations, &section.map) {
        (Some(name), None, None) => built_in(name, &mut section.parameters)?,
        (None, Some(equations), None) => typed("system.equations", equations, section, Law::Flow)?,
        (None, None, Some(map)) => typed("system.map", map, section, Law::Map)?,
        _ => {
            return Err(
                Problem::new("give exactly one of `model`, `equations` and `map`").of("system"),
            );
        }
    };
    for (name, interval) in &section.initial {
        let index = variable_index(&system.variables, name, &format!("system.initial.{name}"))?;
        system.initial[index] = interval.0;
    }
    let is_random = system.initial.iter().any(|[low, high]| low < high);
    require(
        is_random,
        "system.initial",
        "every seed would be the same trajectory; give a variable a range, [low, high]",
    )?;

    let is_adaptive = !system.is_map() && system.equations().is_some() && section.step.is_none();
    require(
        is_adaptive || section.tolerance.is_none(),
        "system.tolerance",
        "only a flow with an adaptive step has a tolerance; remove it",
    )?;
    require(
        !system.is_map() || section.step.is_none(),
        "system.step",
        "a map has no step; remove it",
    )?;
    system.tolerance = section.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    system.step = section.step;
    require(
        (1e-16..=1e-3).contains(&system.tolerance),
        "system.tolerance",
        "must lie between 1e-16 and 1e-3",
    )?;
    section.tolerance = is_adaptive.then_some(system.tolerance);
    system.check().blame("system.equations")?;

    let sampling = &mut spec.trajectories;
    let interval = *sampling.interval.get_or_insert(1.0);
    let transient = *sampling.transient.get_or_insert(100.0);
    require(
        interval > 0.0 && interval <= 1e6,
        "trajectories.interval",
        "must be positive, and at most 1e6",
    )?;
    require(
        (0.0..=1e6).contains(&transient),
        "trajectories.transient",
        "must lie between 0 and 1e6",
    )?;
    let is_whole = interval.fract() == 0.0 && transient.fract() == 0.0;
    require(
        !system.is_map() || is_whole,
        "trajectories",
        "`interval` and `transient` count iterations of a map; use whole numbers",
    )?;
    let steps_fit = system
        .step
        .is_none_or(|step| step > 0.0 && interval.max(transient / 64.0) / step <= 40_000.0);
    require(
        steps_fit,
        "system.step",
        "must be positive, with at most 40,000 steps in an interval or in 1/64 of the transient",
    )?;

    let initial: IndexMap<&String, &[f64; 2]> =
        system.variables.iter().zip(&system.initial).collect();
    let law = system
        .equations()
        .filter(|_| section.model.is_none())
        .map(Formulas::fingerprint);
    let settings = json!({
        "model": section.model,
        if system.is_map() { "map" } else { "equations" }: law,
        "variables": law.is_some().then_some(&system.variables),
        "parameters": section.parameters,
        "initial": initial.iter().filter(|(name, _)| law.is_some() || section.initial.contains_key(**name)).collect::<IndexMap<_, _>>(),
        "tolerance": section.tolerance,
        "step": section.step,
    });
    Ok(Model {
        system,
        settings,
        random_seed: spec.random_seed,
        interval,
        transient,
    })
}

fn generator(generator: &Generator, variables: &[String], key: &str) -> Result<Symmetry, Problem> {
    let count = variables.len();
    let each =
        |image: &dyn Fn(usize) -> (usize, bool)| Ok(Symmetry((0..count).map(image).collect()));
    match generator {
        Generator::Named(name) => match name.as_str() {
            "shift" => each(&|index| ((index + 1) % count, false)),
            "reverse" => each(&|index| (count - 1 - index, false)),
            "-reverse" => each(&|index| (count - 1 - index, true)),
            "negate" => each(&|index| (index, true)),
            _ => Err(Problem::new(format!(
                "unknown symmetry `{name}`; {}",
                suggestion(name, &["shift", "reverse", "-reverse", "negate"])
            ))
            .of(key)),
        },
        Generator::Images(images) => {
            let mut symmetry = Symmetry::identity(count);
            for (name, Word(image)) in images {
                let source = variable_index(variables, image.trim_start_matches('-').trim(), key);
                let source = source.map_err(|problem| {
                    Problem::new(format!("an image is a variable or minus one: {problem}")).of(key)
                })?;
                symmetry.0[variable_index(variables, name, key)?] =
                    (source, image.starts_with('-'));
            }
            let sources: std::collections::HashSet<usize> =
                symmetry.0.iter().map(|image| image.0).collect();
            require(
                sources.len() == count,
                key,
                "two variables have the same image; give every variable that moves its own",
            )?;
            Ok(symmetry)
        }
    }
}

/// The group, if it is more than the identity. Each generator is checked against the `system`, if there is one.
pub fn symmetry(
    spec: &Spec,
    variables: &[String],
    system: Option<&System>,
) -> Result<Option<Group>, Problem> {
    let mut generators = Vec::new();
    for (given, position) in spec
        .system
        .iter()
        .flat_map(|section| &section.symmetries)
        .zip(1..)
    {
        let key = format!("system.symmetries.{position}");
        let symmetry = generator(given, variables, &key)?;
        let holds = system
            .map_or(Ok(true), |system| symmetry.holds_for(system))
            .blame(&key)?;
        require(
            holds,
            &key,
            "the equations do not have this symmetry; correct or remove it",
        )?;
        generators.push(symmetry);
    }

    Ok(
        Some(Group::generated(variables.len(), &generators).blame("system.symmetries")?)
            .filter(|group| group.order() > 1),
    )
}
