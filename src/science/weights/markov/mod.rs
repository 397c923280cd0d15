//! Markov weights: the share of the samples that lie nearest to each member, for many orders of a library and
//! many sizes P at once.
//!
//! Squared distances are compared after rounding to `f32`, and a tie goes to the earlier position. A tree of
//! boxes narrows down the points and members that can be nearest; it changes the speed, never a count.

mod cell;
mod count;
mod distances;
mod mass;
mod rivals;
mod shifted;
mod sites;
mod tally;
mod tree;
mod whole;

use std::f64::consts::GOLDEN_RATIO;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::ids::MemberId;
use crate::numerics::simd::{self, Arch, dispatch};
use crate::state::points::{Points, View, extent};
use cell::Cell;
use count::Counter;
use mass::Unweighted;
pub use shifted::ShiftedCells;
use sites::Sites;
use tree::Tree;

/// Positions, and the numbers of members, are stored in 16 bits.
pub const MAX_MEMBERS: usize = 32_768;

pub struct Voronoi {
    arch: Arch,
    sites: Sites,
    max_leaves: usize,
    /// The tree is shaped by the first samples that it meets.
    index: OnceLock<(Tree, Vec<Node>)>,
    calls: AtomicUsize,
}

/// What is known of one box of the tree, worked out when a sample first falls into it.
#[derive(Default)]
struct Node {
    points: OnceLock<Vec<u32>>,
    cell: OnceLock<Cell>,
}

/// A leaf should fill a chunk. But where the samples are few, the distances to the library's `points` take most of the
/// time, and smaller leaves have fewer of them.
fn leaves(samples: usize, points: usize) -> usize {
    const POINTS_PER_LEAF: usize = 64;
    const FEWEST_SAMPLES: usize = 16;
    (samples / tree::SAMPLES_PER_LEAF).max((points / POINTS_PER_LEAF).min(samples / FEWEST_SAMPLES))
}

/// Counting is mostly work on masks, which wider vectors do not speed up. With AVX-512 it takes a tenth longer on a Zen 5.
fn fastest_arch() -> Arch {
    #[cfg(target_arch = "x86_64")]
    if let Arch::V4(widest) = simd::arch() {
        return Arch::V3(*widest);
    }
    simd::arch()
}

impl Voronoi {
    /// `sizes` must rise, and not exceed the length of the `orders`. The cells take about `room` bytes at most.
    pub fn new(members: &[Points], orders: &[Vec<MemberId>], sizes: &[usize], room: f64) -> Self {
        Self::on(fastest_arch(), members, orders, sizes, room)
    }

    /// What the cells would take, given room, for sets of so many samples.
    pub fn cell_bytes(
        orders: usize,
        sizes: &[usize],
        members: usize,
        points: usize,
        samples: usize,
    ) -> f64 {
        (leaves(samples, points) + 1) as f64 * cell::bytes(orders, sizes, members)
    }

    pub(super) fn on(
        arch: Arch,
        members: &[Points],
        orders: &[Vec<MemberId>],
        sizes: &[usize],
        room: f64,
    ) -> Self {
        let max_leaves = ((room / cell::bytes(orders.len(), sizes, members.len())) as usize).max(1);
        let largest = sizes[sizes.len() - 1];
        let orders: Vec<Vec<usize>> = orders
            .iter()
            .map(|order| {
                order[..largest]
                    .iter()
                    .map(|member| member.index())
                    .collect()
            })
            .collect();
        let mut competes = vec![false; members.len()];
        orders
            .iter()
            .flatten()
            .for_each(|&member| competes[member] = true);
        let is_whole = competes.iter().filter(|&&competes| competes).count() == largest;
        let sizes = &sizes[..sizes.len() - usize::from(is_whole)];
        let mut coordinates = Vec::new();
        let mut owners = Vec::new();

        for (owner, member) in members
            .iter()
            .enumerate()
            .filter(|(owner, _)| competes[*owner])
        {
            coordinates.extend((0..member.len()).flat_map(|point| member.state(point)));
            owners.resize(owners.len() + member.len(), owner as u32);
        }

        let dimension = members[0].columns.len();
        let widths = (0..dimension)
            .map(|variable| extent(members, variable))
            .map(|(low, high)| high - low);
        let width = widths.fold(0.0, f64::max);
        let sites = Sites {
            dimension,
            rescale: if width > 0.0 {
                0.25f64.powi(width.log2() as i32)
            } else {
                1.0
            },
            coordinates,
            owners,
            members: members.len(),
            orders,
            sizes: sizes.to_vec(),
            whole: is_whole.then_some(largest),
            offsets: (0..=sizes.len())
                .map(|stage| sizes[..stage].iter().sum())
                .collect(),
            first_offsets: (0..sizes.last().copied().unwrap_or(0))
                .map(|position| sizes.iter().filter(|&&size| size <= position).sum())
                .collect(),
        };

        Self {
            arch,
            sites,
            max_leaves,
            index: OnceLock::new(),
            calls: AtomicUsize::new(0),
        }
    }

