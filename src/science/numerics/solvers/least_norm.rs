//! The damped least-norm solution of a sparse system Jx = −r, which is x = −Jᵀ(JJᵀ + μI)⁻¹r.

use super::basis::add_multiple;
use super::envelope::Envelope;
use super::newton::Correction;
use crate::numerics::stats::{dot, norm};

pub struct LeastNorm {
    residual: Vec<f64>,
    /// The rows and values of J, one column after another. Entries in one place add up.
    entries: Vec<(usize, f64)>,
    /// Where each column begins among them, and where the last ends.
    bounds: Vec<usize>,
    /// For each row, the first that shares a column with it.
    firsts: Vec<usize>,
    /// A last column that is full. It stays out of the envelope, which it would fill.
    pub border: Option<Vec<f64>>,
}

impl LeastNorm {
    /// With no columns yet, and room for so many entries.
    pub fn new(residual: Vec<f64>, entries: usize) -> Self {
        Self {
            entries: Vec::with_capacity(entries),
            bounds: vec![0],
            firsts: (0..residual.len()).collect(),
            residual,
            border: None,
        }
    }

    pub fn push_column(&mut self, column: impl Iterator<Item = (usize, f64)>) {
        let start = self.entries.len();
        column.for_each(|entry| self.entries.push(entry));
        self.bounds.push(self.entries.len());

        let rows = self.entries[start..].iter().map(|&(row, _)| row);
        let top = rows.clone().min().unwrap_or(0);
        rows.for_each(|row| self.firsts[row] = self.firsts[row].min(top));
    }

    fn columns(&self) -> impl Iterator<Item = &[(usize, f64)]> {
        let bounds = self.bounds.windows(2);
        bounds.map(|bounds| &self.entries[bounds[0]..bounds[1]])
    }

    pub fn solve(&self, damping: f64) -> Option<Correction> {
        let mut gram = Envelope::zeros(self.firsts.iter().copied());
        for column in self.columns() {
            for (index, &(row, value)) in column.iter().enumerate() {
                gram.add(row, row, value * value);
                for &(other, factor) in &column[..index] {
                    let times = if other == row { 2.0 } else { 1.0 };
                    gram.add(row, other, times * value * factor);
                }
            }
        }

        let of_border = (self.border.as_ref())
            .map(|border| Some((border, gram.clone().solve(damping, border.clone())?)));
        let mut multipliers = gram.solve(damping, self.residual.clone())?;
        let mut last = None;
        if let Some(of_border) = of_border {
            // The formula of Sherman and Morrison.
            let (border, solved) = of_border?;
            let change = -dot(border, &multipliers) / (1.0 + dot(border, &solved));
            add_multiple(change, &solved, &mut multipliers);
            last = Some(change);
        }
        let component = |column: &[(usize, f64)]| {
            let terms = column.iter().map(|&(row, value)| value * multipliers[row]);
            -terms.sum::<f64>()
        };
        Some(Correction {
            change: self.columns().map(component).chain(last).collect(),
            left: damping * norm(&multipliers),
        })
    }
}
