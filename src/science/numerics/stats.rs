//! Sums, moments and exact quantiles.

/// Pairwise summation: the rounding error grows with the logarithm of the length.
pub fn sum(values: &[f64]) -> f64 {
    if values.len() <= 128 {
        return fold(values, values, |value, _| value);
    }
    let (left, right) = values.split_at(values.len() / 2);
    sum(left) + sum(right)
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    fold(a, b, |a, b| a * b)
}

pub fn norm(vector: &[f64]) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// Σ term(aᵢ, bᵢ) in eight interleaved parts, which the compiler can keep in vectors.
#[inline(always)]
fn fold(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<8>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<8>();
    let mut parts = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            parts[lane] += term(a[lane], b[lane]);
        }
    }
    parts.iter().sum::<f64>()
        + a_rest
            .iter()
            .zip(b_rest)
            .map(|(&a, &b)| term(a, b))
            .sum::<f64>()
}

/// The weight, mean and variance of a set of values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub weight: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    /// Sums run about the first value, so a constant has exactly its own mean and no variance.
    pub fn of(values: &[f64], weights: Option<&[f64]>) -> Self {
        let Some(&origin) = values.first() else {
            return Self::default();
        };
        let weight = weights.map_or(values.len() as f64, sum);
        let average = |centre: f64, squared: bool| {
            let term = |value: f64| {
                if squared {
                    (value - centre) * (value - centre)
                } else {
                    value - centre
                }
            };
            match weights {
                Some(weights) => {
                    fold(values, weights, |value, weight| term(value) * weight) / weight
                }
                None => fold(values, values, |value, _| term(value)) / weight,
            }
        };

        let mean = origin + average(origin, false);
        Self {
            weight,
            mean,
            variance: average(mean, true),
        }
    }

    /// The standard deviation. A constant has none, even if rounding blurs it.
    pub fn spread(self) -> Option<f64> {
        let std = self.variance.sqrt();
        (std > 1e-13 * self.mean.abs()).then_some(std)
    }

    /// The moments of the union (Chan, Golub and LeVeque's update).
    pub fn merge(self, other: Self) -> Self {
        if self.weight == 0.0 {
            return other;
        }
        let weight = self.weight + other.weight;
        let share = other.weight / weight;
        let gap = other.mean - self.mean;
        let variance = (1.0 - share) * (self.variance + share * gap * gap) + share * other.variance;
        Self {
            weight,
            mean: self.mean + share * gap,
            variance,
        }
    }
}

/// The standard error of the mean of independent values; one value has none.
pub fn standard_error(values: &[f64]) -> Option<f64> {
    (values.len() > 1)
        .then(|| (Moments::of(values, None).variance / (values.len() - 1) as f64).sqrt())
}

/// The quantile with linear interpolation, as NumPy's default. Reorders `values`, which must not be empty.
pub fn quantile(values: &mut [f64], level: f64) -> f64 {
    let position = level * (values.len() - 1) as f64;
    let (_, &mut below, above) = values.select_nth_unstable_by(position as usize, f64::total_cmp);
    let above = above.iter().copied().reduce(f64::min).unwrap_or(below);
    below + position.fract() * (above - below)
}

pub fn quartiles(values: &mut [f64]) -> [f64; 3] {
    [0.25, 0.5, 0.75].map(|level| quantile(values, level))
}

/// Rounds to significant decimal digits, so that later work does not hang on the last bits of `value`.
pub fn round_to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_interpolate_linearly() {
        assert_eq!(quartiles(&mut [10.0, 1.0, 4.0, 2.0]), [1.75, 3.0, 5.5]);
        assert_eq!(quartiles(&mut [7.0]), [7.0; 3]);
    }

    #[test]
    fn merged_moments_survive_a_large_offset() {
        let values: Vec<f64> = (0..1001).map(|i| 1e9 + f64::from(i)).collect();
        let merged = values
            .chunks(77)
            .map(|chunk| Moments::of(chunk, None))
            .reduce(Moments::merge)
            .unwrap();
        assert!((merged.mean - (1e9 + 500.0)).abs() < 1e-6);
        assert!((merged.variance / ((1001.0 * 1001.0 - 1.0) / 12.0) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_weight_counts_as_repetition() {
        let weighted = Moments::of(&[1.0, 5.0], Some(&[3.0, 1.0]));
        assert_eq!(
            weighted,
            Moments {
                weight: 4.0,
                mean: 2.0,
                variance: 3.0
            }
        );
    }
}
