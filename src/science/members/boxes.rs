//! The cells of a regular grid that some states visit, each with its uniform measure.
//!
//! A cell is stored as the nodes of a Gauss–Legendre rule. Those of neighbouring cells mirror each other in their
//! common face, so the stored point nearest to a state lies in the state's own cell.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::Member;
use crate::error::{Error, Result};
use crate::state::angles::Angles;
use crate::state::points::{Points, extent};
use crate::state::symmetry::Group;

/// The nodes along each side of a cell, by the number of variables.
pub const NODES: [usize; MAX_VARIABLES] = [16, 8, 4, 3, 2, 2];
pub const MAX_VARIABLES: usize = 6;
const MAX_DIVISIONS: f64 = 1e7;

type BoxCell = [i32; MAX_VARIABLES];

#[derive(Clone, Copy)]
struct BoxAxis {
    centre: f64,
    /// Zero for a constant.
    width: f64,
    cells: i32,
}

impl BoxAxis {
    fn cell(&self, value: f64) -> i32 {
        // 0/0 of a constant becomes cell 0.
        let place = (value - self.centre) / self.width + f64::from(self.cells) / 2.0;
        (place.floor() as i32).clamp(0, self.cells - 1)
    }

    /// `node` runs from −1 to 1 across the cell.
    fn value(&self, cell: i32, node: f64) -> f64 {
        self.centre + self.width * (f64::from(2 * cell + 1 - self.cells) + node) / 2.0
    }
}

/// The states under each element of the group.
struct Cloud<'a> {
    images: Vec<Points>,
    ranges: Vec<(f64, f64)>,
    angles: &'a Angles,
}

impl Cloud<'_> {
    /// Cells that are 1/`divisions` of each variable's range wide. A circle takes a whole number of them.
    fn grid(&self, divisions: f64) -> Vec<BoxAxis> {
        let axis = |&(low, high): &(f64, f64)| BoxAxis {
            centre: (low + high) / 2.0,
            width: (high - low) / divisions,
            cells: if high > low {
                divisions.ceil() as i32
            } else {
                1
            },
        };
        let mut axes: Vec<BoxAxis> = self.ranges.iter().map(axis).collect();
        for angle in self.angles.closed() {
            let cells = divisions.round();
            axes[angle.variable] = BoxAxis {
                centre: angle.low + angle.turn / 2.0,
                width: angle.turn / cells,
                cells: cells as i32,
            };
        }
        axes
    }

    /// How many states each cell has. The last of a cell's images stands for them all.
    fn visits(&self, axes: &[BoxAxis]) -> HashMap<BoxCell, usize> {
        let mut visits = HashMap::new();
        for row in 0..self.images[0].len() {
            let cell = |image: &Points| -> BoxCell {
                std::array::from_fn(|variable| {
                    axes.get(variable)
                        .map_or(0, |axis| axis.cell(image.columns[variable][row]))
                })
            };
            *visits
                .entry(self.images.iter().map(cell).max().unwrap_or_default())
                .or_default() += 1;
        }
        visits
    }

    /// A grid with at least `count` visited cells, and few more.
    fn grid_for(&self, count: usize) -> Option<Vec<BoxAxis>> {
        let visited = |divisions: f64| self.visits(&self.grid(divisions)).len();
        let mut fine: f64 = 1.0;
        while visited(fine) < count {
            fine = Some(2.0 * fine).filter(|&fine| fine < MAX_DIVISIONS)?;
        }
        let mut coarse = (fine / 2.0).max(1.0);
        while fine - coarse > 1e-3 * fine {
            let middle = (coarse + fine) / 2.0;
            if visited(middle) < count {
                coarse = middle
            } else {
                fine = middle
            }
        }

        // The count of a coarse grid jumps up and down, so one nearby may come closer.
        let nearby = (-16..=16).map(|step| (fine + f64::from(step) / 16.0).max(1.0));
        let counted = nearby.map(|divisions| (visited(divisions), divisions));
        let (_, best) = counted
            .filter(|&(visited, _)| visited >= count)
            .min_by_key(|&(visited, _)| visited)?;
        Some(self.grid(best))
    }
}

/// At least `count` cells and not many more, the most visited first.
pub fn find(
    states: &Points,
    count: usize,
    group: Option<&Group>,
    angles: &Angles,
) -> Result<Vec<Member>> {
    let images = super::images_of(states, group, angles);
    let ranges = (0..states.columns.len())
        .map(|variable| extent(&images, variable))
        .collect();
    let cloud = Cloud {
        images,
        ranges,
        angles,
    };
    let axes = cloud.grid_for(count).ok_or_else(|| {
        Error::input(format!(
            "the samples have too few distinct states for {count} boxes; lower `count`"
        ))
    })?;

    let mut cells: Vec<(BoxCell, usize)> = cloud.visits(&axes).into_iter().collect();
    cells.sort_by_key(|&(cell, visits)| (std::cmp::Reverse(visits), cell));
    let rule = gauss_legendre(NODES[axes.len() - 1]);
    let member = |(index, (cell, _)): (usize, &(BoxCell, usize))| {
        Member::timeless(
            format!("box{}", index + 1),
            measure(&axes, cell, &rule),
            angles,
        )
    };
    Ok(cells.iter().enumerate().map(member).collect())
}

fn measure(axes: &[BoxAxis], cell: &BoxCell, rule: &[(f64, f64)]) -> Points {
    let mut points = Points::empty(axes.len());
    let mut weights = Vec::new();
    for index in 0..rule.len().pow(axes.len() as u32) {
        let node = |variable: usize| rule[index / rule.len().pow(variable as u32) % rule.len()];
        let state: Vec<f64> = (0..axes.len())
            .map(|variable| axes[variable].value(cell[variable], node(variable).0))
            .collect();
        points.push(&state);
        weights.push((0..axes.len()).map(|variable| node(variable).1).product());
    }
    points.into_measure(weights)
}

/// The nodes on [−1, 1] and their weights, by Newton's method on the Legendre polynomial.
fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let degree = count as f64;
    let value_and_slope = |x: f64| {
        let mut pair = [1.0, x];
        for k in (2..=count).map(|k| k as f64) {
            pair = [
                pair[1],
                ((2.0 * k - 1.0) * x * pair[1] - (k - 1.0) * pair[0]) / k,
            ];
        }
        (pair[1], degree * (x * pair[1] - pair[0]) / (x * x - 1.0))
    };
    let node = |index: usize| {
        let mut x = -libm::cos(PI * (index as f64 + 0.75) / (degree + 0.5));
        for _ in 0..8 {
            let (value, slope) = value_and_slope(x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * value_and_slope(x).1.powi(2)))
    };
    (0..count).map(node).collect()
}
