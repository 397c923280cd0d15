//! Turns typed right-hand sides into a system.

use indexmap::IndexMap;

use super::integrated::Shared;
use super::source::check_variables;
use crate::dynamics::{Law, System};
use crate::expr::{Formulas, Scope, is_identifier};
use crate::settings::forms::Word;
use crate::settings::{Problem, require};

/// `section` is the key of the `equations`.
pub fn system(
    section: &str,
    equations: &IndexMap<String, Word>,
    shared: &Shared,
    law: fn(Formulas) -> Law,
) -> Result<System, Problem> {
    let variables: Vec<String> = equations.keys().cloned().collect();
    require(
        !variables.is_empty(),
        section,
        "give each variable its equation, such as {x: -y, y: x}",
    )?;
    check_variables(&variables, section, "rename it")?;

    for name in shared.parameters.keys() {
        require(
            is_identifier(name) && !equations.contains_key(name),
            &format!("system.parameters.{name}"),
            "a parameter needs a plain name that no variable has",
        )?;
    }
    for name in shared.initial.keys() {
        require(
            equations.contains_key(name),
            &format!("system.initial.{name}"),
            format_args!("`{name}` has no equation; add one to `{section}`"),
        )?;
    }

    let scope = Scope::new(&variables).with(shared.parameters.clone());
    let mut formulas = Formulas::default();
    for (name, Word(text)) in equations {
        formulas.push(text, &scope).map_err(|error| {
            let mut message = error.to_string();
            if message.contains("unknown symbol") {
                message += " (a new name needs an equation, or a value in `parameters`)";
            }
            Problem::new(name, message).under(section)
        })?;
    }

    Ok(System::new(
        variables,
        law(formulas),
        vec![[0.0, 1.0]; equations.len()],
    ))
}