    /// Shapes the tree for sets of samples like these, unless that has been done.
    pub fn prepare(&self, samples: &View) {
        self.index(samples);
    }

    fn index(&self, samples: &View) -> &(Tree, Vec<Node>) {
        self.index.get_or_init(|| {
            let tree = self.tree(samples);
            let nodes = (0..tree.nodes()).map(|_| Node::default()).collect();
            (tree, nodes)
        })
    }

    fn tree(&self, samples: &View) -> Tree {
        let points = self.sites.owners.len();
        if samples.dimension() > tree::MAX_DIMENSION {
            return Tree::new(samples, 1);
        }
        let leaves = leaves(samples.len(), points).clamp(1, self.max_leaves);
        let lacking = (leaves * tree::SAMPLES_PER_LEAF)
            .saturating_sub(samples.len())
            .min(points);
        if lacking == 0 {
            return Tree::new(samples, leaves);
        }

        // Boxes around too few samples would miss many later ones. The library lies where they do, so it fills in.
        let mut shape = Points {
            columns: samples
                .columns
                .iter()
                .map(|column| column.to_vec())
                .collect(),
            weights: None,
        };
        for index in 0..lacking {
            shape.push(self.sites.point((index * points / lacking) as u32));
        }
        Tree::new(&shape.view(), leaves)
    }

    /// The points that can be the nearest of their member somewhere in a node's box.
    fn points<'a>(&self, tree: &Tree, nodes: &'a [Node], node: usize) -> &'a [u32] {
        nodes[node].points.get_or_init(|| match tree.parent(node) {
            None => (0..self.sites.owners.len() as u32).collect(),
            Some(parent) => rivals::nearest_points(
                &self.sites,
                self.points(tree, nodes, parent),
                tree.bounds(node),
            ),
        })
    }

    /// How many samples each member wins: by order, then size, then position. A sample with a weight counts
    /// as that weight times `unit`, rounded. One call takes fewer than 2³¹ samples.
    pub fn counts(&self, samples: &View, unit: f64) -> Vec<i64> {
        let (tree, nodes) = self.index(samples);
        let sorted = tree.sort(samples);
        // Each call starts at another cell, or threads would wait for each other while the cells are built.
        let mut groups: Vec<_> = sorted.groups().collect();
        let start = (self.calls.fetch_add(1, Ordering::Relaxed) as f64 * GOLDEN_RATIO).fract()
            * groups.len() as f64;
        groups.rotate_left(start as usize);

        let cell = |node: usize| {
            nodes[node].cell.get_or_init(|| {
                Cell::new(
                    &self.sites,
                    self.points(tree, nodes, node),
                    tree.parent(node).map(|_| tree.bounds(node)),
                )
            })
        };
        let chunks = groups.into_iter().flat_map(|(node, rows)| {
            rows.chunks(distances::CHUNK * sorted.width)
                .map(move |chunk| (cell(node), chunk))
        });

        let width = sorted.width;
        if samples.weights.is_none() {
            let mut counter = Counter::new(&self.sites);
            for (cell, rows) in chunks {
                dispatch!(self.arch, |simd| counter
                    .add(simd, cell, rows, width, Unweighted));
            }
            return counter.finish();
        }
        let mut counter = Counter::new(&self.sites);
        for (cell, rows) in chunks {
            let masses: Vec<i64> = rows
                .chunks_exact(width)
                .map(|row| (row[width - 1] * unit).round() as i64)
                .collect();
            dispatch!(self.arch, |simd| counter.add(
                simd,
                cell,
                rows,
                width,
                &masses[..]
            ));
        }
        counter.finish()
    }
}
