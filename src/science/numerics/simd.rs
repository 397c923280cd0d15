//! Vector arithmetic for the instruction set found at run time.
//!
//! Every operation on [`Wide`] rounds as its scalar form does, so what a lane holds never depends on the
//! vector width or on its neighbours.

use std::ops::{Add, Div, Mul, Sub};
use std::sync::LazyLock;

use super::transposes::Transposes;
pub use pulp::{Arch, Scalar, Simd};

/// The lanes of a [`Wide`] on the widest processor.
pub const MAX_LANES: usize = 16;
/// Set this to one of the names of [`available`] to use narrower vectors than the processor has.
pub const VARIABLE: &str = "BIRKHOFF_SIMD";

/// The instruction sets of this processor, widest first.
pub fn available() -> Vec<(&'static str, Arch)> {
    let mut sets = Vec::new();
    #[cfg(target_arch = "x86_64")]
    {
        sets.extend(pulp::x86::V4::try_new().map(|simd| ("avx512", Arch::V4(simd))));
        sets.extend(pulp::x86::V3::try_new().map(|simd| ("avx2", Arch::V3(simd))));
    }
    #[cfg(target_arch = "aarch64")]
    sets.extend(pulp::aarch64::Neon::try_new().map(|simd| ("neon", Arch::Neon(simd))));
    sets.push(("scalar", Arch::Scalar));
    sets
}

/// The instruction set in use, and its name.
pub fn chosen() -> (&'static str, Arch) {
    static CHOSEN: LazyLock<(&str, Arch)> = LazyLock::new(|| {
        let sets = available();
        let wanted = std::env::var(VARIABLE).unwrap_or_default();
        *sets
            .iter()
            .find(|(name, _)| *name == wanted)
            .unwrap_or(&sets[0])
    });
    *CHOSEN
}

pub fn arch() -> Arch {
    chosen().1
}

/// Compiles `$body` once for each instruction set, with `$simd` bound to its token, and runs one. Whatever
/// the body calls must be `#[inline(always)]`, or enter [`vectorized`] itself, to use the wider instructions.
#[macro_export]
macro_rules! dispatch {
    ($arch:expr, |$simd:ident| $body:expr) => {
        match $arch {
            #[cfg(target_arch = "x86_64")]
            $crate::numerics::simd::Arch::V4($simd) => {
                $crate::numerics::simd::vectorized!($simd, $body)
            }
            #[cfg(target_arch = "x86_64")]
            $crate::numerics::simd::Arch::V3($simd) => {
                $crate::numerics::simd::vectorized!($simd, $body)
            }
            #[cfg(target_arch = "aarch64")]
            $crate::numerics::simd::Arch::Neon($simd) => {
                $crate::numerics::simd::vectorized!($simd, $body)
            }
            _ => {
                let $simd = $crate::numerics::simd::Scalar::new();
                $crate::numerics::simd::vectorized!($simd, $body)
            }
        }
    };
}

