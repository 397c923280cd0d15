//! Turns the records of one chunk into counts. Nothing here branches on the data.

use std::ops::{AddAssign, SubAssign};

use super::cell::{Cell, Contender};
use super::sites::Sites;

pub struct Tally {
    /// For each contender, the samples whose record it holds.
    pub records: Vec<[u8; 8]>,
    /// The records that hold any sample.
    held: Vec<(u64, Contender)>,
    /// From the last size back: the samples that change hands at a size, and the offset of its counts.
    takers: Vec<(u64, usize)>,
    /// Samples that a position has yet to lose, and the last of the takers that has been applied to them.
    losers: Vec<(u64, u32, u32)>,
}

impl Tally {
    pub fn new(sites: &Sites) -> Self {
        let most = sites.orders.len() * sites.first_offsets.len() + 1;
        Self {
            records: vec![[0; 8]; most],
            held: vec![Default::default(); most],
            takers: vec![(0, 0); most],
            losers: vec![(0, 0, 0); most],
        }
    }

    /// Adds to `changes` what the records win and lose of the samples that are `present`.
    #[inline(always)]
    pub fn add<T: AddAssign + SubAssign>(
        &mut self,
        sites: &Sites,
        cell: &Cell,
        present: u64,
        changes: &mut [T],
        mass: impl Fn(u64) -> T,
    ) {
        let records = self.records[..cell.contenders.len()]
            .iter()
            .map(|&record| u64::from_le_bytes(record));
        let per_order = sites.counts_per_order();
        let backwards = cell.contenders.iter().zip(records).rev();

        // The start of the order's counts, and the samples that a later record of the order takes.
        let mut base = changes.len() - per_order;
        let mut taken = 0;
        if sites.sizes.len() == 1 {
            for (contender, record) in backwards {
                changes[base + contender.position()] += mass(record & present & !taken);
                taken = (taken | record) & !contender.first_mask();
                base = base.wrapping_sub(per_order & contender.first_mask() as usize);
            }
            return;
        }

        let held = &mut self.held[..];
        let mut count = 0;
        for (&contender, record) in backwards {
            held[count] = (record & present, contender);
            count += usize::from(record & present != 0);
        }

        // A record gains what it wins at its own size, and loses each sample at the next size that takes it.
        let first_offsets = &sites.first_offsets[..];
        let takers = &mut self.takers[..];
        let losers = &mut self.losers[..];
        let mut taker = 0;
        let mut taken_here = 0;
        let mut here = usize::MAX;

        for &(record, contender) in &held[..std::mem::take(&mut count)] {
            let position = contender.position();
            let offset = base + first_offsets[contender.position()];
            taker += usize::from(offset != here);
            taken_here &= u64::from(offset == here).wrapping_neg();
            let won = record & !taken_here;
            here = offset;
            taken_here |= record;
            takers[taker] = (taken_here, offset);
            changes[offset + position] += mass(won);
            losers[count] = (won & taken, position as u32, taker as u32);
            count += usize::from(won & taken != 0);
            taken = (taken | record) & !contender.first_mask();
            base = base.wrapping_sub(per_order & contender.first_mask() as usize);
        }

        while count > 0 {
            for index in 0..std::mem::take(&mut count) {
                let (samples, position, taker) = losers[index];
                let (taken, offset) = takers[taker as usize - 1];
                changes[offset + position as usize] -= mass(samples & taken);
                losers[count] = (samples & !taken, position, taker - 1);
                count += usize::from(samples & !taken != 0);
            }
        }
    }
}
