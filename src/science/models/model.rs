//! What a built-in system says of itself before it is built.

use crate::error::Result;
use crate::expr::{Formulas, Scope};
use crate::integrators::Time;
use crate::state::variables::Variables;
use crate::system::{FormulaSystem, Setup, System};

pub const MAX_VARIABLES: f64 = 4096.0;

pub type Parameters = [(String, f64)];

pub struct Model {
    pub name: &'static str,
    /// The quantities that it names for observables, each with its expression.
    pub definitions: &'static [(&'static str, &'static str)],
    /// Every parameter, with its default.
    pub parameters: &'static [(&'static str, f64)],
    /// Takes the parameters in the order above.
    pub build: fn(&Parameters) -> Result<Box<dyn System>>,
}

impl Model {
    /// Its parameters in their order, of which some are `changed`.
    pub fn values(&self, changed: &[(&str, f64)]) -> Vec<(String, f64)> {
        let value = |&(name, default): &(&str, f64)| {
            let change = changed.iter().find(|(other, _)| *other == name);
            (name.into(), change.map_or(default, |&(_, value)| value))
        };
        self.parameters.iter().map(value).collect()
    }
}

/// A system with an equation for each of the `variables`.
pub fn assemble(
    variables: &[String],
    equations: &[impl AsRef<str>],
    parameters: &Parameters,
    time: Time,
    initial: &[[f64; 2]],
) -> Result<FormulaSystem> {
    Ok(FormulaSystem {
        equations: Formulas::parse(equations, &Scope::new(variables).with(parameters.to_vec()))?,
        setup: Setup::new(Variables::single(variables), time, initial.to_vec()),
    })
}

pub fn letters(names: &str) -> Vec<String> {
    names.chars().map(String::from).collect()
}

pub fn numbered(stem: &str, count: usize) -> Vec<String> {
    (1..=count).map(|index| format!("{stem}{index}")).collect()
}
