//! Kernel sums with no shifts, by whichever way is cheaper.

use super::definition::{Kernel, Shape};
use super::frame::Frame;
use super::{direct, expansion};
use crate::numerics::simd::Arch;
use crate::state::points::{Points, View};
use crate::state::scales::Chart;

pub struct PlainSum {
    arch: Arch,
    /// If there are angles: what takes samples to the coordinates of the frame.
    chart: Option<Chart>,
    pub(super) frame: Frame,
    pub(super) direct: direct::Direct,
    pub(super) expansion: Option<expansion::Expansion>,
}

impl PlainSum {
    pub(super) fn on(arch: Arch, kernel: &Kernel, theta: f64, members: &[Points]) -> Self {
        // Scales alone go into the frame, which spares a copy of every sample.
        let chart = kernel.metric.over(members);
        let placed = (!chart.angles.is_empty()).then(|| chart.place_all(members));
        let members = placed.as_deref().unwrap_or(members);
        let ones = vec![1.0; members[0].columns.len()];
        let frame = Frame::new(
            if placed.is_some() {
                &ones
            } else {
                &chart.scales
            },
            theta,
            members,
        );
        let direct = direct::Direct::new(kernel.shape, &frame, members);
        let expansion = (kernel.shape == Shape::Gaussian)
            .then(|| expansion::Expansion::new(&direct))
            .flatten();
        Self {
            arch,
            chart: placed.is_some().then_some(chart),
            frame,
            direct,
            expansion,
        }
    }

    pub fn rows_in_a_moment(&self) -> usize {
        let per_sample = self.direct.weights.len() * (25 + self.direct.dimension);
        match self.expansion {
            Some(_) => 1 << 19,
            None => (4_000_000_000 / per_sample).max(crate::numerics::simd::MAX_LANES),
        }
    }

    /// The bytes that it comes to hold.
    pub fn bytes(&self) -> f64 {
        let points = self.direct.weights.len() * (self.direct.dimension + 3);
        let table = self
            .expansion
            .as_ref()
            .map_or(0, |expansion| expansion.table_len());
        8.0 * (points + table) as f64
    }

    /// The bytes that one call of [`Self::sums`] takes beyond that.
    pub fn working_bytes(&self, samples: usize) -> f64 {
        let placed = self
            .chart
            .as_ref()
            .map_or(0, |_| samples * self.direct.dimension);
        8.0 * placed as f64
            + self
                .expansion
                .as_ref()
                .map_or(0.0, |expansion| expansion.working_bytes(samples))
    }

    /// Of the first so many `members`.
    pub fn sums(&self, samples: &View, members: usize) -> Vec<f64> {
        match &self.chart {
            Some(chart) => chart.with_placed(samples, |placed| self.placed_sums(placed, members)),
            None => self.placed_sums(samples, members),
        }
    }

    fn placed_sums(&self, samples: &View, members: usize) -> Vec<f64> {
        let direct = |samples: &View| self.direct.sums(self.arch, &self.frame, samples, members);
        let pairs = samples.len() * self.direct.points_before(members);
        match self
            .expansion
            .as_ref()
            .filter(|expansion| expansion.cost_in_pairs(samples.len()) < pairs)
        {
            None => direct(samples),
            Some(expansion) => {
                let (inside, outside) =
                    expansion.sums(self.arch, &self.frame, &self.direct, samples, members);
                direct(&samples.select(&outside).view())
                    .iter()
                    .zip(inside)
                    .map(|(a, b)| a + b)
                    .collect()
            }
        }
    }
}
