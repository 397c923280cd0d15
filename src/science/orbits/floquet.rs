//! The eigenvalues of a monodromy matrix from its factors.
//!
//! The product itself would lose the small ones: on a Lorenz orbit they lie up to 100 orders of magnitude
//! below the largest. Instead a basis is carried round the orbit and made orthonormal after each factor,
//! J_i Q_i = Q_(i+1) R_i. Once it returns to itself but for turns within blocks, each block of
//! Q_0ᵀ Q_n R_n ⋯ R_1 holds multipliers of similar size. Square matrices are slices, one column after another.

use faer::{Mat, MatRef};

use crate::members::Multiplier;
use crate::numerics::solvers::basis::{add_multiple, scattered};
use crate::numerics::stats::dot;

/// Blocks that are still coupled after this many rounds have multipliers close enough to be found together.
const ROUNDS: usize = 12;

/// Replaces `basis` by Q, and writes R (Gram–Schmidt, twice over).
fn orthonormalise(basis: &mut [f64], triangle: &mut [f64], size: usize) {
    triangle.fill(0.0);
    for (column, parts) in triangle.chunks_mut(size).enumerate() {
        let (units, vector) = basis[..(column + 1) * size].split_at_mut(column * size);
        for (earlier, unit) in units.chunks(size).enumerate().cycle().take(2 * column) {
            let part = dot(unit, vector);
            add_multiple(-part, unit, vector);
            parts[earlier] += part;
        }
        parts[column] = dot(vector, vector).sqrt().max(f64::MIN_POSITIVE);
        vector.iter_mut().for_each(|value| *value /= parts[column]);
    }
}

/// Replaces `right` by its product with the matrix whose columns `left` gives.
fn multiply<'a>(left: impl Fn(usize) -> &'a [f64], right: &mut [f64], spare: &mut [f64]) {
    for column in right.chunks_mut(spare.len()) {
        spare.fill(0.0);
        (0..spare.len()).for_each(|index| add_multiple(column[index], left(index), spare));
        column.copy_from_slice(spare);
    }
}

/// By falling size, from the `factors` that lie one after another.
pub fn multipliers(factors: &[f64], size: usize, period: f64) -> Option<Vec<Multiplier>> {
    let area = size * size;
    let identity =
        |size: usize| (0..size * size).map(move |entry| f64::from(entry % (size + 1) == 0));
    // A basis in general position, so that no invariant subspace traps it in the wrong order.
    let mut basis = Vec::from_iter(
        identity(size)
            .zip(1..)
            .map(|(one, entry)| one + scattered(entry) / 2.0),
    );
    let mut triangles = factors.to_vec();
    let mut spare = vec![0.0; size];
    orthonormalise(&mut basis, &mut triangles[..area], size);

    let (mut turn, mut ends) = (Mat::new(), Vec::new());
    for _ in 0..ROUNDS {
        let first = basis.clone();
        for (factor, triangle) in factors.chunks(area).zip(triangles.chunks_mut(area)) {
            multiply(|column| &factor[column * size..], &mut basis, &mut spare);
            orthonormalise(&mut basis, triangle, size);
        }
        turn = Mat::from_fn(size, size, |i, j| {
            dot(&first[i * size..][..size], &basis[j * size..])
        });
        ends = Vec::from_iter(
            (1..=size).filter(|&end| turn.submatrix(end, 0, size - end, end).norm_max() < 1e-12),
        );
        if ends.len() == size {
            break;
        }
    }

    let mut found = Vec::new();
    for end in ends {
        let (start, width) = (found.len(), end - found.len());
        let mut log_scale = 0.0;
        let mut product = Vec::from_iter(identity(width));
        for triangle in triangles.chunks(area) {
            multiply(
                |column| &triangle[(start + column) * size + start..],
                &mut product,
                &mut spare[..width],
            );
            let largest = product
                .iter()
                .fold(0.0, |largest: f64, value| largest.max(value.abs()));
            log_scale += libm::log(largest);
            product.iter_mut().for_each(|value| *value /= largest);
        }
        let block = turn.submatrix(start, start, width, width)
            * MatRef::from_column_major_slice(&product, width, width);
        found.extend(block.eigenvalues().ok()?.iter().map(|value| Multiplier {
            exponent: (value.re.hypot(value.im).max(f64::MIN_POSITIVE).ln() + log_scale) / period,
            angle: (value.im + 0.0).atan2(value.re),
        }));
    }

    found.sort_by(|a, b| b.exponent.total_cmp(&a.exponent));
    Some(found).filter(|found| {
        found
            .iter()
            .all(|multiplier| multiplier.exponent.is_finite())
    })
}

/// The leading ones of those `found` whose logarithms lie within `tolerance` of an `earlier` try's. A complex pair stays whole.
pub fn agreeing(
    found: &[Multiplier],
    earlier: &[Multiplier],
    period: f64,
    tolerance: f64,
) -> Vec<Multiplier> {
    let agrees = |(now, before): &(&Multiplier, &Multiplier)| {
        let turned = now.angle.abs() - before.angle.abs();
        (period * (now.exponent - before.exponent)).hypot(turned) < tolerance
    };
    let mut agreed = found.to_vec();
    keep_leading(
        &mut agreed,
        found.iter().zip(earlier).take_while(agrees).count(),
    );
    agreed
}

/// At most `count`, and no half of a complex pair.
pub fn keep_leading(multipliers: &mut Vec<Multiplier>, count: usize) {
    multipliers.truncate(count);
    let complex = multipliers
        .iter()
        .filter(|one| one.angle.sin().abs() > 1e-9);
    if complex.count() % 2 == 1 {
        multipliers.pop();
    }
}
