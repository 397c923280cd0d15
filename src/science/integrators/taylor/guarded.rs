//! The steps of a flow whose Taylor series can be blind to what lies ahead.
//!
//! Far from its switch, tanh(30x) has a flat series, and so has a steep wall or a narrow bump. Three guards keep a
//! step from leaping: kinks and jumps are events; what the series leave out is bounded over the whole step; and
//! at the end of the step the equations must agree with the slope of the series.

use super::bounds::{Bounds, shortening};
use super::control::Control;
use super::lanes::Series;
use super::pace::Pace;
use super::piecewise::{PLAIN_DEGREE, Piecewise};
use super::quadratic::Summation;
use super::recurrences::{Inputs, Program, move_along};
use super::switches::{Events, Switches};
use super::values::Values;
use crate::expr::Formulas;
use crate::integrators::breakdown::Cause;
use crate::numerics::simd::{MAX_LANES, Simd, Wide, vectorized};

/// A step is taken again if the slope at its end is off by this many tolerances. The error of a slope is about a
/// dozen times that of a value, and a step is allowed 16 tolerances.
const DEFECT_TOLERANCES: f64 = 2000.0;
/// The defect that rounding can explain, relative to a variable's own rate and to the fastest.
const DEFECT_ROUNDING: [f64; 2] = [1e-9, 1e-13];
/// The same relative to its size, within a step: terms that are far larger than their sum each bring their rounding.
const ROUNDING_OF_STATE: f64 = 256.0 * f64::EPSILON;
const MAX_HALVINGS: usize = 60;
/// After a step that the bounds have shortened, the next may be this many times as long; and each further one too.
const RECOVERY: f64 = 2.0;

/// The equations of a flow, followed by those of its tangent vectors.
pub struct Flow<'a> {
    pub equations: &'a Formulas,
    pub stop: Option<&'a Formulas>,
    pub tangents: usize,
}

pub fn is_needed(flow: &Flow) -> bool {
    let degree = flow.equations.graph.degree(&flow.equations.roots);
    flow.stop.is_some() || degree.is_none_or(|degree| degree > PLAIN_DEGREE)
}

pub struct Guarded<S: Simd> {
    simd: S,
    control: Control,
    /// Without the tangent vectors.
    dimension: usize,
    /// Its outputs are the rates, and then the arguments of the switches.
    program: Program,
    series: Vec<Wide<S>>,
    state: Vec<Wide<S>>,
    switches: Switches<S>,
    /// The rates at the end of a step, unless each piece of the flow is plain or the step is fixed.
    rates: Option<Values<S>>,
    /// Unless those and the arguments are all plain, or the step is fixed.
    bounds: Option<Bounds<S>>,
    pace: Pace<S>,
    causes: [Option<Cause>; MAX_LANES],
}

impl<S: Simd> Guarded<S> {
    pub fn new(simd: S, flow: &Flow, control: Control) -> Self {
        let dimension = flow.equations.roots.len();
        let moving = dimension * (1 + flow.tangents);
        let piecewise = Piecewise::new(flow.equations, flow.stop, moving);
        let inputs = Inputs {
            moving,
            steady: piecewise.switches.len(),
        };

        let (graph, mut roots) = piecewise.linearised();
        roots.extend(piecewise.arguments());
        let is_checked = control.step.is_none() && piecewise.can_hide(&piecewise.rates);
        let is_bounded =
            is_checked || (control.step.is_none() && piecewise.can_hide(&piecewise.arguments()));
        let program = Program::new(graph, &roots, inputs, control.order, Summation::Paired);
        let zero = Wide::splat(simd, 0.0);
        Self {
            simd,
            control,
            dimension,
            series: program.workspace(simd),
            bounds: is_bounded
                .then(|| Bounds::new(simd, &program, dimension, moving, control.tolerance)),
            pace: Pace::new(simd),
            program,
            state: vec![zero; moving],
            switches: Switches::new(simd, &piecewise, inputs, control.order),
            rates: is_checked
                .then(|| Values::new(simd, &piecewise.graph, &piecewise.rates, inputs)),
            causes: [None; MAX_LANES],
        }
    }

    /// Expands the series at the state, and returns the step that they allow.
    #[inline(always)]
    fn expand(&mut self, remaining: Wide<S>) -> Wide<S> {
        let order = self.control.order;
        let stride = self.program.stride;
        let moving = self.state.len();
        for (index, &value) in self.state.iter().chain(&self.switches.modes).enumerate() {
            self.series[index * stride] = value;
        }
        self.program.integrate(self.simd, &mut self.series, moving);
        self.switches.follow(self.simd, &self.program, &self.series);

        let step =
            self.control
                .step_for(&self.series[..moving * stride], self.dimension, remaining);
        if self.control.step.is_some() {
            return step;
        }
        self.control.own_step(&self.switches.arguments, order, step)
    }

