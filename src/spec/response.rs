//! Resolves `derivatives` and `continuation`, which each change a parameter of the system.

use std::sync::Arc;

use super::experiment::{Library, Observables, Weighting};
use super::keys::ContinuationKeys;
use super::parameter::{Continuation, Parameter};
use crate::kinds::methods::Needs;
use crate::kinds::sources::Samples;
use crate::settings::forms::Words;
use crate::settings::{Blame, Problem, require};
use science::error::suggestion;
use science::state::symmetry::Group;

/// What both keys are checked against.
pub struct Setting<'a> {
    /// The section `system`, before its formulas were replaced by their values.
    pub written: String,
    pub samples: &'a dyn Samples,
    pub group: Option<&'a Arc<Group>>,
    pub observables: &'a Observables,
    pub libraries: &'a [Library],
    pub methods: &'a [Weighting],
}

impl Setting<'_> {
    fn parameter(&self, name: &str, key: &str) -> Result<Parameter, Problem> {
        let dynamics = self.samples.dynamics().ok_or_else(|| {
            Problem::new(
                key,
                "this needs a `model`, `equations`, a `map` or a `stepper`; for a `command`, use `sweep`",
            )
        })?;
        let known = Vec::from_iter(dynamics.parameters().keys());
        require(
            !known.is_empty(),
            key,
            "the system has no parameters; give the number a name in `system.parameters`",
        )?;
        require(
            dynamics.parameters().contains_key(name),
            key,
            format_args!("unknown parameter `{name}`; {}", suggestion(name, &known)),
        )?;
        Ok(Parameter {
            name: name.into(),
            dynamics: dynamics.clone(),
            written: self.written.clone(),
            observables: self.observables.texts.clone(),
            group: self.group.cloned(),
        })
    }

    pub fn derivatives(&self, names: Option<&Words>) -> Result<Vec<Parameter>, Problem> {
        let mut parameters: Vec<Parameter> = Vec::new();
        for (name, position) in names.iter().flat_map(|names| &names.0).zip(1..) {
            let key = format!("derivatives.{position}");
            let is_new = parameters.iter().all(|earlier| earlier.name != *name);
            require(is_new, &key, format_args!("`{name}` is there twice"))?;
            let parameter = self.parameter(name, &key)?;
            let value = parameter.value();
            let step = 1e-4 * if value == 0.0 { 1.0 } else { value };
            for beside in [value - step, value + step] {
                parameter.check_at(beside).blame(&key)?;
            }
            parameters.push(parameter);
        }

        let differentiates = |weighting: &Weighting| {
            let mut libraries = self.libraries.iter();
            weighting.method.needs() == Needs::SamplesAlone
                || libraries.any(|library| weighting.differentiates(library))
        };
        require(
            parameters.is_empty() || self.methods.iter().any(differentiates),
            "derivatives",
            "none of the `methods` gives derivatives here; add direct, or with orbits that are found from the equations, \
             sum_rules or pot",
        )?;
        Ok(parameters)
    }

    pub fn continuation(&self, keys: &ContinuationKeys) -> Result<Continuation, Problem> {
        let parameter = self.parameter(&keys.parameter, "continuation.parameter")?;
        let (range, value) = (keys.range.0, parameter.value());
        require(
            range[0] < range[1] && (range[0]..=range[1]).contains(&value),
            "continuation.range",
            format_args!(
                "must be [low, high] and hold {} = {value:?}, where the orbits are found",
                parameter.name
            ),
        )?;
        for share in [0.0, 0.618, 1.0] {
            let value = range[0] + share * (range[1] - range[0]);
            parameter.check_at(value).blame("continuation.range")?;
        }

        let searched = self
            .libraries
            .iter()
            .filter(|library| library.plan.construction.searched_system().is_some());
        let mut libraries = Vec::from_iter(searched.map(|library| library.label.clone()));
        require(
            !libraries.is_empty(),
            "continuation",
            "there are no orbits to follow; add a library of the kind `orbits`",
        )?;
        if let Some(label) = &keys.library {
            require(
                libraries.contains(label),
                "continuation.library",
                format_args!(
                    "no library of orbits is called `{label}`; {}",
                    suggestion(label, &libraries)
                ),
            )?;
            libraries = vec![label.clone()];
        }
        let has_equilibria =
            |own: &Library| own.plan.qualities.has_equilibria && libraries.contains(&own.label);
        require(
            !self.libraries.iter().any(has_equilibria),
            "continuation",
            "it follows periodic orbits only; name a library without `equilibria`",
        )?;
        Ok(Continuation {
            parameter,
            range,
            libraries,
        })
    }
}
