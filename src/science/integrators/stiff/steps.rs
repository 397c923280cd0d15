//! Chooses the steps of the implicit integrator, and takes those that pass. One that fails is a step of zero.

use super::collocation::{Collocation, Stages, combined};
use crate::integrators::breakdown::Cause;
use crate::integrators::taylor::{
    Bounds, Control, ErrorNorm, Events, Flow, Inputs, Pace, Piecewise, Program, Series, Summation,
    Switches, move_along, rough_root, shortening,
};
use crate::numerics::radau::{COEFFICIENTS, POINTS, STAGES};
use crate::numerics::simd::{MAX_LANES, Simd, Wide, vectorized};

/// Of the series in which the equations are expanded along the polynomial of a step.
const ORDER: usize = 12;
/// The next step is this share of what the error allows, and between these multiples of the last.
const SAFETY: f64 = 0.85;
const CHANGE: [f64; 2] = [0.1, 6.0];
/// The share of a step that is tried after Newton's method has failed.
const AFTER_FAILURE: f64 = 0.3;
/// The polynomial has its full order only at its ends. So an event must lie within these shares of a step's start or
/// end; else the step is taken again, to just past it.
const NEAR_ENDS: [f64; 2] = [1e-3, 1e-2];
/// The last polynomial gives the guess for a step up to this many times as long as its own.
const FURTHEST_GUESS: f64 = 2.0;
/// As shares of the remaining time: a step that passes whatever its error, and one at which Newton's method is given up.
const VANISHING_STEP: f64 = 1e-30;
const HOPELESS_STEP: f64 = 1e-45;

pub struct Steps<S: Simd> {
    simd: S,
    control: Control,
    state: Vec<Wide<S>>,
    collocation: Collocation<S>,
    pace: Pace<S>,
    /// The last step that each lane took, or 0 if it says nothing of the next; and its coefficients from the first on.
    last_step: Wide<S>,
    last_coefficients: Vec<Stages<S>>,
    /// 1 where the last try failed.
    has_failed: Wide<S>,

    /// Its outputs are the rates, and then the arguments of the switches.
    program: Program,
    series: Vec<Wide<S>>,
    switches: Switches<S>,
    /// Unless the rates and the arguments are all plain.
    bounds: Option<Bounds<S>>,
    causes: [Option<Cause>; MAX_LANES],
}

impl<S: Simd> Steps<S> {
    pub fn new(simd: S, flow: &Flow, tolerance: f64) -> Self {
        let dimension = flow.equations.roots.len();
        let moving = dimension * (1 + flow.tangents);
        let piecewise = Piecewise::new(flow.equations, flow.stop, moving);
        let inputs = Inputs {
            moving,
            steady: piecewise.switches.len(),
        };
        let roots = [piecewise.rates.clone(), piecewise.arguments()].concat();
        let graph = piecewise.graph.clone();
        let program = Program::new(graph, &roots, inputs, ORDER, Summation::Paired);
        let can_hide = piecewise.can_hide(&roots);

        let zero = Wide::splat(simd, 0.0);
        Self {
            simd,
            control: Control {
                order: ORDER,
                tolerance,
                error_norm: ErrorNorm::Own,
                least_size: 0.0,
                step: None,
            },
            state: vec![zero; moving],
            collocation: Collocation::new(simd, &piecewise, inputs, tolerance),
            pace: Pace::new(simd),
            last_step: zero,
            last_coefficients: vec![[zero; STAGES]; moving],
            has_failed: zero,
            series: program.workspace(simd),
            switches: Switches::new(simd, &piecewise, inputs, ORDER),
            bounds: can_hide.then(|| Bounds::new(simd, &program, dimension, dimension, tolerance)),
            program,
            causes: [None; MAX_LANES],
        }
    }

