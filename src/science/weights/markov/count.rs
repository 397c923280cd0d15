//! Finds the winners among up to 64 samples of one cell, with a sample in each lane and each bit.
//!
//! A contender holds the *record* for a sample if it is nearer than all before it in its order. At each size,
//! a sample goes to its last record within that size.

use super::cell::Cell;
use super::distances::{CHUNK, Distances, Row, lower};
use super::mass::{Count, Mass};
use super::sites::Sites;
use super::tally::Tally;
use super::whole::Whole;
use crate::numerics::simd::{Keys, Simd};

pub struct Counter<'a, C> {
    sites: &'a Sites,
    /// For each order, size and position: the count less that at the size before. Then room for [`Tally`] to write in.
    changes: Vec<C>,
    distances: Distances,
    /// For each contender of one order, the samples whose record it holds.
    records: Vec<u64>,
    tally: Tally,
    whole: Whole,
}

impl<'a, C: Count> Counter<'a, C> {
    pub fn new(sites: &'a Sites) -> Self {
        Self {
            sites,
            changes: vec![C::default(); (sites.orders.len() + 1) * sites.counts_per_order()],
            distances: Distances::new(sites),
            records: vec![0; sites.first_offsets.len()],
            tally: Tally::new(sites),
            whole: Whole::new(sites),
        }
    }

    /// Takes rows of `width` numbers, which start with a state.
    #[inline(always)]
    pub fn add<S: Simd>(
        &mut self,
        simd: S,
        cell: &Cell,
        rows: &[f64],
        width: usize,
        mass: impl Mass<Count = C>,
    ) {
        if rows.len() <= Keys::LANES * width {
            self.add_in_parts::<S, 1>(simd, cell, rows, width, mass);
        } else {
            self.add_in_parts::<S, 2>(simd, cell, rows, width, mass);
        }
    }

    #[inline(always)]
    fn add_in_parts<S: Simd, const PARTS: usize>(
        &mut self,
        simd: S,
        cell: &Cell,
        rows: &[f64],
        width: usize,
        mass: impl Mass<Count = C>,
    ) {
        let sites = self.sites;
        let present = u64::MAX >> (CHUNK - rows.len() / width);
        let rows = self
            .distances
            .measure::<S, PARTS>(simd, sites, cell, rows.chunks_exact(width));
        self.whole.add::<S, PARTS>(simd, cell, rows, present, mass);

        if sites.sizes.len() == 1 {
            count_winners::<S, PARTS, _>(
                simd,
                cell,
                rows,
                present,
                &mut self.records,
                &mut self.changes,
                mass,
            );
        } else {
            self.tally.add::<S, PARTS, _>(
                simd,
                sites,
                cell,
                rows,
                present,
                &mut self.changes,
                mass,
            );
        }
    }

    /// By order, then size, then position.
    pub fn finish(self) -> Vec<i64> {
        let Sites {
            sizes,
            offsets,
            orders,
            whole,
            ..
        } = self.sites;
        let per_order = self.sites.counts_per_order();
        let mut counts = Vec::with_capacity(orders.len() * (per_order + whole.unwrap_or(0)));

        for (index, order) in orders.iter().enumerate() {
            let first = counts.len();
            counts.extend(
                self.changes[index * per_order..][..per_order]
                    .iter()
                    .map(|&change| change.into()),
            );
            for stage in 1..sizes.len() {
                for position in first..first + sizes[stage - 1] {
                    counts[offsets[stage] + position] += counts[offsets[stage - 1] + position];
                }
            }
            if whole.is_some() {
                counts.extend(self.whole.counts(order));
            }
        }
        counts
    }
}

/// At one size, where only the last record of each sample counts.
#[inline(always)]
fn count_winners<S: Simd, const PARTS: usize, M: Mass>(
    simd: S,
    cell: &Cell,
    rows: &[Row],
    present: u64,
    records: &mut [u64],
    counts: &mut [M::Count],
    mass: M,
) {
    let size = records.len();
    for (order, contenders) in cell.contests() {
        let (first, later) = (contenders[0], &contenders[1..]);
        let records = &mut records[..later.len()];
        let mut least = rows[usize::from(first.slot)];
        for (contender, record) in later.iter().zip(&mut *records) {
            *record = lower::<S, PARTS>(simd, &mut least, &rows[usize::from(contender.slot)]);
        }

        let counts = &mut counts[order * size..][..size];
        let mut left = present;
        for (contender, &record) in later.iter().zip(&*records).rev() {
            counts[usize::from(contender.position)] += mass.of(record & left);
            left &= !record;
        }
        counts[usize::from(first.position)] += mass.of(left);
    }
}
