//! The Gaussian sum in up to three variables, at a cost per sample that does not depend on the library.
//!
//! Each a_p is smooth, so its values on a grid of Chebyshev nodes determine it. The samples are reduced to
//! low-order Chebyshev moments in small cells; those become weights on the nodes, one axis at a time; and
//! each sum is a dot product on the grid. Truncation adds less than 1e-13 to any entry of A or b.

use std::sync::OnceLock;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::chebyshev::{Axis, TERMS};
use super::direct::Direct;
use super::frame::Frame;
use crate::numerics::simd::{Arch, Simd, Wide, dispatch, vectorized};
use crate::numerics::stats::dot;
use crate::state::points::View;

const MOMENTS: usize = TERMS * (TERMS + 1) * (TERMS + 2) / 6;
/// The table of a_p on the grid may hold this many numbers (400 MB).
const MAX_TABLE: usize = 50_000_000;
/// Samples wait in their cell until there are this many.
const BUCKET: usize = 256;

pub struct Expansion {
    axes: [Axis; 3],
    members: usize,
    /// a_p at every node, one member after another.
    table: OnceLock<Vec<f64>>,
}

struct Cell {
    waiting: usize,
    /// The position in the cell, from −1 to 1 on each axis, and the weight.
    bucket: [[f64; 4]; BUCKET],
    moments: [f64; MOMENTS],
}

impl Expansion {
    /// None if there are too many variables, or the kernel is too narrow.
    pub fn new(library: &Direct) -> Option<Self> {
        if library.dimension > 3 {
            return None;
        }
        let reach = |axis: usize| {
            let values = library
                .coordinates
                .chunks(library.dimension)
                .filter_map(|point| point.get(axis));
            values.fold(0.0, |reach: f64, value| reach.max(value.abs()))
        };

        let axes = [
            Axis::new(reach(0))?,
            Axis::new(reach(1))?,
            Axis::new(reach(2))?,
        ];
        let expansion = Self {
            axes,
            members: library.members(),
            table: OnceLock::new(),
        };

        (expansion.table_len() <= MAX_TABLE).then_some(expansion)
    }

    fn nodes(&self) -> usize {
        self.axes.iter().map(|axis| axis.nodes.len()).product()
    }

    pub fn table_len(&self) -> usize {
        self.nodes() * self.members
    }

    /// Of the cells that samples reach, and of the weights on the nodes. An attractor is seldom thicker than
    /// a few layers of cells.
    pub fn working_bytes(&self, samples: usize) -> f64 {
        let cells: usize = self.axes.iter().map(|axis| axis.cells).product();
        let reached = cells
            .min(samples)
            .min(6 * (cells as f64).powf(2.0 / 3.0) as usize + 1);
        (reached * size_of::<Cell>() + 8 * cells + 24 * self.nodes()) as f64
    }

    /// The time of [`Self::sums`], in evaluations of the kernel.
    pub fn cost_in_pairs(&self, samples: usize) -> usize {
        40 * samples + self.nodes() * (self.members / 2 + 4 * self.axes[0].cells)
    }

    #[inline(always)]
    fn tabulate<S: Simd>(&self, simd: S, library: &Direct) -> Vec<f64> {
        let [nx, ny, nz] = [0, 1, 2].map(|axis| self.axes[axis].nodes.len());
        let mut table = vec![0.0; self.nodes() * self.members];
        let mut planes = Vec::new();
        for (member, values) in table.chunks_mut(self.nodes()).enumerate() {
            let end = library.points_before(member + 1);
            for first in (library.points_before(member)..end).step_by(128) {
                let count = 128.min(end - first);
                let points =
                    &library.coordinates[first * library.dimension..][..count * library.dimension];
                let gx = self.factors(simd, 0, points, library.dimension);
                let gy = self.factors(simd, 1, points, library.dimension);
                let gz = self.factors(simd, 2, points, library.dimension);
                planes.clear();
                for point in 0..count {
                    for x in &gx.col_as_slice(point)[..nx] {
                        let factor = x * library.weights[first + point];
                        planes.extend(gy.col_as_slice(point)[..ny].iter().map(|y| factor * y));
                    }
                }
                let planes = MatRef::from_column_major_slice(&planes, nx * ny, count);
                let out = MatMut::from_column_major_slice_mut(values, nz, nx * ny);
                matmul(
                    out,
                    Accum::Add,
                    gz.subrows(0, nz),
                    planes.transpose(),
                    1.0,
                    Par::Seq,
                );
            }
        }

        table
    }

