//! Whether a library accounts for the samples, and the limits from which units blind a kernel.

use faer::Col;
use faer::linalg::solvers::Solve;

use super::gram::Gram;
use crate::ids::MemberId;
use crate::numerics::stats::Moments;
use crate::state::points::{Points, View};

/// A library is poor if Σw is farther than this from 1.
const POOR: f64 = 0.3;
/// Or if this share of the samples lies outside its members.
pub const OUTSIDE: f64 = 0.25;
/// Σw is found for libraries up to this size, with this ridge relative to A's diagonal.
pub const MAX_MEMBERS: usize = 1500;
const RIDGE: f64 = 1e-6;
/// A variable that varies this many times less than another adds a thousandth to their squared distances.
pub const BLIND: f64 = 30.0;
/// Up to so many variables are judged one by one. More are fields.
pub const FEW_VARIABLES: usize = 8;

/// With free weights, Σw = 1ᵀA⁻¹b is the share of the samples' measure that the members account for.
pub fn total_weight(matrix: &Gram, b: &[f64]) -> Option<f64> {
    let size = Some(b.len()).filter(|&size| size <= MAX_MEMBERS)?;
    let mut matrix = matrix.block(&MemberId::all(size).collect::<Vec<_>>());
    for member in 0..size {
        matrix[(member, member)] *= 1.0 + RIDGE;
    }
    Some(
        matrix
            .partial_piv_lu()
            .solve(Col::from_fn(size, |p| b[p]))
            .sum(),
    )
}

/// The evidence of a poor library, if that `total` is any.
pub fn unmatched(total: f64, size: usize) -> Option<String> {
    ((total - 1.0).abs() > POOR).then(|| {
        format!("the least-squares weights of all {size} members sum to {total:.2}, not 1, at this `kernel.theta`")
    })
}

/// The share of the `values` that lie beyond the members' range, from `low` to `high`, by more than a `margin` of it.
pub fn share_beyond(values: &[f64], (low, high): (f64, f64), margin: f64) -> f64 {
    let margin = margin * (high - low) + 1e-9 * low.abs().max(high.abs()) + 1e-12;
    let is_beyond = |value: &&f64| !(low - margin..=high + margin).contains(*value);
    values.iter().filter(is_beyond).count() as f64 / values.len() as f64
}

/// The share of the `samples` that no member comes near: within 0.3 standard deviations in the mean over the
/// coordinates, or three times the distance to the next sample. The latter spares a wide attractor, where all is far.
pub fn share_far(members: &[Points], samples: &Points) -> f64 {
    const NEAR: f64 = 0.3;
    const NEIGHBOURS: f64 = 3.0;
    const ASKED: usize = 300;
    const MOST_SAMPLES: usize = 1500;
    const MOST_POINTS: usize = 30_000;

    let moments = samples
        .columns
        .iter()
        .map(|column| Moments::of(column, None));
    let scales: Vec<f64> = moments
        .map(|moments| moments.spread().map_or(0.0, f64::recip))
        .collect();
    let thinned = |parts: &[View], most: usize| -> Vec<f64> {
        let stride = parts.iter().map(View::len).sum::<usize>().div_ceil(most);
        let rows = parts
            .iter()
            .flat_map(|part| (0..part.len()).map(move |row| (part, row)));
        let mut states = Vec::new();
        for (part, row) in rows.step_by(stride.max(1)) {
            let numbers = part.columns.iter().zip(&scales);
            states.extend(numbers.map(|(column, scale)| column[row] * scale));
        }
        states
    };
    let points = thinned(
        &members.iter().map(Points::view).collect::<Vec<_>>(),
        MOST_POINTS,
    );
    let samples = thinned(&[samples.view()], MOST_SAMPLES);
    let width = scales.len();
    let square = |one: &[f64], other: &[f64]| -> f64 {
        one.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum()
    };

    let stride = (samples.len() / width).div_ceil(ASKED);
    let asked = samples.chunks(width).enumerate().step_by(stride);
    let is_far = |&(row, state): &(usize, &[f64])| {
        let others = samples
            .chunks(width)
            .enumerate()
            .filter(|other| other.0 != row);
        let next = others
            .map(|other| square(state, other.1))
            .fold(f64::INFINITY, f64::min);
        let reach = (NEAR * NEAR * width as f64).max(NEIGHBOURS * NEIGHBOURS * next);
        points
            .chunks(width)
            .all(|point| square(state, point) > reach)
    };
    asked.clone().filter(is_far).count() as f64 / asked.count() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Stream;

    #[test]
    fn samples_in_the_hole_of_a_ring_are_far_from_it_though_within_its_range() {
        let mut random = Stream::new(1, "ring", 0);
        let mut points = |count: usize, radius: &dyn Fn(usize) -> f64| {
            let mut points = Points::empty(2);
            for point in 0..count {
                let (sine, cosine) = random.uniform(0.0, std::f64::consts::TAU).sin_cos();
                points.push(&[radius(point) * cosine, 1e3 * radius(point) * sine]);
            }
            points
        };
        let ring = [points(300, &|_| 1.0)];
        let mixed = points(1000, &|point| if point % 3 == 0 { 0.3 } else { 1.0 });
        assert!((share_far(&ring, &mixed) - 1.0 / 3.0).abs() < 0.01);
        assert_eq!(share_beyond(&mixed.columns[0], (-1.0, 1.0), 0.0), 0.0);
        assert_eq!(share_far(&ring, &points(1000, &|_| 1.05)), 0.0);
    }
}
