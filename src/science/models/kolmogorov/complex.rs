//! A complex number in each lane of a vector.

use std::ops::{Add, Mul, Sub};

use crate::numerics::simd::{Simd, Vectors, Wide};
use crate::numerics::transposes::Transposes;

pub type Lanes<S> = Vectors<S, 1>;

/// The real parts, and then the imaginary ones.
#[derive(Clone, Copy)]
pub struct Complex<S: Simd>(Wide<S>);

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn new(re: Lanes<S>, im: Lanes<S>) -> Self {
        Self(Wide::joined([re, im]))
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self(Wide::splat(simd, 0.0))
    }

    #[inline(always)]
    pub fn re(self) -> Lanes<S> {
        self.0.half(0)
    }

    #[inline(always)]
    pub fn im(self) -> Lanes<S> {
        self.0.half(1)
    }

    #[inline(always)]
    pub fn real_part_in(&self, lane: usize) -> f64 {
        self.0.lanes()[lane]
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, [re, im]: [f64; 2]) {
        let lanes = self.0.lanes_mut();
        (lanes[lane], lanes[Lanes::<S>::LANES + lane]) = (re, im);
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self::new(self.re(), self.re().constant(0.0) - self.im())
    }

    #[inline(always)]
    pub fn scaled(self, factor: Lanes<S>) -> Self {
        Self::new(self.re() * factor, self.im() * factor)
    }

    /// This plus `factor` times `other`.
    #[inline(always)]
    pub fn plus(self, factor: f64, other: Self) -> Self {
        Self(other.0.mul_add(self.0.constant(factor), self.0))
    }

    /// This plus, and this minus, i times `other`.
    #[inline(always)]
    pub fn with_quarter_turns(self, other: Self) -> [Self; 2] {
        [
            Self::new(self.re() - other.im(), self.im() + other.re()),
            Self::new(self.re() + other.im(), self.im() - other.re()),
        ]
    }

    /// Exchanging the two parts before and after a transform reverses its sign.
    #[inline(always)]
    pub fn exchanged_if(self, condition: bool) -> Self {
        match condition {
            true => Self::new(self.im(), self.re()),
            false => self,
        }
    }

    /// Of the square that the first of the `rows` make with their lanes. Only as many entries as there are lanes count.
    #[inline(always)]
    pub fn transposed(rows: &[Self]) -> [Self; 8]
    where
        S: Transposes,
    {
        let rows = &rows[..Lanes::<S>::LANES];
        let mut square = [rows[0].0; 8];
        for (own, row) in square.iter_mut().zip(rows) {
            *own = row.0;
        }
        Wide::transpose_halves(&mut square);
        let [a, b, c, d, e, f, g, h] = square;
        [
            Self(a),
            Self(b),
            Self(c),
            Self(d),
            Self(e),
            Self(f),
            Self(g),
            Self(h),
        ]
    }
}

impl<S: Simd> Add for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl<S: Simd> Sub for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl<S: Simd> Mul for Complex<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(
            self.im()
                .negated_mul_add(other.im(), self.re() * other.re()),
            self.im().mul_add(other.re(), self.re() * other.im()),
        )
    }
}
