//! Markov weights: the stationary distribution of the chain that goes from one nearest member to the next.
//!
//! On one long trajectory, that is the share of the samples which each member wins.

use faer::{Mat, MatRef};

use super::method::{Given, Method, Needs, WeightCost};
use super::solver::Solver;
use science::error::Result;

/// The share of the samples nearest to each member.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Markov {}

impl Method for Markov {
    fn needs(&self) -> Needs {
        Needs::Visits
    }

    fn cost(&self, _: f64) -> WeightCost {
        WeightCost {
            seconds: 0.0,
            bytes: 6.0,
        }
    }

    fn solver(&self, _: &Given) -> Result<Box<dyn Solver>> {
        Ok(Box::new(shares))
    }
}

fn shares(size: usize, counts: MatRef<f64>) -> Result<Mat<f64>> {
    let totals: Vec<f64> = counts.col_iter().map(|counts| counts.sum()).collect();
    Ok(Mat::from_fn(size, totals.len(), |p, n| {
        counts[(p, n)] / totals[n]
    }))
}
