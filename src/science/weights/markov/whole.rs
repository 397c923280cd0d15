//! The counts at the size at which every order has the same members. They are found once for all orders.

use std::collections::BTreeMap;

use super::cell::Cell;
use super::distances::{Row, lower};
use super::mass::Mass;
use super::sites::Sites;
use crate::numerics::simd::Simd;

pub struct Whole {
    /// For each member, the samples that it alone is nearest to.
    alone: Vec<i64>,
    /// The samples that several members tie for, by those members.
    tied: BTreeMap<Vec<u16>, i64>,
    /// For each finalist, the samples of a chunk to which none is nearer.
    nearest: Vec<u64>,
}

impl Whole {
    pub fn new(sites: &Sites) -> Self {
        Self {
            alone: vec![0; sites.members],
            tied: BTreeMap::new(),
            nearest: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn add<S: Simd, const PARTS: usize>(
        &mut self,
        simd: S,
        cell: &Cell,
        rows: &[Row],
        present: u64,
        mass: impl Mass,
    ) {
        let rows = &rows[..cell.finalists];
        let Some(mut least) = rows.first().copied() else {
            return;
        };
        for row in rows {
            lower::<S, PARTS>(simd, &mut least, row);
        }

        let mut seen = 0;
        let mut tied = 0;
        self.nearest.clear();
        for mut row in rows.iter().copied() {
            let nearest = present & !lower::<S, PARTS>(simd, &mut row, &least);
            tied |= seen & nearest;
            seen |= nearest;
            self.nearest.push(nearest);
        }
        for (&member, nearest) in cell.members.iter().zip(&self.nearest) {
            self.alone[usize::from(member)] += mass.of(nearest & !tied).into();
        }
        self.add_ties(cell, tied, mass);
    }

    fn add_ties(&mut self, cell: &Cell, mut tied: u64, mass: impl Mass) {
        while tied != 0 {
            // One sample, and all others that the same members tie for.
            let sample = 1 << tied.trailing_zeros();
            let mut alike = tied;
            let mut members = Vec::new();
            for (&member, &nearest) in cell.members.iter().zip(&self.nearest) {
                if nearest & sample == 0 {
                    alike &= !nearest;
                } else {
                    alike &= nearest;
                    members.push(member);
                }
            }
            members.sort_unstable();
            *self.tied.entry(members).or_default() += mass.of(alike).into();
            tied &= !alike;
        }
    }

    /// By position.
    pub fn counts(&self, order: &[usize]) -> Vec<i64> {
        let mut positions = vec![0; self.alone.len()];
        for (position, &member) in order.iter().enumerate() {
            positions[member] = position;
        }
        let mut counts: Vec<i64> = order.iter().map(|&member| self.alone[member]).collect();
        for (members, mass) in &self.tied {
            let positions = members.iter().map(|&member| positions[usize::from(member)]);
            counts[positions.min().unwrap_or(0)] += mass;
        }
        counts
    }
}