    /// The kernel along one axis, with a column for each point and a row for each node, padded to whole vectors.
    #[inline(always)]
    fn factors<S: Simd>(&self, simd: S, axis: usize, points: &[f64], dimension: usize) -> Mat<f64> {
        let lanes = Wide::<S>::LANES;
        let mut nodes = self.axes[axis].nodes.clone();
        nodes.resize(nodes.len().next_multiple_of(lanes), 0.0);
        let mut factors = Mat::zeros(nodes.len(), points.len() / dimension);
        for (index, point) in points.chunks_exact(dimension).enumerate() {
            let coordinate = Wide::splat(simd, point.get(axis).copied().unwrap_or(0.0));
            for (out, nodes) in factors
                .col_as_slice_mut(index)
                .chunks_exact_mut(lanes)
                .zip(nodes.chunks_exact(lanes))
            {
                let gap = Wide::load(simd, nodes) - coordinate;
                out.copy_from_slice((gap * gap).exp_of_negative().lanes());
            }
        }
        factors
    }

    /// The sums of the first `members` over the samples on the grid, and the indices of the other samples.
    pub(super) fn sums(
        &self,
        arch: Arch,
        frame: &Frame,
        library: &Direct,
        samples: &View,
        members: usize,
    ) -> (Vec<f64>, Vec<usize>) {
        let table = self
            .table
            .get_or_init(|| dispatch!(arch, |simd| self.tabulate(simd, library)));
        dispatch!(arch, |simd| {
            let (cells, outside) = self.reduce(simd, frame, samples);
            let weights = self.node_weights(&cells);
            let mut sums = vec![0.0; members];
            for (sum, values) in sums.iter_mut().zip(table.chunks_exact(weights.len())) {
                for (values, weights) in values.chunks(1024).zip(weights.chunks(1024)) {
                    *sum += dot(values, weights);
                }
            }
            (sums, outside)
        })
    }

    #[inline(always)]
    fn reduce<S: Simd>(
        &self,
        simd: S,
        frame: &Frame,
        samples: &View,
    ) -> (Vec<Option<Box<Cell>>>, Vec<usize>) {
        let mut cells = Vec::new();
        cells.resize_with(self.axes.iter().map(|axis| axis.cells).product(), || {
            None::<Box<Cell>>
        });
        let mut outside = Vec::new();
        let mut local = [[0.0; BUCKET]; 3];
        let mut indices = [0.0; BUCKET];

        for (chunk_index, chunk) in samples.chunks(BUCKET).enumerate() {
            // Cell numbers are worked out as floats, which vectorises; NaN marks a sample off the grid.
            indices.fill(0.0);
            for (variable, (axis, local)) in self.axes.iter().zip(&mut local).enumerate() {
                let count = axis.cells as f64;
                let Some(column) = chunk.columns.get(variable) else {
                    continue;
                };
                for ((index, local), &value) in indices.iter_mut().zip(local).zip(*column) {
                    let position =
                        (frame.coordinate(variable, value) - axis.low) * axis.cells_per_unit;
                    let cell = position.floor();
                    *local = 2.0 * (position - cell) - 1.0;
                    *index = if cell >= 0.0 && cell < count {
                        *index * count + cell
                    } else {
                        f64::NAN
                    };
                }
            }
            for (sample, index) in indices[..chunk.len()].iter().enumerate() {
                if index.is_nan() {
                    outside.push(chunk_index * BUCKET + sample);
                    continue;
                }
                let cell = cells[*index as u32 as usize].get_or_insert_with(Cell::new);
                cell.bucket[cell.waiting] = [
                    local[0][sample],
                    local[1][sample],
                    local[2][sample],
                    chunk.weight(sample),
                ];
                cell.waiting += 1;
                if cell.waiting == BUCKET {
                    cell.absorb(simd);
                }
            }
        }

        cells
            .iter_mut()
            .flatten()
            .for_each(|cell| cell.absorb(simd));
        (cells, outside)
    }

