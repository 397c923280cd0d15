//! Least-squares weights with Tikhonov regularisation: (A + αI) w = b (Pughe-Sanford et al., arXiv:2307.09626).
//!
//! With `normalize`, w minimises the same quadratic on the plane Σw = 1: (A + αI) w = b − ν·1.

use std::sync::OnceLock;

use faer::linalg::solvers::SelfAdjointEigen;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par, Side};

use super::{Solver, no_convergence};
use crate::error::Result;

#[derive(Clone, Debug, serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Lsw")]
pub struct Settings {
    /// The regularisation α.
    pub alpha: f64,
    /// Makes the weights sum to exactly 1.
    pub normalize: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alpha: 1e-10,
            normalize: false,
        }
    }
}

pub struct Tikhonov {
    normalize: bool,
    factors: Factors,
}

enum Factors {
    /// Its leading blocks are the factors of the leading blocks of A + αI.
    Cholesky(Mat<f64>),
    /// Rounding has made A + αI indefinite, so each size needs its eigenvectors.
    Spectral {
        matrix: Mat<f64>,
        by_size: Vec<OnceLock<Option<SelfAdjointEigen<f64>>>>,
    },
}

impl Tikhonov {
    pub fn new(mut matrix: Mat<f64>, settings: &Settings) -> Self {
        let size = matrix.nrows();
        (0..size).for_each(|p| matrix[(p, p)] += settings.alpha);
        // A pivot at the level of rounding is as bad as a negative one.
        let sound = |factor: &Mat<f64>| {
            (0..size).all(|p| factor[(p, p)].powi(2) > 64.0 * f64::EPSILON * matrix[(p, p)])
        };

        let factors = match matrix
            .llt(Side::Lower)
            .ok()
            .map(|llt| llt.L().to_owned())
            .filter(sound)
        {
            Some(factor) => Factors::Cholesky(factor),
            None => Factors::Spectral {
                matrix,
                by_size: (0..=size).map(|_| OnceLock::new()).collect(),
            },
        };

        Self {
            normalize: settings.normalize,
            factors,
        }
    }

    fn invert(&self, mut values: Mat<f64>) -> Result<Mat<f64>> {
        let size = values.nrows();
        match &self.factors {
            Factors::Cholesky(factor) => {
                let factor = factor.submatrix(0, 0, size, size);
                solve_lower_triangular_in_place(factor, values.as_mut(), Par::Seq);
                solve_upper_triangular_in_place(factor.transpose(), values.as_mut(), Par::Seq);
                Ok(values)
            }
            Factors::Spectral { matrix, by_size } => {
                let decompose = || {
                    matrix
                        .submatrix(0, 0, size, size)
                        .self_adjoint_eigen(Side::Lower)
                        .ok()
                };
                let eigen = by_size[size].get_or_init(decompose).as_ref();
                let eigen = eigen.ok_or_else(|| no_convergence("the eigenvalue solver"))?;
                let vectors = eigen.U();
                let eigenvalues = eigen.S().column_vector();
                let noise = 8.0 * f64::EPSILON * eigenvalues[size - 1];
                let parts = vectors.transpose() * values;
                let kept = |i: usize, j| {
                    if eigenvalues[i] > noise {
                        parts[(i, j)] / eigenvalues[i]
                    } else {
                        0.0
                    }
                };
                Ok(vectors * Mat::from_fn(size, parts.ncols(), kept))
            }
        }
    }
}

impl Solver for Tikhonov {
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>> {
        let mut weights = self.invert(targets.subrows(0, size).to_owned())?;
        if self.normalize {
            let response = self.invert(Mat::ones(size, 1))?;
            let response = response.col(0) / response.sum();
            for mut column in weights.col_iter_mut() {
                // The second round removes what rounding left of the first.
                for _ in 0..2 {
                    column += &response * (1.0 - column.as_ref().sum());
                }
            }
        }
        Ok(weights)
    }
}
