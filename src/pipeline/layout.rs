//! The order in which one seed's weights lie in a vector: by N, then permutation, then P, then position.

use std::ops::Range;

use super::build::Inputs;
use super::libraries::read_members;
use super::{Run, Work};
use crate::engine::{Recipe, TaskId};
use crate::error::Result;
use crate::library::complete_sizes;
use crate::spec::{Grid, Library, Size};
use crate::tables::{NULL, Table};

/// A layout, before the library is there to say what `all` and `complete` mean.
#[derive(Clone)]
pub struct LayoutPlan {
    library: Library,
    members: TaskId,
    permutations: TaskId,
    pub sizes: Vec<Size>,
    /// None for a method that needs no samples.
    pub samples: Vec<u64>,
    /// Only the library's own order, at its complete sizes.
    pub only_complete: bool,
    /// The library's size and the number of orders, for estimates.
    expected: (usize, usize),
}

pub struct Layout {
    pub orders: Vec<Vec<usize>>,
    pub sizes: Vec<usize>,
    /// One null for a method that needs no samples.
    pub samples: Vec<i64>,
}

/// One set of weights.
pub struct Cell<'a> {
    /// The index of its N.
    pub samples: usize,
    pub permutation: usize,
    pub members: &'a [usize],
    /// Its place in the vector.
    pub range: Range<usize>,
}

impl LayoutPlan {
    pub fn new(inputs: &Inputs, grid: Grid, permutations: usize, only_complete: bool) -> Self {
        Self {
            library: inputs.library.clone(),
            members: inputs.handle.members,
            permutations: inputs.permutations,
            sizes: grid.sizes,
            samples: grid.samples,
            only_complete,
            expected: (
                inputs.handle.size,
                if only_complete { 1 } else { permutations },
            ),
        }
    }

    pub fn on(&self, grid: &Grid) -> Self {
        Self {
            sizes: grid.sizes.clone(),
            samples: grid.samples.clone(),
            ..self.clone()
        }
    }

    pub fn settings(&self, recipe: Recipe<Work>) -> Recipe<Work> {
        recipe
            .with("grid.P", &self.sizes)
            .with("grid.N", &self.samples)
    }

    pub fn inputs(&self) -> [(&'static str, TaskId); 2] {
        [
            ("members", self.members),
            ("permutations", self.permutations),
        ]
    }

    /// About how many cells and weights there will be.
    pub fn rows(&self) -> (f64, f64) {
        let (members, orders) = self.expected;
        let (cells, weights) =
            self.sizes
                .iter()
                .fold((0, 0), |(cells, weights), size| match *size {
                    Size::Count(size) => (cells + 1, weights + size as usize),
                    Size::Complete => (cells + members.ilog2() as usize + 1, weights + 2 * members),
                    Size::All => (cells + 1, weights + members),
                });
        let repeats = (orders * self.samples.len().max(1)) as f64;
        (cells as f64 * repeats, weights as f64 * repeats)
    }

    pub fn build(&self, run: &Run) -> Result<Layout> {
        let members = read_members(run, self.members, None)?;
        self.library.check_sizes(&self.sizes, members.len())?;
        let lengths: Option<Vec<usize>> = members.iter().map(|member| member.length).collect();
        let complete = lengths.map_or(vec![members.len()], |lengths| complete_sizes(&lengths));
        let resolve = |size: &Size| match *size {
            Size::Count(size) => vec![size as usize],
            Size::Complete => complete.clone(),
            Size::All => vec![members.len()],
        };

        let mut sizes: Vec<usize> = self
            .sizes
            .iter()
            .flat_map(resolve)
            .filter(|size| !self.only_complete || complete.contains(size))
            .collect();
        sizes.sort_unstable();
        sizes.dedup();
        let table = run.table(self.permutations)?;
        let order = |members: &[i64]| members.iter().map(|&member| member as usize - 1).collect();

        let orders = table
            .ints("member")?
            .chunks(members.len())
            .take(self.expected.1)
            .map(order)
            .collect();
        let samples = if self.samples.is_empty() {
            vec![NULL]
        } else {
            self.samples.iter().map(|&n| n as i64).collect()
        };

        Ok(Layout {
            orders,
            sizes,
            samples,
        })
    }
}

impl Layout {
    pub fn weights_per_order(&self) -> usize {
        self.sizes.iter().sum()
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        let pairs = (0..self.samples.len()).flat_map(|samples| {
            (0..self.orders.len()).map(move |permutation| (samples, permutation))
        });
        let mut end = 0;
        pairs
            .flat_map(|pair| self.sizes.iter().map(move |&size| (pair, size)))
            .map(move |((samples, permutation), size)| {
                end += size;
                Cell {
                    samples,
                    permutation,
                    members: &self.orders[permutation][..size],
                    range: end - size..end,
                }
            })
    }

    /// The columns `P`, `N`, `permutation` and `seed`, with `rows` rows for each cell.
    pub fn index_columns(&self, seed: i64, rows: impl Fn(&Cell) -> usize) -> Table {
        let column = |value: &dyn Fn(&Cell) -> i64| {
            let mut values = Vec::new();
            self.cells()
                .for_each(|cell| values.resize(values.len() + rows(&cell), value(&cell)));
            values
        };
        Table::default()
            .int("P", column(&|cell| cell.members.len() as i64))
            .int("N", column(&|cell| self.samples[cell.samples]))
            .int("permutation", column(&|cell| cell.permutation as i64 + 1))
            .int("seed", column(&|_| seed))
    }
}
