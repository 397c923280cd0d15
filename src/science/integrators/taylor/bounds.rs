//! Bounds on what the Taylor series of a step do not see.
//!
//! A series can be flat where its function is about to rise: cos(t)⁵⁰ between its pulses, tanh(30x) far from its
//! switch, or a distant wall. The series alone cannot tell. So for each quantity of the program we bound, over the
//! whole step, its true values and their distance from its series. A product adds the terms that its convolution drops.
//! A function adds little while its argument stays where its series converges fast, and else all that it can do on
//! the argument's range. Both pass on what their arguments bring, and so whatever the equations are made of, the bound
//! arrives at the rates and at the arguments of the switches.

use super::quadratic::{Quadratic, Shifted, Slot};
use super::ranges::{added_slope, radius_of_power, range_of, range_of_power, tame_radius};
use super::recurrences::{Function, Program, Recurrence, reach};
use super::switches::Switches;
use crate::expr::Unary;
use crate::numerics::simd::{Simd, Wide, vectorized};

/// Stands for "unbounded" and for "undefined". Its square is finite, so that no NaN meets a minimum or a maximum, which
/// processors treat differently.
const HUGE: f64 = 1e150;
/// What is unseen may be so many tolerances of a rate, or the second number if that is more. The bounds are
/// pessimistic, and a slope is a dozen times less accurate than a value.
const UNSEEN: [f64; 2] = [500.0, 1e-12];
/// Within its tame radius, a function is at most this many times as steep as at the start.
const STEEPENING: f64 = 8.0;

/// One quantity during a step.
#[derive(Clone, Copy)]
struct Bound<S: Simd> {
    /// Its true values lie between these.
    low: Wide<S>,
    high: Wide<S>,
    /// They are at most this far from its series.
    unseen: Wide<S>,
    /// Its series at the start and at the end, and how far that can move from the start.
    start: Wide<S>,
    end: Wide<S>,
    reach: Wide<S>,
    /// 1 where one of its factors changes its sign, and else 0.
    vanishes: Wide<S>,
    /// 1 where it has such a factor as a divisor, and its series diverges. That is no pulse but a pole, which the series
    /// do see; or a part of 0/0, as in sin(x)/x, whose series converges again. Neither has a bound, and a term like it
    /// is left to the step's own control. Its square, or any function of it, could hide it and is unbounded.
    is_singular: Wide<S>,
}

#[inline(always)]
fn at_most_huge<S: Simd>(value: Wide<S>) -> Wide<S> {
    let huge = value.constant(HUGE);
    value.if_less(huge, value, huge)
}

#[inline(always)]
fn at_least_minus_huge<S: Simd>(value: Wide<S>) -> Wide<S> {
    let least = value.constant(-HUGE);
    least.if_less(value, value, least)
}

impl<S: Simd> Bound<S> {
    #[inline(always)]
    fn constant(value: Wide<S>) -> Self {
        let zero = value.constant(0.0);
        Self {
            low: value,
            high: value,
            unseen: zero,
            start: value,
            end: value,
            reach: zero,
            vanishes: zero,
            is_singular: zero,
        }
    }

    /// Of a quantity of which only `unseen` is known so far.
    #[inline(always)]
    fn within(unseen: Wide<S>) -> Self {
        Self {
            low: unseen.constant(-HUGE),
            high: unseen.constant(HUGE),
            unseen,
            ..Self::constant(unseen.constant(0.0))
        }
    }

    /// Completes it with what its series at `slot` says.
    #[inline(always)]
    fn along(mut self, slot: Slot, step: Step<S>) -> Self {
        let (terms, truncated, step) = (step.terms(slot), step.truncated(slot), step.size);
        let zero = step.constant(0.0);
        let (mut bend, mut bend_at_most) = (zero, zero);
        for &term in terms[2..].iter().rev() {
            bend = bend.mul_add(step, term);
            bend_at_most = bend_at_most.mul_add(step, term.abs());
        }
        let run = terms[1] * step;
        let bend_at_most = bend_at_most * step * step;
        self.start = terms[0];
        self.end = (bend * step).mul_add(step, terms[0] + run);
        self.reach = at_most_huge(run.abs() + bend_at_most);
        let diverges = (truncated * zero.constant(1e3)).if_less(self.reach, zero, self.is_singular);
        let healed = diverges.if_less(
            self.is_singular,
            truncated * zero.constant(STEEPENING),
            zero,
        );
        self.is_singular = diverges;
        self.unseen = at_most_huge(self.unseen + healed);

        let margin = diverges.mul_add(zero.constant(HUGE), bend_at_most + self.unseen);
        let low = terms[0] + run.if_less(zero, run, zero) - margin;
        let high = terms[0] + zero.if_less(run, run, zero) + margin;
        self.low = at_least_minus_huge(self.low).max(at_least_minus_huge(low));
        self.high = at_most_huge(self.high).min(at_most_huge(high));
        self.low = at_most_huge(self.low);
        self.high = at_least_minus_huge(self.high);
        self.vanishes = self.vanishes.max(self.changes_sign());
        self
    }

