//! Weighted points of a state space, stored one variable after another.

use std::ops::Range;

pub use crate::numerics::stats::norm;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Points {
    pub columns: Vec<Vec<f64>>,
    /// Without weights, each point weighs 1.
    pub weights: Option<Vec<f64>>,
}

/// Borrowed [`Points`].
#[derive(Clone, Debug)]
pub struct View<'a> {
    pub columns: Vec<&'a [f64]>,
    pub weights: Option<&'a [f64]>,
}

impl Points {
    pub fn empty(dimension: usize) -> Self {
        Self {
            columns: vec![Vec::new(); dimension],
            weights: None,
        }
    }

    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }

    pub fn push(&mut self, state: &[f64]) {
        for (column, &value) in self.columns.iter_mut().zip(state) {
            column.push(value);
        }
    }

    /// Adds the rows of points that have weights if these do.
    pub fn append(&mut self, other: &View) {
        for (column, more) in self.columns.iter_mut().zip(&other.columns) {
            column.reserve_exact(more.len());
            column.extend_from_slice(more);
        }
        if let Some((weights, more)) = self.weights.as_mut().zip(other.weights) {
            weights.extend_from_slice(more);
        }
    }

    pub fn state(&self, index: usize) -> Vec<f64> {
        self.columns.iter().map(|column| column[index]).collect()
    }

    /// Replaces each state by its image.
    pub fn change_each(&mut self, image: impl Fn(&[f64]) -> Vec<f64>) {
        let mut images = Self::empty(self.columns.len());
        self.view()
            .for_each_state(|_, state| images.push(&image(state)));
        self.columns = images.columns;
    }

    pub fn view(&self) -> View<'_> {
        View {
            columns: self.columns.iter().map(Vec::as_slice).collect(),
            weights: self.weights.as_deref(),
        }
    }

    /// The same points with weights in proportion to `weights` that sum to 1.
    pub fn into_measure(mut self, mut weights: Vec<f64>) -> Self {
        let total = crate::numerics::stats::sum(&weights);
        weights.iter_mut().for_each(|weight| *weight /= total);
        self.weights = Some(weights);
        self
    }
}

impl<'a> View<'a> {
    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |column| column.len())
    }

    pub fn dimension(&self) -> usize {
        self.columns.len()
    }

    pub fn weight(&self, index: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[index])
    }

    pub fn total_weight(&self) -> f64 {
        self.weights
            .map_or(self.len() as f64, crate::numerics::stats::sum)
    }

    pub fn slice(&self, rows: Range<usize>) -> View<'a> {
        View {
            columns: self
                .columns
                .iter()
                .map(|column| &column[rows.clone()])
                .collect(),
            weights: self.weights.map(|weights| &weights[rows]),
        }
    }

    pub fn chunks(&self, rows: usize) -> impl Iterator<Item = View<'a>> {
        (0..self.len())
            .step_by(rows)
            .map(move |start| self.slice(start..self.len().min(start + rows)))
    }

    /// Hands `take` each row with its state.
    pub fn for_each_state(&self, mut take: impl FnMut(usize, &[f64])) {
        /// So many rows of a column share a cache line.
        const ROWS: usize = 8;
        let width = self.dimension();
        let mut states = vec![0.0; ROWS.min(self.len()) * width];
        for first in (0..self.len()).step_by(ROWS) {
            let rows = first..self.len().min(first + ROWS);
            for (variable, column) in self.columns.iter().enumerate() {
                for (row, &value) in column[rows.clone()].iter().enumerate() {
                    states[row * width + variable] = value;
                }
            }
            rows.zip(states.chunks(width))
                .for_each(|(row, state)| take(row, state));
        }
    }

    pub fn select(&self, rows: &[usize]) -> Points {
        let pick = |values: &[f64]| rows.iter().map(|&row| values[row]).collect();
        Points {
            columns: self.columns.iter().map(|c| pick(c)).collect(),
            weights: self.weights.map(pick),
        }
    }

    pub fn to_points(&self) -> Points {
        Points {
            columns: self.columns.iter().map(|column| column.to_vec()).collect(),
            weights: self.weights.map(<[f64]>::to_vec),
        }
    }
}

/// The least and greatest value of one variable over several sets of points.
pub fn extent(sets: &[Points], variable: usize) -> (f64, f64) {
    let values = sets.iter().flat_map(|set| &set.columns[variable]);
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| {
        (low.min(x), high.max(x))
    })
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b) * (a - b))
        .sum::<f64>()
        .sqrt()
}

/// Trapezoid weights for increasing times: half the gap on either side.
pub fn trapezoid(times: &[f64]) -> Vec<f64> {
    let last = times.len().saturating_sub(1);
    if last == 0 {
        return vec![1.0; times.len()];
    }
    (0..=last)
        .map(|i| (times[last.min(i + 1)] - times[i.saturating_sub(1)]) / 2.0)
        .collect()
}
