//! The covariance S of the features over a library's points. The mean of N independent samples has the noise S/N.

use faer::{Col, Mat, MatRef, Side};

use crate::error::{Error, Result};

/// Below this share of the largest variance, a direction holds only rounding.
const ROUNDING: f64 = 1e-15;

/// S by its eigenvectors, the largest variance first.
pub struct Noise {
    /// A row for each direction.
    pub axes: Mat<f64>,
    pub variances: Vec<f64>,
}

/// The mean of the features over some samples.
pub struct Mean {
    pub mean: Col<f64>,
    /// A column for each batch: its departure from the mean, scaled so that the squares add up to the mean's variance.
    pub scatter: Mat<f64>,
}

impl Mean {
    /// From a column with the mean of each batch, and their weights.
    pub fn of_batches(means: MatRef<f64>, weights: &[f64]) -> Self {
        let batches = weights.len();
        let total: f64 = weights.iter().sum();
        let shares = Col::from_fn(batches, |batch| weights[batch] / total);
        let mean = means * &shares;
        let unbiased = (batches as f64 / (batches - 1).max(1) as f64).sqrt();
        let departure = |feature: usize, batch: usize| {
            unbiased * shares[batch] * (means[(feature, batch)] - mean[feature])
        };
        Self {
            scatter: Mat::from_fn(means.nrows(), batches, departure),
            mean,
        }
    }

    /// A column for each: its mean, and below it the scatter of so many `batches`. Those that it lacks are zero.
    pub fn stacked(means: &[Self], batches: usize) -> Mat<f64> {
        let features = means[0].mean.nrows();
        Mat::from_fn(features * (1 + batches), means.len(), |row, column| {
            let Self { mean, scatter } = &means[column];
            match row / features {
                0 => mean[row],
                part if part <= scatter.ncols() => scatter[(row % features, part - 1)],
                _ => 0.0,
            }
        })
    }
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