/// The `FnOnce` bound matters: any other closure would be called through a shim that is not inlined, and
/// every vector instruction in it would become a function call.
#[inline(always)]
pub fn enter<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// Runs `$body` with the instructions that the token `$simd` proves to be there.
#[macro_export]
macro_rules! vectorized {
    ($simd:expr, $body:expr) => {
        $crate::numerics::simd::enter(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
pub use {dispatch, vectorized};

/// Several vectors of `f64`, so that as many chains of dependent instructions are in flight. The alignment keeps
/// each within one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Vectors<S: Simd, const COUNT: usize> {
    simd: S,
    parts: [S::f64s; COUNT],
}

/// As many as most kernels have registers for.
pub type Wide<S> = Vectors<S, 2>;

macro_rules! lanewise {
    ($visibility:vis $name:ident, $instruction:ident $(, $argument:ident)*) => {
        #[inline(always)]
        $visibility fn $name(mut self $(, $argument: Self)*) -> Self {
            for part in 0..COUNT {
                self.parts[part] = self.simd.$instruction(self.parts[part] $(, $argument.parts[part])*);
            }
            self
        }
    };
}

impl<S: Simd, const COUNT: usize> Vectors<S, COUNT> {
    pub const LANES: usize = COUNT * S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self {
            simd,
            parts: [simd.splat_f64s(value); COUNT],
        }
    }

    /// `value` in every lane, for the same instruction set as `self`.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    /// The first [`Self::LANES`] of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        let mut loaded = Self::splat(simd, 0.0);
        loaded.lanes_mut().copy_from_slice(&values[..Self::LANES]);
        loaded
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(&self.parts)
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.parts)
    }

    /// The compiler turns simple bit operations in `function` into vector instructions.
    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for lane in self.lanes_mut() {
            *lane = function(*lane);
        }
        self
    }

    #[inline(always)]
    pub fn total(self) -> f64 {
        let mut sum = self.parts[0];
        for &part in &self.parts[1..] {
            sum = self.simd.add_f64s(sum, part);
        }
        self.simd.reduce_sum_f64s(sum)
    }

    /// Replaces the lanes that are zero by those of `full`, and returns a bit for each of them.
    #[inline(always)]
    pub fn refill(&mut self, full: Self) -> u32 {
        let simd = self.simd;
        let mut bits = 0;
        for part in 0..COUNT {
            let empty = simd.equal_f64s(self.parts[part], simd.splat_f64s(0.0));
            self.parts[part] = simd.select_f64s(empty, full.parts[part], self.parts[part]);
            bits |= u32::from(mask_bits(simd, bytemuck::bytes_of(&empty), S::F64_LANES))
                << (part * S::F64_LANES);
        }
        bits
    }

    /// `then` in the lanes that are less than `other`, and `otherwise` in the rest, also where either is NaN.
    #[inline(always)]
    pub fn if_less(mut self, other: Self, then: Self, otherwise: Self) -> Self {
        for part in 0..COUNT {
            let is_less = self
                .simd
                .less_than_f64s(self.parts[part], other.parts[part]);
            self.parts[part] =
                self.simd
                    .select_f64s(is_less, then.parts[part], otherwise.parts[part]);
        }
        self
    }

    /// Adds the products of the lanes into the narrower `sum`.
    #[inline(always)]
    pub fn add_products(self, other: Self, mut sum: S::f64s) -> S::f64s {
        for part in 0..COUNT {
            sum = self
                .simd
                .mul_add_f64s(self.parts[part], other.parts[part], sum);
        }
        sum
    }

    lanewise!(pub mul_add, mul_add_f64s, factor, term);
    lanewise!(pub negated_mul_add, negate_mul_add_f64s, factor, term);
    lanewise!(pub min, min_f64s, other);
    lanewise!(pub max, max_f64s, other);
    lanewise!(pub abs, abs_f64s);
    lanewise!(pub sqrt, sqrt_f64s);

    /// e^(−x) for x ≥ 0, to a few units in the last place; e^(−700) beyond 700.
    #[inline(always)]
    pub fn exp_of_negative(self) -> Self {
        // Adding 1.5·2⁵² rounds to an integer n and leaves n in the low bits. Then e^(−x) = 2ⁿ e^(−r).
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        const LN_2_TAIL: f64 = 2.319_046_813_846_299_6e-17;
        let x = self.min(self.constant(700.0));
        let shifted = x.mul_add(x.constant(-std::f64::consts::LOG2_E), x.constant(ROUNDER));
        let n = shifted - x.constant(ROUNDER);
        let r = n.mul_add(
            x.constant(LN_2_TAIL),
            n.mul_add(x.constant(std::f64::consts::LN_2), x),
        );

        // cosh r − sinh r to degree 12: two short chains of dependent instructions in place of a long one.
        let square = r * r;
        let mut coefficient = -1.0 / 39_916_800.0;
        let mut parts = [x.constant(coefficient / -12.0), x.constant(coefficient)];
        for power in (0..=10).rev() {
            coefficient *= -((power + 1) as f64);
            parts[power % 2] = parts[power % 2].mul_add(square, x.constant(coefficient));
        }

        let series = parts[1].mul_add(r, parts[0]);
        series * shifted.map(|lane| f64::from_bits(lane.to_bits().wrapping_add(1023) << 52))
    }
}

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn joined([first, second]: [Vectors<S, 1>; 2]) -> Self {
        Self {
            simd: first.simd,
            parts: [first.parts[0], second.parts[0]],
        }
    }

    #[inline(always)]
    pub fn half(self, index: usize) -> Vectors<S, 1> {
        Vectors {
            simd: self.simd,
            parts: [self.parts[index]],
        }
    }

    /// Of the square that the first of the `rows` make with the lanes of either half. The other rows do not count.
    #[inline(always)]
    pub fn transpose_halves(rows: &mut [Self; 8])
    where
        S: Transposes,
    {
        for half in 0..2 {
            let mut square = [rows[0].parts[half]; 8];
            for index in 0..S::F64_LANES {
                square[index] = rows[index].parts[half];
            }
            rows[0].simd.transpose(&mut square);
            for index in 0..S::F64_LANES {
                rows[index].parts[half] = square[index];
            }
        }
    }
}

