//! The order in which one seed's weights lie in a vector: by N, then permutation, then P, then position.

use std::ops::Range;

use super::handle::{Handle, members_of};
use super::work::Run;
use crate::engine::TaskId;
use crate::settings::forms::Size;
use crate::spec::{Grid, Library};
use crate::tables::column::{PERMUTATION, SAMPLES, SEED, SIZE};
use crate::tables::{NULL, Table};
use science::error::Result;
use science::ids::{MemberId, Seed};
use science::members::complete_sizes;

/// A layout, before the library is there to say what `all` and `complete` mean. To be flattened into a stage.
#[derive(Clone, serde::Serialize)]
pub struct LayoutPlan {
    #[serde(rename = "grid.P")]
    pub sizes: Vec<Size>,
    /// None for a method that needs no samples.
    #[serde(rename = "grid.N")]
    pub samples: Vec<u64>,
    pub members: TaskId,
    pub permutations: TaskId,
    /// Only the library's own order, at its complete sizes. The method decides this.
    #[serde(skip)]
    pub only_complete: bool,
    /// For messages.
    #[serde(skip)]
    library: Library,
    /// For estimates.
    #[serde(skip)]
    expected_members: usize,
    #[serde(skip)]
    expected_orders: usize,
}

pub struct Layout {
    pub orders: Vec<Vec<MemberId>>,
    pub sizes: Vec<usize>,
    /// One null for a method that needs no samples.
    pub samples: Vec<i64>,
}

/// One set of weights.
pub struct Cell<'a> {
    /// The index of its N.
    pub samples: usize,
    pub permutation: usize,
    pub members: &'a [MemberId],
    /// Its place in the vector.
    pub range: Range<usize>,
}

/// How much a layout holds.
#[derive(Clone, Copy)]
pub struct Extent {
    pub cells: f64,
    pub weights: f64,
}

impl LayoutPlan {
    /// With no grid yet. `permutations` is the task that makes so many `orders`.
    pub fn new(library: &Library, handle: &Handle, permutations: TaskId, orders: usize) -> Self {
        Self {
            sizes: Vec::new(),
            samples: Vec::new(),
            members: handle.members,
            permutations,
            only_complete: false,
            library: library.clone(),
            expected_members: handle.size,
            expected_orders: orders,
        }
    }

    pub fn on(&self, grid: &Grid) -> Self {
        Self {
            sizes: grid.sizes.clone(),
            samples: grid.samples.clone(),
            ..self.clone()
        }
    }

    pub fn expected(&self) -> Extent {
        let members = self.expected_members;
        let mut cells = 0;
        let mut weights = 0;
        for size in &self.sizes {
            // Complete sizes about double from one length to the next.
            let (more_cells, more_weights) = match *size {
                Size::Count(size) => (1, size as usize),
                Size::Complete => (members.ilog2() as usize + 1, 2 * members),
                Size::All => (1, members),
            };
            cells += more_cells;
            weights += more_weights;
        }

        let orders = if self.only_complete {
            1
        } else {
            self.expected_orders
        };
        let repeats = (orders * self.samples.len().max(1)) as f64;
        Extent {
            cells: cells as f64 * repeats,
            weights: weights as f64 * repeats,
        }
    }

    /// With every order the library's own. It tells the extent before the permutations are made.
    pub fn outline(&self, run: &Run) -> Result<Layout> {
        let members = members_of(&run.table(self.members)?)?;
        self.library.check_sizes(&self.sizes, members.len())?;
        let lengths: Option<Vec<usize>> = members.iter().map(|member| member.length).collect();
        let complete = lengths.map_or(vec![members.len()], |lengths| complete_sizes(&lengths));

        let resolve = |size: &Size| match *size {
            Size::Count(size) => vec![size as usize],
            Size::Complete => complete.clone(),
            Size::All => vec![members.len()],
        };
        let mut sizes: Vec<usize> = self.sizes.iter().flat_map(resolve).collect();
        sizes.retain(|size| !self.only_complete || complete.contains(size));
        sizes.sort_unstable();
        sizes.dedup();

        let mut samples: Vec<i64> = self.samples.iter().map(|&n| n as i64).collect();
        if samples.is_empty() {
            samples.push(NULL);
        }
        let orders = if self.only_complete {
            1
        } else {
            self.expected_orders
        };
        Ok(Layout {
            orders: vec![MemberId::all(members.len()).collect(); orders],
            sizes,
            samples,
        })
    }

    pub fn build(&self, run: &Run) -> Result<Layout> {
        let mut layout = self.outline(run)?;
        let permuted = run.table(self.permutations)?.members()?;
        let members = layout.members();
        for (order, permuted) in layout.orders.iter_mut().zip(permuted.chunks(members)) {
            order.copy_from_slice(permuted);
        }
        Ok(layout)
    }
}

impl Layout {
    /// Of the whole library.
    pub fn members(&self) -> usize {
        self.orders[0].len()
    }

    pub fn weights_per_order(&self) -> usize {
        self.sizes.iter().sum()
    }

    pub fn extent(&self) -> Extent {
        let repeats = (self.orders.len() * self.samples.len()) as f64;
        Extent {
            cells: repeats * self.sizes.len() as f64,
            weights: repeats * self.weights_per_order() as f64,
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        let orders =
            |samples| (0..self.orders.len()).map(move |permutation| (samples, permutation));
        let sizes = |(samples, permutation)| {
            self.sizes
                .iter()
                .map(move |&size| (samples, permutation, size))
        };
        let mut end = 0;
        (0..self.samples.len())
            .flat_map(orders)
            .flat_map(sizes)
            .map(move |(samples, permutation, size)| {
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
    pub fn index_columns(&self, seed: Option<Seed>, rows: impl Fn(&Cell) -> usize) -> Table {
        let total = self.cells().map(|cell| rows(&cell)).sum();
        let column = |value: &dyn Fn(&Cell) -> i64| {
            let mut values = Vec::with_capacity(total);
            for cell in self.cells() {
                values.resize(values.len() + rows(&cell), value(&cell));
            }
            values
        };
        Table::default()
            .int(SIZE, column(&|cell| cell.members.len() as i64))
            .int(SAMPLES, column(&|cell| self.samples[cell.samples]))
            .int(PERMUTATION, column(&|cell| cell.permutation as i64 + 1))
            .int(SEED, vec![seed.map_or(NULL, |seed| seed.0 as i64); total])
    }
}
