use super::plain::PlainSum;
use super::*;
use crate::numerics::random::Stream;
use crate::numerics::simd;
use crate::state::points::Points;
use crate::state::scales::Scales;

fn cloud(dimension: usize, count: usize, reach: f64, index: u64) -> Points {
    let mut random = Stream::new(2, "cloud", index);
    let mut values = |low, high| {
        (0..count)
            .map(|_| random.uniform(low, high))
            .collect::<Vec<_>>()
    };
    let columns = (0..dimension)
        .map(|_| values(100.0 - reach, 100.0 + reach))
        .collect();
    Points {
        columns,
        weights: None,
    }
    .into_measure(values(0.5, 1.5))
}

/// The definition, term by term.
fn plain(kernel: &Kernel, theta: f64, a: &Points, b: &Points) -> f64 {
    let scales = kernel.metric.over(std::slice::from_ref(a)).scales;
    let row = |i: usize| {
        let term = |j: usize| {
            let gaps =
                (0..a.columns.len()).map(|v| (a.columns[v][i] - b.columns[v][j]) / scales[v]);
            let q = gaps.map(|gap| gap * gap).sum::<f64>() / (4.0 * theta);
            let value = match kernel.shape {
                Shape::Gaussian => (-q).exp(),
                Shape::Matern => (1.0 + (6.0 * q).sqrt() + 2.0 * q) * (-(6.0 * q).sqrt()).exp(),
                Shape::Imq => (1.0 + 2.0 * q).powf(-0.5),
            };
            value * b.view().weight(j)
        };
        a.view().weight(i) * (0..b.len()).map(term).sum::<f64>()
    };
    (0..a.len()).map(row).sum()
}

#[test]
fn every_shape_width_dimension_and_instruction_set_gives_the_definition() {
    for shape in [Shape::Gaussian, Shape::Matern, Shape::Imq] {
        for dimension in [1, 3, 5, 40] {
            let members = [
                cloud(dimension, 37, 20.0, 1),
                cloud(dimension, 110, 20.0, 2),
            ];
            let samples = cloud(dimension, 401, 25.0, 3);
            for theta in [0.01, 1.0, 100.0, 1e4, 1e6] {
                let kernel = Kernel {
                    shape,
                    metric: Scales::Given((0..dimension).map(|i| 1.0 + i as f64 / 7.0).collect())
                        .into(),
                };
                let expected = [&members[0], &members[1]]
                    .map(|member| plain(&kernel, theta, member, &samples));
                let diagonal = plain(&kernel, theta, &members[1], &members[1]);
                for (name, arch) in simd::available() {
                    let correlator =
                        Correlator::Plain(Box::new(PlainSum::on(arch, &kernel, theta, &members)));
                    let sums = correlator.sums(&samples.view());
                    let worst = (sums[0] - expected[0])
                        .abs()
                        .max((sums[1] - expected[1]).abs());
                    assert!(
                        worst < 1e-14,
                        "{shape:?}, {dimension} variables, θ = {theta}, {name}: {worst}"
                    );
                    assert!((correlator.matrix(&members)[(1, 1)] - diagonal).abs() < 1e-14);
                }
            }
        }
    }
}

#[test]
fn the_expansion_keeps_its_bound_even_for_one_point_and_one_sample() {
    for (dimension, theta) in [
        (3, 20.0),
        (3, 100.0),
        (3, 1e3),
        (3, 1e6),
        (2, 10.0),
        (1, 30.0),
    ] {
        let members = [cloud(dimension, 50, 20.0, 1), cloud(dimension, 1, 20.0, 2)];
        let kernel = Kernel {
            shape: Shape::Gaussian,
            metric: Scales::Unit.into(),
        };
        for (name, arch) in simd::available() {
            let PlainSum {
                frame,
                direct,
                expansion,
                ..
            } = PlainSum::on(arch, &kernel, theta, &members);
            let expansion = expansion.unwrap();
            for samples in (0..5)
                .map(|index| cloud(dimension, if index == 0 { 700 } else { 1 }, 21.0, 9 + index))
            {
                let (sums, outside) =
                    expansion.sums(arch, &frame, &direct, &samples.view(), direct.members());
                assert!(outside.is_empty());
                for (sum, member) in sums.iter().zip(&members) {
                    let error = (sum - plain(&kernel, theta, member, &samples)).abs();
                    assert!(
                        error < 1e-13,
                        "{dimension} variables, θ = {theta}, {name}: {error}"
                    );
                }
            }
        }
    }
}

#[test]
fn samples_off_the_grid_are_summed_directly() {
    let members = [cloud(3, 300, 20.0, 1)];
    let samples = cloud(3, 20_000, 30.0, 2);
    let kernel = Kernel {
        shape: Shape::Gaussian,
        metric: Scales::Unit.into(),
    };
    let correlator = Correlator::new(&kernel, 100.0, &members);
    let Correlator::Plain(sum) = &correlator else {
        panic!("there are no shifts")
    };
    assert!(sum.expansion.as_ref().unwrap().cost_in_pairs(20_000) < 300 * 20_000);
    assert!(
        (correlator.sums(&samples.view())[0] - plain(&kernel, 100.0, &members[0], &samples)).abs()
            < 1e-14
    );
}

#[test]
fn two_points_balance_where_their_correlation_is_a_half() {
    let point = |x: f64| Points {
        columns: vec![vec![x]],
        weights: Some(vec![1.0]),
    };
    let kernel = Kernel {
        shape: Shape::Gaussian,
        metric: Scales::Unit.into(),
    };
    let theta = theta::balanced(&kernel, &[point(0.0), point(6.0)]).unwrap();
    assert!((theta / (9.0 / 2f64.ln()) - 1.0).abs() < 5e-4, "{theta}");
    assert!(theta::balanced(&kernel, &[point(1.0), point(1.0)]).is_err());
}

#[test]
fn densities_integrate_to_one() {
    let points = [cloud(3, 200, 5.0, 1)];
    let plane = density::Plane::around(&points, [0, 2], 60, 1.0);
    let area =
        (plane.centre(61)[0] - plane.centre(0)[0]) * (plane.centre(61)[1] - plane.centre(0)[1]);
    let mut histogram = vec![0.0; plane.len()];
    let mut smoothed = vec![0.0; plane.len()];
    plane.add_histogram(&points[0].view(), &mut histogram);
    plane.add_smoothed(&points[0].view(), 1.0, &mut smoothed);
    assert!((histogram.iter().sum::<f64>() * area - 1.0).abs() < 1e-12);
    assert!((smoothed.iter().sum::<f64>() * area - 1.0).abs() < 1e-4);
}
