//! The squared distances from a chunk of samples to the members of their cell, with a sample in each lane.

use super::cell::Cell;
use super::sites::Sites;
use crate::numerics::simd::{Keys, Simd, Wide};

/// The most samples in a chunk: the bits of a `u64`.
pub const CHUNK: usize = 64;

/// A distance for each sample as the bits of an `f32`, which order as the numbers do and compare faster.
pub type Row = [Keys; CHUNK / Keys::LANES];

/// A number for each sample, aligned for the widest vectors.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Exact([f64; CHUNK]);

pub struct Distances {
    /// For each variable.
    samples: Vec<Exact>,
    /// For each slot.
    exact: Vec<Exact>,
    rounded: Vec<Row>,
}

impl Distances {
    pub fn new(sites: &Sites) -> Self {
        Self {
            samples: vec![Exact([0.0; CHUNK]); sites.dimension],
            exact: vec![Exact([0.0; CHUNK]); sites.members],
            rounded: vec![[Keys([0; Keys::LANES]); _]; sites.members],
        }
    }

    /// Fills the first `PARTS` keys of a row for each slot. Each of `samples` starts with a state.
    #[inline(always)]
    pub fn measure<'a, S: Simd, const PARTS: usize>(
        &mut self,
        simd: S,
        sites: &Sites,
        cell: &Cell,
        samples: impl ExactSizeIterator<Item = &'a [f64]>,
    ) -> &[Row] {
        let lanes = samples.len().next_multiple_of(Wide::<S>::LANES).min(CHUNK);
        for (lane, sample) in samples.enumerate() {
            for (variable, &value) in self.samples.iter_mut().zip(sample) {
                variable.0[lane] = value;
            }
        }
        // A constant lets the compiler unroll the commonest case.
        match sites.dimension {
            3 => self.find_nearest_points(simd, sites, cell, lanes, 3),
            dimension => self.find_nearest_points(simd, sites, cell, lanes, dimension),
        }

        let rescale = sites.rescale;
        let rounded = &mut self.rounded[..cell.members.len()];
        for (rounded, exact) in rounded.iter_mut().zip(&self.exact) {
            for (keys, exact) in rounded[..PARTS]
                .iter_mut()
                .zip(exact.0.chunks_exact(Keys::LANES))
            {
                let mut part = [0; Keys::LANES];
                for (bit, square) in exact.iter().enumerate() {
                    part[Keys::lane_of::<S>(bit)] = ((square * rescale) as f32).to_bits() as i32;
                }
                *keys = Keys(part);
            }
        }
        rounded
    }

    /// Going by points, not by members, leaves no loop of unpredictable length.
    #[inline(always)]
    fn find_nearest_points<S: Simd>(
        &mut self,
        simd: S,
        sites: &Sites,
        cell: &Cell,
        lanes: usize,
        dimension: usize,
    ) {
        let samples = &self.samples[..dimension];
        let exact = &mut self.exact[..cell.members.len()];
        for row in &mut *exact {
            // Or with AVX-512 the compiler fills several rows at once, by scatters that are far slower.
            std::hint::black_box(row).0 = [f64::INFINITY; CHUNK];
        }

        for &(slot, point) in &cell.points {
            let point = &sites.coordinates[point as usize * dimension..][..dimension];
            let least = &mut exact[usize::from(slot)].0;
            for start in (0..lanes).step_by(Wide::<S>::LANES) {
                let mut square = Wide::splat(simd, 0.0);
                for (row, &coordinate) in samples.iter().zip(point) {
                    let gap = Wide::load(simd, &row.0[start..]) - Wide::splat(simd, coordinate);
                    square = gap.mul_add(gap, square);
                }
                let nearest = square.min(Wide::load(simd, &least[start..]));
                least[start..][..Wide::<S>::LANES].copy_from_slice(nearest.lanes());
            }
        }
    }
}

/// Takes the distances of `row` that are less than the `least` so far, and returns a bit for each of them.
#[inline(always)]
pub fn lower<S: Simd, const PARTS: usize>(simd: S, least: &mut Row, row: &Row) -> u64 {
    let mut bits = 0;
    for part in 0..PARTS {
        bits |= u64::from(least[part].lower_to(simd, &row[part])) << (part * Keys::LANES);
    }
    bits
}
