//! The 95 % bound of the error of a weighted mean.
//!
//! Its error is X = b + e₁: the library's bias, and noise. The samples' own mean has only noise, e₂, so their gap is
//! G = X − e₂. The bias is taken as normal with an uncertain scale τ: most likely near the one that the library's misfit
//! predicts, but with a small chance of any larger one. For each τ, X given G is normal, and the bound is the quantile of |X|
//! under that mixture.
//!
//! So a gap that stands out from the noise enters in full. One that does not leaves a good library's bar narrower than
//! the plain mean's, and a poor library's as wide as the gap and the plain mean's noise together.

use std::f64::consts::SQRT_2;

use crate::numerics::student::bisect;

/// Multiples of the predicted scale, and their probabilities.
const SCALES: [(f64, f64); 5] = [
    (0.5, 0.2),
    (1.0, 0.35),
    (2.0, 0.28),
    (4.0, 0.12),
    (8.0, 0.05),
];
/// The probability that the prediction says nothing, as of an observable that lives where no member goes.
const SURPRISE: f64 = 0.04;
/// So many scales then stand for all larger ones, from the plain mean's noise to the observable's spread.
const SURPRISING_SCALES: usize = 12;

/// The samples' own mean, beside a weighted one.
#[derive(Clone, Copy)]
pub struct Comparison {
    /// G.
    pub gap: f64,
    /// Of e₂.
    pub deviation: f64,
    /// Of e₁ and e₂.
    pub correlation: f64,
    /// The observable's standard deviation.
    pub spread: f64,
}

/// One part of a mixture.
struct Normal {
    log_weight: f64,
    mean: f64,
    deviation: f64,
}

/// `noise` is the deviation of e₁, and `bias` the predicted τ.
pub fn bound(noise: f64, bias: f64, comparison: Option<Comparison>) -> f64 {
    let predicted = SCALES.map(|(factor, chance)| (factor * bias, chance));
    let Some(comparison) = comparison else {
        return quantile(&predicted.map(|(scale, chance)| Normal {
            log_weight: libm::log(chance),
            mean: 0.0,
            deviation: scale.hypot(noise),
        }));
    };

    // In this unit no square overflows or vanishes.
    let unit = comparison.deviation + comparison.gap.abs();
    if unit == 0.0 {
        return 0.0;
    }
    let [first, second, gap] =
        [noise, comparison.deviation, comparison.gap].map(|size| size / unit);
    let covariance = comparison.correlation * first * second;
    let of_gap = (first * first + second * second - 2.0 * covariance).max(1e-12);

    let least = second.max(bias / unit).max(1e-6);
    let most = (comparison.spread / unit).max(2.0).max(least);
    let surprising = (0..SURPRISING_SCALES).map(|step| {
        let scale = least * libm::pow(most / least, step as f64 / (SURPRISING_SCALES - 1) as f64);
        (scale, SURPRISE / SURPRISING_SCALES as f64)
    });
    let predicted = predicted.map(|(scale, chance)| (scale / unit, chance * (1.0 - SURPRISE)));

    let posterior = |(scale, chance): (f64, f64)| {
        let variance = scale * scale + of_gap;
        // X = G + e₂, and this is the covariance of e₂ with G.
        let shared = covariance - second * second;
        Normal {
            log_weight: libm::log(chance) - 0.5 * (gap * gap / variance + libm::log(variance)),
            mean: gap * (1.0 + shared / variance),
            deviation: (second * second - shared * shared / variance)
                .max(0.0)
                .sqrt(),
        }
    };
    let parts: Vec<Normal> = predicted
        .into_iter()
        .chain(surprising)
        .map(posterior)
        .collect();
    unit * quantile(&parts)
}

/// The bound where nothing is known of b + e₁.
pub fn plain_bound(comparison: Comparison) -> f64 {
    quantile(&[Normal {
        log_weight: 0.0,
        mean: comparison.gap,
        deviation: comparison.deviation,
    }])
}

/// The 95 % quantile of the absolute value.
fn quantile(parts: &[Normal]) -> f64 {
    let greatest = |of: fn(&Normal) -> f64| parts.iter().map(of).fold(f64::MIN, f64::max);
    let heaviest = greatest(|part| part.log_weight);
    let weights: Vec<f64> = parts
        .iter()
        .map(|part| libm::exp(part.log_weight - heaviest))
        .collect();
    let allowed = 0.05 * weights.iter().sum::<f64>();

    let holds = |bar: f64| {
        let beyond = |(part, weight): (&Normal, &f64)| {
            let width = (SQRT_2 * part.deviation).max(f64::MIN_POSITIVE);
            let tails =
                libm::erfc((bar - part.mean) / width) + libm::erfc((bar + part.mean) / width);
            0.5 * weight * tails
        };
        parts.iter().zip(&weights).map(beyond).sum::<f64>() <= allowed
    };
    bisect(
        greatest(|part| part.mean.abs() + 2.0 * part.deviation),
        holds,
    )
}
