//! The method on arrays, without specs or files.

use faer::Mat;

use crate::kinds::methods::{Solver, lsw};
use science::error::{Error, Result};
use science::kernel::{Correlator, Kernel, Shape, theta};
use science::state::points::Points;
use science::state::scales::Scales;

/// Weighted states: an orbit, a snippet, or the samples of a long trajectory.
#[derive(Clone, Debug)]
pub struct States(Points);

impl States {
    /// States that lie one after another in `values`, each of `dimension` numbers, and weigh the same.
    ///
    /// For a periodic orbit in equal steps, leave out the point that repeats the first.
    pub fn from_rows(values: &[f64], dimension: usize) -> Result<Self> {
        if values.is_empty() || dimension == 0 || !values.len().is_multiple_of(dimension) {
            return Err(Error::input(format!(
                "{} numbers do not make whole states of {dimension} variables",
                values.len()
            )));
        }

        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::input(format!(
                "state {}, variable {}: not a finite number",
                index / dimension + 1,
                index % dimension + 1
            )));
        }

        let mut points = Points::empty(dimension);
        values
            .chunks(dimension)
            .for_each(|state| points.push(state));
        Ok(Self(
            points.into_measure(vec![1.0; values.len() / dimension]),
        ))
    }

    /// Weighs the states in proportion to `weights`, such as the time that each stands for.
    pub fn with_weights(self, weights: &[f64]) -> Result<Self> {
        let total: f64 = weights.iter().sum();
        if weights.len() != self.0.len()
            || !total.is_normal()
            || weights.iter().any(|&weight| weight < 0.0)
        {
            return Err(Error::input(format!(
                "{} states need as many finite weights, none negative and not all zero",
                self.0.len()
            )));
        }
        Ok(Self(self.0.into_measure(weights.to_vec())))
    }

    /// The weighted mean of an observable.
    pub fn mean(&self, observable: impl Fn(&[f64]) -> f64) -> f64 {
        let view = self.0.view();
        science::numerics::stats::sum(
            &(0..view.len())
                .map(|index| view.weight(index) * observable(&self.0.state(index)))
                .collect::<Vec<_>>(),
        )
    }
}

/// Least-squares weighting: the solution of (A + αI) w = b for the kernel exp(−d²/(4θ)).
#[derive(Clone, Debug, Default)]
pub struct Lsw {
    theta: Option<f64>,
    settings: lsw::Lsw,
}

impl Lsw {
    /// With θ chosen from the members, and α = 10⁻¹⁰.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the kernel's width θ.
    #[must_use]
    pub fn theta(self, theta: f64) -> Self {
        Self {
            theta: Some(theta),
            ..self
        }
    }

    /// Sets the regularisation α.
    #[must_use]
    pub fn alpha(mut self, alpha: f64) -> Self {
        self.settings.alpha = alpha;
        self
    }

    /// Whether the weights must sum to exactly 1.
    #[must_use]
    pub fn normalize(mut self, normalize: bool) -> Self {
        self.settings.normalize = normalize;
        self
    }

    /// The weight of each member, such that their weighted averages stand in for those of the `samples`.
    pub fn weights(&self, members: &[States], samples: &States) -> Result<Vec<f64>> {
        let dimension = samples.0.columns.len();
        if members.is_empty()
            || members
                .iter()
                .any(|member| member.0.columns.len() != dimension)
        {
            return Err(Error::input(format!(
                "give at least one member, each with the samples' {dimension} variables"
            )));
        }

        if !(0.0..f64::INFINITY).contains(&self.settings.alpha)
            || self
                .theta
                .is_some_and(|theta| !(1e-100..=1e100).contains(&theta))
        {
            return Err(Error::input(
                "θ must be positive (1e-100 to 1e100), and α finite and not negative",
            ));
        }

        let members: Vec<Points> = members.iter().map(|member| member.0.clone()).collect();
        let kernel = Kernel {
            shape: Shape::Gaussian,
            metric: Scales::Unit.into(),
        };
        let theta = self
            .theta
            .map_or_else(|| theta::automatic(&kernel, &members), Ok)?;

        let correlator = Correlator::new(&kernel, theta, &members);
        let b = correlator.sums(&samples.0.view());
        let solver = lsw::Tikhonov::new(correlator.matrix(&members), &self.settings);
        let weights = solver.solve(b.len(), Mat::from_fn(b.len(), 1, |p, _| b[p]).as_ref())?;

        if weights.is_all_finite() {
            Ok(weights.col_as_slice(0).to_vec())
        } else {
            Err(Error::failed("the weights are not finite; raise α"))
        }
    }
}
