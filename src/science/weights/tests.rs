use faer::linalg::solvers::Solve;
use faer::{Col, Mat, mat};

use super::fixtures::{curves, problems, samples};
use super::*;
use crate::ids::MemberId;

use crate::numerics::random::Stream;
use crate::state::points::Points;

#[test]
fn each_greedy_choice_is_the_best_by_exhaustive_search() {
    let (matrix, b) = problems().remove(0);
    let explained = |members: &[MemberId]| {
        let size = members.len();
        let target = Mat::from_fn(size, 1, |p, _| b[(members[p].index(), 0)]);
        let block = Mat::from_fn(size, size, |p, q| {
            matrix[(members[p].index(), members[q].index())]
        });
        (target.transpose() * block.full_piv_lu().solve(&target))[(0, 0)]
    };
    let order = greedy::order(&gram::Gram::Whole(matrix.clone()), b.col_as_slice(0), 1e-10);
    for step in 0..order.len() {
        for &other in &order[step + 1..] {
            assert!(explained(&order[..=step]) >= explained(&[&order[..step], &[other]].concat()));
        }
    }
}

#[test]
fn the_residual_is_the_kernel_distance_when_the_library_spans_the_target() {
    for (matrix, _) in problems() {
        let (size, projection) = (
            matrix.nrows(),
            residual::Projection::new(&gram::Gram::Whole(matrix.clone())).unwrap(),
        );
        let truth = Col::full(size, 1.0 / size as f64);
        let gap = &truth - Col::from_fn(size, |p| [0.0, 0.7, 0.3].get(p).copied().unwrap_or(0.0));
        let found = projection.residual(
            &projection.target((&matrix * &truth).as_ref()),
            &[2, 1].map(MemberId::new),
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

#[test]
fn markov_counts_equal_a_plain_search() {
    // Enough for several batches of records.
    const ORDERS: usize = 150;
    for (dimension, sizes, weighted) in [
        (3, vec![5], false),
        (3, vec![1, 2, 7, 24], false),
        (2, vec![3, 24], true),
        (3, vec![24], false),
        (3, vec![1, 2, 3, 5, 9, 14, 23], true),
        (1, vec![4], true),
        (9, vec![24], false),
        (9, vec![2, 6], false),
    ] {
        // Repeated members tie everywhere.
        let members = [curves(dimension, 20, 25), curves(dimension, 4, 25)].concat();
        let mut orders = vec![MemberId::all(24).collect::<Vec<_>>(); ORDERS];
        (1..ORDERS).for_each(|r| Stream::new(3, "orders", r as u64).shuffle(&mut orders[r]));
        let mut points = samples(dimension, 5003, 1);
        points.weights = weighted.then(|| (0..5003).map(|i| f64::from(1 + i % 3)).collect());
        let mut expected = vec![0; ORDERS * sizes.iter().sum::<usize>()];
        for sample in 0..points.len() {
            let to_member = |member: &Points| {
                let to_point = |point| {
                    crate::state::points::distance(&member.state(point), &points.state(sample))
                };
                (0..member.len())
                    .map(to_point)
                    .fold(f64::INFINITY, f64::min)
            };
            let (distances, mut first): (Vec<f64>, usize) =
                (members.iter().map(to_member).collect(), 0);
            for (order, &size) in orders
                .iter()
                .flat_map(|order| sizes.iter().map(move |size| (order, size)))
            {
                let nearest = (0..size).min_by(|&p, &q| {
                    distances[order[p].index()].total_cmp(&distances[order[q].index()])
                });
                expected[first + nearest.unwrap()] += points.view().weight(sample) as i64;
                first += size;
            }
        }
        for (name, arch) in crate::numerics::simd::available() {
            let voronoi = markov::Voronoi::on(arch, &members, &orders, &sizes, 5e8);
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
