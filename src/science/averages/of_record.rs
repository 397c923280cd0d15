//! The error bar of a record's mean, from values that are known on a few of its episodes only.
//!
//! The values are taken to depart from their mean as a Gaussian process with the covariance σ²(G + νI). G holds the dot
//! products of the episodes' departures from the record, and ν is the share that the record does not explain. With
//! flat priors on the mean and on log σ, the mean has Student's distribution for each ν (Bayesian quadrature: O'Hagan
//! 1991). The values themselves say which ν are likely.

use faer::{MatRef, Side};

use crate::numerics::stats::Moments;
use crate::numerics::student::{bisect, student_95, student_below};

/// Equally likely beforehand: from values that follow the record closely to ones that have nothing to do with it.
const UNEXPLAINED: [f64; 7] = [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0];

/// A model can be rough where no episode shows it, as at a threshold, and its values then follow the record better than its
/// mean does. So the bar has at least this share of the standard error of a random sample, or this share of the spread.
const LEAST: [f64; 2] = [0.5, 0.06];

/// The distribution of the mean under one ν.
struct Posterior {
    centre: f64,
    scale: f64,
    log_likelihood: f64,
}

/// Half the width of the interval about an `estimate` that holds the mean with the probability 95 %. None if the `values`
/// are all equal, and so do not show how others differ.
pub fn error_bar(departures: MatRef<f64>, values: &[f64], estimate: f64) -> Option<f64> {
    let moments = Moments::of(values, None);
    let (spread, freedom) = (moments.spread()?, values.len() - 1);
    let estimate = (estimate - moments.mean) / spread;

    // Along each eigenvector: the eigenvalue, and the components of a constant and of the values.
    let eigen = departures.self_adjoint_eigen(Side::Lower).ok()?;
    let component = |(vector, eigenvalue): (faer::ColRef<f64>, &f64)| {
        let parts = vector.iter().zip(values);
        let of_values: f64 = parts.map(|(own, value)| own * (value - moments.mean)).sum();
        [eigenvalue.max(0.0), vector.sum(), of_values / spread]
    };
    let vectors = eigen.U().col_iter();
    let modes = Vec::from_iter(vectors.zip(eigen.S().column_vector().iter()).map(component));

    let posteriors = UNEXPLAINED.map(|unexplained| {
        let total = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            let terms = modes.iter();
            terms
                .map(|&[eigenvalue, one, value]| term(one, value) / (eigenvalue + unexplained))
                .sum()
        };
        let precision = total(&|one, _| one * one);
        let centre = total(&|one, value| one * value) / precision;
        let misfit = total(&|one, value| (value - centre * one).powi(2));
        let log_determinant: f64 = modes
            .iter()
            .map(|own| libm::log(own[0] + unexplained))
            .sum();
        Posterior {
            centre,
            scale: (misfit / freedom as f64 / precision).sqrt(),
            log_likelihood: -0.5
                * (log_determinant + libm::log(precision) + freedom as f64 * libm::log(misfit)),
        }
    });

    let largest =
        |of: &dyn Fn(&Posterior) -> f64| posteriors.iter().map(of).fold(f64::MIN, f64::max);
    let likeliest = largest(&|own| own.log_likelihood);
    let holds = |bar: f64| {
        let (mut within, mut whole) = (0.0, 0.0);
        for own in &posteriors {
            let below = |end: f64| student_below((end - own.centre) / own.scale, freedom);
            let likelihood = libm::exp(own.log_likelihood - likeliest);
            within += likelihood * (below(estimate + bar) - below(estimate - bar));
            whole += likelihood;
        }
        within >= 0.95 * whole
    };
    let widest = largest(&|own| (own.centre - estimate).abs() + student_95(freedom) * own.scale);
    let least = student_95(freedom) * (LEAST[0] / (freedom as f64).sqrt()).min(LEAST[1]);
    Some(spread * bisect(widest, holds).max(least))
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::error_bar;

    #[test]
    fn where_the_record_explains_nothing_the_bar_is_students() {
        let values = [1e6 + 1.0, 1e6 + 2.0, 1e6 + 6.0, 1e6 + 3.0];
        let bar = error_bar(Mat::zeros(4, 4).as_ref(), &values, 1e6 + 3.0).unwrap();
        assert!(
            (bar - 3.182_446 * (14.0_f64 / 3.0 / 4.0).sqrt()).abs() < 1e-5,
            "{bar}"
        );
        assert_eq!(error_bar(Mat::zeros(2, 2).as_ref(), &[3.0, 3.0], 3.0), None);
    }
}
