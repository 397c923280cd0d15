//! The eigenvalues of a monodromy matrix from its factors.
//!
//! The product itself would lose the small ones: on a Lorenz orbit they lie up to 100 orders of magnitude
//! below the largest. Instead a basis is carried round the orbit and made orthonormal after each factor,
//! J_i Q_i = Q_(i+1) R_i. Once it returns to itself but for turns within blocks, each block of
//! Q_0ᵀ Q_n R_n ⋯ R_1 holds multipliers of similar size.

use faer::Mat;

use super::Multiplier;
use crate::numerics::stats::dot;

/// Blocks that are still coupled after this many rounds have multipliers close enough to be found together.
const ROUNDS: usize = 12;

/// Replaces `basis` by Q, and returns R (Gram–Schmidt, twice over).
fn orthonormalise(basis: &mut Mat<f64>) -> Mat<f64> {
    let size = basis.nrows();
    let mut triangle = Mat::zeros(size, size);
    for column in 0..size {
        let mut vector = basis.col_as_slice(column).to_vec();
        for earlier in (0..column).chain(0..column) {
            let part = dot(basis.col_as_slice(earlier), &vector);
            vector
                .iter_mut()
                .zip(basis.col_as_slice(earlier))
                .for_each(|(x, unit)| *x -= part * unit);
            triangle[(earlier, column)] += part;
        }
        let length = dot(&vector, &vector).sqrt().max(f64::MIN_POSITIVE);
        triangle[(column, column)] = length;
        basis
            .col_as_slice_mut(column)
            .iter_mut()
            .zip(vector)
            .for_each(|(out, x)| *out = x / length);
    }

    triangle
}

/// The multipliers by falling size. For a flow, the one along the orbit is left out.
pub fn multipliers(jacobians: &[Mat<f64>], period: f64, is_flow: bool) -> Option<Vec<Multiplier>> {
    let size = jacobians[0].nrows();
    // A basis in general position, so that no invariant subspace traps it in the wrong order.
    let mut basis = Mat::from_fn(size, size, |i, j| {
        f64::from(i == j) + libm::sin((1 + i + size * j).pow(2) as f64) / 2.0
    });

    orthonormalise(&mut basis);
    let mut turn = Mat::zeros(size, size);
    let mut triangles = Vec::new();
    let mut ends = Vec::new();
    for _ in 0..ROUNDS {
        let first = basis.clone();
        triangles.clear();
        for jacobian in jacobians {
            basis = jacobian * &basis;
            triangles.push(orthonormalise(&mut basis));
        }
        turn = first.transpose() * &basis;
        ends = (1..=size)
            .filter(|&end| turn.submatrix(end, 0, size - end, end).norm_max() < 1e-12)
            .collect();
        if ends.len() == size {
            break;
        }
    }

    let mut found = Vec::new();
    let mut start = 0;
    for end in ends {
        let width = end - start;
        let mut log_scale = 0.0;
        let mut product = Mat::<f64>::identity(width, width);
        for triangle in &triangles {
            product = triangle.submatrix(start, start, width, width) * product;
            log_scale += product.norm_max().ln();
            product = &product / product.norm_max();
        }
        for value in (turn.submatrix(start, start, width, width) * product)
            .eigenvalues()
            .ok()?
        {
            let exponent =
                (value.re.hypot(value.im).max(f64::MIN_POSITIVE).ln() + log_scale) / period;
            found.push(Multiplier {
                exponent,
                angle: (value.im + 0.0).atan2(value.re),
            });
        }
        start = end;
    }

    found.sort_by(|a, b| b.exponent.total_cmp(&a.exponent));
    if is_flow {
        let from_one = |index: &usize| (found[*index].exponent * period).hypot(found[*index].angle);
        found.remove((0..size).min_by(|a, b| from_one(a).total_cmp(&from_one(b)))?);
    }

    found
        .iter()
        .all(|multiplier| multiplier.exponent.is_finite())
        .then_some(found)
}
