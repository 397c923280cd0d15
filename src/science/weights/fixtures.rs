//! Small made-up problems, on which the tests of both crates try their weights.

use faer::Mat;

use crate::kernel::{Correlator, Kernel};
use crate::numerics::random::Stream;
use crate::state::points::Points;

/// Short random curves in the cube, which overlap so much that A is singular to rounding.
pub fn curves(dimension: usize, count: usize, points: usize) -> Vec<Points> {
    let mut random = Stream::new(3, "curves", 0);
    let curve = |_| {
        let mut column = |_| {
            let (centre, phase) = (random.uniform(-1.0, 1.0), random.uniform(0.0, 6.0));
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

pub fn samples(dimension: usize, count: usize, index: u64) -> Points {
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
pub fn problems() -> Vec<(Mat<f64>, Mat<f64>)> {
    let problem = |(theta, members): (f64, Vec<Points>)| {
        let correlator = Correlator::new(&Kernel::default(), theta, &members);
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
