//! Cholesky's method for a band with a few full rows at its end, such as multiple shooting gives.
//!
//! It fills in nothing to the left of a row's first entry, so its cost is linear in the number of pieces.

use crate::numerics::stats::dot;

/// The lower triangle of a symmetric matrix: each row from its first entry to the diagonal.
#[derive(Clone)]
pub struct Envelope {
    /// The column of each row's first entry, and the place of its diagonal among the `values`.
    rows: Vec<(usize, usize)>,
    values: Vec<f64>,
}

/// Rows of small systems are too short to gain from the partial sums of [`dot`].
#[inline(always)]
fn product(a: &[f64], b: &[f64]) -> f64 {
    match a.len() {
        ..16 => a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b),
        _ => dot(a, b),
    }
}

impl Envelope {
    pub fn zeros(first_columns: impl IntoIterator<Item = usize>) -> Self {
        let mut length = 0;
        let place = |(row, first): (usize, usize)| {
            length += row + 1 - first;
            (first, length - 1)
        };
        let rows = first_columns.into_iter().enumerate().map(place).collect();
        let values = vec![0.0; length];
        Self { rows, values }
    }

    /// To an entry and its mirror image.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.values[self.rows[row.max(column)].1 - row.abs_diff(column)] += value;
    }

    /// Solves (A + `damping`·I)x = `right`. None if rounding leaves that matrix indefinite.
    pub fn solve(mut self, damping: f64, mut right: Vec<f64>) -> Option<Vec<f64>> {
        // The factor L takes the place of A, with reciprocals on its diagonal, and L⁻¹·right that of `right`.
        for (row, &(first, diagonal)) in self.rows.iter().enumerate() {
            let width = row - first;
            let (earlier, own) = self.values[..=diagonal].split_at_mut(diagonal - width);
            for (place, &(other_first, other)) in self.rows[first..row].iter().enumerate() {
                let shared = place.min(first + place - other_first);
                let known = product(&own[place - shared..place], &earlier[other - shared..other]);
                own[place] = (own[place] - known) * earlier[other];
            }
            let pivot = own[width] + damping - product(&own[..width], &own[..width]);
            if !(pivot > 0.0 && pivot.is_finite()) {
                return None;
            }
            own[width] = pivot.sqrt().recip();
            right[row] = (right[row] - product(&own[..width], &right[first..row])) * own[width];
        }

        for (row, &(first, diagonal)) in self.rows.iter().enumerate().rev() {
            let value = right[row] * self.values[diagonal];
            right[row] = value;
            let factors = &self.values[diagonal - (row - first)..diagonal];
            for (earlier, factor) in right[first..row].iter_mut().zip(factors) {
                *earlier -= factor * value;
            }
        }
        Some(right)
    }
}
