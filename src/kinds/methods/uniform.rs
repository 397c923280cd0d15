//! The same weight for every member.

use super::method::{Given, Method, Needs, WeightCost};
use super::solver::{Solver, by_size};
use science::error::Result;

/// 1/P each.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Uniform {}

impl Method for Uniform {
    fn needs(&self) -> Needs {
        Needs::Nothing
    }

    fn cost(&self, _: f64) -> WeightCost {
        WeightCost {
            seconds: 0.0,
            bytes: 1.5,
        }
    }

    fn solver(&self, _: &Given) -> Result<Box<dyn Solver>> {
        Ok(by_size(|size| Ok(vec![1.0 / size as f64; size])))
    }
}