    /// Weights on the nodes that integrate any a_p as the samples do.
    #[inline(always)]
    fn node_weights(&self, cells: &[Option<Box<Cell>>]) -> Vec<f64> {
        let [x, y, z] = &self.axes;
        let line = z.nodes.len();
        let plane = y.nodes.len() * z.nodes.len();
        let mut weights = vec![0.0; self.nodes()];
        let mut planes = vec![0.0; TERMS * plane];
        for (x_cell, slab) in cells.chunks(y.cells * z.cells).enumerate() {
            let pillars: Vec<_> = slab
                .chunks(z.cells)
                .enumerate()
                .filter(|(_, pillar)| pillar.iter().any(Option::is_some))
                .collect();
            if pillars.is_empty() {
                continue;
            }

            // The moments are in the order of their degrees a, b and c along x, y and z.
            let mut first = 0;
            for (a, out) in planes.chunks_exact_mut(plane).enumerate() {
                let mut lines = vec![0.0; (TERMS - a) * pillars.len() * line];
                let mut factors = Vec::new();
                let mut unfilled = lines.chunks_exact_mut(line);
                for b in 0..TERMS - a {
                    let count = TERMS - a - b;
                    for (&(y_cell, pillar), values) in pillars.iter().zip(&mut unfilled) {
                        for (z_cell, cell) in pillar.iter().enumerate() {
                            let Some(cell) = cell else { continue };
                            for (c, &moment) in
                                cell.moments[first..first + count].iter().enumerate()
                            {
                                add_scaled(values, moment, z.transfer(z_cell, c));
                            }
                        }
                        factors.extend_from_slice(y.transfer(y_cell, b));
                    }
                    first += count;
                }
                out.fill(0.0);
                spread(out, &factors, &lines, line);
            }
            let factors: Vec<f64> = (0..TERMS)
                .flat_map(|a| x.transfer(x_cell, a))
                .copied()
                .collect();
            spread(&mut weights, &factors, &planes, plane);
        }

        weights
    }
}

#[inline(always)]
fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    out.iter_mut()
        .zip(values)
        .for_each(|(out, value)| *out += factor * value);
}

/// Adds the outer product of each run of `factors` with its run of `values`, which has this `length`.
fn spread(out: &mut [f64], factors: &[f64], values: &[f64], length: usize) {
    let runs = values.len() / length;
    let nodes = out.len() / length;
    matmul(
        MatMut::from_column_major_slice_mut(out, length, nodes),
        Accum::Add,
        MatRef::from_column_major_slice(values, length, runs),
        MatRef::from_row_major_slice(factors, runs, nodes),
        1.0,
        Par::Seq,
    );
}

impl Cell {
    fn new() -> Box<Self> {
        Box::new(Self {
            waiting: 0,
            bucket: [[0.0; 4]; BUCKET],
            moments: [0.0; MOMENTS],
        })
    }

    /// Adds Σ weight·T_a(u) T_b(v) T_c(w) over the waiting samples to the moments.
    #[inline(never)]
    fn absorb<S: Simd>(&mut self, simd: S) {
        vectorized!(simd, {
            let zero = Wide::splat(simd, 0.0);
            let mut sums = [simd.splat_f64s(0.0); MOMENTS];
            let group = 2 * Wide::<S>::LANES;
            let padded = self.waiting.next_multiple_of(group);
            self.bucket[self.waiting..padded].fill([0.0; 4]);
            for samples in self.bucket[..padded].chunks_exact(group) {
                let mut fields = [[zero; 2]; 4];
                for (half, samples) in samples.chunks_exact(Wide::<S>::LANES).enumerate() {
                    for (lane, sample) in samples.iter().enumerate() {
                        for (field, &value) in fields.iter_mut().zip(sample) {
                            field[half].lanes_mut()[lane] = value;
                        }
                    }
                }
                let one = [zero.constant(1.0); 2];
                let tu = series(fields[0], fields[3]);
                let tv = series(fields[1], one);
                let tw = series(fields[2], one);
                let mut first = 0;
                for (a, tu) in tu.iter().enumerate() {
                    for (b, tv) in tv[..TERMS - a].iter().enumerate() {
                        let product = [tu[0] * tv[0], tu[1] * tv[1]];
                        for (sum, tw) in sums[first..first + TERMS - a - b].iter_mut().zip(&tw) {
                            *sum = product[1]
                                .add_products(tw[1], product[0].add_products(tw[0], *sum));
                        }
                        first += TERMS - a - b;
                    }
                }
            }
            for (moment, sum) in self.moments.iter_mut().zip(sums) {
                *moment += simd.reduce_sum_f64s(sum);
            }
            self.waiting = 0;
        })
    }
}

/// factor·T_k(x) for each degree k.
#[inline(always)]
fn series<S: Simd>(x: [Wide<S>; 2], factor: [Wide<S>; 2]) -> [[Wide<S>; 2]; TERMS] {
    let mut terms = [factor; TERMS];
    terms[1] = [factor[0] * x[0], factor[1] * x[1]];
    for k in 2..TERMS {
        for half in 0..2 {
            terms[k][half] = (x[half] + x[half]) * terms[k - 1][half] - terms[k - 2][half];
        }
    }
    terms
}
