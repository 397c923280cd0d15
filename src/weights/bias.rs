//! The error that a library leaves in the mean of an observable g.
//!
//! Regressed on the features over some points, g ≈ ḡ + c·φ. The weights then miss its mean by c·ρ, where
//! ρ = Fw − m is their residual. But m is noisy, and with good weights ρ is nothing but that noise. So the bias is the
//! largest of three sizes:
//!
//! - c·ρ with its standard error added, if it stands out from that error;
//! - the same from those axes alone along which ρ stands out, since fine structure has little noise;
//! - what the regression leaves of the members' averages, taken as independent errors.

use faer::{Col, ColRef, Mat};

use super::noise::{Noise, covariance};
use crate::error::Result;
use crate::stats::{Moments, dot};

/// Of the regression, relative to the largest variance.
const RIDGE: f64 = 1e-12;
/// An axis is judged together with so many on either side.
const NEIGHBOURS: usize = 12;
/// They stand out where the mean square of ρ is more than this many times that of the noise.
const STANDS_OUT: f64 = 1.5;
/// The errors of the members partly cancel.
const SHARE_OF_REMAINDER: f64 = 0.5;

/// The mean of the features over all the samples that made some weights.
pub struct SampleMean {
    pub mean: Col<f64>,
    /// Of that mean.
    pub covariance: Mat<f64>,
}

/// All is along the axes of [`Noise`].
pub struct Bias {
    /// Takes an observable's departures from ḡ at the points to c.
    regression: Mat<f64>,
    point_weights: Vec<f64>,
    /// With a column for each weighed member.
    features: Mat<f64>,
    weights: Vec<f64>,
    residual: Col<f64>,
    noise: Mat<f64>,
    /// The share of the residual's variance along each axis that is no noise.
    real_shares: Vec<f64>,
}

impl Bias {
    /// `at_points` has the features of some points, and `of_members` those of the weighed members.
    pub fn new(
        mut at_points: Mat<f64>,
        point_weights: Vec<f64>,
        of_members: &Mat<f64>,
        weights: &[f64],
        samples: &SampleMean,
    ) -> Result<Self> {
        let count = at_points.nrows();
        let centre = &at_points * ColRef::from_slice(&point_weights);
        let axes = Noise::new(covariance(&mut at_points, &point_weights).as_ref())?;
        let mut regression = axes.rotate(at_points.as_ref());
        for (point, weight) in point_weights.iter().enumerate() {
            for (entry, variance) in regression
                .col_as_slice_mut(point)
                .iter_mut()
                .zip(&axes.variances)
            {
                *entry *= weight.sqrt() / (variance + RIDGE * axes.variances[0]);
            }
        }

        let centred = Mat::from_fn(count, weights.len(), |feature, p| {
            of_members[(feature, p)] - centre[feature]
        });
        let features = &axes.axes * centred;
        let residual = &features * ColRef::from_slice(weights)
            - &axes.axes * (samples.mean.subrows(0, count) - centre);
        let noise = axes.rotate(axes.rotate(samples.covariance.as_ref()).transpose());
        Ok(Self {
            real_shares: real_shares(&residual, &noise),
            regression,
            point_weights,
            features,
            weights: weights.to_vec(),
            residual,
            noise,
        })
    }

    /// From an observable's `values` at the points, and its `averages` over the weighed members.
    pub fn of(&self, values: &[f64], averages: &[f64]) -> f64 {
        let mean = Moments::of(values, Some(&self.point_weights)).mean;
        let coefficients =
            &self.regression * Col::from_fn(values.len(), |point| values[point] - mean);

        let excess_weight = self.weights.iter().sum::<f64>() - 1.0;
        let gap = (excess_weight * mean + coefficients.transpose() * &self.residual).abs();
        let noise: f64 = coefficients.transpose() * (&self.noise * &coefficients);
        let noise = noise.max(0.0).sqrt();
        let whole = if gap > noise { gap + noise } else { 0.0 };

        let sizes = [
            whole,
            self.by_axis(&coefficients),
            self.remainder(&coefficients, mean, averages),
        ];
        // Unlike `f64::max`, this keeps the NaN of an undefined observable.
        sizes
            .into_iter()
            .map(f64::abs)
            .max_by(f64::total_cmp)
            .unwrap_or(0.0)
    }

    /// The posterior mean of c·ρ and its deviation, added.
    fn by_axis(&self, coefficients: &Col<f64>) -> f64 {
        let mut mean = 0.0;
        let mut variance = 0.0;
        for (axis, share) in self.real_shares.iter().enumerate() {
            mean += coefficients[axis] * share * self.residual[axis];
            variance += coefficients[axis].powi(2) * share * self.noise[(axis, axis)].max(0.0);
        }
        mean.abs() + variance.sqrt()
    }

    fn remainder(&self, coefficients: &Col<f64>, mean: f64, averages: &[f64]) -> f64 {
        let explained = self.features.transpose() * coefficients;
        let term = |p: usize| self.weights[p] * (averages[p] - mean - explained[p]);
        let terms: Vec<f64> = (0..averages.len()).map(term).collect();
        SHARE_OF_REMAINDER * dot(&terms, &terms).sqrt()
    }
}

fn real_shares(residual: &Col<f64>, noise: &Mat<f64>) -> Vec<f64> {
    let axes = residual.nrows();
    let share = |axis: usize| {
        let near = axis.saturating_sub(NEIGHBOURS)..axes.min(axis + NEIGHBOURS + 1);
        let ratios = near
            .clone()
            .map(|other| residual[other].powi(2) / noise[(other, other)].max(f64::MIN_POSITIVE));
        (1.0 - STANDS_OUT * near.len() as f64 / ratios.sum::<f64>()).max(0.0)
    };
    (0..axes).map(share).collect()
}
