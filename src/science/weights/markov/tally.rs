//! Counts at several sizes. A record gains its samples at the first size that includes it, and loses each of them at the
//! size of the next record that takes it. Nothing here branches on the samples.

use super::cell::{Cell, Contender};
use super::distances::{Row, lower};
use super::mass::Mass;
use super::sites::Sites;
use crate::numerics::simd::Simd;

/// Records are settled when there are so many, while they are in the cache.
const BATCH: usize = 512;
/// Most records have lost all their samples to the next so many.
const STEPS: usize = 3;

#[derive(Clone, Copy, Default)]
struct Record {
    samples: u64,
    /// Of the counts of its order at its first size.
    offset: usize,
    position: usize,
}

/// A record that has samples left to lose.
#[derive(Clone, Copy, Default)]
struct Loser {
    samples: u64,
    position: u32,
    /// The first record that has yet to take any.
    taker: u32,
}

pub struct Tally {
    /// Those that hold any sample, order after order. The first of an order holds all, so it ends those of the order
    /// before. That is no loss, so its offset lies beyond the real counts.
    records: Vec<Record>,
    losers: Vec<Loser>,
}

impl Tally {
    pub fn new(sites: &Sites) -> Self {
        let most = BATCH + sites.first_offsets.len() + 1 + STEPS;
        Self {
            records: vec![Record::default(); most],
            losers: vec![Loser::default(); most],
        }
    }

    /// Adds to `changes` what the contenders win and lose of the samples that are `present`.
    #[inline(always)]
    #[expect(clippy::too_many_arguments)]
    pub fn add<S: Simd, const PARTS: usize, M: Mass>(
        &mut self,
        simd: S,
        sites: &Sites,
        cell: &Cell,
        rows: &[Row],
        present: u64,
        changes: &mut [M::Count],
        mass: M,
    ) {
        let per_order = sites.counts_per_order();
        let beyond = sites.orders.len() * per_order;
        let first_offsets = &sites.first_offsets[..];
        let first = |position: u16| Record {
            samples: present,
            offset: beyond,
            position: usize::from(position),
        };
        let mut count = 0;

        for (order, contenders) in cell.contests() {
            let records = &mut self.records[..];
            let offset = |position: u16| order * per_order + first_offsets[usize::from(position)];
            let Contender { slot, position } = contenders[0];
            let mut least = rows[usize::from(slot)];
            changes[offset(position) + usize::from(position)] += mass.of(present);
            records[count] = first(position);
            count += 1;

            for &Contender { slot, position } in &contenders[1..] {
                let samples =
                    present & lower::<S, PARTS>(simd, &mut least, &rows[usize::from(slot)]);
                records[count] = Record {
                    samples,
                    offset: offset(position),
                    position: usize::from(position),
                };
                count += usize::from(samples != 0);
            }
            if count > BATCH {
                records[count] = first(0);
                self.settle(std::mem::take(&mut count), changes, mass);
            }
        }
        self.records[count] = first(0);
        self.settle(count, changes, mass);
    }

    #[inline(always)]
    fn settle<M: Mass>(&mut self, count: usize, changes: &mut [M::Count], mass: M) {
        let losers = &mut self.losers[..];
        let records = &self.records[..];
        let mut waiting = 0;
        for (index, window) in records[..count + STEPS].windows(1 + STEPS).enumerate() {
            let Record {
                mut samples,
                offset,
                position,
            } = window[0];
            changes[offset + position] += mass.of(samples);
            for taker in &window[1..] {
                changes[taker.offset + position] -= mass.of(samples & taker.samples);
                samples &= !taker.samples;
            }
            losers[waiting] = Loser {
                samples,
                position: position as u32,
                taker: (index + 1 + STEPS) as u32,
            };
            waiting += usize::from(samples != 0);
        }

        while waiting > 0 {
            for index in 0..std::mem::take(&mut waiting) {
                let Loser {
                    mut samples,
                    position,
                    taker,
                } = losers[index];
                for taker in &records[taker as usize..][..STEPS] {
                    changes[taker.offset + position as usize] -= mass.of(samples & taker.samples);
                    samples &= !taker.samples;
                }
                losers[waiting] = Loser {
                    samples,
                    position,
                    taker: taker + STEPS as u32,
                };
                waiting += usize::from(samples != 0);
            }
        }
    }
}
