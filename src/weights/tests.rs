use faer::{Col, Mat, mat};

use super::*;
use crate::kernel::{Correlator, Kernel, Shape};
use crate::library::Multiplier;
use crate::points::Points;
use crate::random::Stream;

/// Short random curves in the cube, which overlap so much that A is singular to rounding.
fn curves(dimension: usize, count: usize, points: usize) -> Vec<Points> {
    let mut random = Stream::new(3, "curves", 0);
    let curve = |_| {
        let mut column = |_| {
            let centre = random.uniform(-1.0, 1.0);
            let phase = random.uniform(0.0, 6.0);
            (0..points)
                .map(|point| centre + (phase + 0.2 * point as f64).sin())
                .collect()
        };
        Points {
            columns: (0..dimension).map(&mut column).collect(),
            weights: None,
        }
        .into_measure(vec![1.0; points])
    };

    (0..count).map(curve).collect()
}

fn samples(dimension: usize, count: usize, index: u64) -> Points {
    let mut random = Stream::new(3, "samples", index);
    let column = |_| {
        (0..count)
            .map(|_| random.uniform(-1.0, 1.0) + random.uniform(-1.0, 1.0))
            .collect()
    };
    Points {
        columns: (0..dimension).map(column).collect(),
        weights: None,
    }
}

