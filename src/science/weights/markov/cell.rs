//! What the samples in one box must be compared with.

use super::rivals::{Rivals, by_member};
use super::sites::Sites;

/// A member that can take samples from those before it in one order.
#[derive(Clone, Copy)]
pub struct Contender {
    /// Among the cell's members.
    pub slot: u16,
    pub position: u16,
}

#[derive(Default)]
pub struct Cell {
    /// The member in each slot.
    pub members: Vec<u16>,
    /// The first so many slots hold the members that can be nearest of all. None, unless the sites have a `whole`.
    pub finalists: usize,
    /// The slot of the member, and the point.
    pub points: Vec<(u16, u32)>,
    /// Each order with its number of contenders. They are sorted by that, so that the processor foresees where the loops
    /// over contenders end.
    orders: Vec<(u32, u16)>,
    contenders: Vec<Contender>,
}

/// About what one cell takes, with its share of the tree and of the lists above it.
pub fn bytes(orders: usize, sizes: &[usize], members: usize) -> f64 {
    let contenders = sizes[sizes.len() - 1].min(if sizes.len() == 1 { 6 } else { 16 });
    (orders * (8 + 4 * contenders) + 32 * members + 512) as f64
}

impl Cell {
    /// Without bounds, every member contends.
    pub fn new(sites: &Sites, candidates: &[u32], bounds: Option<&[[f64; 2]]>) -> Self {
        let mut points: Vec<&[u32]> = vec![&[]; sites.members];
        by_member(sites, candidates)
            .for_each(|own| points[sites.owners[own[0] as usize] as usize] = own);
        let mut rivals = bounds.map(|bounds| Rivals::new(sites, &points, bounds));
        let mut members = Vec::new();
        let mut slots = vec![None; sites.members];
        let mut slot_of = |member: usize| {
            *slots[member].get_or_insert_with(|| {
                members.push(member as u16);
                members.len() as u16 - 1
            })
        };

        let finalists = match (sites.whole, &mut rivals) {
            (None, _) => Vec::new(),
            (Some(_), Some(rivals)) => rivals.finalists(),
            (Some(_), None) => sites.orders[0].clone(),
        };
        for &member in &finalists {
            slot_of(member);
        }

        let mut positions: Vec<usize> = (0..sites.first_offsets.len()).collect();
        let mut unsorted = Vec::new();
        let mut lists = Vec::new();
        for (index, order) in sites
            .orders
            .iter()
            .enumerate()
            .filter(|_| !sites.sizes.is_empty())
        {
            let count = match &mut rivals {
                Some(rivals) => rivals.contenders(order, &mut positions),
                None => positions.len(),
            };
            lists.push((count, index, unsorted.len()));
            unsorted.extend(positions[..count].iter().map(|&position| Contender {
                slot: slot_of(order[position]),
                position: position as u16,
            }));
        }
        lists.sort_by_key(|&(count, ..)| count);
        let mut contenders = Vec::with_capacity(unsorted.len());
        for &(count, _, first) in &lists {
            contenders.extend_from_slice(&unsorted[first..first + count]);
        }

        let of_slot = |(slot, &member): (usize, &u16)| {
            points[usize::from(member)]
                .iter()
                .map(move |&point| (slot as u16, point))
        };
        let mut points: Vec<_> = members.iter().enumerate().flat_map(of_slot).collect();
        points.shrink_to_fit();
        Self {
            members,
            finalists: finalists.len(),
            points,
            orders: lists
                .iter()
                .map(|&(count, index, _)| (index as u32, count as u16))
                .collect(),
            contenders,
        }
    }

    /// Each order with its contenders, by position. There is at least one.
    #[inline(always)]
    pub fn contests(&self) -> impl Iterator<Item = (usize, &[Contender])> {
        let mut rest = &self.contenders[..];
        self.orders.iter().map(move |&(order, count)| {
            let contenders;
            (contenders, rest) = rest.split_at(usize::from(count));
            (order as usize, contenders)
        })
    }
}
