//! Student's t distribution, for means of a few values.

use std::f64::consts::FRAC_PI_2;

/// A normal variable stays within so many deviations with the probability 95 %.
pub const NORMAL_95: f64 = 1.959_963_984_540_054;

/// The t for which P(|T| < t) = 95 %, with so many degrees of `freedom`, at least 1.
pub fn student_95(freedom: usize) -> f64 {
    let n = freedom as f64;
    if freedom > 30 {
        // Fisher's expansion, Abramowitz and Stegun 26.7.5. Good to 1e-5 from here on.
        let z = NORMAL_95;
        let squared = z * z;
        let first = (squared + 1.0) / 4.0;
        let second = ((5.0 * squared + 16.0) * squared + 3.0) / 96.0;
        let third = (((3.0 * squared + 19.0) * squared + 17.0) * squared - 15.0) / 384.0;
        return z * (1.0 + (first + (second + third / n) / n) / n);
    }
    n.sqrt() * libm::tan(bisect(FRAC_PI_2, |angle| within(angle, freedom) >= 0.95))
}

/// P(T < t).
pub fn student_below(t: f64, freedom: usize) -> f64 {
    0.5 + 0.5 * within(libm::atan(t / (freedom as f64).sqrt()), freedom)
}

/// P(|T| < √n tan `angle`): Abramowitz and Stegun 26.7.3 and 26.7.4.
fn within(angle: f64, freedom: usize) -> f64 {
    let (sine, cosine) = libm::sincos(angle);
    let is_odd = freedom % 2 == 1;
    let mut term = if is_odd { cosine } else { 1.0 };
    let mut series = 0.0;
    for power in (freedom % 2..freedom - 1).step_by(2) {
        series += term;
        term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd {
        (angle + sine * series) / FRAC_PI_2
    } else {
        sine * series
    }
}

/// Where between 0 and `high` something starts to hold, to 1e-9 of that range.
pub fn bisect(mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0.0;
    for _ in 0..30 {
        let middle = 0.5 * (low + high);
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_are_those_of_scipy() {
        let known = [
            (1, 12.706_205),
            (2, 4.302_653),
            (3, 3.182_446),
            (15, 2.131_450),
            (30, 2.042_272),
            (31, 2.039_513),
            (1000, 1.962_339),
        ];
        for (freedom, t) in known {
            assert!((super::student_95(freedom) - t).abs() < 1e-5, "{freedom}");
        }
    }
}
