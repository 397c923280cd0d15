//! Transposes a square of numbers within vector registers. Left to itself, the compiler would gather them from memory.

use pulp::{Scalar, Simd, cast};

pub trait Transposes: Simd {
    /// Of as many `rows` as a vector has lanes.
    fn transpose(self, rows: &mut [Self::f64s; 8]);
}

impl Transposes for Scalar {
    #[inline(always)]
    fn transpose(self, _: &mut [f64; 8]) {}
}

#[cfg(target_arch = "aarch64")]
impl Transposes for pulp::aarch64::Neon {
    #[inline(always)]
    fn transpose(self, rows: &mut [Self::f64s; 8]) {
        let [[a, b], [c, d]]: [[f64; 2]; 2] = cast([rows[0], rows[1]]);
        [rows[0], rows[1]] = cast([[a, c], [b, d]]);
    }
}

#[cfg(target_arch = "x86_64")]
impl Transposes for pulp::x86::V3 {
    #[inline(always)]
    fn transpose(self, rows: &mut [Self::f64s; 8]) {
        let (avx, [a, b, c, d, ..]) = (self.avx, *rows);
        let [a, b, c, d] = cast([a, b, c, d]);
        let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
        let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
        for (row, [upper, lower]) in [even, odd].into_iter().enumerate() {
            rows[row] = cast(avx._mm256_permute2f128_pd::<0x20>(upper, lower));
            rows[row + 2] = cast(avx._mm256_permute2f128_pd::<0x31>(upper, lower));
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl Transposes for pulp::x86::V4 {
    /// Pairs of rows are interleaved, and the pairs of numbers that result make two squares of four by four.
    #[inline(always)]
    fn transpose(self, rows: &mut [Self::f64s; 8]) {
        const EVEN: i32 = 0x88;
        const ODD: i32 = 0xdd;
        let (avx, given): (_, [_; 8]) = (self.avx512f, cast(*rows));
        for row in 0..2 {
            let mut pairs = [given[0]; 4];
            for (index, pair) in pairs.iter_mut().enumerate() {
                *pair = match row {
                    0 => avx._mm512_unpacklo_pd(given[2 * index], given[2 * index + 1]),
                    _ => avx._mm512_unpackhi_pd(given[2 * index], given[2 * index + 1]),
                };
            }
            let [a, b, c, d] = pairs;
            let even = [
                avx._mm512_shuffle_f64x2::<EVEN>(a, b),
                avx._mm512_shuffle_f64x2::<EVEN>(c, d),
            ];
            let odd = [
                avx._mm512_shuffle_f64x2::<ODD>(a, b),
                avx._mm512_shuffle_f64x2::<ODD>(c, d),
            ];
            for (row, [upper, lower]) in [(row, even), (row + 2, odd)] {
                rows[row] = cast(avx._mm512_shuffle_f64x2::<EVEN>(upper, lower));
                rows[row + 4] = cast(avx._mm512_shuffle_f64x2::<ODD>(upper, lower));
            }
        }
    }
}
