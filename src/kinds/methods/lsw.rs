//! Least-squares weights with Tikhonov regularisation: (A + αI) w = b (Pughe-Sanford et al., arXiv:2307.09626).
//!
//! With `normalize`, w minimises the same quadratic on the plane Σw = 1: (A + αI) w = b − ν·1.

use std::sync::OnceLock;

use faer::linalg::solvers::SelfAdjointEigen;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par, Side};

use super::method::{Given, Method, Needs, WeightCost};
use super::solver::Solver;
use crate::settings::forms::spelled;
use crate::settings::{Problem, require};
use science::error::{Error, Result};

/// Least-squares weights.
#[derive(Clone, Debug, serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Lsw {
    /// The regularisation α.
    #[serde(deserialize_with = "spelled")]
    pub alpha: f64,
    /// Makes the weights sum to exactly 1.
    #[serde(deserialize_with = "spelled")]
    pub normalize: bool,
}

impl Default for Lsw {
    fn default() -> Self {
        Self {
            alpha: 1e-10,
            normalize: false,
        }
    }
}

impl Method for Lsw {
    fn check(&self) -> Result<(), Problem> {
        require(
            self.alpha >= 0.0,
            "alpha",
            "must not be negative; the default is 1e-10",
        )
    }

    fn needs(&self) -> Needs {
        Needs::Correlations
    }

    fn cost(&self, size: f64) -> WeightCost {
        WeightCost {
            seconds: 5e-10 * size,
            bytes: 9.0,
        }
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        Ok(Box::new(Tikhonov::new(given.square_in_order(), self)))
    }
}

pub struct Tikhonov {
    normalize: bool,
    factors: Factors,
}

type Eigen = OnceLock<Option<SelfAdjointEigen<f64>>>;

enum Factors {
    /// Its leading blocks are the factors of the leading blocks of A + αI.
    Cholesky(Mat<f64>),
    /// Rounding has made A + αI indefinite, so each size needs its eigenvectors.
    Spectral {
        matrix: Mat<f64>,
        /// Empty unless the solver is kept.
        by_size: Vec<Eigen>,
    },
}

impl Tikhonov {
    pub fn new(mut matrix: Mat<f64>, settings: &Lsw) -> Self {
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
                by_size: Vec::new(),
            },
        };

        Self {
            normalize: settings.normalize,
            factors,
        }
    }

    /// `scratch` holds the eigenvectors of this size, unless they are kept.
    fn invert(&self, mut values: Mat<f64>, scratch: &Eigen) -> Result<Mat<f64>> {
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
                let eigen = by_size
                    .get(size)
                    .unwrap_or(scratch)
                    .get_or_init(decompose)
                    .as_ref();
                let eigen = eigen.ok_or_else(|| Error::no_convergence("the eigenvalue solver"))?;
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
        let scratch = &Eigen::new();
        let mut weights = self.invert(targets.subrows(0, size).to_owned(), scratch)?;
        if self.normalize {
            let response = self.invert(Mat::ones(size, 1), scratch)?;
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

    fn keep(&mut self, sizes: &[usize], room: f64) -> Option<f64> {
        // The columns of a matrix are padded to whole cache lines.
        let square = |size: usize| (8 * size * size.next_multiple_of(8)) as f64;
        match &mut self.factors {
            Factors::Cholesky(factor) => {
                Some(square(factor.nrows())).filter(|&bytes| bytes <= room)
            }
            Factors::Spectral { matrix, by_size } => {
                let bytes = square(matrix.nrows()) + sizes.iter().copied().map(square).sum::<f64>();
                (bytes <= room).then(|| {
                    by_size.resize_with(matrix.nrows() + 1, Eigen::new);
                    bytes
                })
            }
        }
    }
}
