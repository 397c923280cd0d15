//! Solves (μ − J)x = b for a complex μ, with a matrix and pivots of its own in each vector lane.

use crate::numerics::simd::{Simd, Wide, vectorized};

#[derive(Clone, Copy)]
pub struct Complex<S: Simd> {
    pub re: Wide<S>,
    pub im: Wide<S>,
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn real(re: Wide<S>) -> Self {
        Self {
            re,
            im: re.constant(0.0),
        }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self {
            re: self.re * other.re - self.im * other.im,
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    #[inline(always)]
    fn less_product(self, a: Self, b: Self) -> Self {
        let product = a.times(b);
        Self {
            re: self.re - product.re,
            im: self.im - product.im,
        }
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        let scale = self.re.constant(1.0) / self.re.mul_add(self.re, self.im * self.im);
        Self {
            re: self.re * scale,
            im: self.im * scale * scale.constant(-1.0),
        }
    }

    #[inline(always)]
    fn size(self) -> Wide<S> {
        self.re.abs() + self.im.abs()
    }
}

/// Exchanges two `values` in the lanes where `wanted` is 1.
#[inline(always)]
fn exchange<S: Simd>(values: &mut [Complex<S>], [one, other]: [usize; 2], wanted: Wide<S>) {
    let (zero, a, b) = (wanted.constant(0.0), values[one], values[other]);
    values[one].re = zero.if_less(wanted, b.re, a.re);
    values[one].im = zero.if_less(wanted, b.im, a.im);
    values[other].re = zero.if_less(wanted, a.re, b.re);
    values[other].im = zero.if_less(wanted, a.im, b.im);
}

/// Gaussian elimination with partial pivoting.
pub struct Factors<S: Simd> {
    simd: S,
    size: usize,
    /// Row after row: the upper triangle, the inverses of its diagonal, and below that the multipliers.
    entries: Vec<Complex<S>>,
    /// In order: a pivot's row, a row below it, and the lanes in which the two were exchanged.
    exchanges: Vec<([usize; 2], Wide<S>)>,
}

impl<S: Simd> Factors<S> {
    pub fn new(simd: S, size: usize) -> Self {
        Self {
            simd,
            size,
            entries: vec![Complex::real(Wide::splat(simd, 0.0)); size * size],
            exchanges: Vec::new(),
        }
    }

    /// The `jacobian` comes row after row.
    #[inline(never)]
    pub fn factorise(&mut self, shift: Complex<S>, jacobian: &[Wide<S>]) {
        vectorized!(self.simd, {
            let (size, zero) = (self.size, shift.re.constant(0.0));
            for (entry, &slope) in self.entries.iter_mut().zip(jacobian) {
                *entry = Complex::real(zero - slope);
            }
            for entry in self.entries.iter_mut().step_by(size + 1) {
                (entry.re, entry.im) = (entry.re + shift.re, shift.im);
            }
            self.exchanges.clear();
            for pivot in 0..size {
                self.bring_up_largest(pivot);
                self.eliminate_below(pivot);
            }
        })
    }

    #[inline(always)]
    fn bring_up_largest(&mut self, pivot: usize) {
        let (size, entries) = (self.size, &mut self.entries[..]);
        for row in pivot + 1..size {
            let own = entries[pivot * size + pivot].size();
            let below = entries[row * size + pivot].size();
            let wanted = own.if_less(below, own.constant(1.0), own.constant(0.0));
            if wanted.total() > 0.0 {
                for column in 0..size {
                    exchange(
                        entries,
                        [pivot * size + column, row * size + column],
                        wanted,
                    );
                }
                self.exchanges.push(([pivot, row], wanted));
            }
        }
    }

    #[inline(always)]
    fn eliminate_below(&mut self, pivot: usize) {
        let size = self.size;
        let (above, below) = self.entries.split_at_mut((pivot + 1) * size);
        let upper = &mut above[pivot * size..];
        upper[pivot] = upper[pivot].inverse();
        for row in below.chunks_exact_mut(size) {
            // Most Jacobians are sparse.
            if row[pivot].size().total() == 0.0 {
                continue;
            }
            let multiplier = row[pivot].times(upper[pivot]);
            row[pivot] = multiplier;
            for (entry, &upper) in row.iter_mut().zip(&*upper).skip(pivot + 1) {
                *entry = entry.less_product(multiplier, upper);
            }
        }
    }

    /// Replaces b by x.
    #[inline(always)]
    pub fn solve(&self, values: &mut [Complex<S>]) {
        for &(rows, wanted) in &self.exchanges {
            exchange(values, rows, wanted);
        }
        for (index, row) in self.entries.chunks_exact(self.size).enumerate() {
            let mut value = values[index];
            for (&multiplier, &known) in row.iter().zip(&values[..index]) {
                value = value.less_product(multiplier, known);
            }
            values[index] = value;
        }
        for (index, row) in self.entries.chunks_exact(self.size).enumerate().rev() {
            let mut value = values[index];
            for (&upper, &known) in row.iter().zip(&*values).skip(index + 1) {
                value = value.less_product(upper, known);
            }
            values[index] = value.times(row[index]);
        }
    }
}
