use faer::{Col, Mat, mat};

use super::*;
use science::kernel::{Correlator, Kernel};
use science::members::Multiplier;
use science::state::points::Points;
use science::weights::fixtures::problems;

#[test]
fn the_four_point_example_needs_a_negative_weight() {
    let measure = |points: &[f64]| {
        Points {
            columns: vec![points.to_vec()],
            weights: None,
        }
        .into_measure(vec![1.0; points.len()])
    };
    let members = [
        measure(&[1.0, 2.0, 3.0]),
        measure(&[2.0, 3.0, 4.0]),
        measure(&[2.0, 3.0]),
    ];
    let correlator = Correlator::new(&Kernel::default(), 0.5, &members);
    let b = correlator.sums(&measure(&[1.0, 2.0, 3.0, 4.0]).view());
    let solver = lsw::Tikhonov::new(
        correlator.matrix(&members),
        &lsw::Lsw {
            alpha: 0.0,
            normalize: false,
        },
    );
    let weights = solver
        .solve(3, Mat::from_fn(3, 1, |p, _| b[p]).as_ref())
        .unwrap();
    assert!((weights - mat![[0.75], [0.75], [-0.5]]).norm_max() < 1e-12);
}

#[test]
fn tikhonov_solves_each_leading_block_even_without_regularisation() {
    for (matrix, b) in problems() {
        for (alpha, tolerance) in [(1e-6, 1e-14), (1e-10, 1e-14), (0.0, 1e-7)] {
            let solver = lsw::Tikhonov::new(
                matrix.clone(),
                &lsw::Lsw {
                    alpha,
                    normalize: false,
                },
            );
            for size in [1, 5, b.nrows()] {
                let w = solver.solve(size, b.as_ref()).unwrap();
                let residual =
                    matrix.submatrix(0, 0, size, size) * &w + &w * alpha - b.subrows(0, size);
                assert!(
                    residual.norm_max() < tolerance * w.norm_l1().max(1.0),
                    "α = {alpha}, P = {size}"
                );
            }
        }
    }
}

#[test]
fn normalised_weights_sum_to_one_with_a_constant_residual() {
    for (matrix, b) in problems() {
        let solver = lsw::Tikhonov::new(
            matrix.clone(),
            &lsw::Lsw {
                alpha: 1e-10,
                normalize: true,
            },
        );
        let w = solver.solve(b.nrows(), b.as_ref()).unwrap();
        let residual = &matrix * &w + &w * 1e-10 - &b;
        assert!((w.sum() - 1.0).abs() < 4.0 * f64::EPSILON * w.norm_l1());
        assert!(
            residual
                .col(0)
                .iter()
                .all(|r| (r - residual[(0, 0)]).abs() < 1e-14 * w.norm_l1())
        );
    }
}

#[test]
fn sparse_weights_meet_the_karush_kuhn_tucker_conditions() {
    for (matrix, b) in problems() {
        let w = lsw_sparse::non_negative(matrix.as_ref(), b.col(0), 1000).unwrap();
        let gradient = matrix.transpose() * (&matrix * &w - b.col(0));
        for (&w, &gradient) in w.iter().zip(gradient.iter()) {
            assert!(
                w >= 0.0 && gradient > -1e-13 && (w == 0.0 || gradient < 1e-13),
                "{w} {gradient}"
            );
        }
        let normalised = lsw_sparse::normalised(matrix.as_ref(), b.col(0)).unwrap();
        assert!((normalised * w.sum() - &w).norm_max() < 1e-15);
        assert!(
            lsw_sparse::non_negative(matrix.as_ref(), b.col(0), 1)
                .unwrap_err()
                .to_string()
                .contains("converge")
        );
    }
}

#[test]
fn dense_weights_are_stationary_on_the_simplex() {
    for (matrix, b) in problems() {
        for mu in [1e-4, 1e-10] {
            let w = lsw_dense::on_simplex(matrix.as_ref(), b.col(0), mu, 200).unwrap();
            assert!(w.iter().all(|&w| w > 0.0) && (w.sum() - 1.0).abs() < 1e-15);
            let gradient = matrix.transpose() * (&matrix * &w - b.col(0)) * 2.0;
            let multiplier = mu * w.nrows() as f64 - w.transpose() * &gradient;
            let balance = Col::from_fn(w.nrows(), |p| w[p] * (gradient[p] + multiplier) / mu - 1.0);
            assert!(
                balance.norm_max() < 1e-3,
                "μ = {mu}: {}",
                balance.norm_max()
            );
        }
        assert!(
            lsw_dense::on_simplex(matrix.as_ref(), b.col(0), 1e-10, 2)
                .unwrap_err()
                .to_string()
                .contains("converge")
        );
    }
}

#[test]
fn fit_gives_the_shortest_least_squares_solution() {
    // Two equal members, and two observables that disagree on the sum of their weights.
    let solver = fit::PseudoInverse(mat![[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 2.0]]);
    let w = solver.solve(3, mat![[1.0], [3.0], [5.0]].as_ref()).unwrap();
    assert!((w - mat![[1.0], [1.0], [2.5]]).norm_max() < 1e-14);
}

/// The cycles of the skew tent map with slopes 1/p and −1/(1 − p), and the share of each spent on the left.
fn tent_cycles(p: f64, longest: usize) -> Vec<(usize, [Multiplier; 1], f64)> {
    let words = [vec![false], vec![true]]
        .into_iter()
        .chain(science::models::lorenz::words::prime_words(longest));
    let cycle = |word: Vec<bool>| {
        let (length, right) = (
            word.len() as f64,
            word.iter().filter(|&&right| right).count() as f64,
        );
        let exponent = -((length - right) * p.ln() + right * (1.0 - p).ln()) / length;
        (
            word.len(),
            [Multiplier {
                exponent,
                angle: std::f64::consts::PI * (right % 2.0),
            }],
            1.0 - right / length,
        )
    };
    words.map(cycle).collect()
}

#[test]
fn cycle_expansions_give_the_tent_maps_uniform_measure() {
    let data = tent_cycles(0.4, 12);
    let cycles: Vec<pot::Cycle> = data
        .iter()
        .map(|(length, multipliers, _)| pot::Cycle {
            length: *length,
            period: *length as f64,
            multipliers,
        })
        .collect();
    let left = |weights: Vec<f64>| {
        weights
            .iter()
            .zip(&data)
            .map(|(weight, cycle)| weight * cycle.2)
            .sum::<f64>()
    };
    assert!(pot::leading_zero(&cycles).unwrap().abs() < 1e-12);
    assert!((left(pot::weights(&cycles).unwrap()) - 0.4).abs() < 1e-12);
    // With every cycle below a cut-off in stability, all but the two fixed points cancel exactly.
    let stable: Vec<usize> = (0..data.len())
        .filter(|&p| data[p].1[0].exponent * data[p].0 as f64 <= 6.0)
        .collect();
    let subset: Vec<pot::Cycle> = stable.iter().map(|&p| pot::Cycle { ..cycles[p] }).collect();
    let weights = pot_stability::weights(&subset).unwrap();
    assert!(
        (weights
            .iter()
            .zip(&stable)
            .map(|(w, &p)| w * data[p].2)
            .sum::<f64>()
            - 0.4)
            .abs()
            < 1e-12
    );
}
