//! What each function can do between two arguments, and how far its Taylor series can be trusted.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::expr::Unary;
use crate::numerics::simd::{Simd, Wide};

const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// How far the `argument` may move while the series of the function converges fast: half way to its nearest singularity
/// in the complex plane, or by 2 if it has none. `value` is the function at that argument, and `unseen` the part of
/// the argument's motion that its own series lacks.
#[inline(always)]
pub fn tame_radius<S: Simd>(
    function: Unary,
    argument: Wide<S>,
    value: Wide<S>,
    unseen: Wide<S>,
) -> Wide<S> {
    use Unary::*;
    let one = argument.constant(1.0);
    let to_singularity = match function {
        Cos | Cosh | Exp | Sin | Sinh => return one.constant(2.0),
        Log | Reciprocal | Sqrt => argument.abs(),
        Acos | Asin => one - argument.abs(),
        Atan => argument.mul_add(argument, one).sqrt(),
        Tan => one / value.mul_add(value, one).sqrt(),
        // Its slope changes by orders of magnitude within that radius, and so says nothing of what is unseen.
        Tanh => {
            let distance = argument
                .mul_add(argument, one.constant(FRAC_PI_2 * FRAC_PI_2))
                .sqrt();
            unseen.if_less(one.constant(0.1), distance, one.constant(0.0))
        }
        // Switches have taken their place.
        Abs | Floor | Positive | Sign => one.constant(0.0),
    };
    to_singularity * one.constant(0.5)
}

/// What the slope of a function that has this `value` may gain within an `excursion`, even if it is 0 at the start.
#[inline(always)]
pub fn added_slope<S: Simd>(function: Unary, value: Wide<S>, excursion: Wide<S>) -> Wide<S> {
    match function {
        Unary::Cos | Unary::Cosh | Unary::Sin => value.abs() * excursion,
        _ => value.constant(0.0),
    }
}

/// The tame radius of a power, as a share of its base. A high one is as steep as an exponential.
pub fn radius_of_power(power: f64) -> f64 {
    (2.0 / power.abs()).min(0.5)
}

fn ordered(one: f64, other: f64) -> [f64; 2] {
    if one <= other {
        [one, other]
    } else {
        [other, one]
    }
}

/// The least and the greatest value for the arguments from `low` to `high` that lie in its domain.
pub fn range_of(function: Unary, low: f64, high: f64) -> [f64; 2] {
    use Unary::*;
    let monotone = |low: f64, high: f64| ordered(function.apply(low), function.apply(high));
    match function {
        Cos | Sin => [-1.0, 1.0],
        Atan | Exp | Floor | Positive | Sign | Sinh | Tanh => monotone(low, high),
        Acos | Asin => monotone(low.max(-1.0), high.min(1.0)),
        Log | Sqrt => monotone(low.max(0.0), high),
        Abs | Cosh => monotone(0f64.max(low).max(-high), high.max(-low)),
        Reciprocal if low > 0.0 || high < 0.0 => monotone(low, high),
        Tan if (low / PI).round() == (high / PI).round() => monotone(low, high),
        Reciprocal | Tan => UNBOUNDED,
    }
}

pub fn range_of_power(power: f64, low: f64, high: f64) -> [f64; 2] {
    let low = if power.fract() == 0.0 {
        low
    } else {
        low.max(0.0)
    };
    let [least, greatest] = ordered(libm::pow(low, power), libm::pow(high, power));
    match (low <= 0.0 && high >= 0.0, power > 0.0) {
        (false, _) => [least, greatest],
        (true, true) => [least.min(0.0), greatest.max(0.0)],
        (true, false) => UNBOUNDED,
    }
}
