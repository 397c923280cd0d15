//! The leading multipliers of an orbit, by subspace iteration on all of its pieces at once.
//!
//! The directions along the orbit and along the shifts come first in each basis. They span a space that the orbit maps
//! into itself, so leaving out their rows and columns removes exactly their multipliers, which are ±1.

use faer::Mat;

use super::cycle::{Cycle, Mover};
use super::krylov::Basis;
use crate::members::shooting::{Accuracy, Failure};
use crate::members::{Multiplier, floquet};
use crate::numerics::stats::dot;

/// The first try carries so many vectors. Each further try doubles them.
const FIRST_VECTORS: usize = 16;
const MAX_VECTORS: usize = 512;
const MAX_ROUNDS: usize = 12;
/// A multiplier has settled if a further round changes its logarithm by less.
const SETTLED: f64 = 1e-6;
const NOT_FOUND: Failure = "its multipliers were not found";

/// By falling size: all that expand, and those after them that have settled.
pub fn multipliers(mover: &mut Mover, cycle: &Cycle) -> Result<Vec<Multiplier>, Failure> {
    let dimension = mover.setting.dimension();
    let mut count = FIRST_VECTORS.min(dimension);
    loop {
        let found = settled(mover, cycle, count)?;
        if count == dimension || found.last().is_some_and(|last| last.exponent < 0.0) {
            return Ok(found);
        }
        if count >= MAX_VECTORS {
            return Err(NOT_FOUND);
        }
        count = (2 * count).min(dimension);
    }
}

fn settled(mover: &mut Mover, cycle: &Cycle, count: usize) -> Result<Vec<Multiplier>, Failure> {
    let dimension = mover.setting.dimension();
    let marginal = mover.marginal_directions(cycle)?;
    let free = count.saturating_sub(marginal[0].len());
    if free == 0 {
        return Ok(Vec::new());
    }
    // For each piece, the vectors that arrive at its start.
    let bases_from = |arrived: &[Vec<Vec<f64>>]| -> Vec<Basis> {
        let basis = |(marginal, arrived): (&Vec<Vec<f64>>, &Vec<Vec<f64>>)| {
            let mut basis = Basis::default();
            marginal
                .iter()
                .chain(arrived)
                .for_each(|vector| basis.grow(vector.clone()));
            Basis(basis.0.split_off(marginal.len()))
        };
        marginal.iter().zip(arrived).map(basis).collect()
    };

    let mut bases = bases_from(&vec![vec![vec![0.0; dimension]; free]; cycle.pieces]);
    let mut earlier = Vec::new();
    let mut agreed = Vec::new();
    for pass in 1..=MAX_ROUNDS * cycle.pieces {
        let mut arrived = vec![Vec::new(); cycle.pieces];
        for vector in 0..free {
            let vectors: Vec<&[f64]> = bases.iter().map(|basis| &basis.0[vector][..]).collect();
            for (piece, image) in mover
                .push_forward(cycle, &vectors, Accuracy::Best)?
                .into_iter()
                .enumerate()
            {
                arrived[(piece + 1) % cycle.pieces].push(image);
            }
        }

        if pass % cycle.pieces == 0 || count == dimension {
            let factor = |piece: usize| {
                let next = (piece + 1) % cycle.pieces;
                Mat::from_fn(free, free, |row, column| {
                    dot(&bases[next].0[row], &arrived[next][column])
                })
            };
            let factors: Vec<Mat<f64>> = (0..cycle.pieces).map(factor).collect();
            let found = floquet::multipliers(&factors, cycle.period, false).ok_or(NOT_FOUND)?;
            if count == dimension {
                return Ok(found);
            }

            let agrees = |(now, before): &(&Multiplier, &Multiplier)| {
                (cycle.period * (now.exponent - before.exponent))
                    .hypot(now.angle.abs() - before.angle.abs())
                    < SETTLED
            };
            agreed = found
                .iter()
                .zip(&earlier)
                .take_while(agrees)
                .map(|(now, _)| *now)
                .collect();
            // A complex pair stays whole.
            if agreed
                .iter()
                .filter(|multiplier| multiplier.angle.sin().abs() > 1e-9)
                .count()
                % 2
                == 1
            {
                agreed.pop();
            }
            if 2 * agreed.len() >= free {
                break;
            }
            earlier = found;
        }
        bases = bases_from(&arrived);
    }
    Ok(agreed)
}
