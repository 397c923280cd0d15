//! The cycle expansion of the dynamical zeta function, ordered by stability (ChaosBook, section 23.7).
//!
//! With Λ_p the product of the expanding multipliers, 1/ζ = Π (1 − 1/|Λ_p|) is multiplied out, and the terms
//! more unstable than the most unstable cycle are dropped. Nothing escapes from an attractor, so s = 0, and
//! each weight is in proportion to T_p times the signed sum of the terms that contain p.

use super::method::{Given, Method, Needs};
use super::pot::{Cycle, expansion, lack_of_cycles};
use super::solver::Solver;
use science::error::{Error, Result};
use science::members::Qualities;
use science::numerics::stats::round_to_digits;

const MAX_TERMS: usize = 20_000_000;

/// The stability-ordered cycle expansion, on any set of orbits.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PotStability {}

impl Method for PotStability {
    fn needs(&self) -> Needs {
        Needs::Multipliers { complete: false }
    }

    fn obstacle(&self, library: Qualities) -> Option<&'static str> {
        lack_of_cycles(library)
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        Ok(expansion(given, weights))
    }
}

pub fn weights(cycles: &[Cycle]) -> Result<Vec<f64>> {
    let instability = |cycle: &Cycle| {
        cycle
            .multipliers
            .iter()
            .map(|m| cycle.period * m.exponent.max(0.0))
            .sum()
    };

    let mut sorted: Vec<(f64, usize)> = cycles.iter().map(instability).zip(0..).collect();
    // An equilibrium is no cycle, and gets no weight.
    sorted.retain(|&(_, cycle)| cycles[cycle].period > 0.0);
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some(&(_, stable)) = sorted.first().filter(|least| least.0 <= 0.0) {
        return Err(Error::failed(format!(
            "the stability-ordered expansion needs unstable orbits, and the one with the period {:?} has no \
             expanding multiplier; leave it out, or take another method",
            round_to_digits(cycles[stable].period, 6)
        )));
    }
    // The margin keeps a term that equals the cut-off but for rounding.
    let cutoff = sorted.last().map_or(0.0, |last| last.0 * (1.0 + 1e-9));
    let mut expansion = CycleExpansion {
        sorted: &sorted,
        cutoff,
        sums: vec![0.0; cycles.len()],
        terms: 0,
    };

    expansion.extend(0, 0.0, 1.0)?;
    let shares: Vec<f64> = cycles
        .iter()
        .zip(expansion.sums)
        .map(|(cycle, sum)| cycle.period * sum)
        .collect();
    let total: f64 = shares.iter().sum();

    if total.abs() <= 1e-12 * shares.iter().map(|share| share.abs()).sum::<f64>() {
        return Err(Error::failed(
            "the terms of the stability-ordered expansion cancel; change P",
        ));
    }

    Ok(shares.iter().map(|share| share / total).collect())
}

struct CycleExpansion<'a> {
    /// log |Λ| and the index of each cycle, most stable first.
    sorted: &'a [(f64, usize)],
    cutoff: f64,
    sums: Vec<f64>,
    terms: usize,
}

impl CycleExpansion<'_> {
    /// The sum of the terms that add cycles from `first` on to a product of the given instability.
    fn extend(&mut self, first: usize, instability: f64, sign: f64) -> Result<f64> {
        let mut total = 0.0;
        for (position, &(own, cycle)) in self.sorted.iter().enumerate().skip(first) {
            if instability + own > self.cutoff {
                break;
            }
            self.terms += 1;
            if self.terms > MAX_TERMS {
                return Err(Error::failed(format!(
                    "the stability-ordered expansion has more than the limit of {MAX_TERMS} terms, since its most \
                     unstable orbit has log |Λ| = {:.3} and its least only {:.3}; lower P or `max_period`",
                    self.cutoff, self.sorted[0].0
                )));
            }
            let with_cycle = sign * (-instability - own).exp()
                + self.extend(position + 1, instability + own, -sign)?;
            self.sums[cycle] += with_cycle;
            total += with_cycle;
        }

        Ok(total)
    }
}