    /// 1 where its series does, and is to be trusted.
    #[inline(always)]
    fn changes_sign(&self) -> Wide<S> {
        let (zero, one) = (self.start.constant(0.0), self.start.constant(1.0));
        let is_seen = (self.unseen * zero.constant(1e3)).if_less(self.reach, one, zero);
        (self.start * self.end).if_less(zero, is_seen, zero)
    }

    #[inline(always)]
    fn shifted(mut self, shift: f64) -> Self {
        if shift != 0.0 {
            let shift = self.low.constant(shift);
            (self.low, self.high) = (self.low + shift, self.high + shift);
            (self.start, self.end) = (self.start + shift, self.end + shift);
            self.vanishes = self.changes_sign();
        }
        self
    }

    /// The most that its series can be.
    #[inline(always)]
    fn size(&self) -> Wide<S> {
        at_most_huge(self.start.abs() + self.reach)
    }

    /// The farthest that its true values go from the start.
    #[inline(always)]
    fn excursion(&self) -> Wide<S> {
        at_most_huge(self.high - self.start).max(at_most_huge(self.start - self.low))
    }

    /// The product with `other`, whose series leaves out at most `dropped`.
    #[inline(always)]
    fn times(&self, other: &Self, dropped: Wide<S>) -> Self {
        let zero = dropped.constant(0.0);
        let (first, second) = (self.low * other.low, self.low * other.high);
        let (third, fourth) = (self.high * other.low, self.high * other.high);
        let (is_singular, huge) = (self.is_singular.max(other.is_singular), zero.constant(HUGE));
        let dropped = zero.if_less(
            is_singular,
            self.is_singular * other.is_singular * huge,
            dropped,
        );
        let unseen = other.unseen.mul_add(self.size(), dropped);
        let unseen = self.unseen.mul_add(other.size() + other.unseen, unseen);
        // A factor that has been cut off at `HUGE` may be any larger, however small the other is.
        let largest = (self.size() + self.unseen).max(other.size() + other.unseen);
        Self {
            low: largest.if_less(huge, first.min(second).min(third.min(fourth)), zero - huge),
            high: largest.if_less(huge, first.max(second).max(third.max(fourth)), huge),
            unseen: largest.if_less(huge, unseen, huge),
            vanishes: self.vanishes.max(other.vanishes),
            is_singular,
            ..*self
        }
    }

    #[inline(always)]
    fn add(&mut self, factor: f64, other: &Self) {
        let (low, high) = match factor < 0.0 {
            true => (other.high, other.low),
            false => (other.low, other.high),
        };
        let factor = low.constant(factor);
        self.low = low.mul_add(factor, self.low);
        self.high = high.mul_add(factor, self.high);
        self.unseen = other.unseen.mul_add(factor.abs(), self.unseen);
        self.is_singular = self.is_singular.max(other.is_singular);
        self.vanishes = other.vanishes;
    }
}

/// One step of the series that a program has expanded.
#[derive(Clone, Copy)]
struct Step<'a, S: Simd> {
    series: &'a [Wide<S>],
    stride: usize,
    size: Wide<S>,
    /// The size to the order of the last term.
    last_power: Wide<S>,
}

impl<S: Simd> Step<'_, S> {
    /// A recurrence has one term less than the state.
    #[inline(always)]
    fn terms(&self, slot: Slot) -> &[Wide<S>] {
        &self.series[slot..slot + self.stride - 1]
    }

    /// A bound on Σ aᵢbⱼhⁱ⁺ʲ over the orders that the series of the product does not have.
    #[inline(always)]
    fn dropped(&self, a: Slot, b: Slot) -> Wide<S> {
        let zero = self.size.constant(0.0);
        let (mut total, mut tail_of_b) = (zero, zero);
        for (a, b) in self.terms(a)[1..].iter().zip(self.terms(b).iter().rev()) {
            tail_of_b = tail_of_b.mul_add(self.size, b.abs());
            total = a.abs().mul_add(tail_of_b, total);
        }
        total * self.last_power * self.size
    }

    /// What a series that converges fast leaves out: a part of its last term.
    #[inline(always)]
    fn truncated(&self, slot: Slot) -> Wide<S> {
        self.series[slot + self.stride - 2].abs() * self.last_power * self.size.constant(0.25)
    }
}

