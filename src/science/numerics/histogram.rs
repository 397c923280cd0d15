//! Densities on bins of equal width.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bins {
    pub low: f64,
    pub high: f64,
    pub count: usize,
}

impl Bins {
    /// From the least of the finite `values` to the greatest. A constant lies in the middle of one bin.
    pub fn spanning(values: &[f64], count: usize) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let low = finite().reduce(f64::min).unwrap_or(0.0);
        let high = finite().reduce(f64::max).unwrap_or(0.0);
        if high - low > 1e-12 * high.abs().max(low.abs()) {
            return Self { low, high, count };
        }
        let width = low.abs().max(1.0) / count as f64;
        let low = low - width * ((count / 2) as f64 + 0.5);
        Self {
            low,
            high: low + width * count as f64,
            count,
        }
    }

    pub fn edges(&self, bin: usize) -> [f64; 2] {
        let between = |share: f64| self.low * (1.0 - share) + self.high * share;
        [bin, bin + 1].map(|edge| between(edge as f64 / self.count as f64))
    }

    /// Shares `weight` among `values`, and adds it to `densities`. The last bin includes its right edge, and what lies
    /// outside all bins is left out.
    pub fn add(&self, values: &[f64], weight: f64, densities: &mut [f64]) {
        let per_unit = self.count as f64 / (self.high - self.low);
        for value in values
            .iter()
            .filter(|value| (self.low..=self.high).contains(*value))
        {
            let bin = (((value - self.low) * per_unit) as usize).min(self.count - 1);
            densities[bin] += weight * per_unit / values.len() as f64;
        }
    }
}
