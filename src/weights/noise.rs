//! The covariance S of the features over a library's points. The mean of N independent samples has the noise S/N.

use faer::{Mat, MatRef, Side};

use crate::error::{Error, Result};

/// Below this share of the largest variance, a direction holds only rounding.
const ROUNDING: f64 = 1e-15;

/// S by its eigenvectors, the largest variance first.
pub struct Noise {
    /// A row for each direction.
    pub axes: Mat<f64>,
    pub variances: Vec<f64>,
}

/// `values` has a column for each point, and is left centred and scaled so that S is its product with its transpose.
pub fn covariance(values: &mut Mat<f64>, weights: &[f64]) -> Mat<f64> {
    let mean = &*values * faer::ColRef::from_slice(weights);
    for (mut column, weight) in values.col_iter_mut().zip(weights) {
        column -= &mean;
        column *= weight.sqrt();
    }
    &*values * values.transpose()
}

impl Noise {
    pub fn new(covariance: MatRef<f64>) -> Result<Self> {
        let eigen = covariance
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| Error::no_convergence("the eigenvalue solver"))?;
        let values = eigen.S().column_vector();
        let size = values.nrows();

        // Features are at most 1, so a variance below the square of rounding is none.
        let floor = (ROUNDING * values[size - 1]).max(ROUNDING * ROUNDING);
        let kept: Vec<usize> = (0..size)
            .rev()
            .take_while(|&mode| values[mode] > floor)
            .collect();
        Ok(Self {
            axes: Mat::from_fn(kept.len(), size, |axis, feature| {
                eigen.U()[(feature, kept[axis])]
            }),
            variances: kept.iter().map(|&mode| values[mode]).collect(),
        })
    }

    /// Columns of features along the axes. Features beyond those of S are left out.
    pub fn rotate(&self, features: MatRef<f64>) -> Mat<f64> {
        &self.axes * features.subrows(0, self.axes.ncols())
    }

    /// The variance along each axis of what a library leaves unexplained, for a misfit of size `epsilon`.
    ///
    /// It falls more slowly than the noise does, since a few members miss fine structure more than coarse.
    pub fn misfit(&self, epsilon: f64) -> Vec<f64> {
        const DECAY: f64 = 0.75;
        let along = |variance: &f64| epsilon * epsilon * (variance / self.variances[0]).powf(DECAY);
        self.variances.iter().map(along).collect()
    }
}

/// The sizes of misfit that are tried: 10⁻⁸ to 3.
pub fn epsilons() -> impl Iterator<Item = f64> {
    half_decades(-16..=1)
}

pub fn half_decades(steps: std::ops::RangeInclusive<i32>) -> impl Iterator<Item = f64> {
    steps.map(|step| 10f64.powf(f64::from(step) / 2.0))
}
