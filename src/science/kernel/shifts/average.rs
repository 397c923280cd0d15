//! The kernel averaged over all shifts and the discrete symmetries, and its sums over a library.

use std::sync::Arc;

use super::overlaps::{Overlaps, Spectra, Spectrum};
use super::power::{ACCURACY, Powers};
use crate::kernel::definition::{Kernel, Shape};
use crate::numerics::simd::{self, MAX_LANES, Wide, dispatch};
use crate::state::points::{Points, View};
use crate::state::scales::Chart;
use crate::state::symmetry::Group;
use crate::state::translation::Shifter;

/// Samples meet the library in groups of about this size, which stay in the processor's cache.
const TILE_BYTES: usize = 256 << 10;

pub struct ShiftKernel {
    overlaps: Overlaps,
    shape: Shape,
    theta: f64,
    chart: Chart,
    group: Arc<Group>,
    /// The error of a value, between states no rougher than the library's.
    pub accuracy: f64,
}

impl ShiftKernel {
    /// None if the group has no shifts.
    pub fn new(
        kernel: &Kernel,
        theta: f64,
        group: Option<&Arc<Group>>,
        members: &[Points],
    ) -> Option<Self> {
        let group = group?.clone();
        let shifter = Shifter::new(group.translation.as_ref()?);
        let chart = kernel.metric.over(members);
        let powers = Powers::new(&shifter, &chart, &group, members);
        let (counts, accuracy) = powers.shifts(kernel.shape, theta);
        Some(Self {
            overlaps: Overlaps::new(shifter, &powers.bands(2.0 * theta * ACCURACY), &counts),
            shape: kernel.shape,
            theta,
            chart,
            group,
            accuracy,
        })
    }

    /// How many shifts are taken on each axis.
    pub fn counts(&self) -> &[usize] {
        &self.overlaps.grid.lengths
    }

    fn spectrum(&self, state: &[f64]) -> Spectrum {
        self.overlaps.spectrum(&self.chart.of_state(state))
    }

    fn images(&self, state: &[f64]) -> impl Iterator<Item = Spectrum> {
        self.group
            .elements
            .iter()
            .map(|element| self.spectrum(&element.of_state(state)))
    }

    pub fn spectra(&self, sets: &[Points]) -> Spectra {
        Spectra::of(sets, |state| self.spectrum(state))
    }

    /// Adds to each of `totals` the mean over shifts of the kernel between that state and each probe, times its weight.
    fn add(&self, states: &Spectra, probes: &[Spectrum], weights: &[f64], totals: &mut [f64]) {
        let count = totals.len();
        let to_q = 0.25 / self.theta;
        dispatch!(simd::arch(), |simd| {
            let zero = Wide::splat(simd, 0.0);
            let factor = zero.constant(-2.0 * to_q);
            self.overlaps.each(
                simd,
                states,
                0..count,
                probes,
                #[inline(always)]
                |first, probe, overlaps| {
                    let apart = [first, (first + 1).min(count - 1)]
                        .map(|state| to_q * states.outlines[state].apart(&probes[probe].outline));
                    let apart = Wide::load(simd, [apart; MAX_LANES / 2].as_flattened());

                    let mut sum = zero;
                    for overlaps in bytemuck::cast_slice(overlaps).chunks_exact(zero.lanes().len())
                    {
                        sum = sum
                            + self
                                .shape
                                .at(Wide::load(simd, overlaps).mul_add(factor, apart).max(zero));
                    }
                    let weight = weights[probe] / overlaps.len() as f64;
                    for (side, total) in totals[first..].iter_mut().take(2).enumerate() {
                        *total += weight * sum.lanes()[side..].iter().step_by(2).sum::<f64>();
                    }
                },
            );
        });
    }

    /// The kernel between `state` and each of `others`.
    pub fn row(&self, state: &[f64], others: &Spectra) -> Vec<f64> {
        let images: Vec<Spectrum> = self.images(state).collect();
        let mut values = vec![0.0; others.len()];
        self.add(
            others,
            &images,
            &vec![1.0 / images.len() as f64; images.len()],
            &mut values,
        );
        values
    }
}

/// Sums a [`ShiftKernel`] between each member of a library and any samples.
pub struct ShiftSum {
    pub kernel: Arc<ShiftKernel>,
    points: Spectra,
    /// Of the points of each member.
    weights: Vec<Vec<f64>>,
}

impl ShiftSum {
    pub fn new(kernel: Arc<ShiftKernel>, members: &[Points]) -> Self {
        let weights = |member: &Points| {
            member
                .weights
                .clone()
                .unwrap_or_else(|| vec![1.0; member.len()])
        };
        Self {
            points: kernel.spectra(members),
            weights: members.iter().map(weights).collect(),
            kernel,
        }
    }

    /// With each state as a member.
    pub fn of_states(kernel: Arc<ShiftKernel>, states: &Points) -> Self {
        Self {
            points: kernel.spectra(std::slice::from_ref(states)),
            weights: vec![vec![1.0]; states.len()],
            kernel,
        }
    }

    pub fn members(&self) -> usize {
        self.weights.len()
    }

    pub fn bytes(&self) -> f64 {
        self.points.bytes()
    }

    pub fn working_bytes(&self) -> f64 {
        let overlaps = &self.kernel.overlaps;
        (TILE_BYTES
            + 2 * self.kernel.group.order() * overlaps.spectrum_bytes()
            + 48 * overlaps.grid.size()) as f64
    }

    /// Of the first so many `members`.
    pub fn sums(&self, samples: &View, members: usize) -> Vec<f64> {
        let kernel = &self.kernel;
        let order = kernel.group.order();
        let tile = (TILE_BYTES / kernel.overlaps.spectrum_bytes().max(1)).clamp(1, 256);
        let mut totals = vec![0.0; self.weights[..members].iter().map(Vec::len).sum()];
        let mut probes = Vec::new();
        let mut weights = Vec::new();

        samples.for_each_state(|row, state| {
            probes.extend(kernel.images(state));
            weights.resize(probes.len(), samples.weight(row) / order as f64);
            if probes.len() >= tile || row + 1 == samples.len() {
                // A sum for each tile keeps the rounding of long records small.
                let mut sums = vec![0.0; totals.len()];
                for (probes, weights) in probes.chunks(tile).zip(weights.chunks(tile)) {
                    kernel.add(&self.points, probes, weights, &mut sums);
                }
                totals
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(total, sum)| *total += sum);
                probes.clear();
                weights.clear();
            }
        });

        let mut totals = totals.into_iter();
        let of_member = |weights: &Vec<f64>| {
            weights
                .iter()
                .zip(totals.by_ref())
                .map(|(weight, total)| weight * total)
                .sum()
        };
        self.weights[..members].iter().map(of_member).collect()
    }
}
