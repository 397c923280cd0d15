//! Holds the exponents of an orbit against Liouville's formula: they add up to the mean divergence of the flow.
//!
//! A direction that shrinks below rounding within one piece, or faster than an implicit step follows, has an exponent
//! that says only how the orbit was cut. So it changes with the cut, while those that are right stay.

use std::f64::consts::PI;

use super::failure::Failure;
use super::floquet::keep_leading;
use super::flow_map::{Cycle, FlowMap};
use crate::integrators::Method;
use crate::members::Multiplier;
use crate::state::symmetry::Symmetry;
use crate::system::{Accuracy, Divergence};

/// Exponents agree within this share of their size, and of the inverse period.
const AGREEMENT: f64 = 1e-5;
/// A piece that shrinks a direction by fewer factors of e leaves it well above rounding.
const SAFE_CONTRACTION: f64 = 12.0;
/// Each further try has this many times as many pieces, up to the limit.
const FINER: usize = 4;
const MAX_PIECES: usize = 1 << 14;

/// Of the multipliers that were `found`, which are all of the `cycle`, the leading ones that can be trusted: as a rule,
/// all. `compute` finds them again for another cut.
pub fn verified(
    flow: &mut FlowMap,
    cycle: &Cycle,
    mut found: Vec<Multiplier>,
    compute: impl Fn(&mut FlowMap, &Cycle) -> Result<Vec<Multiplier>, Failure>,
) -> Result<Vec<Multiplier>, Failure> {
    let (system, period) = (flow.geometry.system, cycle.period());
    let longest = cycle.durations.iter().copied().fold(0.0, f64::max);
    let is_safe = system.method == Method::Taylor
        && found
            .iter()
            .all(|one| one.exponent * longest > -SAFE_CONTRACTION);
    if !system.is_exact_flow() || (is_safe && !system.is_typed) {
        return Ok(found);
    }
    let total = Divergence::of(system, Accuracy::Best).map(|mut divergence| {
        let integrals = divergence.integrals(&cycle.starts, &cycle.durations);
        integrals.iter().sum::<f64>() / period
    });
    let total = total.filter(|total| total.is_finite());
    if total.is_none() && is_safe {
        return Ok(found);
    }

    let agree = |a: f64, b: f64, size: f64| (a - b).abs() <= AGREEMENT * (size + 1.0 / period);
    let sum = |some: &[Multiplier]| some.iter().map(|one| one.exponent).sum::<f64>();
    let mut pieces = cycle.pieces();
    loop {
        let size = found.iter().map(|one| one.exponent.abs()).sum();
        if total.is_some_and(|total| agree(sum(&found), total, size)) {
            return Ok(found);
        }
        pieces *= FINER;
        let finer = flow.divided(cycle, 0.0, pieces)?;
        let mut again = compute(flow, &finer)?;
        let stays = |(now, before): &(&Multiplier, &Multiplier)| {
            agree(now.exponent, before.exponent, now.exponent.abs())
        };
        let settled = again.iter().zip(&found).take_while(stays).count();

        match total {
            None if settled == again.len() => return Ok(again),
            Some(total) if settled + 1 == again.len() => {
                let element = &flow.geometry.group.elements[cycle.turn.element];
                again[settled] = Multiplier {
                    exponent: total - sum(&again[..settled]),
                    angle: last_angle(&again[..settled], element),
                };
                return Ok(again);
            }
            _ if pieces * FINER > MAX_PIECES => {
                keep_leading(&mut again, settled.min(found.len().saturating_sub(1)));
                return Some(again)
                    .filter(|kept| !kept.is_empty())
                    .ok_or(Failure::NoMultipliers);
            }
            _ => found = again,
        }
    }
}

/// A flow keeps the orientation, so the product of all multipliers has the sign of the `element` that closes the orbit.
fn last_angle(others: &[Multiplier], element: &Symmetry) -> f64 {
    let images = &element.0;
    let negations = images.iter().filter(|(_, is_negated)| *is_negated).count();
    let inversions = (0..images.len())
        .flat_map(|later| (0..later).filter(move |&earlier| images[earlier].0 > images[later].0));
    let negatives = others.iter().filter(|one| one.angle.cos() < 0.0).count();
    PI * ((negations + inversions.count() + negatives) % 2) as f64
}
