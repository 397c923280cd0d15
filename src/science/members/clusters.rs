//! The centres of k-means clusters: Lloyd's iteration from the starts of k-means++ (Arthur and Vassilvitskii 2007).
//!
//! Under a symmetry group, a state joins a cluster as that image of itself which is nearest to the centre.

use std::f64::consts::TAU;

use faer::Mat;

use super::Member;
use crate::error::{Error, Result};
use crate::numerics::random::Stream;
use crate::numerics::stats::Moments;
use crate::state::angles::Angles;
use crate::state::points::Points;
use crate::state::scales::{Chart, Metric};
use crate::state::symmetry::Group;

const MAX_ROUNDS: usize = 100;
/// The iteration ends when the sum of the squared distances falls by less than this share.
const SETTLED: f64 = 1e-5;
const TILE: usize = 256;

/// Where a state belongs.
#[derive(Clone, Copy)]
struct Choice {
    cluster: usize,
    image: usize,
    square: f64,
}

struct Cloud {
    chart: Chart,
    /// Of the placed states. Distances from dot products need coordinates near zero.
    origin: Vec<f64>,
    images: Vec<Points>,
    /// Each image in the chart's coordinates, with a column for each state.
    placed: Vec<Mat<f64>>,
}

impl Cloud {
    fn new(images: Vec<Points>, metric: &Metric) -> Self {
        let chart = metric.over(&images);
        let origin = chart.place(&images[0]).state(0);
        let mut cloud = Self {
            chart,
            origin,
            images,
            placed: Vec::new(),
        };
        cloud.placed = cloud
            .images
            .iter()
            .map(|image| cloud.place(image))
            .collect();
        cloud
    }

    fn len(&self) -> usize {
        self.images[0].len()
    }

    fn place(&self, states: &Points) -> Mat<f64> {
        let placed = self.chart.place(states);
        Mat::from_fn(self.origin.len(), states.len(), |axis, row| {
            placed.columns[axis][row] - self.origin[axis]
        })
    }

    /// Each start is a state, drawn in proportion to its squared distance from the earlier ones.
    fn starts(&self, count: usize, random: &mut Stream) -> Option<Points> {
        let mut starts = Points::empty(self.images[0].columns.len());
        let mut squares = vec![f64::INFINITY; self.len()];
        let mut row = random.below(self.len());
        loop {
            starts.push(&self.images[0].state(row));
            if starts.len() == count {
                return Some(starts);
            }
            let start = self.placed[0].col_as_slice(row);
            for image in &self.placed {
                for (other, square) in squares.iter_mut().enumerate() {
                    let gaps = image
                        .col_as_slice(other)
                        .iter()
                        .zip(start)
                        .map(|(a, b)| (a - b) * (a - b));
                    *square = square.min(gaps.sum());
                }
            }

            let mut left = random.uniform(0.0, squares.iter().sum());
            let drawn = squares.iter().position(|square| {
                left -= square;
                left < 0.0
            });
            row = drawn.or_else(|| squares.iter().position(|&square| square > 0.0))?;
        }
    }

    fn assign(&self, centres: &Points) -> Vec<Choice> {
        let centres = self.place(centres);
        let norms: Vec<f64> = centres
            .col_iter()
            .map(|centre| centre.squared_norm_l2())
            .collect();
        let mut choices = vec![
            Choice {
                cluster: 0,
                image: 0,
                square: f64::INFINITY
            };
            self.len()
        ];

        for (image, placed) in self.placed.iter().enumerate() {
            for (tile, choices) in choices.chunks_mut(TILE).enumerate() {
                let states = placed.subcols(tile * TILE, choices.len());
                let products = centres.transpose() * states;
                for (row, choice) in choices.iter_mut().enumerate() {
                    let own = states.col(row).squared_norm_l2();
                    for (cluster, (product, norm)) in
                        products.col_as_slice(row).iter().zip(&norms).enumerate()
                    {
                        let square = own + norm - 2.0 * product;
                        if square < choice.square {
                            *choice = Choice {
                                cluster,
                                image,
                                square,
                            };
                        }
                    }
                }
            }
        }
        choices
    }

    /// Moves each centre to the mean of its states, and returns how many it has. An angle takes its circular mean.
    fn recentre(&self, centres: &mut Points, choices: &[Choice], angles: &Angles) -> Vec<usize> {
        let mut rows = vec![Vec::new(); centres.len()];
        for (row, choice) in choices.iter().enumerate() {
            rows[choice.cluster].push((choice.image, row));
        }

        for (variable, column) in centres.columns.iter_mut().enumerate() {
            let angle = angles.closed().find(|angle| angle.variable == variable);
            for (centre, rows) in column
                .iter_mut()
                .zip(&rows)
                .filter(|(_, rows)| !rows.is_empty())
            {
                let values = rows
                    .iter()
                    .map(|&(image, row)| self.images[image].columns[variable][row]);
                *centre = match angle {
                    None => Moments::of(&values.collect::<Vec<_>>(), None).mean,
                    Some(angle) => {
                        let points = values.map(|value| angle.on_circle(value));
                        let [x, y] = points.fold([0.0; 2], |sum, [x, y]| [sum[0] + x, sum[1] + y]);
                        angle.wrapped(libm::atan2(y, x) * angle.turn / TAU)
                    }
                };
            }
        }
        rows.iter().map(Vec::len).collect()
    }
}

/// `count` centres, those of the largest clusters first.
pub fn find(
    states: &Points,
    count: usize,
    group: Option<&Group>,
    metric: &Metric,
    random: &mut Stream,
) -> Result<Vec<Member>> {
    let angles = &metric.angles;
    let cloud = Cloud::new(super::images_of(states, group, angles), metric);
    let mut centres = cloud.starts(count, random).ok_or_else(|| {
        Error::input(format!(
            "the samples have too few distinct states for {count} clusters; lower `count`"
        ))
    })?;

    let mut sizes = Vec::new();
    let mut spread = f64::INFINITY;
    for _ in 0..MAX_ROUNDS {
        let choices = cloud.assign(&centres);
        sizes = cloud.recentre(&mut centres, &choices, angles);
        let earlier = std::mem::replace(
            &mut spread,
            choices.iter().map(|choice| choice.square).sum(),
        );
        if spread >= (1.0 - SETTLED) * earlier {
            break;
        }
    }

    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&cluster| std::cmp::Reverse(sizes[cluster]));
    let member = |(index, &cluster): (usize, &usize)| {
        let centre = centres.view().select(&[cluster]).into_measure(vec![1.0]);
        Member::timeless(format!("cluster{}", index + 1), centre, angles)
    };
    Ok(order.iter().enumerate().map(member).collect())
}
