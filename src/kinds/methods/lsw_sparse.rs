//! Sparse weights: the minimiser of ‖Aw − b‖ with w ≥ 0 by the active-set method of Lawson and Hanson
//! (Solving Least Squares Problems, chapter 23), scaled to sum to 1.

use faer::linalg::solvers::SolveLstsq;
use faer::{Col, ColRef, Mat, MatRef};

use super::method::{Given, Method, Needs, WeightCost};
use super::solver::{Solver, by_column};
use science::error::{Error, Result};

/// Non-negative least squares, normalised.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LswSparse {}

impl Method for LswSparse {
    fn needs(&self) -> Needs {
        Needs::Correlations
    }

    fn cost(&self, _: f64) -> WeightCost {
        WeightCost {
            seconds: 2e-6,
            bytes: 4.0,
        }
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        Ok(by_column(given.square_in_order(), normalised))
    }
}

pub(super) fn normalised(matrix: MatRef<f64>, target: ColRef<f64>) -> Result<Col<f64>> {
    let weights = non_negative(matrix, target, 30 * matrix.ncols())?;
    let total = weights.sum();
    if total > 0.0 {
        Ok(weights / total)
    } else {
        Err(Error::failed(
            "every sparse weight is zero: no sample is near a member. Raise θ",
        ))
    }
}

pub(super) fn non_negative(
    matrix: MatRef<f64>,
    target: ColRef<f64>,
    max_steps: usize,
) -> Result<Col<f64>> {
    let size = matrix.ncols();
    // The rounding in a component of the gradient.
    let noise = 4.0 * f64::EPSILON * matrix.norm_max() * target.norm_l1();
    let mut weights = Col::<f64>::zeros(size);
    let mut free = Vec::new();
    let mut refused = Vec::new();
    let unconstrained = |free: &[usize]| {
        Mat::from_fn(matrix.nrows(), free.len(), |row, column| {
            matrix[(row, free[column])]
        })
        .qr()
        .solve_lstsq(target)
    };

    for _ in 0..max_steps {
        let descent = matrix.transpose() * (target - matrix * &weights);
        let candidates =
            (0..size).filter(|p| descent[*p] > noise && !free.contains(p) && !refused.contains(p));
        let Some(entering) = candidates.max_by(|&p, &q| descent[p].total_cmp(&descent[q])) else {
            return Ok(weights);
        };
        free.push(entering);
        let mut trial = unconstrained(&free);
        if !trial.is_all_finite() || trial[free.len() - 1] <= 0.0 {
            // The column depends on the free ones, to rounding.
            refused.extend(free.pop());
            continue;
        }
        refused.clear();
        // Move towards the trial until a weight reaches zero, drop that one, and try again.
        while let Some((blocking, step)) = (0..free.len())
            .filter(|&i| trial[i] <= 0.0)
            .map(|i| (i, weights[free[i]] / (weights[free[i]] - trial[i])))
            .min_by(|a, b| a.1.total_cmp(&b.1))
        {
            for (i, &p) in free.iter().enumerate() {
                weights[p] = if i == blocking {
                    0.0
                } else {
                    (weights[p] + step * (trial[i] - weights[p])).max(0.0)
                };
            }
            free.remove(blocking);
            trial = unconstrained(&free);
        }
        free.iter()
            .enumerate()
            .for_each(|(i, &p)| weights[p] = trial[i]);
    }

    Err(Error::no_convergence("non-negative least squares"))
}
