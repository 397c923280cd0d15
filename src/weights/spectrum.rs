//! The eigenvectors of A. Those with tiny eigenvalues are marginal: the members on their positive side
//! together cover the same states as those on their negative side.

use faer::{MatRef, Side};

use crate::error::{Error, Result};

pub struct Mode {
    pub eigenvalue: f64,
    /// Of unit length, with its largest component positive.
    pub components: Vec<f64>,
    pub marginal: bool,
}

/// A mode is marginal below this share of the largest eigenvalue.
const MARGINAL: f64 = 1e-10;

/// The modes by falling eigenvalue.
pub fn modes(matrix: MatRef<f64>) -> Result<Vec<Mode>> {
    let eigen = matrix
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| Error::no_convergence("the eigenvalue solver"))?;
    let values = eigen.S().column_vector();
    let size = matrix.nrows();
    let mode = |index: usize| {
        let vector = eigen.U().col(index);
        let sign = vector
            .iter()
            .fold(
                0.0,
                |most: f64, &x| if x.abs() > most.abs() { x } else { most },
            )
            .signum();
        Mode {
            eigenvalue: values[index],
            components: vector.iter().map(|x| sign * x).collect(),
            marginal: values[index] < MARGINAL * values[size - 1],
        }
    };

    Ok((0..size).rev().map(mode).collect())
}
