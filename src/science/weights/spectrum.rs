//! The eigenvectors of A. Those with tiny eigenvalues are marginal: the members on their positive side
//! together cover the same states as those on their negative side.

use faer::{ColRef, MatRef, Side};

use crate::error::{Error, Result};

pub struct Mode {
    pub eigenvalue: f64,
    /// Of unit length, with its largest component positive.
    pub components: Vec<f64>,
    pub marginal: bool,
}

/// A mode is marginal below this share of the largest eigenvalue.
const MARGINAL: f64 = 1e-10;

impl Mode {
    fn new(eigenvalue: f64, largest: f64, vector: ColRef<f64>) -> Self {
        let larger = |most: f64, &x: &f64| if x.abs() > most.abs() { x } else { most };
        let sign = vector.iter().fold(0.0, larger).signum();
        Self {
            eigenvalue,
            components: vector.iter().map(|x| sign * x).collect(),
            marginal: eigenvalue < MARGINAL * largest,
        }
    }
}

/// The modes by falling eigenvalue.
pub fn modes(matrix: MatRef<f64>) -> Result<Vec<Mode>> {
    let eigen = matrix
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| Error::no_convergence("the eigenvalue solver"))?;
    let values = eigen.S().column_vector();
    let size = matrix.nrows();
    let mode = |index: usize| Mode::new(values[index], values[size - 1], eigen.U().col(index));
    Ok((0..size).rev().map(mode).collect())
}

/// Those of FᵀF, as far as the rank of F goes.
pub fn modes_of_product(factor: MatRef<f64>) -> Result<Vec<Mode>> {
    let svd = factor
        .thin_svd()
        .map_err(|_| Error::no_convergence("the singular value solver"))?;
    let values = svd.S().column_vector();
    let mode =
        |index: usize| Mode::new(values[index].powi(2), values[0].powi(2), svd.V().col(index));
    Ok((0..values.nrows()).map(mode).collect())
}
