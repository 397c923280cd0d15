//! A method at work on one order of a library.

use faer::{Col, ColRef, Mat, MatRef};

use science::error::Result;

pub trait Solver: Send + Sync {
    /// The weights of the first `size` members, a column for each column of `targets`.
    ///
    /// The columns are the values of N. Where a row belongs to a member, the rows are in the order's places.
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>>;

    /// Asks to be kept for all seeds, because it is slow to set up. Returns the bytes that it will come to
    /// take for these sizes, which must fit in `room`.
    fn keep(&mut self, _sizes: &[usize], _room: f64) -> Option<f64> {
        None
    }
}

/// A solver that needs no setting up is a plain function.
impl<F: Fn(usize, MatRef<f64>) -> Result<Mat<f64>> + Send + Sync> Solver for F {
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>> {
        self(size, targets)
    }
}

/// Solves for one right-hand side after another, with the leading block of `matrix`.
pub fn by_column(
    matrix: Mat<f64>,
    solve: impl Fn(MatRef<f64>, ColRef<f64>) -> Result<Col<f64>> + Send + Sync + 'static,
) -> Box<dyn Solver> {
    Box::new(move |size: usize, targets: MatRef<f64>| {
        let block = matrix.submatrix(0, 0, size, size);
        let mut weights = Mat::zeros(size, targets.ncols());
        for (mut out, target) in weights.col_iter_mut().zip(targets.col_iter()) {
            out.copy_from(solve(block, target.subrows(0, size))?);
        }
        Ok(weights)
    })
}

/// For weights that do not depend on the samples.
pub fn by_size(
    weigh: impl Fn(usize) -> Result<Vec<f64>> + Send + Sync + 'static,
) -> Box<dyn Solver> {
    Box::new(move |size: usize, targets: MatRef<f64>| {
        let weights = weigh(size)?;
        Ok(Mat::from_fn(size, targets.ncols(), |p, _| weights[p]))
    })
}
