//! The leading multipliers of an orbit, by subspace iteration on all of its pieces at once.
//!
//! The neutral directions come first in each basis. They span a space that the orbit maps into itself, so leaving out
//! their rows and columns removes exactly their multipliers, which are ±1.

use super::failure::Failure;
use super::flow_map::{Cycle, FlowMap};
use super::liouville;
use super::shooting::{Shooting, Solver};
use super::{arnoldi, floquet};
use crate::members::Multiplier;
use crate::numerics::solvers::basis::Basis;
use crate::numerics::stats::dot;
use crate::system::Accuracy;

/// Without Jacobians, the first try carries so many vectors. Each further try doubles them.
pub const FIRST_VECTORS: usize = 16;
const MAX_VECTORS: usize = 512;
const MAX_ROUNDS: usize = 12;
/// A multiplier has settled if a further round changes its logarithm by less.
const SETTLED: f64 = 1e-6;

/// By falling size. With the dense solver all, and else all that expand and those after them that have settled.
///
/// An exact flow's pieces are cut into `parts` first: short ones keep the most contracting direction above rounding.
pub fn multipliers(
    shooting: &mut Shooting,
    cycle: &Cycle,
    parts: usize,
) -> Result<Vec<Multiplier>, Failure> {
    let flow = &mut shooting.flow;
    flow.accuracy = Accuracy::Best;
    let has_tangents = flow.geometry.system.has_tangents();
    if !has_tangents && flow.geometry.dimension() > FIRST_VECTORS {
        return arnoldi::multipliers(flow, cycle);
    }
    let dimension = flow.geometry.dimension();
    let cycle = &match flow.geometry.system.is_exact_flow() && parts > 1 {
        true => flow.divided(cycle, 0.0, parts * cycle.pieces())?,
        false => cycle.clone(),
    };

    let mut count = match shooting.solver {
        Solver::Dense => dimension,
        Solver::Krylov => FIRST_VECTORS.min(dimension),
    };
    let mut found = settled(flow, cycle, count)?;
    while count < dimension && found.last().is_none_or(|last| last.exponent >= 0.0) {
        if count >= MAX_VECTORS {
            return Err(Failure::NoMultipliers);
        }
        count = (2 * count).min(dimension);
        found = settled(flow, cycle, count)?;
    }
    let system = flow.geometry.system;
    if system.resolved_exponents() < system.own_dimension() {
        let along_orbit = usize::from(system.angles.clock().is_none());
        floquet::keep_leading(&mut found, system.resolved_exponents() - along_orbit);
    } else if count == dimension {
        let compute = |flow: &mut FlowMap, cycle: &Cycle| settled(flow, cycle, dimension);
        found = liouville::verified(flow, cycle, found, compute)?;
    }

    // Each conserved quantity has a multiplier at 1, across the level on which the orbit is kept.
    for _ in 0..shooting.invariants.count() {
        let from_one = |index: &usize| found[*index].distance_from_one(cycle.period());
        let nearest = (0..found.len()).min_by(|a, b| from_one(a).total_cmp(&from_one(b)));
        nearest.map(|nearest| found.remove(nearest));
    }
    match has_tangents {
        true => Ok(found),
        false => Ok(arnoldi::above_noise(flow.geometry.noise, cycle, found)),
    }
}

fn settled(flow: &mut FlowMap, cycle: &Cycle, count: usize) -> Result<Vec<Multiplier>, Failure> {
    let (dimension, pieces, period) = (flow.geometry.dimension(), cycle.pieces(), cycle.period());
    let ends = [&cycle.starts[dimension..], &cycle.starts[..dimension]].concat();
    let units = flow.units(cycle, &ends);
    let neutral = flow.neutral_for_multipliers(cycle, &units);
    let free = count.saturating_sub(neutral.len());
    if free == 0 {
        return Ok(Vec::new());
    }

    // Each vector holds all pieces. The images at the end of one piece lead to the basis of the next.
    let part =
        |vector: &[f64], piece: usize| vector[piece % pieces * dimension..][..dimension].to_vec();
    let mut images = vec![vec![0.0; units.len()]; free];
    let (mut earlier, mut agreed) = (Vec::new(), Vec::new());
    for pass in 1..=MAX_ROUNDS * pieces {
        let mut vectors = vec![Vec::with_capacity(units.len()); free];
        for piece in 0..pieces {
            let arrived = images.iter().map(|image| part(image, piece + pieces - 1));
            let basis = Basis::spanning(
                neutral
                    .iter()
                    .map(|vector| part(vector, piece))
                    .chain(arrived),
            );
            vectors
                .iter_mut()
                .zip(&basis.0[neutral.len()..])
                .for_each(|(vector, unit)| vector.extend(unit));
        }
        let pushed = vectors
            .iter()
            .map(|vector| flow.push_forward(cycle, &units, vector));
        images = pushed.collect::<Result<_, _>>()?;
        if pass % pieces != 0 && count < dimension {
            continue;
        }

        let mut factors = Vec::with_capacity(pieces * free * free);
        for piece in 0..pieces {
            let next = (piece + 1) % pieces * dimension;
            for image in images
                .iter()
                .map(|image| &image[piece * dimension..][..dimension])
            {
                factors.extend(vectors.iter().map(|vector| dot(image, &vector[next..])));
            }
        }
        let found = floquet::multipliers(&factors, free, period).ok_or(Failure::NoMultipliers)?;
        if count == dimension {
            return Ok(found);
        }

        agreed = floquet::agreeing(&found, &earlier, period, SETTLED);
        if 2 * agreed.len() >= free {
            break;
        }
        earlier = found;
    }
    Ok(agreed)
}