pub struct Bounds<S: Simd> {
    simd: S,
    /// The recurrences that the rates and the arguments need, in order.
    needed: Vec<usize>,
    /// For each series of the program.
    bounds: Vec<Bound<S>>,
    /// The first so many outputs are the rates of the state.
    dimension: usize,
    /// The output that is the argument of the first switch. The others follow to the end.
    first_argument: usize,
    share: f64,
}

impl<S: Simd> Bounds<S> {
    pub fn new(
        simd: S,
        program: &Program,
        dimension: usize,
        first_argument: usize,
        tolerance: f64,
    ) -> Self {
        let series = program.inputs + program.recurrences.len();
        let outputs = (0..dimension).chain(first_argument..program.outputs.len());
        let mut is_needed = vec![false; series];
        for slot in outputs.flat_map(|output| program.outputs[output].slots()) {
            is_needed[slot / program.stride] = true;
        }
        for (index, recurrence) in program.recurrences.iter().enumerate().rev() {
            if is_needed[program.inputs + index] {
                for slot in recurrence.arguments() {
                    is_needed[slot / program.stride] = true;
                }
            }
        }
        Self {
            simd,
            needed: (0..series).filter(|&index| is_needed[index]).collect(),
            bounds: vec![Bound::constant(Wide::splat(simd, 0.0)); series],
            dimension,
            first_argument,
            share: (UNSEEN[0] * tolerance).max(UNSEEN[1]),
        }
    }

    /// What the `series` do not see within `step`, as a multiple of what is allowed. An implicit step passes the rate
    /// at which each variable relaxes as `damping`: what acts on such a variable moves it that much less.
    #[inline(never)]
    pub fn excess(
        &mut self,
        program: &Program,
        series: &[Wide<S>],
        switches: &Switches<S>,
        step: Wide<S>,
        damping: &[Wide<S>],
    ) -> Wide<S> {
        vectorized!(self.simd, {
            let mut last_power = step.constant(1.0);
            for _ in 0..program.stride - 2 {
                last_power = last_power * step;
            }
            let step = Step {
                series,
                stride: program.stride,
                size: step,
                last_power,
            };
            for &index in &self.needed {
                let slot = index * step.stride;
                let bound = match index.checked_sub(program.inputs) {
                    None => Bound::within(last_power.constant(0.0)),
                    Some(own) => self.of_recurrence(&program.recurrences[own], slot, step),
                };
                self.bounds[index] = bound.along(slot, step);
            }
            self.excess_of_outputs(program, switches, step, damping)
        })
    }

    #[inline(always)]
    fn excess_of_outputs(
        &self,
        program: &Program,
        switches: &Switches<S>,
        step: Step<S>,
        damping: &[Wide<S>],
    ) -> Wide<S> {
        let zero = step.size.constant(0.0);
        let (share, rounding) = (zero.constant(self.share), zero.constant(f64::EPSILON));
        let least = zero.constant(f64::MIN_POSITIVE);
        let mut excess = zero;
        for variable in 0..self.dimension {
            let rate = self.of_form(&program.outputs[variable], step);
            let terms = step.terms(variable * step.stride);
            let mut allowed = reach(terms, step.size).mul_add(share, terms[0].abs() * rounding);
            if let Some(&damping) = damping.get(variable) {
                allowed = allowed * damping.mul_add(step.size, zero.constant(1.0));
            }
            // Terms that cancel leave their rounding.
            let noise = at_most_huge(rate.high - rate.low).abs() * rounding;
            let moved = (at_most_huge(rate.unseen) - noise) * step.size;
            excess = excess.max(at_most_huge(moved / (allowed + least)));
        }
        for (switch, form) in program.outputs[self.first_argument..].iter().enumerate() {
            let unseen = at_most_huge(self.of_form(form, step).unseen);
            let ratio = unseen / switches.allowance(switch, step.size, share);
            // An undefined argument belongs to a branch that is not taken.
            excess = excess.max(zero.if_less(ratio, at_most_huge(ratio), zero));
        }
        excess
    }

    #[inline(always)]
    fn at(&self, slot: Slot, step: Step<S>) -> &Bound<S> {
        &self.bounds[slot / step.stride]
    }

    #[inline(always)]
    fn of_factor(&self, factor: Shifted, step: Step<S>) -> Bound<S> {
        self.at(factor.slot, step).shifted(factor.shift)
    }

    #[inline(always)]
    fn of_form(&self, form: &Quadratic, step: Step<S>) -> Bound<S> {
        let mut total = Bound::constant(step.size.constant(form.constant));
        for &(factor, slot) in &form.linear {
            total.add(factor, self.at(slot, step));
        }
        for &(factor, a, b) in &form.products {
            let dropped = step.dropped(a.slot, b.slot);
            let product = self
                .of_factor(a, step)
                .times(&self.of_factor(b, step), dropped);
            total.add(factor, &product);
        }
        if form.constant != 0.0 || form.linear.len() + form.products.len() > 1 {
            total.vanishes = step.size.constant(0.0);
        }
        total
    }

