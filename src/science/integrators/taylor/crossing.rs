//! Where a polynomial first leaves a range.

/// Enough for a near miss, past which the advance is geometric.
const MAX_ADVANCES: usize = 100;

/// The value and the slope at `time` of the polynomial with these coefficients, lowest first.
pub fn value_and_slope(terms: &[f64], time: f64) -> (f64, f64) {
    terms.iter().rev().fold((0.0, 0.0), |(value, slope), term| {
        (value * time + term, slope * time + value)
    })
}

/// The first time up to `end` at which the polynomial reaches `level`, coming from the `side` (±1) of it.
///
/// It advances to where the lowest parabola that the polynomial could follow meets the level. That never passes a
/// root, not even a pair of them at a graze, and converges to a simple one as fast as Newton's method.
pub fn first_crossing(terms: &[f64], level: f64, side: f64, end: f64) -> Option<f64> {
    let bends = terms.iter().enumerate().skip(2).rev();
    let curvature = bends.fold(0.0, |bound, (k, term)| {
        bound * end + (k * (k - 1)) as f64 * term.abs()
    });

    let mut time = 0.0;
    for _ in 0..MAX_ADVANCES {
        let (value, slope) = value_and_slope(terms, time);
        let height = (side * (value - level)).max(0.0);
        let rise = side * slope;
        let root = (rise * rise + 2.0 * curvature * height).sqrt();
        let advance = if rise < 0.0 {
            2.0 * height / (root - rise)
        } else {
            (rise + root) / curvature
        };

        time += advance;
        if time.is_nan() || time > end {
            return None;
        }
        if advance <= f64::EPSILON * end {
            break;
        }
    }
    Some(time)
}
