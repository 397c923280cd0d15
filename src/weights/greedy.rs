//! Orders a library so that each member lowers the kernel residual ‖μ − Σ w_p μ_p‖² most.
//!
//! This is a pivoted Cholesky factorisation of A + αI: with what the chosen members explain removed from A
//! and b, member p would lower the residual by b_p² / A_pp.

use faer::MatRef;

use crate::ids::MemberId;
use crate::stats::dot;

pub fn order(matrix: MatRef<f64>, target: &[f64], alpha: f64) -> Vec<MemberId> {
    let size = target.len();
    let mut unexplained = target.to_vec();
    let mut diagonal: Vec<f64> = (0..size).map(|p| matrix[(p, p)] + alpha).collect();
    let mut factor = vec![Vec::new(); size];
    let mut chosen = Vec::new();
    let mut left: Vec<usize> = (0..size).collect();
    while !left.is_empty() {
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
            let entry = (matrix[(p, pivot)] - dot(&factor[p], &row)) / root;
            factor[p].push(entry);
            diagonal[p] = (diagonal[p] - entry * entry).max(alpha);
            unexplained[p] -= entry * unexplained[pivot] / root;
        }
        chosen.push(MemberId::new(pivot));
    }

    chosen
}