impl<S: Simd, const COUNT: usize> Add for Vectors<S, COUNT> {
    type Output = Self;
    lanewise!(add, add_f64s, other);
}

impl<S: Simd, const COUNT: usize> Sub for Vectors<S, COUNT> {
    type Output = Self;
    lanewise!(sub, sub_f64s, other);
}

impl<S: Simd, const COUNT: usize> Mul for Vectors<S, COUNT> {
    type Output = Self;
    lanewise!(mul, mul_f64s, other);
}

impl<S: Simd, const COUNT: usize> Div for Vectors<S, COUNT> {
    type Output = Self;
    lanewise!(div, div_f64s, other);
}

/// Integers that are compared at once, for a bit each.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Keys(pub [i32; Self::LANES]);

impl Keys {
    pub const LANES: usize = 32;

    /// The lane that gives a `bit` of [`Self::lower_to`]. AVX2 packs the two halves of its vectors apart.
    #[inline(always)]
    pub fn lane_of<S: Simd>(bit: usize) -> usize {
        if S::I32_LANES == 8 {
            (bit % 16 / 4) * 8 + (bit / 16) * 4 + bit % 4
        } else {
            bit
        }
    }

    /// Takes the lanes of `other` that are less, and returns a bit for each of them.
    #[inline(always)]
    pub fn lower_to<S: Simd>(&mut self, simd: S, other: &Self) -> u32 {
        let bits = other.less_than(simd, self);
        for (own, &other) in S::as_mut_simd_i32s(&mut self.0)
            .0
            .iter_mut()
            .zip(S::as_simd_i32s(&other.0).0)
        {
            *own = simd.min_i32s(*own, other);
        }
        bits
    }

    #[inline(always)]
    pub fn less_than<S: Simd>(&self, simd: S, other: &Self) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if let Some(pulp::x86::V3 { avx2, .. }) = (&simd as &dyn std::any::Any).downcast_ref() {
            let own: [_; 4] = bytemuck::cast(self.0);
            let other: [_; 4] = bytemuck::cast(other.0);
            let low = avx2._mm256_packs_epi32(
                avx2._mm256_cmpgt_epi32(other[0], own[0]),
                avx2._mm256_cmpgt_epi32(other[1], own[1]),
            );
            let high = avx2._mm256_packs_epi32(
                avx2._mm256_cmpgt_epi32(other[2], own[2]),
                avx2._mm256_cmpgt_epi32(other[3], own[3]),
            );
            return avx2._mm256_movemask_epi8(avx2._mm256_packs_epi16(low, high)) as u32;
        }

        let pairs = S::as_simd_i32s(&self.0)
            .0
            .iter()
            .zip(S::as_simd_i32s(&other.0).0);
        let mut bits = 0;
        for (vector, (&own, &other)) in pairs.enumerate() {
            let mask = simd.less_than_i32s(own, other);
            bits |= u32::from(mask_bits(simd, bytemuck::bytes_of(&mask), S::I32_LANES))
                << (vector * S::I32_LANES);
        }
        bits
    }
}

/// One bit for each lane of the result of a comparison.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn mask_bits<S: Simd>(simd: S, mask: &[u8], lanes: usize) -> u16 {
    #[cfg(target_arch = "x86_64")]
    {
        let token: &dyn std::any::Any = &simd;
        if token.is::<pulp::x86::V4>() {
            return if lanes == 8 {
                u16::from(mask[0])
            } else {
                bytemuck::pod_read_unaligned(mask)
            };
        }
        if let Some(avx2) = token.downcast_ref::<pulp::x86::V3>() {
            // Only masks of `f64` come here.
            return avx2
                .avx
                ._mm256_movemask_pd(bytemuck::pod_read_unaligned(mask)) as u16;
        }
    }

    let lanes = mask.chunks_exact(mask.len() / lanes);
    lanes.enumerate().fold(0, |bits, (lane, bytes)| {
        bits | u16::from(bytes[0] & 1) << lane
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_matches_the_standard_library() {
        for (name, arch) in available() {
            for x in (0..7000).map(|i| f64::from(i) * 0.099_97) {
                let got = dispatch!(arch, |simd| Wide::splat(simd, x).exp_of_negative().lanes()
                    [1]);
                assert!(
                    (got / (-x).exp() - 1.0).abs() < 1e-15,
                    "{name}: exp(-{x}) = {got}"
                );
            }
        }
    }
}
