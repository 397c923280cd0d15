//! Dense weights: the minimiser of ‖Aw − b‖² − μ Σ log w with Σw = 1, by a primal–dual interior-point method.
//!
//! With g = 2Aᵀ(Aw − b), it satisfies g − z + ν·1 = 0 and w_p z_p = μ. Newton's method follows these
//! conditions as their right side falls to μ.

use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat, MatRef, Side};

use super::method::{Given, Method, Needs, WeightCost};
use super::solver::{Solver, by_column};
use crate::settings::forms::spelled;
use crate::settings::{Problem, require};
use science::error::{Error, Result};

/// Least squares on the simplex, with a logarithmic barrier.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LswDense {
    /// The weight μ of the logarithmic barrier.
    #[serde(deserialize_with = "spelled")]
    mu: f64,
}

impl Default for LswDense {
    fn default() -> Self {
        Self { mu: 1e-10 }
    }
}

impl Method for LswDense {
    fn check(&self) -> Result<(), Problem> {
        require(
            self.mu > 0.0,
            "mu",
            "must be positive; the default is 1e-10",
        )
    }

    fn needs(&self) -> Needs {
        Needs::Correlations
    }

    fn cost(&self, size: f64) -> WeightCost {
        WeightCost {
            seconds: 1e-5 + 1e-9 * size * size,
            bytes: 9.0,
        }
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        let mu = self.mu;
        Ok(by_column(given.square_in_order(), move |matrix, target| {
            on_simplex(matrix, target, mu, 200)
        }))
    }
}

/// The longest step up to 1 that keeps `values` positive, with a margin.
fn step_within(values: &Col<f64>, change: &Col<f64>) -> f64 {
    values
        .iter()
        .zip(change.iter())
        .filter(|(_, change)| **change < 0.0)
        .fold(1.0, |step, (v, c)| step.min(-0.995 * v / c))
}

pub(super) fn on_simplex(
    matrix: MatRef<f64>,
    target: ColRef<f64>,
    mu: f64,
    max_steps: usize,
) -> Result<Col<f64>> {
    let size = matrix.ncols();
    // Steps keep Σw, so the mean column of A may be removed from the Hessian. What is left is far smaller, and
    // so is its rounding.
    let mean_column = matrix * Col::full(size, 1.0 / size as f64);
    let centred = Mat::from_fn(size, size, |p, q| matrix[(p, q)] - mean_column[p]);
    let hessian = centred.transpose() * &centred * 2.0;
    let offset = mean_column - target;
    let gradient = |weights: &Col<f64>| centred.transpose() * (&centred * weights + &offset) * 2.0;
    let mut weights = Col::full(size, 1.0 / size as f64);
    let mut duals = Col::full(size, gradient(&weights).norm_max().max(mu * size as f64));
    let mut ridge = 0.0;
    let mut last_step = 0.0;

    for _ in 0..max_steps {
        let gap = weights.transpose() * &duals / size as f64;
        let barrier = mu.max(gap * if last_step > 0.7 { 0.05 } else { 0.5 });
        let mut system = hessian.clone();
        (0..size).for_each(|p| system[(p, p)] += duals[p] / weights[p] + ridge);
        let Ok(factor) = system.llt(Side::Lower) else {
            ridge = (10.0 * ridge).max(f64::EPSILON * hessian.norm_max());
            continue;
        };
        let slope = gradient(&weights);
        // Taking out the multiplier's estimate keeps the right side small near the solution.
        let level = weights.transpose() * &slope - barrier * size as f64;
        let force = Col::from_fn(size, |p| barrier / weights[p] - slope[p] + level);
        let free = factor.solve(&force);
        let response = factor.solve(Col::<f64>::ones(size));
        let change = &free - &response * (free.sum() / response.sum());
        let dual_change = Col::from_fn(size, |p| {
            (barrier - duals[p] * change[p]) / weights[p] - duals[p]
        });
        let settled = (0..size)
            .all(|p| change[p].abs() < 1e-6 * weights[p] && dual_change[p].abs() < 1e-3 * duals[p]);
        last_step = step_within(&weights, &change).min(step_within(&duals, &dual_change));
        weights += change * last_step;
        duals += dual_change * last_step;
        if settled && barrier == mu {
            return Ok(&weights / weights.sum());
        }
    }

    Err(Error::no_convergence(
        "the interior-point solver (a larger `mu` helps)",
    ))
}
