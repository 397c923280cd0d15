//! Products with the Jacobians of the pieces of a loop, for a system with no tangents of its own.
//!
//! The ends of the pieces are known, so a forward difference takes one integration where a central one takes three.

use std::ops::Range;

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap, finite};
use crate::numerics::stats::norm;

pub struct ForwardDifferences<'a> {
    pub cycle: &'a Cycle,
    /// Those at each start.
    pub units: &'a [f64],
    /// From [`FlowMap::ends`], at the accuracy that the products will have.
    pub ends: &'a [f64],
}

impl ForwardDifferences<'_> {
    /// What vectors of about unit length at the starts of some `pieces` have become at the next starts, all in their units.
    pub fn push_forward(
        &self,
        flow: &mut FlowMap,
        pieces: Range<usize>,
        vectors: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let (geometry, cycle) = (flow.geometry, self.cycle);
        let (system, dimension) = (geometry.system, geometry.dimension());
        let numbers = pieces.start * dimension..pieces.end * dimension;
        // The error of the difference is about h, and that of the noise ε/h.
        let first = geometry.in_units(cycle.starts[..dimension].to_vec());
        let size = norm(system.angles.own(&first)).max(1.0);
        let offset = 3.0 * (system.precision().noise * size).sqrt();

        let mut states = cycle.starts[numbers.clone()].to_vec();
        let changes = vectors.iter().zip(&self.units[numbers.clone()]);
        for (value, (change, unit)) in states.iter_mut().zip(changes) {
            *value += offset * change * unit;
        }
        flow.advance(&mut states, &cycle.durations[pieces.clone()], 0);
        if pieces.end == cycle.pieces() {
            let last = states.len() - dimension;
            geometry.turn_back(&mut states[last..], &cycle.turn);
        }

        let pairs = states
            .chunks(dimension)
            .zip(self.ends[numbers.clone()].chunks(dimension));
        let apart = pairs.flat_map(|(moved, end)| system.angles.difference(moved, end));
        let (earlier, later) = self.units.split_at(numbers.start + dimension);
        let images = apart.zip(later.iter().chain(earlier));
        finite(
            images
                .map(|(value, unit)| value / (offset * unit))
                .collect(),
        )
    }
}
