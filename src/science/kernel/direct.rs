//! The kernel sum over every pair of a library point and a sample, in tiles that fit the cache.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::definition::Shape;
use super::frame::Frame;
use crate::numerics::simd::{Arch, MAX_LANES, Simd, Wide, dispatch};
use crate::numerics::stats::dot;
use crate::state::points::{Points, View};

/// From this many variables on, distances come from a matrix product.
const PRODUCT_DIMENSION: usize = 8;
/// |x|² + |y|² − 2x·y loses this many units of rounding, so the product is used only below it.
const PRODUCT_REACH: f64 = 200.0;
const TILE_SAMPLES: usize = 384;
const TILE_POINTS: usize = 1024;

/// The points of a library in the kernel's frame.
pub struct Direct {
    shape: Shape,
    pub dimension: usize,
    /// One point after another.
    pub coordinates: Vec<f64>,
    pub weights: Vec<f64>,
    owners: Vec<usize>,
    /// The first point of each member, then the number of points.
    starts: Vec<usize>,
    /// |point|², if the matrix product is to be used.
    squares: Option<Vec<f64>>,
}

/// Samples in the kernel's frame, padded with weightless ones to whole vectors.
#[derive(Default)]
struct Tile {
    len: usize,
    /// One variable after another.
    coordinates: Vec<f64>,
    weights: Vec<f64>,
}

impl Tile {
    #[inline(always)]
    fn fill(&mut self, frame: &Frame, samples: &View) {
        self.len = samples.len().next_multiple_of(MAX_LANES);
        self.coordinates.resize(self.len * samples.dimension(), 0.0);
        for (variable, out) in self.coordinates.chunks_exact_mut(self.len).enumerate() {
            let centre = frame.centre[variable];
            let factor = frame.factors[variable];
            for (out, value) in out.iter_mut().zip(samples.columns[variable]) {
                *out = (value - centre) * factor;
            }
            out[samples.len()..].fill(0.0);
        }

        self.weights = (0..self.len)
            .map(|i| {
                if i < samples.len() {
                    samples.weight(i)
                } else {
                    0.0
                }
            })
            .collect();
    }
}

impl Direct {
    pub(super) fn new(shape: Shape, frame: &Frame, members: &[Points]) -> Self {
        let dimension = frame.centre.len();
        let mut coordinates = vec![];
        let mut weights = vec![];
        let mut owners = vec![];
        let mut starts = vec![0];
        for (owner, member) in members.iter().map(Points::view).enumerate() {
            for point in 0..member.len() {
                coordinates
                    .extend((0..dimension).map(|i| frame.coordinate(i, member.columns[i][point])));
                weights.push(member.weight(point));
                owners.push(owner);
            }
            starts.push(owners.len());
        }

        let squares: Vec<f64> = coordinates
            .chunks(dimension)
            .map(|point| dot(point, point))
            .collect();
        let by_product =
            dimension >= PRODUCT_DIMENSION && squares.iter().all(|&square| square < PRODUCT_REACH);
        Self {
            shape,
            dimension,
            coordinates,
            weights,
            owners,
            starts,
            squares: by_product.then_some(squares),
        }
    }

    pub fn members(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn points_before(&self, member: usize) -> usize {
        self.starts[member]
    }

    /// The sums of the first `members`.
    pub(super) fn sums(
        &self,
        arch: Arch,
        frame: &Frame,
        samples: &View,
        members: usize,
    ) -> Vec<f64> {
        let mut totals = vec![0.0; members];
        let mut tile = Tile::default();
        let mut products = Vec::new();
        for samples in samples.chunks(TILE_SAMPLES) {
            // A sum for each tile keeps the rounding of long records small.
            let mut sums = vec![0.0; members];
            dispatch!(arch, |simd| {
                tile.fill(frame, &samples);
                match (&self.squares, self.shape, self.dimension) {
                    (Some(squares), ..) => {
                        self.by_product(simd, &tile, squares, &mut products, &mut sums)
                    }
                    // Constant arguments let the compiler unroll the commonest case.
                    (None, Shape::Gaussian, 3) => {
                        self.by_difference(simd, Shape::Gaussian, 3, &tile, &mut sums)
                    }
                    (None, shape, dimension) => {
                        self.by_difference(simd, shape, dimension, &tile, &mut sums)
                    }
                }
            });
            totals
                .iter_mut()
                .zip(sums)
                .for_each(|(total, sum)| *total += sum);
        }

        totals
    }

    #[inline(always)]
    fn by_difference<S: Simd>(
        &self,
        simd: S,
        shape: Shape,
        dimension: usize,
        tile: &Tile,
        sums: &mut [f64],
    ) {
        let zero = Wide::splat(simd, 0.0);
        let points = self.starts[sums.len()];
        let starts = (0..tile.len).step_by(Wide::<S>::LANES);
        let mut squares = vec![zero; starts.len()];
        for (index, point) in self
            .coordinates
            .chunks_exact(dimension)
            .take(points)
            .enumerate()
        {
            // In two loops, the chains of dependent instructions are short enough for the processor to overlap them.
            for (square, start) in squares.iter_mut().zip(starts.clone()) {
                let mut q = zero;
                for (variable, &coordinate) in point.iter().enumerate() {
                    let gap = Wide::load(simd, &tile.coordinates[variable * tile.len + start..]);
                    let gap = gap - zero.constant(coordinate);
                    q = gap.mul_add(gap, q);
                }
                *square = q;
            }
            let mut total = zero;
            for (&q, weights) in squares
                .iter()
                .zip(tile.weights.chunks_exact(Wide::<S>::LANES))
            {
                total = shape.at(q).mul_add(Wide::load(simd, weights), total);
            }
            sums[self.owners[index]] += self.weights[index] * total.total();
        }
    }

    #[inline(always)]
    fn by_product<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        squares: &[f64],
        products: &mut Vec<f64>,
        sums: &mut [f64],
    ) {
        let zero = Wide::splat(simd, 0.0);
        let points = self.starts[sums.len()];
        let mut sample_squares = vec![0.0; tile.len];
        for column in tile.coordinates.chunks_exact(tile.len) {
            sample_squares
                .iter_mut()
                .zip(column)
                .for_each(|(square, x)| *square += x * x);
        }

        let samples = MatRef::from_column_major_slice(&tile.coordinates, tile.len, self.dimension);
        let library =
            MatRef::from_column_major_slice(&self.coordinates, self.dimension, self.weights.len());
        // Few variables make the product bound by its output, which should then stay in the cache.
        let width = (8 * self.dimension).clamp(96, TILE_POINTS);
        products.resize(tile.len * width, 0.0);
        for first in (0..points).step_by(width) {
            let count = width.min(points - first);
            let out = MatMut::from_column_major_slice_mut(
                &mut products[..tile.len * count],
                tile.len,
                count,
            );
            matmul(
                out,
                Accum::Replace,
                samples,
                library.subcols(first, count),
                -2.0,
                Par::Seq,
            );
            for (index, column) in (first..first + count).zip(products.chunks_exact(tile.len)) {
                let mut total = zero;
                for start in (0..tile.len).step_by(Wide::<S>::LANES) {
                    let both =
                        Wide::load(simd, &sample_squares[start..]) + zero.constant(squares[index]);
                    let q = (both + Wide::load(simd, &column[start..])).max(zero);
                    total = self
                        .shape
                        .at(q)
                        .mul_add(Wide::load(simd, &tile.weights[start..]), total);
                }
                sums[self.owners[index]] += self.weights[index] * total.total();
            }
        }
    }
}
