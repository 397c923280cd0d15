//! The built-in systems. A new one is a function here and a line of [`MODELS`].

use super::{Law, System, lorenz};
use crate::error::{Error, Result};
use crate::expr::{Formulas, Scope};

pub type Parameters = [(String, f64)];

pub struct Model {
    pub name: &'static str,
    /// Every parameter, with its default.
    pub parameters: &'static [(&'static str, f64)],
    /// Takes the parameters in the order above.
    pub build: fn(&Parameters) -> Result<System>,
}

pub const MODELS: [Model; 5] = [
    Model {
        name: "lorenz63",
        parameters: &[("sigma", 10.0), ("rho", 28.0), ("beta", 8.0 / 3.0)],
        build: lorenz63,
    },
    Model {
        name: "rossler",
        parameters: &[("a", 0.2), ("b", 0.2), ("c", 5.7)],
        build: rossler,
    },
    Model {
        name: "henon",
        parameters: &[("a", 1.4), ("b", 0.3)],
        build: henon,
    },
    Model {
        name: "lorenz96",
        parameters: &[("F", 8.0), ("size", 40.0)],
        build: lorenz96,
    },
    Model {
        name: "kuramoto_sivashinsky",
        parameters: &[("L", 22.0), ("points", 0.0)],
        build: kuramoto_sivashinsky,
    },
];

const MAX_VARIABLES: f64 = 4096.0;

fn assemble<T: AsRef<str>>(
    variables: Vec<String>,
    equations: &[T],
    parameters: &Parameters,
    law: impl FnOnce(Formulas) -> Law,
    initial: &[[f64; 2]],
) -> Result<System> {
    let equations = Formulas::parse(equations, &Scope::new(&variables).with(parameters.to_vec()))?;
    Ok(System::new(variables, law(equations), initial.to_vec()))
}

fn letters(names: &str) -> Vec<String> {
    names.chars().map(String::from).collect()
}

fn numbered(stem: &str, count: usize) -> Vec<String> {
    (1..=count).map(|index| format!("{stem}{index}")).collect()
}

pub fn lorenz63(parameters: &Parameters) -> Result<System> {
    let values = lorenz::Parameters {
        sigma: parameters[0].1,
        rho: parameters[1].1,
        beta: parameters[2].1,
    };
    let equations = ["sigma*(y - x)", "rho*x - x*z - y", "x*y - beta*z"];
    let initial = [[-20.0, 20.0], [-25.0, 25.0], [0.0, 50.0]];
    assemble(
        letters("xyz"),
        &equations,
        parameters,
        |equations| Law::Lorenz(equations, values),
        &initial,
    )
}

fn rossler(parameters: &Parameters) -> Result<System> {
    let equations = ["-y - z", "x + a*y", "b + z*(x - c)"];
    assemble(
        letters("xyz"),
        &equations,
        parameters,
        Law::Flow,
        &[[-5.0, 5.0], [-5.0, 5.0], [0.0, 1.0]],
    )
}

fn henon(parameters: &Parameters) -> Result<System> {
    assemble(
        letters("xy"),
        &["1 - a*x^2 + y", "b*x"],
        parameters,
        Law::Map,
        &[[-0.1, 0.1]; 2],
    )
}

fn lorenz96(parameters: &Parameters) -> Result<System> {
    let size = parameters[1].1;
    if size.fract() != 0.0 || !(4.0..=MAX_VARIABLES).contains(&size) {
        return Err(Error::input(format!(
            "`size` must be a whole number from 4 to {MAX_VARIABLES}"
        )));
    }

    let size = size as usize;
    let equations: Vec<String> = (1..=size)
        .map(|i| format!("(x[{i}+1] - x[{i}-2])*x[{i}-1] - x{i} + F"))
        .collect();
    assemble(
        numbered("x", size),
        &equations,
        parameters,
        Law::Flow,
        &vec![[-5.0, 10.0]; size],
    )
}

fn kuramoto_sivashinsky(parameters: &Parameters) -> Result<System> {
    let length = parameters[0].1;
    let mut points = parameters[1].1;
    if !(1.0..=2000.0).contains(&length) {
        return Err(Error::input("`L` must lie between 1 and 2000"));
    }
    if points == 0.0 {
        // After dealiasing this keeps wavenumbers up to 4, where the spectrum has fallen by about 10⁻⁸.
        points = ((2.0 * length).ceil() as usize).next_power_of_two().max(16) as f64;
    }

    if points.fract() != 0.0
        || !(16.0..=MAX_VARIABLES).contains(&points)
        || !(points as usize).is_power_of_two()
    {
        return Err(Error::input(format!(
            "`points` must be a power of two from 16 to {MAX_VARIABLES}"
        )));
    }

    let points = points as usize;
    Ok(System::new(
        numbered("u", points),
        Law::KuramotoSivashinsky { length },
        vec![[-1.0, 1.0]; points],
    ))
}

/// A built-in model with some of its parameters changed.
#[cfg(test)]
pub fn model(name: &str, changes: &[(&str, f64)]) -> System {
    let model = MODELS.iter().find(|model| model.name == name).unwrap();
    let value = |name, default| {
        changes
            .iter()
            .find(|change| change.0 == name)
            .map_or(default, |change| change.1)
    };
    let parameters: Vec<_> = model
        .parameters
        .iter()
        .map(|&(name, x)| (name.to_string(), value(name, x)))
        .collect();
    (model.build)(&parameters).unwrap()
}
