//! Least squares that knows its noise. A mixture of periodic orbits is an invariant measure and most of the samples'
//! noise is not, so a fit that weighs each direction by its noise removes much of it.
//!
//! Along the axes of the features' covariance, with variances s, let G be the members' features less their mean, y the
//! samples' less the same, and w = 1/P + δ. The model is y = Gδ + misfit + noise, where δ has the variance τ/P, the
//! noise s/N, and the misfit that of [`Noise::misfit`].
//!
//! 1. δ is the posterior mean, at the τ and the size ε of the misfit with the greatest marginal likelihood.
//! 2. The posterior mean of the misfit is signal, so plain least squares fits what it can of it. Where the misfit is
//!    large, the weights are therefore those of `lsw` with Σw = 1.
//! 3. If the step from those plain weights only removes noise, it is no larger than its own noise, which batches of
//!    the samples show. So in each strong mode of G it is limited to that. This guards against a misfit unlike the model's.

use std::sync::{Arc, OnceLock};

use faer::{Col, ColRef, Mat, MatRef};

use super::lsw::Lsw;
use super::method::{BATCHES, Given, Method, Needs, WeightCost};
use super::solver::Solver;
use science::error::{Error, Result};
use science::kernel::landmarks::Rank;
use science::weights::noise::{Noise, epsilons, half_decades};

/// The limit of step 3, in standard errors.
const LARGEST_STEP: f64 = 1.5;
/// A mode is strong above this share of the largest singular value. In weaker ones the plain weights are no guide.
const STRONG: f64 = 1e-3;

/// Least squares weighted by the samples' noise.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LswGls {}

impl Method for LswGls {
    fn needs(&self) -> Needs {
        Needs::Features
    }

    fn cost(&self, _: f64) -> WeightCost {
        WeightCost {
            seconds: 2e-5,
            bytes: 9.0,
        }
    }

    fn kept_bytes(&self, size: f64, columns: f64) -> f64 {
        fit_bytes(Rank::FOR_NOISE.most as f64, size, columns)
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        let noise = given
            .noise
            .ok_or_else(|| Error::failed("internal error: the features have no covariance"))?;
        Ok(Box::new(Gls::new(
            given.columns_in_order().as_ref(),
            noise.clone(),
            given.samples,
        )))
    }
}

/// The values of τ that are tried: 0.01 to 1,000.
fn taus() -> impl Iterator<Item = f64> {
    half_decades(-4..=6)
}

/// Of a [`Fit`] for so many values of N.
fn fit_bytes(axes: f64, size: f64, columns: f64) -> f64 {
    let decompositions = 1.0 + epsilons().count() as f64 * columns;
    let modes = size.min(axes);
    8.0 * (decompositions * (modes + 4.0) * (axes + modes + 16.0) + size * modes)
}

pub struct Gls {
    noise: Arc<Noise>,
    /// Along the axes, with a column for each member.
    features: Mat<f64>,
    samples: Vec<f64>,
    /// By size. Empty unless the solver is kept.
    kept: Vec<OnceLock<Result<Arc<Posterior>>>>,
}

impl Gls {
    pub fn new(features: MatRef<f64>, noise: Arc<Noise>, samples: &[i64]) -> Self {
        Self {
            features: noise.rotate(features),
            noise,
            samples: samples.iter().map(|&count| count as f64).collect(),
            kept: Vec::new(),
        }
    }

    fn fit(&self, size: usize) -> Result<Arc<Posterior>> {
        let make = || {
            Posterior::new(self.features.subcols(0, size), &self.noise, &self.samples).map(Arc::new)
        };
        match self.kept.get(size) {
            Some(slot) => slot.get_or_init(make).clone(),
            None => make(),
        }
    }
}

