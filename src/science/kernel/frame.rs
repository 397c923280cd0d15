//! The coordinates that kernel sums work in.

use crate::state::points::Points;

/// Coordinates centred on the library, in which the squared distance is q.
pub struct Frame {
    pub centre: Vec<f64>,
    pub factors: Vec<f64>,
}

impl Frame {
    pub fn new(scales: &[f64], theta: f64, members: &[Points]) -> Self {
        let extents =
            (0..scales.len()).map(|variable| crate::state::points::extent(members, variable));
        Self {
            centre: extents.map(|(low, high)| (low + high) / 2.0).collect(),
            factors: scales
                .iter()
                .map(|scale| 1.0 / (scale * (4.0 * theta).sqrt()))
                .collect(),
        }
    }

    #[inline(always)]
    pub fn coordinate(&self, variable: usize, value: f64) -> f64 {
        (value - self.centre[variable]) * self.factors[variable]
    }
}
