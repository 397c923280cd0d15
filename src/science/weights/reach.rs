//! Whether a library accounts for the samples, and the limits from which units blind a kernel.

use faer::Col;
use faer::linalg::solvers::Solve;

use super::gram::Gram;
use crate::ids::MemberId;

/// A library is poor if Σw is farther than this from 1, or this share of the samples lies beyond it.
pub const POOR: f64 = 0.3;
/// Σw is found for libraries up to this size, with this ridge relative to A's diagonal.
pub const MAX_MEMBERS: usize = 1500;
const RIDGE: f64 = 1e-6;
/// A variable that varies this many times less than another adds a thousandth to their squared distances.
pub const BLIND: f64 = 30.0;
/// Up to so many variables are judged one by one. More are fields.
pub const FEW_VARIABLES: usize = 8;

/// With free weights, Σw = 1ᵀA⁻¹b is the share of the samples' measure that the members account for.
pub fn total_weight(matrix: &Gram, b: &[f64]) -> Option<f64> {
    let size = Some(b.len()).filter(|&size| size <= MAX_MEMBERS)?;
    let mut matrix = matrix.block(&MemberId::all(size).collect::<Vec<_>>());
    for member in 0..size {
        matrix[(member, member)] *= 1.0 + RIDGE;
    }
    Some(
        matrix
            .partial_piv_lu()
            .solve(Col::from_fn(size, |p| b[p]))
            .sum(),
    )
}

/// The evidence of a poor library, if that `total` is any.
pub fn unmatched(total: f64, size: usize) -> Option<String> {
    ((total - 1.0).abs() > POOR).then(|| {
        format!("the least-squares weights of all {size} members sum to {total:.2}, not 1, at this `kernel.theta`")
    })
}
