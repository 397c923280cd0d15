//! The Fourier transform of many lines at once, one in each lane, for lengths made of the factors 2 and 3.
//!
//! It works in place and never sorts: modes come in their natural order, and values in a scrambled one, which does not
//! matter to a product at each point. Lanes never meet, so it rounds alike on every processor.

use std::f64::consts::TAU;

use super::complex::Complex;
use crate::numerics::simd::Simd;

/// Splits each block of `radix · span` modes into `radix` blocks of `span`.
struct Level {
    radix: usize,
    span: usize,
    /// For each place j in the span: the cosines and sines of 2π j p / (radix · span), for p from 1.
    twiddles: Vec<[[f64; 2]; 3]>,
}

pub struct Butterflies {
    levels: Vec<Level>,
}

/// The radices of a length, or None if it has a factor above 3.
pub fn radices(mut length: usize) -> Option<Vec<usize>> {
    let mut radices = Vec::new();
    for radix in [4, 2, 3] {
        while length > 0 && length.is_multiple_of(radix) {
            radices.insert(0, radix);
            length /= radix;
        }
    }
    (length == 1).then_some(radices)
}

impl Butterflies {
    pub fn new(radices: &[usize]) -> Self {
        let level = |(index, &radix): (usize, &usize)| {
            let span: usize = radices[index + 1..].iter().product();
            let twiddles = (0..span).map(|place| {
                let angles = [1, 2, 3].map(|p| TAU * (place * p) as f64 / (radix * span) as f64);
                angles.map(|angle| [libm::cos(angle), libm::sin(angle)])
            });
            Level {
                radix,
                span,
                twiddles: twiddles.collect(),
            }
        };
        Self {
            levels: radices.iter().enumerate().map(level).collect(),
        }
    }

    /// The point of the grid whose value stands at this place.
    pub fn point_at(&self, place: usize) -> usize {
        let levels = self.levels.iter().rev();
        levels.fold(0, |point, level| {
            point * level.radix + place / level.span % level.radix
        })
    }

    /// From modes c(k) to the values Σ c(k) exp(i k x).
    #[inline(always)]
    pub fn synthesise<S: Simd>(&self, line: &mut [Complex<S>]) {
        for level in &self.levels {
            level.apply::<S, false>(line);
        }
    }

    /// From values f(x) to Σ f(x) exp(−i k x).
    #[inline(always)]
    pub fn analyse<S: Simd>(&self, line: &mut [Complex<S>]) {
        for level in self.levels.iter().rev() {
            level.apply::<S, true>(line);
        }
    }
}

impl Level {
    #[inline(always)]
    fn apply<S: Simd, const ANALYSES: bool>(&self, line: &mut [Complex<S>]) {
        let span = self.span;
        if span == 1 && self.radix == 4 {
            for [a, b, c, d] in line.as_chunks_mut().0 {
                butterfly::<S, 4, ANALYSES>([a, b, c, d], &[]);
            }
            return;
        }

        let twiddles = &self.twiddles[..span];
        for block in line.chunks_exact_mut(self.radix * span) {
            let (first, block) = block.split_at_mut(span);
            let (second, block) = block.split_at_mut(span);
            let pairs = first.iter_mut().zip(second).zip(twiddles);
            if self.radix == 2 {
                for ((a, b), twiddles) in pairs {
                    butterfly::<S, 2, ANALYSES>([a, b], twiddles);
                }
            } else if self.radix == 3 {
                for (((a, b), twiddles), c) in pairs.zip(block) {
                    butterfly::<S, 3, ANALYSES>([a, b, c], twiddles);
                }
            } else {
                let (third, fourth) = block.split_at_mut(span);
                for ((((a, b), twiddles), c), d) in pairs.zip(third).zip(fourth) {
                    butterfly::<S, 4, ANALYSES>([a, b, c, d], twiddles);
                }
            }
        }
    }
}

/// A transform of length `RADIX`. Synthesis turns its results by the `twiddles`, and analysis first undoes that.
#[inline(always)]
fn butterfly<S: Simd, const RADIX: usize, const ANALYSES: bool>(
    slots: [&mut Complex<S>; RADIX],
    twiddles: &[[f64; 2]],
) {
    let mut x = [*slots[0]; 4];
    for index in 0..RADIX {
        x[index] = slots[index].exchanged_if(ANALYSES);
    }
    if ANALYSES {
        turn(&mut x[1..RADIX], twiddles);
    }

    if RADIX == 2 {
        [x[0], x[1]] = [x[0] + x[1], x[0] - x[1]];
    } else if RADIX == 3 {
        let sum = x[1] + x[2];
        let across = (x[1] - x[2]).scaled(sum.re().constant(0.75f64.sqrt()));
        [x[1], x[2]] = x[0].plus(-0.5, sum).with_quarter_turns(across);
        x[0] = x[0] + sum;
    } else {
        let (even, odd) = (x[0] + x[2], x[1] + x[3]);
        [x[1], x[3]] = (x[0] - x[2]).with_quarter_turns(x[1] - x[3]);
        [x[0], x[2]] = [even + odd, even - odd];
    }

    if !ANALYSES {
        turn(&mut x[1..RADIX], twiddles);
    }
    for index in 0..RADIX {
        *slots[index] = x[index].exchanged_if(ANALYSES);
    }
}

#[inline(always)]
fn turn<S: Simd>(values: &mut [Complex<S>], twiddles: &[[f64; 2]]) {
    for (value, &[cos, sin]) in values.iter_mut().zip(twiddles) {
        *value = *value * Complex::new(value.re().constant(cos), value.re().constant(sin));
    }
}
