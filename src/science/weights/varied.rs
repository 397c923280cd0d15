//! Weights that need no samples, beside others that their method could as well have given.

use crate::numerics::stats::dot;

/// The scatter among fewer variants says little.
pub const LEAST_VARIANTS: usize = 10;

/// How far a result moves among the `variants` shows its error. All weights sum to 1.
#[derive(Clone, Debug, Default)]
pub struct Varied {
    pub weights: Vec<f64>,
    pub variants: Vec<Vec<f64>>,
}

impl Varied {
    /// The mean of the members' `values` under the weights, and then under each variant.
    pub fn means(&self, values: &[f64]) -> Vec<f64> {
        let all = [&self.weights].into_iter().chain(&self.variants);
        all.map(|weights| dot(weights, values)).collect()
    }
}

/// The root of the sum of the squared departures of the `results` from the first. Over variants that each leave out
/// some members, this is the jackknife's standard error.
pub fn scatter(results: &[f64]) -> f64 {
    let squares = results.iter().map(|result| (result - results[0]).powi(2));
    squares.sum::<f64>().sqrt()
}
