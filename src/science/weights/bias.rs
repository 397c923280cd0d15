//! The error that a library leaves in the mean of an observable g.
//!
//! Regressed on the features over some points, g = ḡ + c·φ + r. The weights then miss its mean by c·ρ + R, where
//! ρ = Fw − m is their residual, and R is their mean of the remainder r less that of some samples. But m is noisy, and
//! with good weights ρ is nothing but that noise. So the bias is the larger of two sizes:
//!
//! - the whole gap with its standard error added, if it stands out from that error;
//! - the same from only those parts that stand out, R and ρ along each axis, since fine structure has little noise.

use faer::{Col, ColRef, Mat};

use super::noise::{Noise, covariance};
use crate::error::Result;
use crate::numerics::stats::{Moments, dot};

/// Of the regression, relative to the largest variance.
const RIDGE: f64 = 1e-12;
/// An axis is judged together with so many on either side.
const NEIGHBOURS: usize = 12;
/// They stand out where the mean square of ρ is more than this many times that of the noise.
const STANDS_OUT: f64 = 1.5;
/// R stands out beyond so many standard errors.
const REMAINDER_STANDS_OUT: f64 = 2.0;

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
    /// Of the last points, which stand for the attractor.
    at_samples: Mat<f64>,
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
    /// The last so many points are `probes` of the attractor.
    pub fn new(
        mut at_points: Mat<f64>,
        probes: usize,
        point_weights: Vec<f64>,
        of_members: &Mat<f64>,
        weights: &[f64],
        samples: &SampleMean,
    ) -> Result<Self> {
        let count = at_points.nrows();
        let centre = &at_points * ColRef::from_slice(&point_weights);
        let first = at_points.ncols() - probes;
        let at_samples = Mat::from_fn(count, probes, |feature, probe| {
            at_points[(feature, first + probe)] - centre[feature]
        });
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
            at_samples: &axes.axes * at_samples,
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

        let remainder = self.remainder(&coefficients, mean, values, averages);

        let excess_weight = self.weights.iter().sum::<f64>() - 1.0;
        let gap =
            (excess_weight * mean + coefficients.transpose() * &self.residual + remainder.mean)
                .abs();
        let variance: f64 = coefficients.transpose() * (&self.noise * &coefficients);
        let noise = (variance.max(0.0) + remainder.variance).sqrt();
        let whole = if gap > noise { gap + noise } else { 0.0 };

        // Unlike `f64::max`, this keeps the NaN of an undefined observable.
        std::cmp::max_by(
            whole,
            self.by_parts(&coefficients, remainder).abs(),
            f64::total_cmp,
        )
    }

    /// The posterior mean of the gap and its deviation, added.
    fn by_parts(&self, coefficients: &Col<f64>, remainder: Estimate) -> f64 {
        let stands_out = remainder.mean.abs() > REMAINDER_STANDS_OUT * remainder.variance.sqrt();
        let mut gap = if stands_out {
            remainder
        } else {
            Estimate::default()
        };
        for (axis, share) in self.real_shares.iter().enumerate() {
            gap.mean += coefficients[axis] * share * self.residual[axis];
            gap.variance += coefficients[axis].powi(2) * share * self.noise[(axis, axis)].max(0.0);
        }
        gap.mean.abs() + gap.variance.sqrt()
    }

    /// R.
    fn remainder(
        &self,
        coefficients: &Col<f64>,
        mean: f64,
        values: &[f64],
        averages: &[f64],
    ) -> Estimate {
        let left = |features: &Mat<f64>, values: &[f64]| -> Vec<f64> {
            let explained = features.transpose() * coefficients;
            values
                .iter()
                .zip(explained.iter())
                .map(|(value, explained)| value - mean - explained)
                .collect()
        };
        let probes = self.at_samples.ncols();
        let of_samples = Moments::of(
            &left(&self.at_samples, &values[values.len() - probes..]),
            None,
        );
        Estimate {
            mean: dot(&self.weights, &left(&self.features, averages)) - of_samples.mean,
            variance: of_samples.variance / probes as f64,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Estimate {
    mean: f64,
    variance: f64,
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