    /// Starts Newton's method from the last polynomial, continued; or else from rest.
    #[inline(always)]
    fn guess(&mut self, step: Wide<S>) {
        let (zero, ratio) = (step.constant(0.0), step / self.last_step);
        for (stage, point) in POINTS.into_iter().enumerate() {
            let place = ratio.mul_add(zero.constant(point), zero.constant(1.0));
            for (rises, last) in self
                .collocation
                .rises
                .iter_mut()
                .zip(&self.last_coefficients)
            {
                let (mut there, mut at_end) = (zero, zero);
                for &coefficient in last.iter().rev() {
                    (there, at_end) = ((there + coefficient) * place, at_end + coefficient);
                }
                rises[stage] = ratio.if_less(zero.constant(FURTHEST_GUESS), there - at_end, zero);
            }
        }
    }

    /// Writes the polynomials as series in the time. Where a lane has not `passed`, they are constant.
    #[inline(always)]
    fn write_series(&mut self, step: Wide<S>, passed: Wide<S>) {
        let zero = step.constant(0.0);
        let frequency = zero.constant(1.0) / step;
        let mut all = self.series.chunks_exact_mut(self.program.stride);
        for ((&start, rises), terms) in self.state.iter().zip(&self.collocation.rises).zip(&mut all)
        {
            terms[0] = start;
            let mut scale = frequency;
            for (term, weights) in terms[1..].iter_mut().zip(&COEFFICIENTS) {
                *term = zero.if_less(passed, combined(weights, rises) * scale, zero);
                scale = scale * frequency;
            }
        }
        for (&mode, terms) in self.switches.modes.iter().zip(all) {
            terms[0] = mode;
        }
    }

    /// Follows the equations along the polynomials. Returns the events, and shortens the `step` to the first. A lane has
    /// no longer `passed` if its step hides something or ends far from its event, and its limit is then the next try. A step below `vanishing` stays passed.
    #[inline(never)]
    fn look_along(
        &mut self,
        step: &mut Wide<S>,
        passed: &mut Wide<S>,
        vanishing: Wide<S>,
    ) -> Events {
        vectorized!(self.simd, {
            for k in 0..ORDER {
                self.program.expand(self.simd, &mut self.series, k);
            }
            self.switches.follow(self.simd, &self.program, &self.series);
            let whole = *step;
            let trusted = self
                .control
                .own_step(&self.switches.arguments, ORDER, whole);
            *step = trusted;
            let mut events = self.switches.cut(step);
            let excess = match &mut self.bounds {
                Some(bounds) => {
                    let damping = &self.collocation.damping;
                    bounds.excess(&self.program, &self.series, &self.switches, *step, damping)
                }
                None => whole.constant(0.0),
            };

            for (lane, event) in events[..Wide::<S>::LANES].iter_mut().enumerate() {
                let (whole, cut) = (whole.lanes()[lane], step.lanes()[lane]);
                let again = if excess.lanes()[lane] > 1.0 {
                    cut * shortening(excess.lanes()[lane])
                } else if event.is_none() && cut < whole {
                    cut * SAFETY
                } else if (NEAR_ENDS[0]..1.0 - NEAR_ENDS[1]).contains(&(cut / whole)) {
                    cut * (1.0 + NEAR_ENDS[0])
                } else {
                    f64::INFINITY
                };
                if passed.lanes()[lane] > 0.0 && again < whole && whole >= vanishing.lanes()[lane] {
                    self.pace.limit.lanes_mut()[lane] = again;
                    passed.lanes_mut()[lane] = 0.0;
                }
                *event = event.filter(|_| passed.lanes()[lane] > 0.0);
            }
            events
        })
    }

    /// Sets the next step from the `error` of this one, and returns 1 where that has passed.
    #[inline(always)]
    fn judge(&mut self, step: Wide<S>, error: Wide<S>, is_wanted: Wide<S>) -> Wide<S> {
        let (zero, one) = (step.constant(0.0), step.constant(1.0));
        let allowed = rough_root(one, error + zero.constant(1e-30), STAGES + 1);
        // Straight after a failure, a longer step would only fail again.
        let most = zero.if_less(self.has_failed, one, zero.constant(CHANGE[1]));
        let change = (allowed * zero.constant(SAFETY)).max(zero.constant(CHANGE[0]));
        let infinity = zero.constant(f64::INFINITY);
        self.pace.limit =
            step * error.if_less(infinity, change.min(most), zero.constant(AFTER_FAILURE));
        error.if_less(one, is_wanted, zero)
    }

