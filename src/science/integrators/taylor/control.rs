//! The size of a Taylor step, which makes the last two terms of the series no larger than the tolerance
//! (after Jorba and Zou 2005).

use crate::numerics::simd::{Simd, Vectors, Wide};

/// A variable crosses its range in about this many steps, so this times its change in one is its scale.
const STEPS_ACROSS: f64 = 16.0;
/// A variable at rest is judged as if it moved at this share of the fastest one's rate.
const AT_REST: f64 = 1e-40;
/// A state that moves by less than this share of its size stands still.
const ROUNDING: f64 = 1e-13;

/// What the error of a variable is measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ErrorNorm {
    /// The largest variable. This suits the built-in models, whose variables are of one size.
    Shared,
    /// Its own motion, which depends on neither its unit nor its origin.
    Own,
}

#[derive(Clone, Copy, Debug)]
pub struct Control {
    pub order: usize,
    pub tolerance: f64,
    pub error_norm: ErrorNorm,
    /// With a shared error norm, the size below which errors count as absolute.
    pub least_size: f64,
    pub step: Option<f64>,
}

impl Control {
    /// The step, from the largest magnitudes in the state and in its last two Taylor coefficients.
    #[inline(always)]
    pub fn step_size<S: Simd, const COUNT: usize>(
        &self,
        size: Vectors<S, COUNT>,
        last: [Vectors<S, COUNT>; 2],
        remaining: Vectors<S, COUNT>,
    ) -> Vectors<S, COUNT> {
        if let Some(step) = self.step {
            return remaining.min(size.constant(step));
        }
        let allowed = size.max(size.constant(self.least_size)) * size.constant(self.tolerance);
        let before_last = rough_root(allowed, last[0], self.order - 1);
        remaining.min(before_last.min(rough_root(allowed, last[1], self.order)))
    }

    /// The step for the series in `variables`: those of the `dimension` variables, then those of tangent vectors.
    #[inline(always)]
    pub fn step_for<S: Simd>(
        &self,
        variables: &[Wide<S>],
        dimension: usize,
        remaining: Wide<S>,
    ) -> Wide<S> {
        if self.error_norm == ErrorNorm::Shared || self.step.is_some() {
            return self.shared_step(variables, remaining);
        }

        let stride = self.order + 1;
        let (state, tangents) = variables.split_at(dimension * stride);
        let step = self.own_step(state, stride, remaining);
        if tangents.is_empty() {
            return step;
        }
        let of_tangents = Self {
            least_size: f64::MIN_POSITIVE.sqrt(),
            ..*self
        };
        of_tangents.shared_step(tangents, step)
    }

    #[inline(always)]
    fn shared_step<S: Simd>(&self, variables: &[Wide<S>], remaining: Wide<S>) -> Wide<S> {
        let mut size = remaining.constant(0.0);
        let mut last = [size; 2];
        for terms in variables.chunks_exact(self.order + 1) {
            size = size.max(terms[0].abs());
            last = [
                last[0].max(terms[self.order - 1].abs()),
                last[1].max(terms[self.order].abs()),
            ];
        }
        self.step_size(size, last, remaining)
    }

    /// The step at which the last two of the `length` terms of each series are small beside its first-order term.
    #[inline(always)]
    pub fn own_step<S: Simd>(
        &self,
        series: &[Wide<S>],
        length: usize,
        remaining: Wide<S>,
    ) -> Wide<S> {
        let zero = remaining.constant(0.0);
        let [mut size, mut fastest, mut bend] = [zero; 3];
        for terms in series.chunks_exact(length) {
            size = size.max(terms[0].abs());
            fastest = fastest.max(terms[1].abs());
            bend = bend.max(terms[2].abs());
        }
        // The motion reaches about fastest²/bend. At a fixed point that is rounding, and a rate of 0 is like any other.
        let stillness = size * bend * zero.constant(ROUNDING) - fastest * fastest;
        let floor =
            (fastest * zero.constant(AT_REST)).max(fastest.min(stillness * zero.constant(1e200)));

        // An error below the rounding of a variable is none. This rate, times its size, allows no more than that.
        let allowed = zero.constant(self.tolerance * STEPS_ACROSS);
        let unseen =
            zero.constant(f64::EPSILON / 4.0) / allowed.mul_add(remaining, zero.constant(1e-200));

        let mut last = [zero; 2];
        for terms in series.chunks_exact(length) {
            let mut rate = terms[1].abs();
            rate.refill(floor);
            rate = rate.max(terms[0].abs() * unseen);
            let inverse = zero.constant(1.0) / (rate + zero.constant(f64::MIN_POSITIVE));
            last = [
                last[0].max(terms[length - 2].abs() * inverse),
                last[1].max(terms[length - 1].abs() * inverse),
            ];
        }

        let before_last = rough_root(allowed, last[0], length - 3);
        remaining.min(before_last.min(rough_root(allowed, last[1], length - 2)))
    }
}

/// (a / b)^(1/degree) to 7 %: the bits of a float are nearly its logarithm. Unlike `powf` this is fast, and
/// the same on every processor.
#[inline(always)]
pub fn rough_root<S: Simd, const COUNT: usize>(
    mut a: Vectors<S, COUNT>,
    b: Vectors<S, COUNT>,
    degree: usize,
) -> Vectors<S, COUNT> {
    let share = u64::from(u32::MAX / degree as u32);
    for (a, b) in a.lanes_mut().iter_mut().zip(b.lanes()) {
        let logarithm = ((a.to_bits() >> 32) * share).wrapping_sub((b.to_bits() >> 32) * share);
        *a = f64::from_bits(logarithm.wrapping_add(1f64.to_bits()));
    }
    a
}
