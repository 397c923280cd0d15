//! The models that are nothing but their equations.

use super::model::{MAX_VARIABLES, Model, Parameters, assemble, letters, numbered};
use crate::error::{Error, Result};
use crate::integrators::Time;
use crate::system::System;

pub const ROSSLER: Model = Model {
    name: "rossler",
    definitions: &[],
    parameters: &[("a", 0.2), ("b", 0.2), ("c", 5.7)],
    build: rossler,
};

pub const HENON: Model = Model {
    name: "henon",
    definitions: &[],
    parameters: &[("a", 1.4), ("b", 0.3)],
    build: henon,
};

pub const LORENZ96: Model = Model {
    name: "lorenz96",
    definitions: &[],
    parameters: &[("F", 8.0), ("size", 40.0)],
    build: lorenz96,
};

fn rossler(parameters: &Parameters) -> Result<Box<dyn System>> {
    let equations = ["-y - z", "x + a*y", "b + z*(x - c)"];
    let initial = [[-5.0, 5.0], [-5.0, 5.0], [0.0, 1.0]];
    let system = assemble(
        &letters("xyz"),
        &equations,
        parameters,
        Time::Continuous,
        &initial,
    )?;
    Ok(Box::new(system))
}

fn henon(parameters: &Parameters) -> Result<Box<dyn System>> {
    let equations = ["1 - a*x^2 + y", "b*x"];
    let initial = [[-0.1, 0.1]; 2];
    let system = assemble(
        &letters("xy"),
        &equations,
        parameters,
        Time::Discrete,
        &initial,
    )?;
    Ok(Box::new(system))
}

fn lorenz96(parameters: &Parameters) -> Result<Box<dyn System>> {
    let size = parameters[1].1;
    if size.fract() != 0.0 || !(4.0..=MAX_VARIABLES).contains(&size) {
        return Err(Error::input(format!(
            "`size` must be a whole number from 4 to {MAX_VARIABLES}"
        )));
    }

    let size = size as usize;
    let equation = |i: usize| {
        let [next, last, before_last] = [i, i + size - 2, i + size - 3].map(|j| j % size + 1);
        format!("(x{next} - x{before_last})*x{last} - x{i} + F")
    };
    let equations: Vec<String> = (1..=size).map(equation).collect();
    let initial = vec![[-5.0, 10.0]; size];
    let system = assemble(
        &numbered("x", size),
        &equations,
        parameters,
        Time::Continuous,
        &initial,
    )?;
    Ok(Box::new(system))
}
