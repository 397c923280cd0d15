//! Counts the winners among up to 64 samples of one cell, with a sample in each lane and each bit.

use super::Sites;
use super::cell::{Cell, Contender};
use crate::points::View;
use crate::simd::{MAX_LANES, Simd, Wide, less_than_bits};

pub const CHUNK: usize = 64;

/// One number for each sample of a chunk, aligned for the widest vectors.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row<T>([T; CHUNK]);

pub struct Counter<'a> {
    sites: &'a Sites,
    unit: f64,
    /// For each order, size and position: the count less that at the size before.
    changes: Vec<i64>,
    samples: Vec<Row<f64>>,
    /// The squared distance to each of the cell's members.
    exact: Vec<Row<f64>>,
    rounded: Vec<Row<f32>>,
    /// For each contender, the samples to which it is nearer than all before it.
    records: Vec<u64>,
    /// Disjoint sets of samples, each with the offset of the size at which it next changes hands.
    takeovers: Vec<(u64, usize)>,
}

impl<'a> Counter<'a> {
    pub fn new(sites: &'a Sites, unit: f64) -> Self {
        Self {
            sites,
            unit,
            changes: vec![0; sites.orders.len() * sites.counts_per_order()],
            samples: vec![Row([0.0; CHUNK]); sites.dimension],
            exact: vec![Row([0.0; CHUNK]); sites.members],
            rounded: vec![Row([0.0; CHUNK]); sites.members],
            records: vec![0; sites.stages.len()],
            takeovers: vec![(0, 0); CHUNK + 1],
        }
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, cell: &Cell, chunk: &View) {
        for (row, column) in self.samples.iter_mut().zip(&chunk.columns) {
            row.0[..column.len()].copy_from_slice(column);
        }
        let present = u64::MAX >> (CHUNK - chunk.len());
        if let Some(weights) = chunk.weights {
            let masses: Vec<i64> = weights.iter().map(|weight| (weight * self.unit).round() as i64).collect();
            let mass = |mut bits: u64| {
                let mut total = 0;
                while bits != 0 {
                    total += masses[bits.trailing_zeros() as usize];
                    bits &= bits - 1;
                }
                total
            };
            return self.add_lanes::<S, CHUNK>(simd, cell, present, mass);
        }
        let mass = |bits: u64| i64::from(bits.count_ones());
        match chunk.len().div_ceil(MAX_LANES) {
            1 => self.add_lanes::<S, 16>(simd, cell, present, mass),
            2 => self.add_lanes::<S, 32>(simd, cell, present, mass),
            3 => self.add_lanes::<S, 48>(simd, cell, present, mass),
            _ => self.add_lanes::<S, 64>(simd, cell, present, mass),
        }
    }

    #[inline(always)]
    fn add_lanes<S: Simd, const LANES: usize>(
        &mut self,
        simd: S,
        cell: &Cell,
        present: u64,
        mass: impl Fn(u64) -> i64,
    ) {
        match self.sites.dimension {
            3 => self.measure::<S, LANES>(simd, cell, 3),
            dimension => self.measure::<S, LANES>(simd, cell, dimension),
        }
        let (sites, mut rest) = (self.sites, &cell.contenders[..]);
        let per_order = sites.counts_per_order();
        for &(order, count) in &cell.races {
            let contenders;
            (contenders, rest) = rest.split_at(count.into());
            let records = &mut self.records[..contenders.len()];
            find_records::<S, LANES>(simd, &self.rounded, contenders, records);
            let changes = &mut self.changes[order as usize * per_order..][..per_order];
            if sites.sizes.len() == 1 {
                // A sample goes to its last record.
                let mut open = present;
                for (contender, &record) in contenders.iter().zip(&*records).rev() {
                    changes[usize::from(contender.position)] += mass(record & open);
                    open &= !record;
                }
                continue;
            }
            // A record holds its samples from its own size until the size of their next record.
            let mut sets = 0;
            for (contender, &record) in contenders.iter().zip(&*records).rev() {
                let (record, position) = (record & present, usize::from(contender.position));
                if record == 0 {
                    continue;
                }
                let offset = sites.offsets[sites.stages[position]];
                changes[offset + position] += mass(record);
                let mut kept = 0;
                for set in 0..sets {
                    let (samples, later) = self.takeovers[set];
                    changes[later + position] -= mass(samples & record);
                    self.takeovers[kept] = (samples & !record, later);
                    kept += usize::from(samples & !record != 0);
                }
                self.takeovers[kept] = (record, offset);
                sets = kept + 1;
            }
        }
    }

    /// Fills `rounded`. Going by points, not by members, leaves no loop of unpredictable length.
    #[inline(always)]
    fn measure<S: Simd, const LANES: usize>(&mut self, simd: S, cell: &Cell, dimension: usize) {
        for row in &mut self.exact[..cell.slots] {
            row.0[..LANES].fill(f64::INFINITY);
        }
        let samples = &self.samples[..dimension];
        for &(slot, point) in &cell.points {
            let point = &self.sites.coordinates[point as usize * dimension..][..dimension];
            let least = &mut self.exact[usize::from(slot)].0;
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
        for (rounded, exact) in self.rounded.iter_mut().zip(&self.exact[..cell.slots]) {
            for lane in 0..LANES {
                rounded.0[lane] = (exact.0[lane] * self.sites.rescale) as f32;
            }
        }
    }

    pub fn finish(mut self) -> Vec<i64> {
        let Sites { sizes, offsets, .. } = self.sites;
        for counts in self.changes.chunks_mut(self.sites.counts_per_order()) {
            for stage in 1..sizes.len() {
                for position in 0..sizes[stage - 1] {
                    counts[offsets[stage] + position] += counts[offsets[stage - 1] + position];
                }
            }
        }
        self.changes
    }
}

#[inline(always)]
fn find_records<S: Simd, const LANES: usize>(
    simd: S,
    rows: &[Row<f32>],
    contenders: &[Contender],
    records: &mut [u64],
) {
    let vectors = LANES / S::F32_LANES;
    let mut least = [simd.splat_f32s(0.0); LANES];
    least[..vectors].copy_from_slice(&S::as_simd_f32s(&rows[usize::from(contenders[0].slot)].0).0[..vectors]);
    records[0] = u64::MAX;
    for (contender, record) in contenders[1..].iter().zip(&mut records[1..]) {
        let row = S::as_simd_f32s(&rows[usize::from(contender.slot)].0).0;
        *record = 0;
        for vector in 0..vectors {
            *record |= less_than_bits(simd, row[vector], least[vector]) << (vector * S::F32_LANES);
            least[vector] = simd.min_f32s(row[vector], least[vector]);
        }
    }
}
