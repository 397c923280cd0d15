//! Periodic orbit theory by the spectral determinant (the paper's appendix; ChaosBook, chapter 23).
//!
//! With t_pr = e^(−r s T_p) / |det(1 − M_pʳ)|, the trace coefficients are C_j = −Σ t_pr / r over r·n_p = j,
//! and F = Σ Q_j is exp(Σ C_j) cut at the longest length L. Hence ∂F/∂C_j = Q_0 + … + Q_(L−j), and at the
//! zero of F each weight is in proportion to T_p Σ_r t_pr ∂F/∂C_(r·n_p).

use faer::MatRef;

use super::method::{Differentiable, Given, Judgement, Method, Needs};
use super::solver::{Solver, by_size};
use science::error::{Error, Result};
use science::members::{Member, Multiplier, Qualities, complete_sizes};
use science::weights::varied::Varied;

/// A derivative is followed back over so many shorter lengths.
const SHORTER: usize = 4;
/// It converges if each length changes it by less than this share of what the one before did.
const CONVERGENT: f64 = 0.4;

/// Periodic orbit theory, on complete libraries.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pot {}

impl Method for Pot {
    fn needs(&self) -> Needs {
        Needs::Multipliers { complete: true }
    }

    fn obstacle(&self, library: Qualities) -> Option<&'static str> {
        if let Some(lack) = lack_of_cycles(library) {
            Some(lack)
        } else if !library.is_complete {
            Some("it is not declared `complete` up to a length")
        } else {
            library
                .is_greedy
                .then_some("its order is greedy, not by length")
        }
    }

    fn solver(&self, given: &Given) -> Result<Box<dyn Solver>> {
        Ok(expansion(given, weights))
    }

    fn differentiable(&self) -> Option<&dyn Differentiable> {
        Some(self)
    }
}

impl Differentiable for Pot {
    /// The variants end at the next shorter lengths.
    fn weigh(&self, orbits: &[Member], _: MatRef<f64>, _: MatRef<f64>) -> Result<Varied> {
        let cycles = Vec::from_iter(orbits.iter().map(Cycle::of));
        let lengths = Vec::from_iter(cycles.iter().map(|cycle| cycle.length));
        let up_to = |&size: &usize| {
            let mut weights = weights(&cycles[..size]).ok()?;
            weights.resize(cycles.len(), 0.0);
            Some(weights)
        };
        let sizes = complete_sizes(&lengths);
        Ok(Varied {
            weights: weights(&cycles)?,
            variants: sizes
                .iter()
                .rev()
                .skip(1)
                .take(SHORTER)
                .map_while(up_to)
                .collect(),
        })
    }

    /// A uniformly hyperbolic system converges faster than geometrically. Any other creeps or jumps about.
    fn judge(&self, _: &Varied, slopes: &[f64], noise: f64) -> Judgement {
        let changes = Vec::from_iter(slopes.windows(2).map(|pair| (pair[0] - pair[1]).abs()));
        let largest = |changes: &[f64]| changes.iter().copied().fold(0.0, f64::max);
        if changes.len() < SHORTER {
            return Judgement {
                bar: largest(&changes).max(slopes[0].abs()),
                doubt: Some(format!(
                    "orbits of under {} lengths cannot show whether it converges",
                    SHORTER + 1
                )),
            };
        }
        // Odd and even lengths may take turns, so they count in pairs.
        let (late, early) = (largest(&changes[..2]), largest(&changes[2..]));
        match late <= noise.max(CONVERGENT * CONVERGENT * early) {
            true => Judgement {
                bar: late,
                doubt: None,
            },
            false => Judgement {
                bar: SHORTER as f64 * late.max(early),
                doubt: Some("it does not settle as longer orbits are added".into()),
            },
        }
    }
}

/// Why no cycle expansion applies to a library.
pub fn lack_of_cycles(library: Qualities) -> Option<&'static str> {
    if !library.has_orbits {
        return Some("its members are not periodic orbits");
    }
    (!library.has_exponents).then_some("it names no `floquet_exponent`")
}

