//! Orders a library so that each member lowers the kernel residual ‖μ − Σ w_p μ_p‖² most.
//!
//! This is a pivoted Cholesky factorisation of A + αI: with what the chosen members explain removed from A
//! and b, member p would lower the residual by b_p² / A_pp.

use super::gram::Gram;

use crate::ids::MemberId;
use crate::numerics::stats::dot;

/// Once as many are chosen as A has rank, nothing is left to explain, and the others follow in their own order.
pub fn order(matrix: &Gram, target: &[f64], alpha: f64) -> Vec<MemberId> {
    let size = target.len();
    let mut unexplained = target.to_vec();
    let mut diagonal: Vec<f64> = (0..size).map(|p| matrix.entry(p, p) + alpha).collect();
    let mut factor = vec![Vec::new(); size];
    let mut chosen = Vec::new();
    let mut left: Vec<usize> = (0..size).collect();
    while chosen.len() < matrix.rank() {
        let gain = |p: usize| unexplained[p].powi(2) / diagonal[p];
        // Equal gains, as of an orbit and its mirror image, go to the earlier member whatever the rounding.
        let best = (0..left.len()).fold(0, |best, i| {
            if gain(left[i]) > gain(left[best]) * 1.000_01 {
                i
            } else {
                best
            }
        });
        let pivot = left.remove(best);
        let root = diagonal[pivot].sqrt();
        let row = factor[pivot].clone();
        for &p in &left {
            let entry = (matrix.entry(p, pivot) - dot(&factor[p], &row)) / root;
            factor[p].push(entry);
            diagonal[p] = (diagonal[p] - entry * entry).max(alpha);
            unexplained[p] -= entry * unexplained[pivot] / root;
        }
        chosen.push(MemberId::new(pivot));
    }

    chosen.extend(left.into_iter().map(MemberId::new));
    chosen
}