    /// Of the series at `slot`, as far as its arguments say.
    #[inline(always)]
    fn of_recurrence(&self, recurrence: &Recurrence, slot: Slot, step: Step<S>) -> Bound<S> {
        let zero = step.size.constant(0.0);
        match *recurrence {
            Recurrence::Quadratic(ref form) => self.of_form(form, step),
            Recurrence::Spliced { ref rest, .. } => Bound::within(self.of_form(rest, step).unseen),
            Recurrence::Scaled { steady, series } => {
                self.at(series, step).times(self.at(steady, step), zero)
            }
            Recurrence::Gated { condition, series } => {
                let (open, value) = (step.series[condition], self.at(series, step));
                Bound {
                    low: zero.if_less(open, value.low, zero),
                    high: zero.if_less(open, value.high, zero),
                    unseen: zero.if_less(open, value.unseen, zero),
                    vanishes: value.vanishes * open,
                    is_singular: value.is_singular * open,
                    ..*value
                }
            }
            Recurrence::Power { base, power } => {
                let base = self.at(base, step);
                let slope = (step.series[slot] * zero.constant(power)).abs()
                    / (base.start.abs() + zero.constant(f64::MIN_POSITIVE));
                let radius = base.start.abs() * zero.constant(radius_of_power(power));
                let range = |low, high| range_of_power(power, low, high);
                let mut bound = of_function(base, slot, [radius, slope], step, range);
                if power > 0.0 {
                    bound.vanishes = base.vanishes;
                }
                if power < 0.0 {
                    with_pole(bound, base)
                } else {
                    bound
                }
            }
            Recurrence::Chain {
                function,
                argument,
                slope,
            } => {
                let (argument, slope) = (self.at(argument, step), step.terms(slope));
                let slope = slope[0].abs() + reach(slope, step.size);
                match function {
                    Function::Named(function) => {
                        let value = step.series[slot];
                        let radius = tame_radius(function, argument.start, value, argument.unseen);
                        let slope = slope + added_slope(function, value, argument.excursion());
                        let range = |low, high| range_of(function, low, high);
                        let bound = of_function(argument, slot, [radius, slope], step, range);
                        if function == Unary::Reciprocal {
                            with_pole(bound, argument)
                        } else {
                            bound
                        }
                    }
                    Function::Bearing(other) | Function::AcrossBearing(other) => {
                        let (own, other) = (argument.start, step.series[other]);
                        let distance = own.mul_add(own, other * other).sqrt();
                        let (radius, slope) = (
                            distance * zero.constant(0.35),
                            zero.constant(1.0) / distance,
                        );
                        of_function(argument, slot, [radius, slope], step, |_, _| [-10.0, 10.0])
                    }
                }
            }
        }
    }
}

/// Of a function of `argument`, whose series at `slot` converges fast while that stays within `radius` of its start.
/// `range` gives the least and the greatest value between two arguments.
#[inline(always)]
fn of_function<S: Simd>(
    argument: &Bound<S>,
    slot: Slot,
    [radius, slope]: [Wide<S>; 2],
    step: Step<S>,
    range: impl Fn(f64, f64) -> [f64; 2],
) -> Bound<S> {
    let inherited = argument.unseen * at_most_huge(slope) * slope.constant(STEEPENING);
    let mut bound = Bound::within(step.truncated(slot) + inherited);
    let excursion = argument.excursion();
    let reach = reach(step.terms(slot), step.size);
    for lane in 0..Wide::<S>::LANES {
        if excursion.lanes()[lane] <= radius.lanes()[lane].min(HUGE / 2.0) {
            continue;
        }
        let [low, high] = range(argument.low.lanes()[lane], argument.high.lanes()[lane]);
        bound.low.lanes_mut()[lane] = low;
        bound.high.lanes_mut()[lane] = high;
        bound.unseen.lanes_mut()[lane] = high - low + reach.lanes()[lane];
    }
    bound
}

/// The `bound` of a function that divides by `divisor`, with the pole that it has where that vanishes.
#[inline(always)]
fn with_pole<S: Simd>(mut bound: Bound<S>, divisor: &Bound<S>) -> Bound<S> {
    let zero = bound.unseen.constant(0.0);
    bound.is_singular = zero.if_less(divisor.is_singular, zero, divisor.vanishes);
    bound.unseen = zero.if_less(bound.is_singular, zero, bound.unseen);
    bound
}

/// The share of a step to try next, after one with this `excess`.
pub fn shortening(excess: f64) -> f64 {
    if excess < 50.0 { 0.7 } else { 0.45 }
}