/// The solver of a cycle expansion.
pub fn expansion(given: &Given, weigh: fn(&[Cycle]) -> Result<Vec<f64>>) -> Box<dyn Solver> {
    let members = given.members_in_order();
    by_size(move |size| {
        let cycles: Vec<Cycle> = members[..size].iter().map(Cycle::of).collect();
        weigh(&cycles)
    })
}

pub struct Cycle<'a> {
    /// The number of symbols.
    pub length: usize,
    pub period: f64,
    /// Those across the flow. Any that are left out count as zero.
    pub multipliers: &'a [Multiplier],
}

impl<'a> Cycle<'a> {
    fn of(member: &'a Member) -> Self {
        Self {
            length: member.length.unwrap_or(1),
            period: member.duration,
            multipliers: &member.multipliers,
        }
    }

    /// log |det(1 − Mʳ)|, without forming a multiplier that could overflow.
    fn log_determinant(&self, repeats: f64) -> f64 {
        let factor = |multiplier: &Multiplier| {
            let growth = repeats * self.period * multiplier.exponent;
            let modulus = (-growth.abs()).exp();
            let angle = repeats * multiplier.angle;
            growth.max(0.0)
                + (1.0 - modulus * angle.cos())
                    .hypot(modulus * angle.sin())
                    .ln()
        };
        self.multipliers.iter().map(factor).sum()
    }
}

/// F(s), and each cycle's share of ∂F/∂s.
pub(super) fn determinant(cycles: &[Cycle], s: f64) -> (f64, Vec<f64>) {
    let longest = cycles.iter().map(|cycle| cycle.length).max().unwrap_or(0);
    let terms = |cycle: &Cycle| -> Vec<(usize, f64)> {
        let term = |r: f64| (-r * s * cycle.period - cycle.log_determinant(r)).exp();
        (1..=longest / cycle.length)
            .map(|r| (r, term(r as f64)))
            .collect()
    };

    let mut traces = vec![0.0; longest + 1];
    for cycle in cycles {
        terms(cycle)
            .into_iter()
            .for_each(|(r, term)| traces[r * cycle.length] -= term / r as f64);
    }

    let mut cumulants = vec![1.0];
    let mut partial_sums = vec![1.0];
    for j in 1..=longest {
        cumulants.push(
            (1..=j)
                .map(|k| k as f64 * traces[k] * cumulants[j - k])
                .sum::<f64>()
                / j as f64,
        );
        partial_sums.push(partial_sums[j - 1] + cumulants[j]);
    }

    let share = |cycle: &Cycle| {
        cycle.period
            * terms(cycle)
                .iter()
                .map(|(r, t)| t * partial_sums[longest - r * cycle.length])
                .sum::<f64>()
    };

    (partial_sums[longest], cycles.iter().map(share).collect())
}

/// The leading zero s₀ of F, by Newton's method from 0.
pub fn leading_zero(cycles: &[Cycle]) -> Result<f64> {
    // No step changes a term by more than a factor e, so that the iteration cannot jump over the zero.
    let reach = 1.0 / cycles.iter().map(|cycle| cycle.period).fold(0.0, f64::max);
    let mut s = 0.0;
    for _ in 0..1000 {
        let (value, shares) = determinant(cycles, s);
        let step = value / shares.iter().sum::<f64>();
        s -= step.clamp(-reach, reach);
        if step.abs() < 1e-13 * reach {
            return Ok(s);
        }
    }
    Err(Error::no_convergence(
        "the search for the spectral determinant's zero (is the library complete?)",
    ))
}

/// The weights of a library that is complete up to its longest cycle.
pub fn weights(cycles: &[Cycle]) -> Result<Vec<f64>> {
    let shares = determinant(cycles, leading_zero(cycles)?).1;
    let total: f64 = shares.iter().sum();
    Ok(shares.iter().map(|share| share / total).collect())
}