impl Solver for Gls {
    fn solve(&self, size: usize, targets: MatRef<f64>) -> Result<Mat<f64>> {
        let mut weights = Mat::full(size, targets.ncols(), 1.0 / size as f64);
        if size == 1 || self.noise.variances.is_empty() {
            return Ok(weights);
        }

        let fit = self.fit(size)?;
        let features = targets.nrows() / (1 + BATCHES);
        for (index, mut weights) in weights.col_iter_mut().enumerate() {
            let parts = Mat::from_fn(features, 1 + BATCHES, |feature, part| {
                targets[(part * features + feature, index)]
            });
            let parts = self.noise.rotate(parts.as_ref());
            weights += fit.change(&fit.models[index], parts);

            // The modes of G are orthogonal to 1, but those of tiny singular values only roughly.
            let excess = (weights.as_ref().sum() - 1.0) / size as f64;
            weights.iter_mut().for_each(|weight| *weight -= excess);
        }
        Ok(weights)
    }

    fn keep(&mut self, sizes: &[usize], room: f64) -> Option<f64> {
        let bytes = |&size: &usize| {
            fit_bytes(
                self.features.nrows() as f64,
                size as f64,
                self.samples.len() as f64,
            )
        };
        let bytes: f64 = sizes.iter().map(bytes).sum();
        (bytes <= room).then(|| {
            self.kept
                .resize_with(self.features.ncols() + 1, OnceLock::new);
            bytes
        })
    }
}

/// A matrix as U diag(values) Vᵀ.
struct Svd {
    left: Mat<f64>,
    values: Vec<f64>,
    right: Mat<f64>,
}

impl Svd {
    fn new(matrix: MatRef<f64>) -> Result<Self> {
        let svd = matrix
            .thin_svd()
            .map_err(|_| Error::no_convergence("the singular value solver"))?;
        Ok(Self {
            left: svd.U().to_owned(),
            values: svd.S().column_vector().iter().copied().collect(),
            right: svd.V().to_owned(),
        })
    }
}

/// What all seeds share for one set of members.
struct Posterior {
    /// The members' mean features.
    centre: Col<f64>,
    /// Of G. Changes of the weights are held as their parts along its modes V.
    plain: Svd,
    /// For each N, and each ε.
    models: Vec<Vec<NoiseModel>>,
}

/// One size of the misfit, at one N.
struct NoiseModel {
    /// Of misfit and noise together, along each axis.
    deviations: Vec<f64>,
    /// The misfit's share of that variance.
    misfit_shares: Vec<f64>,
    /// Of GV over the deviations.
    whitened: Svd,
    /// Each τ/P, with the logarithm of the determinant of y's covariance.
    priors: Vec<(f64, f64)>,
}

impl NoiseModel {
    fn new(plain: &Svd, noise: &Noise, epsilon: f64, samples: f64) -> Result<Self> {
        let misfit = noise.misfit(epsilon);
        let totals: Vec<f64> = misfit
            .iter()
            .zip(&noise.variances)
            .map(|(misfit, variance)| misfit + variance / samples)
            .collect();
        let deviations: Vec<f64> = totals.iter().map(|total| total.sqrt()).collect();
        let entry = |axis: usize, mode: usize| {
            plain.left[(axis, mode)] * plain.values[mode] / deviations[axis]
        };
        let whitened = Svd::new(Mat::from_fn(totals.len(), plain.values.len(), entry).as_ref())?;

        let of_totals: f64 = totals.iter().map(|total| total.ln()).sum();
        let prior = |tau: f64| {
            let prior = tau / plain.right.nrows() as f64;
            let of_modes: f64 = whitened
                .values
                .iter()
                .map(|value| (prior * value * value).ln_1p())
                .sum();
            (prior, of_totals + of_modes)
        };
        Ok(Self {
            priors: taus().map(prior).collect(),
            misfit_shares: misfit
                .iter()
                .zip(&totals)
                .map(|(misfit, total)| misfit / total)
                .collect(),
            deviations,
            whitened,
        })
    }

    fn whiten(&self, targets: MatRef<f64>) -> Mat<f64> {
        Mat::from_fn(targets.nrows(), targets.ncols(), |axis, column| {
            targets[(axis, column)] / self.deviations[axis]
        })
    }

