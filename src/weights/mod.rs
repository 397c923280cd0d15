//! Ways to weigh the members of a library, one a file.

pub mod dense;
pub mod fit;
pub mod greedy;
pub mod lsw;
pub mod markov;
pub mod pot;
pub mod residual;
pub mod sparse;
pub mod spectrum;
pub mod stability;
#[cfg(test)]
mod tests;

use faer::{Mat, MatRef};

use crate::error::{Error, Result};

/// A method that solves a linear model, set up for one order of the members.
pub trait Solver: Send + Sync {
    /// The weights of the first `size` members, a column for each column of `targets`.
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>>;
}

/// The rows and columns of `matrix` for the members in `order`.
pub fn permuted(matrix: MatRef<f64>, order: &[usize]) -> Mat<f64> {
    Mat::from_fn(order.len(), order.len(), |p, q| {
        matrix[(order[p], order[q])]
    })
}

/// Solves for one right-hand side after another, with the leading block of `matrix`.
fn by_column(
    matrix: MatRef<f64>,
    size: usize,
    targets: MatRef<f64>,
    solve: impl Fn(MatRef<f64>, faer::ColRef<f64>) -> Result<faer::Col<f64>>,
) -> Result<Mat<f64>> {
    let mut weights = Mat::zeros(size, targets.ncols());
    for (mut out, target) in weights.col_iter_mut().zip(targets.col_iter()) {
        out.copy_from(solve(
            matrix.submatrix(0, 0, size, size),
            target.subrows(0, size),
        )?);
    }
    Ok(weights)
}

fn no_convergence(solver: &str) -> Error {
    Error::failed(format!("{solver} did not converge"))
}
