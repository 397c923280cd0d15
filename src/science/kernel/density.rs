//! Densities in the plane of two variables, with the others integrated out.

use crate::state::points::{Points, View, extent};

/// A square grid of bins.
#[derive(Clone, Debug)]
pub struct Plane {
    variables: [usize; 2],
    bins: usize,
    low: [f64; 2],
    width: [f64; 2],
}

impl Plane {
    /// A grid that covers `sets` with a margin.
    pub fn around(sets: &[Points], variables: [usize; 2], bins: usize, variance: f64) -> Self {
        let bounds = variables.map(|variable| {
            let (low, high) = extent(sets, variable);
            let margin = 0.05 * (high - low) + 3.0 * variance.sqrt();
            (low - margin, (high - low + 2.0 * margin) / bins as f64)
        });
        Self {
            variables,
            bins,
            low: bounds.map(|bound| bound.0),
            width: bounds.map(|bound| bound.1),
        }
    }

    pub fn len(&self) -> usize {
        self.bins * self.bins
    }

    /// The centre of a bin. The second variable runs fastest.
    pub fn centre(&self, bin: usize) -> [f64; 2] {
        let index = [bin / self.bins, bin % self.bins];
        [0, 1].map(|axis| self.low[axis] + (index[axis] as f64 + 0.5) * self.width[axis])
    }

    fn position(&self, points: &View, point: usize) -> [f64; 2] {
        [0, 1].map(|axis| {
            (points.columns[self.variables[axis]][point] - self.low[axis]) / self.width[axis]
        })
    }

    /// Adds each point's weight per unit area to its bin.
    pub fn add_histogram(&self, points: &View, density: &mut [f64]) {
        for point in 0..points.len() {
            let position = self.position(points, point);
            if position.iter().all(|&x| x >= 0.0 && x < self.bins as f64) {
                let bin = position[0] as usize * self.bins + position[1] as usize;
                density[bin] += points.weight(point) / (self.width[0] * self.width[1]);
            }
        }
    }

    /// Adds a normal density of the given variance about each point, cut off at 6 standard deviations.
    pub fn add_smoothed(&self, points: &View, variance: f64, density: &mut [f64]) {
        for point in 0..points.len() {
            let position = self.position(points, point);
            let [(first_row, rows), (first_column, columns)] = [0, 1].map(|axis| {
                let reach = 6.0 * variance.sqrt() / self.width[axis];
                let [first, end] =
                    [-reach, reach + 1.0].map(|by| ((position[axis] + by) as usize).min(self.bins));
                let gap = |bin: usize| (bin as f64 + 0.5 - position[axis]) * self.width[axis];
                (
                    first,
                    (first..end)
                        .map(|bin| (-gap(bin).powi(2) / (2.0 * variance)).exp())
                        .collect::<Vec<_>>(),
                )
            });
            let height = points.weight(point) / (std::f64::consts::TAU * variance);
            for (row, along_row) in (first_row..).zip(rows) {
                for (value, along_column) in density[row * self.bins + first_column..]
                    .iter_mut()
                    .zip(&columns)
                {
                    *value += height * along_row * along_column;
                }
            }
        }
    }
}