    /// Each τ/P, with −2 log of the likelihood of `target`.
    fn scores(&self, target: ColRef<f64>) -> impl Iterator<Item = (f64, f64)> {
        let Svd { left, values, .. } = &self.whitened;
        let whitened = self.whiten(target.as_mat());
        let parts = left.transpose() * whitened.col(0);
        let unexplained = (whitened.col(0) - left * &parts).squared_norm_l2();

        self.priors.iter().map(move |&(prior, log_determinant)| {
            let term = |(part, value): (&f64, &f64)| part * part / (1.0 + prior * value * value);
            (
                prior,
                log_determinant + unexplained + parts.iter().zip(values).map(term).sum::<f64>(),
            )
        })
    }

    /// The posterior mean of δ for each column.
    fn posterior(&self, prior: f64, targets: MatRef<f64>) -> Mat<f64> {
        let Svd {
            left,
            values,
            right,
        } = &self.whitened;
        let parts = left.transpose() * self.whiten(targets);
        let gain = |mode: usize| prior * values[mode] / (1.0 + prior * values[mode].powi(2));
        right
            * Mat::from_fn(parts.nrows(), parts.ncols(), |mode, column| {
                gain(mode) * parts[(mode, column)]
            })
    }
}

impl Posterior {
    fn new(features: MatRef<f64>, noise: &Noise, samples: &[f64]) -> Result<Self> {
        let size = features.ncols();
        let centre = features * Col::<f64>::full(size, 1.0 / size as f64);
        let centred = Mat::from_fn(features.nrows(), size, |axis, p| {
            features[(axis, p)] - centre[axis]
        });
        let plain = Svd::new(centred.as_ref())?;

        let models = |&samples: &f64| {
            epsilons()
                .map(|epsilon| NoiseModel::new(&plain, noise, epsilon, samples))
                .collect()
        };
        Ok(Self {
            models: samples.iter().map(models).collect::<Result<_>>()?,
            centre,
            plain,
        })
    }

    /// Plain least squares for each column, with the α of `lsw`.
    fn least_squares(&self, targets: MatRef<f64>) -> Mat<f64> {
        let alpha = Lsw::default().alpha;
        let parts = self.plain.left.transpose() * targets;
        Mat::from_fn(parts.nrows(), parts.ncols(), |mode, column| {
            let value = self.plain.values[mode];
            parts[(mode, column)] * value / (value * value + alpha)
        })
    }

    /// δ for the samples' mean in the first column of `targets`. The other columns hold its scatter.
    fn change(&self, models: &[NoiseModel], mut targets: Mat<f64>) -> Col<f64> {
        let mut mean = targets.col_mut(0);
        mean -= &self.centre;

        let mut likeliest = (f64::INFINITY, &models[0], 0.0);
        for model in models {
            for (prior, score) in model.scores(targets.col(0)) {
                if score < likeliest.0 {
                    likeliest = (score, model, prior);
                }
            }
        }
        let (_, model, prior) = likeliest;

        // From here on all is linear, so the scatter of the mean becomes that of the step.
        let Svd {
            left,
            values,
            right,
        } = &self.plain;
        let posterior = model.posterior(prior, targets.as_ref());
        let columns = targets.ncols();
        let explained = left
            * Mat::from_fn(values.len(), columns, |mode, column| {
                values[mode] * posterior[(mode, column)]
            });
        let misfit = Mat::from_fn(targets.nrows(), columns, |axis, column| {
            model.misfit_shares[axis] * (targets[(axis, column)] - explained[(axis, column)])
        });
        let plain = self.least_squares(targets.as_ref());
        let steps = posterior + self.least_squares(misfit.as_ref()) - &plain;

        let limited = |mode: usize| {
            let noise = steps.row(mode).subcols(1, columns - 1).norm_l2();
            let limit = if values[mode] > STRONG * values[0] {
                LARGEST_STEP * noise
            } else {
                f64::INFINITY
            };
            plain[(mode, 0)] + steps[(mode, 0)].min(limit).max(-limit)
        };
        right * Col::from_fn(values.len(), limited)
    }
}
