//! The paper's tutorial: weights that reproduce the means of chosen observables, by the pseudo-inverse.

use faer::{Mat, MatRef};

use super::method::{Given, Method, Needs, WeightCost};
use super::solver::Solver;
use crate::settings::forms::Words;
use science::error::{Error, Result};

/// Reproduces the means of chosen observables.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Fit {
    /// Default: those of the spec.
    observables: Option<Words>,
}

impl Method for Fit {
    fn needs(&self) -> Needs {
        Needs::Means
    }

    fn take_observables(&mut self) -> Option<Words> {
        self.observables.take()
    }

    fn cost(&self, _: f64) -> WeightCost {
        WeightCost {
            seconds: 2e-6,
            bytes: 4.0,
        }
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        Ok(Box::new(PseudoInverse(given.columns_in_order())))
    }
}

/// Holds the members' averages: a row for each observable, a column for each member.
pub struct PseudoInverse(pub Mat<f64>);

impl Solver for PseudoInverse {
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>> {
        let svd = self
            .0
            .subcols(0, size)
            .thin_svd()
            .map_err(|_| Error::no_convergence("the singular value solver"))?;
        let values = svd.S().column_vector();

        // Averages carry the rounding of their quadrature, so exact relations between them (on a Lorenz
        // orbit, ⟨x⟩ = ⟨y⟩) hold only to about this level.
        let noise = 1e-12 * values[0];
        let parts = svd.U().transpose() * targets;
        let kept = |i: usize, j| {
            if values[i] > noise {
                parts[(i, j)] / values[i]
            } else {
                0.0
            }
        };

        Ok(svd.V() * Mat::from_fn(parts.nrows(), parts.ncols(), kept))
    }
}
