//! The leading multipliers of an orbit of a system with many variables and no tangents, by the periodic Arnoldi method (Kressner 2006).
//!
//! A vector goes round the orbit piece by piece, and at each start its new part joins a basis. The factors of the monodromy
//! matrix are thus known one by one, so small multipliers survive beside large ones. Two vectors take turns, since the
//! multipliers of a symmetric orbit can be double. The neutral directions come first in each basis, and are left out.

use super::failure::Failure;
use super::floquet;
use super::flow_map::{Cycle, FlowMap};
use super::jacobians::ForwardDifferences;
use crate::members::Multiplier;
use crate::numerics::solvers::basis::Basis;
use crate::numerics::stats::dot;

const BAND: usize = 2;
/// The multipliers are first sought among so many vectors, and then whenever those have grown by a fifth.
const FIRST_VECTORS: usize = 16;
const MAX_VECTORS: usize = 400;
/// A multiplier has settled if more vectors change its logarithm by less than this, or than the noise of differences.
const SETTLED: f64 = 1e-4;
/// So many that contract must have settled, which leaves little room for one that expands to be missed.
const CONTRACTING: usize = 4;

/// Without those that shrink so much in one piece of the `cycle` that differences lose them. The first always stays.
pub fn above_noise(noise: f64, cycle: &Cycle, mut found: Vec<Multiplier>) -> Vec<Multiplier> {
    let least_factor = 10.0 * noise.sqrt();
    let floor = libm::log(least_factor) * cycle.pieces() as f64 / cycle.period();
    found.truncate(found.partition_point(|one| one.exponent > floor).max(1));
    found
}

/// By falling size: all that expand, and those after them that have settled.
pub fn multipliers(flow: &mut FlowMap, cycle: &Cycle) -> Result<Vec<Multiplier>, Failure> {
    let (noise, dimension) = (flow.geometry.noise, flow.geometry.dimension());
    let (pieces, period) = (cycle.pieces(), cycle.period());
    let ends = flow.ends(&[cycle], 0, |_| ()).remove(0)?;
    let units = flow.units(cycle, &ends);
    let neutral = flow.neutral_for_multipliers(cycle, &units);
    let jacobians = ForwardDifferences {
        cycle,
        units: &units,
        ends: &ends,
    };

    let basis_at = |piece: usize| {
        let own = |direction: &Vec<f64>| direction[piece * dimension..][..dimension].to_vec();
        Basis::spanning(neutral.iter().map(own))
    };
    let mut bases = Vec::from_iter((0..pieces).map(basis_at));
    (0..BAND).for_each(|_| bases[0].grow(vec![0.0; dimension]));
    // For each piece and vector, its image in the next basis.
    let mut columns = vec![Vec::<Vec<f64>>::new(); pieces];

    let tolerance = SETTLED.max(100.0 * noise.sqrt());
    let (mut earlier, mut next_look) = (Vec::new(), FIRST_VECTORS);
    let most = MAX_VECTORS.min(dimension - neutral.len());
    for size in 1..=most {
        for (piece, columns) in columns.iter_mut().enumerate() {
            let vector = &bases[piece].0[neutral.len() + size - 1];
            let image = jacobians.push_forward(flow, piece..piece + 1, vector)?;
            let next = &mut bases[(piece + 1) % pieces];
            next.grow(image.clone());
            let free = next.0[neutral.len()..].iter();
            columns.push(free.map(|unit| dot(unit, &image)).collect());
        }
        if size < next_look.min(most) {
            continue;
        }

        next_look = size + (size / 5).max(2 * BAND);
        let padded = |column: &Vec<f64>| {
            let mut column = column.clone();
            column.resize(size, 0.0);
            column
        };
        let factors = Vec::from_iter(columns.iter().flatten().flat_map(padded));
        let found = floquet::multipliers(&factors, size, period).ok_or(Failure::NoMultipliers)?;
        let found = above_noise(noise, cycle, found);
        let agreed = floquet::agreeing(&found, &earlier, period, tolerance);
        let contracting = agreed.iter().filter(|one| one.exponent < 0.0).count();
        if contracting >= CONTRACTING || agreed.len() == found.len() {
            return Ok(agreed);
        }
        if size + neutral.len() == dimension {
            return Ok(found);
        }
        earlier = found;
    }
    Err(Failure::NoMultipliers)
}
