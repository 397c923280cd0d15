//! The damped least-norm solution of a sparse system, x = Jᵀ(JJᵀ + μI)⁻¹b.
//!
//! In multiple shooting JJᵀ is a band with a few full rows at its end. Cholesky's method fills in nothing to the left
//! of a row's first entry, so its cost is linear in the number of pieces.

use crate::numerics::stats::dot;

/// J, as the rows and values of each column's entries. Entries in one place add up.
pub struct Sparse {
    pub rows: usize,
    pub columns: Vec<Vec<(usize, f64)>>,
}

/// The lower triangle of a symmetric matrix: each row from its first entry to the diagonal.
#[derive(Clone)]
pub struct Envelope(pub Vec<Vec<f64>>);

impl Sparse {
    /// JJᵀ.
    pub fn gram(&self) -> Envelope {
        let mut firsts: Vec<usize> = (0..self.rows).collect();
        for column in &self.columns {
            let top = column.iter().map(|&(row, _)| row).min().unwrap_or(0);
            column
                .iter()
                .for_each(|&(row, _)| firsts[row] = firsts[row].min(top));
        }

        let mut lower: Vec<Vec<f64>> = firsts
            .iter()
            .enumerate()
            .map(|(row, first)| vec![0.0; row + 1 - first])
            .collect();
        for column in &self.columns {
            for &(row, value) in column {
                for &(other, factor) in column.iter().filter(|entry| entry.0 <= row) {
                    lower[row][other - firsts[row]] += value * factor;
                }
            }
        }
        Envelope(lower)
    }

    /// None if the damping is too small to keep the matrix definite.
    pub fn solve(&self, gram: &Envelope, damping: f64, right: &[f64]) -> Option<Vec<f64>> {
        let multipliers = gram.clone().factor(damping)?.solve(right);
        let component = |column: &Vec<(usize, f64)>| {
            column
                .iter()
                .map(|&(row, value)| value * multipliers[row])
                .sum()
        };
        Some(self.columns.iter().map(component).collect())
    }
}

impl Envelope {
    /// The Cholesky factor of the matrix with `damping` added to its diagonal.
    pub fn factor(mut self, damping: f64) -> Option<Self> {
        for row in 0..self.0.len() {
            let (earlier, rest) = self.0.split_at_mut(row);
            let own = &mut rest[0];
            let width = own.len() - 1;
            for (place, other) in earlier[row - width..].iter().enumerate() {
                let diagonal = other.len() - 1;
                let shared = place.min(diagonal);
                let known = dot(
                    &own[place - shared..place],
                    &other[diagonal - shared..diagonal],
                );
                own[place] = (own[place] - known) / other[diagonal];
            }
            let pivot = own[width] + damping - dot(&own[..width], &own[..width]);
            own[width] = Some(pivot)
                .filter(|&pivot| pivot > 0.0 && pivot.is_finite())?
                .sqrt();
        }
        Some(self)
    }

    /// Solves LLᵀx = `right`.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut solution = right.to_vec();
        for (row, own) in self.0.iter().enumerate() {
            let width = own.len() - 1;
            solution[row] =
                (solution[row] - dot(&own[..width], &solution[row - width..row])) / own[width];
        }
        for (row, own) in self.0.iter().enumerate().rev() {
            let width = own.len() - 1;
            solution[row] /= own[width];
            let value = solution[row];
            for (earlier, factor) in solution[row - width..row].iter_mut().zip(own) {
                *earlier -= factor * value;
            }
        }
        solution
    }
}
