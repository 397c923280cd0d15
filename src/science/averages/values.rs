//! An observable's values at some states, and its averages over the members of a library.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::expr::Formulas;
use crate::numerics::histogram::Bins;
use crate::numerics::stats::{Moments, sum};
use crate::state::points::View;
use crate::state::symmetry::Group;

/// The square of a larger value may overflow.
const LARGEST: f64 = 1e150;

/// The least and the greatest of some values.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Default for Range {
    fn default() -> Self {
        Self {
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
        }
    }
}

impl Range {
    /// Unbounded if a value is undefined.
    pub fn of(values: &[f64]) -> Self {
        let widened = |range: Self, &value: &f64| Self {
            low: if value < range.low { value } else { range.low },
            high: if value > range.high {
                value
            } else {
                range.high
            },
        };
        match values.iter().fold(false, |any, value| any | value.is_nan()) {
            true => Self {
                low: f64::NEG_INFINITY,
                high: f64::INFINITY,
            },
            false => values.iter().fold(Self::default(), widened),
        }
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    /// An empty range is.
    pub fn is_bounded(self) -> bool {
        -LARGEST < self.low && self.high < LARGEST
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The largest absolute value.
    pub fn size(self) -> f64 {
        self.high.max(-self.low).max(0.0)
    }
}

#[derive(Clone, Default)]
pub struct Values {
    /// At each state, averaged over its images under the symmetries.
    pub at: Vec<f64>,
    /// Over all the images.
    pub range: Range,
}

impl From<Vec<f64>> for Values {
    fn from(at: Vec<f64>) -> Self {
        Self {
            range: Range::of(&at),
            at,
        }
    }
}

/// Hands `take` each image of `states`, with the `extras` as further columns, and the share that it has.
pub fn for_each_image(
    group: Option<&Group>,
    states: &View,
    extras: &[f64],
    mut take: impl FnMut(&View, f64),
) {
    let extras: Vec<Vec<f64>> = extras
        .iter()
        .map(|&extra| vec![extra; states.len()])
        .collect();
    let mut complete = |image: View, share: f64| {
        let mut image: View = image;
        image.columns.extend(extras.iter().map(Vec::as_slice));
        take(&image, share);
    };
    match group.filter(|group| group.order() > 1) {
        None => complete(states.clone(), 1.0),
        Some(group) => group.elements.iter().for_each(|element| {
            complete(element.of_points(states).view(), 1.0 / group.order() as f64);
        }),
    }
}

impl Values {
    /// Of each of several `expressions`, which may read `extras` as variables that follow the state.
    pub fn of(
        expressions: &[&Formulas],
        group: Option<&Group>,
        states: &View,
        extras: &[f64],
    ) -> Vec<Self> {
        let mut all = vec![Self::zeros(states.len()); expressions.len()];
        for_each_image(group, states, extras, |image, share| {
            let add = |(values, expression): (&mut Self, &&Formulas)| {
                if let Some(own) = expression.single_values(image) {
                    values.range = values.range.join(Range::of(&own));
                    let totals = values.at.iter_mut().zip(own);
                    return totals.for_each(|(total, value)| *total += share * value);
                }
                expression.outcomes(image, |_, row, outcomes| {
                    values.at[row] += share * sum(outcomes) / outcomes.len() as f64;
                    values.range = values.range.join(Range::of(outcomes));
                });
            };
            all.par_iter_mut().zip(expressions).for_each(add);
        });
        all
    }

    /// For each of the `bins`, the observable whose mean is the density of the `expression` there.
    pub fn of_bins(
        expression: &Formulas,
        bins: &Bins,
        group: Option<&Group>,
        states: &View,
        extras: &[f64],
    ) -> Vec<Self> {
        let mut by_state = vec![0.0; states.len() * bins.count];
        for_each_image(group, states, extras, |image, share| {
            expression.outcomes(image, |_, row, outcomes| {
                bins.add(
                    outcomes,
                    share,
                    &mut by_state[row * bins.count..][..bins.count],
                );
            });
        });
        let of_bin = |bin: usize| by_state.iter().skip(bin).step_by(bins.count).copied();
        (0..bins.count)
            .map(|bin| of_bin(bin).collect::<Vec<_>>().into())
            .collect()
    }

    fn zeros(count: usize) -> Self {
        Self {
            at: vec![0.0; count],
            range: Range::default(),
        }
    }
}

/// An observable over one member.
#[derive(Clone, Copy, Default)]
pub struct Average {
    pub mean: f64,
    /// Over its points.
    pub variance: f64,
    /// The likely error of the sum over its points, if they follow a curve.
    pub quadrature: f64,
    pub range: Range,
}

impl Average {
    /// A sum at equal steps errs by the amplitude of the wave that repeats at every step. Where the observable jumps, that
    /// is half the amplitude of the fastest wave that the points show, and else less. A window hides the ends.
    pub fn of_each(all: &[Values], weights: &[f64]) -> Vec<Self> {
        let count = weights.len() as f64;
        let windowed = |(point, weight): (usize, &f64)| {
            let sign = if point % 2 == 0 { 1.0 } else { -1.0 };
            // The window has the mean square 3/8.
            sign * weight * libm::sin(PI * (point as f64 + 0.5) / count).powi(2) / 0.375_f64.sqrt()
        };
        let wave: Vec<f64> = weights.iter().enumerate().map(windowed).collect();

        let average = |values: &Values| {
            let Moments { mean, variance, .. } = Moments::of(&values.at, Some(weights));
            let terms = values.at.iter().zip(&wave);
            let amplitude: f64 = terms.map(|(value, wave)| (value - mean) * wave).sum();
            Self {
                mean,
                variance,
                quadrature: 0.5 * amplitude.abs(),
                range: values.range,
            }
        };
        all.iter().map(average).collect()
    }
}