    /// Ends the lanes whose steps have shrunk to nothing, as they do where the rates are undefined.
    #[inline(always)]
    fn give_up(&mut self, remaining: Wide<S>) {
        for (lane, limit) in self.pace.limit.lanes().iter().enumerate() {
            if remaining.lanes()[lane] > 0.0 && *limit < HOPELESS_STEP * remaining.lanes()[lane] {
                self.causes[lane].get_or_insert(Cause::Diverged);
            }
        }
    }
}

impl<S: Simd> Series<S> for Steps<S> {
    #[inline(always)]
    fn dimension(&self) -> usize {
        self.state.len()
    }

    #[inline(always)]
    fn variable(&mut self, index: usize) -> &mut Wide<S> {
        &mut self.state[index]
    }

    #[inline(never)]
    fn step(&mut self, remaining: Wide<S>) -> Wide<S> {
        vectorized!(self.simd, {
            let (zero, one) = (remaining.constant(0.0), remaining.constant(1.0));
            self.switches.read(&self.state);
            self.switches.note_stops(&mut self.causes);

            let longest = self.pace.begin(remaining);
            let infinity = zero.constant(f64::INFINITY);
            self.last_step = self.pace.limit.if_less(infinity, self.last_step, zero);
            self.has_failed = self.pace.limit.if_less(infinity, self.has_failed, zero);
            let is_wanted = zero.if_less(longest, one, zero);
            let whole = zero.if_less(longest, longest, one);

            self.guess(whole);
            let modes = &self.switches.modes;
            let error = self.collocation.solve(&self.state, modes, whole, is_wanted);
            // A variable that leaves 0 as a high or broken power of t has the same relative error in any step.
            let vanishing = remaining * zero.constant(VANISHING_STEP);
            let error = whole.if_less(vanishing, error * zero, error);
            let mut passed = self.judge(whole, error, is_wanted);
            self.write_series(whole, passed);
            let (mut step, mut events) = (whole, [None; MAX_LANES]);
            if self.bounds.is_some() || !self.switches.modes.is_empty() {
                events = self.look_along(&mut step, &mut passed, vanishing);
            }
            self.give_up(remaining);

            step = zero.if_less(passed, step, zero);
            let stride = self.program.stride;
            move_along(&self.series, stride, step, &mut self.state);
            let (state, causes) = (&mut self.state, &mut self.causes);
            self.switches
                .pass(events, &self.series, &mut step, state, causes);

            // The last rise is the end of a whole step with less rounding than the series has.
            let mut is_whole = passed;
            for (lane, is_whole) in is_whole.lanes_mut().iter_mut().enumerate() {
                if events[lane].is_some() || self.causes[lane].is_some() {
                    *is_whole = 0.0;
                }
            }
            for (index, rises) in self.collocation.rises.iter().enumerate() {
                let end = self.series[index * stride] + rises[STAGES - 1];
                self.state[index] = zero.if_less(is_whole, end, self.state[index]);
                for (last, weights) in self.last_coefficients[index].iter_mut().zip(&COEFFICIENTS) {
                    *last = zero.if_less(passed, combined(weights, rises), *last);
                }
            }
            // A guess that has led to a failure is not tried again.
            let kept = error.if_less(infinity, self.last_step, zero);
            self.last_step = zero.if_less(passed, step * is_whole, kept);
            self.has_failed = one - passed;
            self.pace.end(remaining, step);
            step
        })
    }

    fn take_causes(&mut self) -> [Option<Cause>; MAX_LANES] {
        std::mem::take(&mut self.causes)
    }
}