    /// Shortens the steps within which the equations may do what their series do not show.
    #[inline(always)]
    fn keep_within_bounds(&mut self, step: &mut Wide<S>, events: &mut Events) {
        let Some(bounds) = &mut self.bounds else {
            return;
        };
        self.pace.limit = self.pace.limit * step.constant(RECOVERY);
        for _ in 0..MAX_HALVINGS {
            let excess = bounds.excess(&self.program, &self.series, &self.switches, *step, &[]);
            let mut is_settled = true;
            for (lane, step) in step.lanes_mut().iter_mut().enumerate() {
                let is_lost = self.state[0].lanes()[lane].is_nan();
                if excess.lanes()[lane] > 1.0 && *step > 0.0 && !is_lost {
                    *step *= shortening(excess.lanes()[lane]);
                    self.pace.limit.lanes_mut()[lane] = RECOVERY * *step;
                    events[lane] = None;
                    is_settled = false;
                }
            }
            if is_settled {
                return;
            }
        }
    }

    #[inline(always)]
    fn move_by(&mut self, step: Wide<S>) {
        move_along(&self.series, self.program.stride, step, &mut self.state);
    }

    /// How far the slopes at the end of `step` are off, as a multiple of what is allowed.
    #[inline(always)]
    fn defect(&mut self, step: Wide<S>) -> Wide<S> {
        let zero = step.constant(0.0);
        let Some(rates) = &mut self.rates else {
            return zero;
        };
        rates.evaluate(&self.state, &self.switches.modes);

        let variables = self
            .series
            .chunks_exact(self.program.stride)
            .take(self.dimension);
        let mut fastest = zero;
        for terms in variables.clone() {
            fastest = fastest.max(terms[1].abs());
        }
        let share =
            zero.constant(DEFECT_ROUNDING[0].max(DEFECT_TOLERANCES * self.control.tolerance));
        let noise = fastest.mul_add(
            zero.constant(DEFECT_ROUNDING[1]),
            zero.constant(f64::MIN_POSITIVE),
        );

        // A sum, unlike a maximum, keeps a NaN on every processor.
        let mut defect = zero;
        for (terms, &rate) in variables.zip(&rates.values) {
            let mut slope = zero;
            for (k, &term) in terms.iter().enumerate().skip(1).rev() {
                slope = slope.mul_add(step, term * zero.constant(k as f64));
            }
            let unseen =
                terms[0].abs() * zero.constant(ROUNDING_OF_STATE) / (step + zero.constant(1e-100));
            let allowed = (terms[1].abs() + slope.abs()).mul_add(share, noise + unseen);
            let off = (rate - slope).abs() / allowed;
            defect = off.mul_add(off, defect);
        }
        defect
    }

    /// Moves the state by `step`, or by less where the equations disagree with the series at its end.
    #[inline(always)]
    fn move_within_defect(&mut self, step: &mut Wide<S>, events: &mut Events) {
        for _ in 0..MAX_HALVINGS {
            self.move_by(*step);
            let defect = self.defect(*step);
            let mut is_settled = true;
            for (lane, step) in step.lanes_mut().iter_mut().enumerate() {
                // A shorter step may stay within the domain of the equations, but cannot mend a lost state. And a
                // step that ends just past a switch may have left the domain of its piece, as in max(x, 0)^1.5.
                let is_off = defect.lanes()[lane] > 1.0
                    || (defect.lanes()[lane].is_nan()
                        && events[lane].is_none()
                        && self.state.iter().all(|x| x.lanes()[lane].is_finite()));
                if is_off && *step > 0.0 {
                    *step /= 2.0;
                    events[lane] = None;
                    is_settled = false;
                }
            }
            if is_settled {
                return;
            }
        }
        self.move_by(*step);
    }
}

impl<S: Simd> Series<S> for Guarded<S> {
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
            self.switches.read(&self.state);
            self.switches.note_stops(&mut self.causes);

            let longest = match self.bounds {
                Some(_) => self.pace.begin(remaining),
                None => remaining,
            };
            let mut step = self.expand(longest);
            let mut events = self.switches.cut(&mut step);
            self.keep_within_bounds(&mut step, &mut events);
            self.move_within_defect(&mut step, &mut events);
            let (state, causes) = (&mut self.state, &mut self.causes);
            self.switches
                .pass(events, &self.series, &mut step, state, causes);
            self.pace.end(remaining, step);
            step
        })
    }

    fn take_causes(&mut self) -> [Option<Cause>; MAX_LANES] {
        std::mem::take(&mut self.causes)
    }
}
