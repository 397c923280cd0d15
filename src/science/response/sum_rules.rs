//! Weights without samples, from sum rules.
//!
//! No probability leaves an attractor, whatever its equations. So under any change v of them, the mean change of the
//! expansion rate vanishes: Σ w_p g_p(v) = 0. With a column of G for each orbit, the weights minimise
//!
//! ```text
//! |Gw|² + ε s² Σ w_p² |Λ_p|/T_p    with Σw = 1.
//! ```
//!
//! For w = Du, with D = diag √(T/|Λ|), this is a ridge regression on GD, whose largest singular value is s.

use faer::{Col, ColRef, Mat, MatRef};

use crate::error::{Error, Result};
use crate::weights::varied::Varied;

/// ε.
const RIDGE: f64 = 1e-10;
/// Two variants have so many times more and less.
const OTHER_RIDGES: [f64; 2] = [100.0, 0.01];
/// The others each leave out one of at most so many groups of orbits.
const GROUPS: usize = 64;
/// The logarithms of the shares of mirror images agree to this.
const TWINS: f64 = 1e-6;
/// Where the rules hold, Σ|w| has stayed below this.
const CANCELLING: f64 = 1.3;

/// The problem in u.
pub struct SumRules {
    /// The diagonal of D. It is 0 for an orbit that has no responses.
    scales: Col<f64>,
    /// (GD)ᵀ/s, turned so that it has no more columns than rows.
    rules: Mat<f64>,
}

impl SumRules {
    /// From some columns of [`Fields::responses`](super::fields::Fields::responses).
    pub fn new(responses: MatRef<f64>) -> Result<Self> {
        let count = responses.ncols();
        let shares = log_shares(responses);
        let responses = responses.subrows(1, responses.nrows() - 1);
        let greatest = shares.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if !greatest.is_finite() {
            return Err(Error::failed(
                "sum rules need unstable orbits, and each of these is stable or has a multiplier on the unit circle; \
                 take another method",
            ));
        }

        let scales = Col::from_fn(count, |p| libm::exp(0.5 * (shares[p] - greatest)));
        let scaled = Mat::from_fn(count, responses.nrows(), |p, field| match scales[p] > 0.0 {
            true => scales[p] * responses[(field, p)],
            false => 0.0,
        });
        let svd = scaled.thin_svd().map_err(|_| no_convergence())?;
        let values = svd.S().column_vector();
        let largest = values[0].max(f64::MIN_POSITIVE);
        let rules = Mat::from_fn(count, values.nrows(), |p, rule| {
            svd.U()[(p, rule)] * values[rule] / largest
        });
        Ok(Self { scales, rules })
    }

    pub fn weights(&self) -> Result<Vec<f64>> {
        self.solve(RIDGE, |_| true)
    }

    /// With variants under other ridges, and without each group of orbits in turn. Those show how much rests on single
    /// orbits, and so what others would change that the library lacks, at the attractor's edge too.
    ///
    /// The groups follow the shares among the responses of the `library` itself, and so stay beside its parameter.
    pub fn varied(&self, library: MatRef<f64>) -> Result<Varied> {
        let groups = groups(&log_shares(library));
        let count = groups.iter().flatten().max().map_or(0, |last| last + 1);
        let without = (0..count).map(|group| self.solve(RIDGE, |p| groups[p] != Some(group)));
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

/// An orbit without responses has no share.
fn log_shares(responses: MatRef<f64>) -> Vec<f64> {
    let log_share = |column: ColRef<f64>| match column.is_all_finite() {
        true => column[0],
        false => f64::NEG_INFINITY,
    };
    responses.col_iter().map(log_share).collect()
}

/// Mirror images stand in for each other, and so are in one group. A lone orbit cannot be left out, and is in none.
fn groups(log_shares: &[f64]) -> Vec<Option<usize>> {
    let mut distinct = Vec::from_iter(log_shares.iter().copied().filter(|share| share.is_finite()));
    distinct.sort_by(f64::total_cmp);
    distinct.dedup_by(|one, earlier| *one - *earlier < TWINS);
    let group = |share: &f64| {
        let rank = distinct
            .iter()
            .position(|own| (0.0..TWINS).contains(&(share - own)));
        rank.filter(|_| distinct.len() > 1)
            .map(|rank| rank % GROUPS)
    };
    log_shares.iter().map(group).collect()
}

/// Whether the rules can be met only by weights that cancel, which no measure on the attractor has.
pub fn have_failed(weights: &[f64]) -> bool {
    weights.iter().map(|weight| weight.abs()).sum::<f64>() > CANCELLING
}
