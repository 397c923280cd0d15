//! Where the points of a field lie, how large their cells are, and which of them hold no value.

use std::ops::Range;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::key::Key;

/// Cells whose sizes differ by less than this share are alike: coordinates are often stored in single precision.
pub const ALIKE: f64 = 1e-3;

/// The grid of each field that has one, by the field's name.
pub type Grids = IndexMap<String, Grid>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Grid {
    pub axes: Vec<GridAxis>,
    /// The size of a cell is their product. Along an axis that none of them has, all cells are alike.
    pub measures: Vec<Measure>,
    /// The points that never hold a value, such as land in an ocean, with the last axis fastest. A state has 0 there.
    pub masked: Vec<Range<usize>>,
    /// Why the sizes of the cells cannot be told, if so.
    pub unmeasured: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct GridAxis {
    pub len: usize,
    /// What expressions call its coordinates.
    pub name: Option<String>,
    /// Empty if the file has none.
    pub coordinates: Vec<f64>,
    /// Whether its coordinates rise or fall in unequal steps.
    pub is_uneven: bool,
    /// Whether it counts the components of a vector, and so is no direction in space.
    pub is_component: bool,
}

/// The extent of the cells along some axes, with the last of them fastest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Measure {
    pub axes: Vec<usize>,
    pub sizes: Vec<f64>,
}

impl Grid {
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.len).collect()
    }

    pub fn is_masked(&self, point: usize) -> bool {
        let run = self.masked.partition_point(|run| run.end <= point);
        self.masked.get(run).is_some_and(|run| run.start <= point)
    }

    /// Whether all points count, and count the same.
    pub fn is_plain(&self) -> bool {
        self.measures.is_empty() && self.masked.is_empty()
    }

    /// Whether it says no more than a shape does.
    pub fn is_bare(&self) -> bool {
        let is_bare = |axis: &GridAxis| axis.coordinates.is_empty() && !axis.is_component;
        self.is_plain() && self.unmeasured.is_none() && self.axes.iter().all(is_bare)
    }

    /// How many axes of components stand before those of space.
    pub fn leading_components(&self) -> usize {
        let leading = self.axes.iter().take_while(|axis| axis.is_component);
        leading.count()
    }

    /// The size of the cell at these indices, as far as it varies along the axes that `count`.
    pub fn size(&self, indices: &[usize], counts: impl Fn(usize) -> bool) -> f64 {
        let factor = |measure: &Measure| {
            let place = |place: usize, &axis: &usize| place * self.axes[axis].len + indices[axis];
            measure.sizes[measure.axes.iter().fold(0, place)]
        };
        let varies = |measure: &&Measure| measure.axes.iter().any(|&axis| counts(axis));
        self.measures.iter().filter(varies).map(factor).product()
    }

    /// The size of each point's cell over the mean size, and 0 for a masked point.
    pub fn weights(&self) -> Vec<f64> {
        let shape = self.shape();
        let points: usize = shape.iter().product();
        let size = |point: usize| match self.is_masked(point) {
            true => 0.0,
            false => self.size(&indices(point, &shape), |_| true),
        };
        let sizes = Vec::from_iter((0..points).map(size));
        let counted = points - self.masked.iter().map(Range::len).sum::<usize>();
        let mean = sizes.iter().sum::<f64>() / counted as f64;
        sizes.iter().map(|size| size / mean).collect()
    }
}

/// The indices of a place in an array of this shape.
pub fn indices(mut place: usize, shape: &[usize]) -> Vec<usize> {
    let mut indices = vec![0; shape.len()];
    for (index, length) in indices.iter_mut().zip(shape).rev() {
        *index = place % length;
        place /= length;
    }
    indices
}

pub fn are_alike(one: f64, other: f64) -> bool {
    (one - other).abs() <= ALIKE * one.abs().max(other.abs())
}

/// Stands for many numbers in a cache key.
pub fn digest(numbers: &[f64]) -> Key {
    Key::of(blake3::Hasher::new().update(bytemuck::cast_slice(numbers)))
}
