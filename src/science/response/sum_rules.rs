//! Weights without samples, from sum rules.
//!
//! No probability leaves an attractor, whatever its equations. So under any change v of them, the mean change of the
//! expansion rate vanishes: Σ w_p g_p[v] = 0. With a column of G for each orbit, the weights minimise
//!
//! ```text
//! |Gw|² + ε s² Σ w_p² |Λ_p|/T_p    with Σw = 1.
//! ```
//!
//! For w = Du, with D = diag √(T/|Λ|), this is a ridge regression on GD, whose largest singular value is s.

use faer::{Col, Mat, MatRef};

use crate::error::{Error, Result};
use crate::members::{Member, expansion_rate};
use crate::weights::varied::Varied;

/// ε.
const RIDGE: f64 = 1e-10;
/// Two variants have so many times more and less.
const OTHER_RIDGES: [f64; 2] = [100.0, 0.01];
/// The others each leave out one of at most so many groups of orbits.
const GROUPS: usize = 64;
/// Mirror images agree in their periods to this share, and in their exponents to a thousand times that.
const TWINS: f64 = 1e-9;

/// The problem in u.
pub struct SumRules {
    /// The diagonal of D. It is 0 for an orbit that has no responses.
    scales: Col<f64>,
    /// (GD)ᵀ/s, turned so that it has no more columns than rows.
    rules: Mat<f64>,
}

impl SumRules {
    /// The `responses` have a column for each of the `orbits`.
    pub fn new(orbits: &[Member], responses: MatRef<f64>) -> Result<Self> {
        let log_share = |(place, orbit): (usize, &Member)| {
            let instability = orbit.duration * expansion_rate(&orbit.multipliers);
            match instability > 0.0 && responses.col(place).is_all_finite() {
                true => libm::log(orbit.duration) - instability,
                false => f64::NEG_INFINITY,
            }
        };
        let shares = Vec::from_iter(orbits.iter().enumerate().map(log_share));
        let greatest = shares.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if !greatest.is_finite() {
            return Err(Error::failed(
                "sum rules need unstable orbits, and each of these is stable or has a multiplier on the unit circle; \
                 take another method",
            ));
        }

        let scales = Col::from_fn(orbits.len(), |p| libm::exp(0.5 * (shares[p] - greatest)));
        let scaled = Mat::from_fn(orbits.len(), responses.nrows(), |p, field| {
            match scales[p] > 0.0 {
                true => scales[p] * responses[(field, p)],
                false => 0.0,
            }
        });
        let svd = scaled.thin_svd().map_err(|_| no_convergence())?;
        let values = svd.S().column_vector();
        let largest = values[0].max(f64::MIN_POSITIVE);
        let rules = Mat::from_fn(orbits.len(), values.nrows(), |p, rule| {
            svd.U()[(p, rule)] * values[rule] / largest
        });
        Ok(Self { scales, rules })
    }

    pub fn weights(&self) -> Result<Vec<f64>> {
        self.solve(RIDGE, |_| true)
    }

    /// With variants under other ridges, and without each group of orbits in turn. Those without the orbits at the
    /// library's edge show how much more lies beyond it. Mirror images among the `members` are left out together.
    pub fn varied(&self, members: &[Member]) -> Result<Varied> {
        let groups = groups(members);
        let count = groups.iter().max().map_or(0, |last| last + 1);
        let leaves_some =
            |group: &usize| (0..groups.len()).any(|p| groups[p] != *group && self.scales[p] > 0.0);
        let without = (0..count)
            .filter(leaves_some)
            .map(|group| self.solve(RIDGE, |p| groups[p] != group));
        let ridges = OTHER_RIDGES.map(|factor| self.solve(factor * RIDGE, |_| true));
        Ok(Varied {
            weights: self.weights()?,
            variants: ridges.into_iter().chain(without).collect::<Result<_>>()?,
        })
    }

    /// With M for the rules, u ∝ (MMᵀ + ε)⁻¹d is also what is left of d by its ridge regression on M. That residual
    /// comes from a QR decomposition, without the squares of M's small singular values.
    fn solve(&self, ridge: f64, is_kept: impl Fn(usize) -> bool) -> Result<Vec<f64>> {
        let (count, rank) = self.rules.shape();
        let stacked = Mat::from_fn(count + rank, rank, |row, rule| match row < count {
            true => f64::from(is_kept(row)) * self.rules[(row, rule)],
            false => f64::from(row - count == rule) * ridge.sqrt(),
        });
        let basis = stacked.qr().compute_thin_Q();
        let scale = |p: usize| match p < count && is_kept(p) {
            true => self.scales[p],
            false => 0.0,
        };
        let mut left = Col::from_fn(count + rank, scale);
        // Twice, since little of d is left.
        for _ in 0..2 {
            left = &left - &basis * (basis.transpose() * &left);
        }

        let shares = Vec::from_iter((0..count).map(|p| scale(p) * left[p]));
        let total: f64 = shares.iter().sum();
        match total > 0.0 {
            true => Ok(shares.iter().map(|share| share / total).collect()),
            false => Err(no_convergence()),
        }
    }
}

fn no_convergence() -> Error {
    Error::no_convergence("the solver of the sum rules")
}

/// The group of each member.
fn groups(members: &[Member]) -> Vec<usize> {
    let are_twins = |one: &Member, other: &Member| {
        let [own, theirs] = [one, other].map(|member| expansion_rate(&member.multipliers));
        (one.duration - other.duration).abs() <= TWINS * one.duration
            && (own - theirs).abs() <= 1e3 * TWINS * own
    };
    let mut distinct: Vec<&Member> = Vec::new();
    let mut groups = Vec::new();
    for member in members {
        let known = distinct.iter().position(|other| are_twins(member, other));
        groups.push(known.unwrap_or(distinct.len()) % GROUPS);
        distinct.extend(known.is_none().then_some(member));
    }
    groups
}

/// The evidence that the rules have not settled the weights, if there is any.
pub fn failure(varied: &Varied) -> Option<String> {
    let size: f64 = varied.weights.iter().map(|weight| weight.abs()).sum();
    (size > 1.5).then(|| format!("the weights have Σ|w| = {size:.2}"))
}
