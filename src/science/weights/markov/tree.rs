//! A k-d tree whose leaves hold about equally many samples, each with a box that fits them closely.
//!
//! The nodes form a heap: 1 is the root, and 2n and 2n + 1 are the children of n. Node 0 stands for all space.

use crate::state::points::View;

/// A leaf should fill, and seldom overflow, the 64 bits of a mask.
pub const SAMPLES_PER_LEAF: usize = 54;
/// Beyond this, boxes exclude too little to pay.
pub const MAX_DIMENSION: usize = 5;

pub struct Tree {
    dimension: usize,
    depth: u32,
    /// The variable and the threshold of each inner node.
    splits: Vec<(usize, f64)>,
    /// The lower and upper bound of each variable, node after node. A box lies within its parent's.
    bounds: Vec<[f64; 2]>,
}

/// Samples in the order of their nodes.
pub struct Sorted {
    /// The numbers in a row: a state, then its weight if it has one.
    pub width: usize,
    rows: Vec<f64>,
    ends: Vec<u32>,
}

impl Sorted {
    /// Each node that has samples, with their rows.
    pub fn groups(&self) -> impl Iterator<Item = (usize, &[f64])> {
        let starts = [0].iter().chain(&self.ends);
        let rows = |(&start, &end): (&u32, &u32)| {
            &self.rows[start as usize * self.width..end as usize * self.width]
        };
        starts
            .zip(&self.ends)
            .map(rows)
            .enumerate()
            .filter(|group| !group.1.is_empty())
    }
}

impl Tree {
    pub fn new(samples: &View, leaves: usize) -> Self {
        let dimension = samples.dimension();

        let depth = leaves.next_power_of_two().ilog2();
        let splits = vec![(0, f64::INFINITY); 1 << depth];
        let bounds = vec![[0.0; 2]; (2 << depth) * dimension];
        let mut tree = Self {
            dimension,
            depth,
            splits,
            bounds,
        };

        if depth > 0 {
            let mut rows: Vec<usize> = (0..samples.len().min(leaves * SAMPLES_PER_LEAF)).collect();
            tree.grow(
                1,
                samples,
                &mut rows,
                leaves,
                vec![[f64::NEG_INFINITY, f64::INFINITY]; dimension],
            );
        }

        tree
    }

    fn grow(
        &mut self,
        node: usize,
        samples: &View,
        rows: &mut [usize],
        leaves: usize,
        mut bounds: Vec<[f64; 2]>,
    ) {
        let extent = |column: &&[f64]| {
            let widen =
                |[low, high]: [f64; 2], &row: &usize| [low.min(column[row]), high.max(column[row])];
            rows.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen)
        };

        let extents: Vec<[f64; 2]> = samples.columns.iter().map(extent).collect();
        let width = |variable: usize| extents[variable][1] - extents[variable][0];
        let widest = (0..self.dimension)
            .max_by(|&a, &b| width(a).total_cmp(&width(b)))
            .unwrap_or(0);

        // Later samples stray a little beyond these.
        let margin = 0.1 * width(widest);
        for (bound, extent) in bounds.iter_mut().zip(&extents) {
            *bound = [
                bound[0].max(extent[0] - margin),
                bound[1].min(extent[1] + margin),
            ];
        }

        self.bounds[node * self.dimension..][..self.dimension].copy_from_slice(&bounds);
        if node >= self.splits.len() {
            return;
        }
        if leaves == 1 {
            return self.grow(2 * node, samples, rows, 1, bounds);
        }
        let column = samples.columns[widest];
        let cut = rows.len() * (leaves / 2) / leaves;
        let threshold = column[*rows
            .select_nth_unstable_by(cut, |&a, &b| column[a].total_cmp(&column[b]))
            .1];
        self.splits[node] = (widest, threshold);
        let mut lower = bounds.clone();
        let mut upper = bounds;
        lower[widest][1] = threshold;
        upper[widest][0] = threshold;
        self.grow(2 * node, samples, &mut rows[..cut], leaves / 2, lower);

        self.grow(
            2 * node + 1,
            samples,
            &mut rows[cut..],
            leaves - leaves / 2,
            upper,
        );
    }

    pub fn nodes(&self) -> usize {
        2 << self.depth
    }

    /// The next node up that keeps a list of candidates. Only every third level does, to save memory.
    pub fn parent(&self, node: usize) -> Option<usize> {
        (node > 0).then_some(node >> 3)
    }

    pub fn bounds(&self, node: usize) -> &[[f64; 2]] {
        &self.bounds[node * self.dimension..][..self.dimension]
    }

    /// The smallest node whose box holds each sample.
    fn locate(&self, samples: &View) -> Vec<u32> {
        if self.depth == 0 {
            return vec![0; samples.len()];
        }
        const BATCH: usize = 64;
        let mut all = Vec::with_capacity(samples.len());
        let mut states = [[0.0; 8]; BATCH];
        let splits = &self.splits[..];
        let last = self.splits.len() - 1;

        // Level by level over a few samples, so that their loads overlap. The masks spare bounds checks.
        for first in (0..samples.len()).step_by(BATCH) {
            for (variable, column) in samples.columns.iter().enumerate() {
                states
                    .iter_mut()
                    .zip(&column[first..])
                    .for_each(|(state, &value)| state[variable & 7] = value);
            }
            let mut nodes = [1usize; BATCH];
            for _ in 0..self.depth {
                for (node, state) in nodes.iter_mut().zip(&states) {
                    let (variable, threshold) = splits[*node & last];
                    *node = 2 * *node + usize::from(state[variable & 7] >= threshold);
                }
            }
            all.extend(
                nodes
                    .into_iter()
                    .zip(&states)
                    .take(samples.len() - first)
                    .map(|(mut node, state)| {
                        let holds = |node: usize| {
                            self.bounds(node)
                                .iter()
                                .zip(state)
                                .fold(true, |all, ([low, high], x)| all & (low <= x) & (x <= high))
                        };
                        while node > 0 && !holds(node) {
                            node >>= 3;
                        }
                        node as u32
                    }),
            );
        }

        all
    }

    /// A counting sort.
    pub fn sort(&self, samples: &View) -> Sorted {
        let mut places = self.locate(samples);
        let mut ends = vec![0u32; self.nodes()];
        let mut start = 0;
        places.iter().for_each(|&node| ends[node as usize] += 1);
        for end in &mut ends {
            start += std::mem::replace(end, start);
        }

        for place in &mut places {
            let end = &mut ends[*place as usize];
            *place = *end;
            *end += 1;
        }

        let columns: Vec<&[f64]> = samples
            .columns
            .iter()
            .copied()
            .chain(samples.weights)
            .collect();
        let width = columns.len();
        let mut rows = vec![0.0; columns.len() * places.len()];

        for (index, &place) in places.iter().enumerate() {
            rows[place as usize * width..]
                .iter_mut()
                .zip(&columns)
                .for_each(|(out, column)| *out = column[index]);
        }

        Sorted { width, rows, ends }
    }
}
