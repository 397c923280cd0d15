//! Finds the winners among up to 64 samples of one cell, with a sample in each lane and each bit.
//!
//! A contender holds the *record* for a sample if it is nearer than all before it in its order. At each size,
//! a sample goes to its last record within that size.

use super::cell::Cell;
use super::sites::Sites;
use super::tally::Tally;
use crate::simd::{MAX_LANES, Simd, Wide, less_than_bits};

pub const CHUNK: usize = 64;

/// One number for each sample of a chunk, aligned for the widest vectors.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row<T>([T; CHUNK]);

pub struct Counter<'a> {
    sites: &'a Sites,
    unit: f64,
    /// For each order, size and position: the count less that at the size before. Narrow, to stay in the cache.
    counts: Vec<i32>,
    /// The same for samples with weights.
    masses: Vec<i64>,
    samples: Vec<Row<f64>>,
    /// The squared distance to each of the cell's members.
    exact: Vec<Row<f64>>,
    /// The same as the bits of an `f32`, which order as the numbers do and compare faster.
    rounded: Vec<Row<i32>>,
    tally: Tally,
}

impl<'a> Counter<'a> {
    pub fn new(sites: &'a Sites, unit: f64) -> Self {
        Self {
            sites,
            unit,
            counts: vec![0; sites.orders.len() * sites.counts_per_order()],
            masses: Vec::new(),
            samples: vec![Row([0.0; CHUNK]); sites.dimension],
            exact: vec![Row([0.0; CHUNK]); sites.members],
            rounded: vec![Row([0; CHUNK]); sites.members],
            tally: Tally::new(sites),
        }
    }

    /// Takes rows of `width` numbers: a state, then its weight if it has one.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, cell: &Cell, rows: &[f64], width: usize) {
        for (variable, lanes) in self.samples.iter_mut().enumerate() {
            lanes
                .0
                .iter_mut()
                .zip(rows.chunks_exact(width))
                .for_each(|(lane, row)| *lane = row[variable]);
        }

        let count = rows.len() / width;
        match count.div_ceil(MAX_LANES) {
            1 => self.find_records::<S, 16>(simd, cell),
            2 => self.find_records::<S, 32>(simd, cell),
            3 => self.find_records::<S, 48>(simd, cell),
            _ => self.find_records::<S, 64>(simd, cell),
        }

        let present = u64::MAX >> (CHUNK - count);
        if width == self.sites.dimension {
            return self
                .tally
                .add(self.sites, cell, present, &mut self.counts, |bits| {
                    bits.count_ones() as i32
                });
        }

        let masses: Vec<i64> = rows
            .chunks_exact(width)
            .map(|row| (row[width - 1] * self.unit).round() as i64)
            .collect();
        self.masses.resize(self.counts.len(), 0);
        self.tally
            .add(self.sites, cell, present, &mut self.masses, |mut bits| {
                let mut total = 0;
                while bits != 0 {
                    total += masses[bits.trailing_zeros() as usize];
                    bits &= bits - 1;
                }
                total
            });
    }

    /// Fills `rounded`. Going by points, not by members, leaves no loop of unpredictable length.
    #[inline(always)]
    fn measure<S: Simd, const LANES: usize>(&mut self, simd: S, cell: &Cell, dimension: usize) {
        let samples = &self.samples[..dimension];
        let exact = &mut self.exact[..cell.slots];
        let Sites {
            coordinates,
            rescale,
            ..
        } = self.sites;
        for row in &mut *exact {
            row.0[..LANES].fill(f64::INFINITY);
        }

        for &(slot, point) in &cell.points {
            let point = &coordinates[point as usize * dimension..][..dimension];
            let least = &mut exact[usize::from(slot)].0;
            for start in (0..LANES).step_by(Wide::<S>::LANES) {
                let mut square = Wide::splat(simd, 0.0);
                for (row, &coordinate) in samples.iter().zip(point) {
                    let gap = Wide::load(simd, &row.0[start..]) - Wide::splat(simd, coordinate);
                    square = gap.mul_add(gap, square);
                }
                let nearest = square.min(Wide::load(simd, &least[start..]));
                least[start..][..Wide::<S>::LANES].copy_from_slice(nearest.lanes());
            }
        }

        let rescale = Wide::splat(simd, *rescale);
        for (rounded, exact) in self.rounded.iter_mut().zip(&*exact) {
            for start in (0..LANES).step_by(Wide::<S>::LANES) {
                let squares = Wide::load(simd, &exact.0[start..]) * rescale;
                for (out, &square) in rounded.0[start..].iter_mut().zip(squares.lanes()) {
                    *out = (square as f32).to_bits() as i32;
                }
            }
        }
    }

    #[inline(always)]
    fn find_records<S: Simd, const LANES: usize>(&mut self, simd: S, cell: &Cell) {
        match self.sites.dimension {
            3 => self.measure::<S, LANES>(simd, cell, 3),
            dimension => self.measure::<S, LANES>(simd, cell, dimension),
        }

        let rows = &self.rounded[..];
        let mut least = [simd.splat_i32s(0); LANES];
        // The bits of a vector are stored as soon as they fill a byte, which is cheaper than merging them.
        let part_lanes = S::I32_LANES.max(8);
        let vectors = part_lanes / S::I32_LANES;
        let bytes = part_lanes / 8;
        for (contender, record) in cell.contenders.iter().zip(&mut self.tally.records) {
            let row = S::as_simd_i32s(&rows[usize::from(contender.slot)].0).0;
            let restart = simd.splat_i32s(contender.first_mask() as i32 & i32::MAX);
            for part in 0..LANES / part_lanes {
                let mut bits = 0;
                for vector in part * vectors..(part + 1) * vectors {
                    let before = simd.or_i32s(least[vector], restart);
                    bits |= less_than_bits(simd, row[vector], before)
                        << (vector % vectors * S::I32_LANES);
                    least[vector] = simd.min_i32s(row[vector], before);
                }
                record[part * bytes..][..bytes].copy_from_slice(&bits.to_le_bytes()[..bytes]);
            }
        }
    }

    pub fn finish(self) -> Vec<i64> {
        let Sites { sizes, offsets, .. } = self.sites;
        let mut counts: Vec<i64> = self.counts.into_iter().map(i64::from).collect();
        counts
            .iter_mut()
            .zip(self.masses)
            .for_each(|(count, mass)| *count += mass);
        for counts in counts.chunks_mut(self.sites.counts_per_order()) {
            for stage in 1..sizes.len() {
                for position in 0..sizes[stage - 1] {
                    counts[offsets[stage] + position] += counts[offsets[stage - 1] + position];
                }
            }
        }
        counts
    }
}
