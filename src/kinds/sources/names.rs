//! Resolves the names that a `system` declares: parameters, which may use each other, and definitions.

use indexmap::IndexMap;

use crate::settings::forms::{Constant, Word};
use crate::settings::{Blame, Problem, require};
use science::error::Error;
use science::expr::{Formulas, Scope, is_identifier};

/// The value of each parameter. Those that were formulas are replaced by it. `defaults` may be used too.
pub fn parameters(
    given: &mut IndexMap<String, Constant>,
    defaults: &[(&str, f64)],
) -> Result<IndexMap<String, f64>, Problem> {
    let defaults = defaults
        .iter()
        .filter(|(name, _)| !given.contains_key(*name));
    let mut scope = Scope::default().with(defaults.map(|&(name, value)| (name.into(), value)));
    for (name, constant) in &*given {
        scope = match constant {
            Constant::Value(value) => scope.with([(name.clone(), *value)]),
            Constant::Formula(text) => scope.defining([(name.clone(), text.clone())]),
        };
    }

    let mut values = IndexMap::new();
    for (name, constant) in given {
        let value = constant
            .value(&scope)
            .blame(&format!("system.parameters.{name}"))?;
        *constant = Constant::Value(value);
        values.insert(name.clone(), value);
    }
    Ok(values)
}

/// Checks each definition, and adds them all to `scope`.
pub fn with_definitions(
    scope: Scope,
    given: &IndexMap<String, Word>,
    parameters: &IndexMap<String, f64>,
) -> Result<Scope, Problem> {
    let scope = scope.defining(
        given
            .iter()
            .map(|(name, Word(text))| (name.clone(), text.clone())),
    );
    // A part of an expression need not repeat with the forcing.
    let as_part = scope.clone().unwrapped();
    for name in given.keys() {
        let key = format!("system.define.{name}");
        require(
            is_identifier(name)
                && !scope.variables().contains(name)
                && !parameters.contains_key(name),
            &key,
            "a definition needs a plain name that no variable or parameter has",
        )?;
        read_definition(name, |text| Formulas::parse(&[text], &as_part)).blame(&key)?;
    }
    Ok(scope)
}

/// Hands `read` the name of a definition. One that uses a running index has its meaning inside a mean.
pub fn read_definition<T>(name: &str, read: impl Fn(&str) -> Result<T, Error>) -> Result<T, Error> {
    read(name).or_else(|error| read(&format!("mean({name})")).map_err(|_| error))
}
