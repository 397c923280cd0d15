//! Quadratic forms in Taylor series, and their coefficients.

use crate::numerics::simd::{Simd, Wide};

/// Where a series starts among the coefficients.
pub type Slot = usize;

/// How the terms of a product's convolution are added up. The two ways round differently.
#[derive(Clone, Copy, PartialEq)]
pub enum Summation {
    /// From first to last. The paths of the built-in models rest on this, bit for bit.
    InOrder,
    /// From the middle outward in two sums, so that the newest coefficients are needed last.
    Paired,
}

/// A series plus a constant, which is 0 unless the summation is paired.
#[derive(Clone, Copy)]
pub struct Shifted {
    pub slot: Slot,
    pub shift: f64,
}

/// constant + Σ c·a + Σ c·a·b.
#[derive(Clone, Default)]
pub struct Quadratic {
    pub constant: f64,
    pub linear: Vec<(f64, Slot)>,
    pub products: Vec<(f64, Shifted, Shifted)>,
}

impl Quadratic {
    pub fn of(slot: Slot) -> Self {
        Self {
            linear: vec![(1.0, slot)],
            ..Self::default()
        }
    }

    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.constant += factor * other.constant;
        self.linear
            .extend(other.linear.iter().map(|&(c, a)| (factor * c, a)));
        self.products
            .extend(other.products.iter().map(|&(c, a, b)| (factor * c, a, b)));
        self
    }

    /// The series that it reads.
    pub fn slots(&self) -> Vec<Slot> {
        let factors = self.products.iter().flat_map(|(_, a, b)| [a.slot, b.slot]);
        self.linear.iter().map(|&(_, a)| a).chain(factors).collect()
    }

    /// The coefficient of order `k`.
    #[inline(always)]
    pub fn coefficient<S: Simd>(
        &self,
        simd: S,
        series: &[Wide<S>],
        k: usize,
        summation: Summation,
    ) -> Wide<S> {
        let mut total = Wide::splat(simd, if k == 0 { self.constant } else { 0.0 });
        for &(factor, a) in &self.linear {
            total = series[a + k].mul_add(Wide::splat(simd, factor), total);
        }
        for &(factor, a, b) in &self.products {
            let convolution = match summation {
                Summation::InOrder => in_order(series, a.slot, b.slot, k),
                Summation::Paired => paired(series, a, b, k),
            };
            total = convolution.mul_add(Wide::splat(simd, factor), total);
        }
        total
    }
}

#[inline(always)]
fn in_order<S: Simd>(series: &[Wide<S>], a: Slot, b: Slot, k: usize) -> Wide<S> {
    let mut sum = series[a].constant(0.0);
    // Two terms a turn, because the compiler does not unroll this loop and most of an orbit search is spent in it.
    let (a_pairs, a_left) = series[a..a + k + 1].as_chunks::<2>();
    let (b_left, b_pairs) = series[b..b + k + 1].as_rchunks::<2>();
    for (a, b) in a_pairs.iter().zip(b_pairs.iter().rev()) {
        sum = a[1].mul_add(b[0], a[0].mul_add(b[1], sum));
    }
    if let ([a], [b]) = (a_left, b_left) {
        sum = a.mul_add(*b, sum);
    }
    sum
}

#[inline(always)]
fn paired<S: Simd>(series: &[Wide<S>], first: Shifted, second: Shifted, k: usize) -> Wide<S> {
    let a = &series[first.slot..first.slot + k + 1];
    let b = &series[second.slot..second.slot + k + 1];
    let a_start = a[0] + a[0].constant(first.shift);
    let b_start = b[0] + b[0].constant(second.shift);
    if k == 0 {
        return a_start * b_start;
    }

    let mut sums = [a_start.constant(0.0); 2];
    if k.is_multiple_of(2) {
        sums[0] = a[k / 2] * b[k / 2];
    }
    for j in (1..k.div_ceil(2)).rev() {
        sums = [
            a[j].mul_add(b[k - j], sums[0]),
            a[k - j].mul_add(b[j], sums[1]),
        ];
    }
    a_start.mul_add(b[k], sums[0]) + a[k].mul_add(b_start, sums[1])
}
