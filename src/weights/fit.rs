//! The paper's tutorial: weights that reproduce the means of chosen observables, by the pseudo-inverse.

use faer::{Mat, MatRef};

use super::{Solver, no_convergence};
use crate::error::Result;

/// Holds the members' averages: a row for each observable, a column for each member.
pub struct Fit(pub Mat<f64>);

impl Solver for Fit {
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>> {
        let svd = self
            .0
            .subcols(0, size)
            .thin_svd()
            .map_err(|_| no_convergence("the singular value solver"))?;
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