/// A and b for a well-conditioned, an ill-conditioned and an exactly singular library.
fn problems() -> Vec<(Mat<f64>, Mat<f64>)> {
    let problem = |(theta, members): (f64, Vec<Points>)| {
        let correlator = Correlator::new(
            &Kernel {
                shape: Shape::Gaussian,
                theta,
                scales: vec![1.0; 2],
            },
            &members,
        );
        let sums = correlator.sums(&samples(2, 500, 0).view());
        (
            correlator.matrix(&members),
            Mat::from_fn(sums.len(), 1, |p, _| sums[p] / 500.0),
        )
    };

    let twice = [curves(2, 6, 30), curves(2, 6, 30)].concat();
    [
        (0.1, curves(2, 8, 30)),
        (3.0, curves(2, 60, 30)),
        (1.0, twice),
    ]
    .map(problem)
    .into()
}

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
    let correlator = Correlator::new(
        &Kernel {
            shape: Shape::Gaussian,
            theta: 0.5,
            scales: vec![1.0],
        },
        &members,
    );
    let b = correlator.sums(&measure(&[1.0, 2.0, 3.0, 4.0]).view());

    let solver = lsw::Tikhonov::new(
        correlator.matrix(&members),
        &lsw::Settings {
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
                &lsw::Settings {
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
            &lsw::Settings {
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
        let w = sparse::non_negative(matrix.as_ref(), b.col(0), 1000).unwrap();
        let gradient = matrix.transpose() * (&matrix * &w - b.col(0));
        for (&w, &gradient) in w.iter().zip(gradient.iter()) {
            assert!(
                w >= 0.0 && gradient > -1e-13 && (w == 0.0 || gradient < 1e-13),
                "{w} {gradient}"
            );
        }
        let normalised = sparse::Sparse(matrix.clone())
            .solve(b.nrows(), b.as_ref())
            .unwrap();
        assert!((normalised.col(0) * w.sum() - &w).norm_max() < 1e-15);
        assert!(
            sparse::non_negative(matrix.as_ref(), b.col(0), 1)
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
            let w = dense::on_simplex(matrix.as_ref(), b.col(0), mu, 200).unwrap();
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
            dense::on_simplex(matrix.as_ref(), b.col(0), 1e-10, 2)
                .unwrap_err()
                .to_string()
                .contains("converge")
        );
    }
}

#[test]
fn fit_gives_the_shortest_least_squares_solution() {
    // Two equal members, and two observables that disagree on the sum of their weights.
    let solver = fit::Fit(mat![[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 2.0]]);
    let w = solver.solve(3, mat![[1.0], [3.0], [5.0]].as_ref()).unwrap();
    assert!((w - mat![[1.0], [1.0], [2.5]]).norm_max() < 1e-14);
}

#[test]
fn each_greedy_choice_is_the_best_by_exhaustive_search() {
    let (matrix, b) = problems().remove(0);
    let explained = |members: &[usize]| {
        let target = Mat::from_fn(members.len(), 1, |p, _| b[(members[p], 0)]);
        let solver = lsw::Tikhonov::new(
            permuted(matrix.as_ref(), members),
            &lsw::Settings::default(),
        );
        (target.transpose() * solver.solve(members.len(), target.as_ref()).unwrap())[(0, 0)]
    };
    let order = greedy::order(matrix.as_ref(), b.col_as_slice(0), 1e-10);
    for step in 0..order.len() {
        for &other in &order[step + 1..] {
            assert!(explained(&order[..=step]) >= explained(&[&order[..step], &[other]].concat()));
        }
    }
}

#[test]
fn the_residual_is_the_kernel_distance_when_the_library_spans_the_target() {
    for (matrix, _) in problems() {
        let size = matrix.nrows();
        let projection = residual::Projection::new(matrix.as_ref()).unwrap();
        let truth = Col::full(size, 1.0 / size as f64);
        let gap = &truth - Col::from_fn(size, |p| [0.0, 0.7, 0.3].get(p).copied().unwrap_or(0.0));
        let found = projection.residual(
            &projection.target((&matrix * &truth).as_ref()),
            &[2, 1],
            &[0.3, 0.7],
        );
        assert!((found - (gap.transpose() * &matrix * &gap).sqrt()).abs() < 1e-9);
    }
}

#[test]
fn a_repeated_member_gives_a_marginal_mode() {
    let modes =
        spectrum::modes(mat![[1.0, 0.5, 1.0], [0.5, 1.0, 0.5], [1.0, 0.5, 1.0]].as_ref()).unwrap();
    assert_eq!(
        modes.iter().map(|mode| mode.marginal).collect::<Vec<_>>(),
        [false, false, true]
    );
    let shadow = &modes[2].components;
    assert!((shadow[0] + shadow[2]).abs() < 1e-14 && shadow[1].abs() < 1e-14);
}

/// The cycles of the skew tent map with slopes 1/p and −1/(1 − p), and the share of each spent on the left.
fn tent_cycles(p: f64, longest: usize) -> Vec<(usize, [Multiplier; 1], f64)> {
    let words = [vec![false], vec![true]]
        .into_iter()
        .chain(crate::library::words::prime_words(longest));
    let cycle = |word: Vec<bool>| {
        let length = word.len() as f64;
        let right = word.iter().filter(|&&right| right).count() as f64;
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
    let weights = stability::weights(&subset).unwrap();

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

#[test]
fn markov_counts_equal_a_plain_search() {
    for (dimension, sizes, weighted) in [
        (3, vec![5], false),
        (3, vec![1, 2, 7, 24], false),
        (2, vec![3, 24], true),
        (1, vec![4], true),
        (9, vec![2, 6], false),
    ] {
        // Repeated members tie everywhere.
        let members = [curves(dimension, 20, 25), curves(dimension, 4, 25)].concat();
        let mut orders = vec![(0..24).collect::<Vec<usize>>(); 7];
        (1..7).for_each(|r| Stream::new(3, "orders", r as u64).shuffle(&mut orders[r]));
        let mut points = samples(dimension, 5003, 1);
        points.weights = weighted.then(|| (0..5003).map(|i| f64::from(1 + i % 3)).collect());
        let mut expected = vec![0; 7 * sizes.iter().sum::<usize>()];
        for sample in 0..points.len() {
            let to_member = |member: &Points| {
                let to_point =
                    |point| crate::points::distance(&member.state(point), &points.state(sample));
                (0..member.len())
                    .map(to_point)
                    .fold(f64::INFINITY, f64::min)
            };
            let distances: Vec<f64> = members.iter().map(to_member).collect();
            let mut first: usize = 0;
            for (order, &size) in orders
                .iter()
                .flat_map(|order| sizes.iter().map(move |size| (order, size)))
            {
                let nearest =
                    (0..size).min_by(|&p, &q| distances[order[p]].total_cmp(&distances[order[q]]));
                expected[first + nearest.unwrap()] += points.view().weight(sample) as i64;
                first += size;
            }
        }
        for (name, arch) in crate::simd::available() {
            let voronoi = markov::Voronoi::on(arch, &members, &orders, &sizes);
            // A tree from other samples leaves some of these outside its boxes.
            voronoi.prepare(&samples(dimension, 20_000, 2).view());
            assert_eq!(
                voronoi.counts(&points.view(), 1.0),
                expected,
                "{name}, {dimension} variables, P = {sizes:?}"
            );
        }
    }
}
