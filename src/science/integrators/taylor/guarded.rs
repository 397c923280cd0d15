//! The steps of a flow whose Taylor series can be blind to what lies ahead.
//!
//! Far from its switch, tanh(30x) has a flat series, and so has a steep wall or a narrow bump. Three guards keep a
//! step from leaping: kinks and jumps are events; the argument of `exp` or `tanh` may not move far toward zero; and
//! at the end of the step the equations must agree with the slope of the series.

use super::control::Control;
use super::piecewise::Piecewise;
use super::quadratic::Summation;
use super::recurrences::{Inputs, Program, reach, sum};
use super::switches::{Events, Switches};
use crate::integrators::breakdown::Cause;

use super::lanes::Series;
use super::values::Values;
use crate::expr::{Formulas, Id, Node, Unary};
use crate::numerics::simd::{MAX_LANES, Simd, Wide};

/// The series of a polynomial flow up to this degree cannot be flat where the flow is not.
const PLAIN_DEGREE: usize = 3;
/// A step is taken again if the slope at its end is off by this many tolerances. The error of a slope is about a
/// dozen times that of a value, and a step is allowed 16 tolerances.
const DEFECT_TOLERANCES: f64 = 2000.0;
/// The defect that rounding can explain, relative to a variable's own rate and to the fastest.
const DEFECT_ROUNDING: [f64; 2] = [1e-9, 1e-13];
const MAX_HALVINGS: usize = 60;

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
    /// Its outputs are the rates, the arguments of the switches, and those of `exp` and `tanh`.
    program: Program,
    series: Vec<Wide<S>>,
    state: Vec<Wide<S>>,
    switches: Switches<S>,
    /// The rates at the end of a step, unless each piece of the flow is plain or the step is fixed.
    rates: Option<Values<S>>,
    /// Room for the series of one argument.
    terms: Vec<Wide<S>>,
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

        let mut graph = piecewise.graph.clone();
        let mut roots = piecewise.rates.clone();
        for offset in (dimension..moving).step_by(dimension) {
            roots.extend(graph.differentiate(&piecewise.rates, dimension, offset));
        }
        roots.extend(piecewise.switches.iter().map(|switch| switch.argument));
        roots.extend(
            piecewise
                .graph
                .nodes()
                .iter()
                .filter_map(saturating_argument),
        );

        let degree = graph.degree_in(&piecewise.rates, moving);
        let is_checked =
            control.step.is_none() && degree.is_none_or(|degree| degree > PLAIN_DEGREE);
        let program = Program::new(graph, &roots, inputs, control.order, Summation::Paired);
        let zero = Wide::splat(simd, 0.0);
        Self {
            simd,
            control,
            dimension,
            series: program.workspace(simd),
            program,
            state: vec![zero; moving],
            switches: Switches::new(simd, &piecewise, inputs, control.order),
            rates: is_checked
                .then(|| Values::new(simd, &piecewise.graph, &piecewise.rates, inputs)),
            terms: vec![zero; control.order],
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

        let arguments = self.switches.arguments.chunks_exact_mut(order);
        for (terms, output) in arguments.zip(moving..) {
            for (k, term) in terms.iter_mut().enumerate().skip(1) {
                *term = self.program.output(self.simd, &self.series, output, k);
            }
        }

        let step =
            self.control
                .step_for(&self.series[..moving * stride], self.dimension, remaining);
        if self.control.step.is_some() {
            return step;
        }
        let step = self.control.own_step(&self.switches.arguments, order, step);
        self.short_of_saturation(step)
    }

    /// An argument a of `exp` or `tanh` may move by 1 + |a|/3, so it takes several steps to come near zero.
    #[inline(always)]
    fn short_of_saturation(&mut self, mut step: Wide<S>) -> Wide<S> {
        for output in self.state.len() + self.switches.modes.len()..self.program.outputs() {
            for (k, term) in self.terms.iter_mut().enumerate() {
                *term = self.program.output(self.simd, &self.series, output, k);
            }
            let allowed = self.terms[0]
                .abs()
                .mul_add(step.constant(1.0 / 3.0), step.constant(1.0));
            for _ in 0..MAX_HALVINGS {
                let excess = reach(&self.terms, step) / allowed;
                if !shorten(&mut step, excess) {
                    break;
                }
            }
        }
        step
    }

    #[inline(always)]
    fn move_by(&mut self, step: Wide<S>) {
        for (value, terms) in self
            .state
            .iter_mut()
            .zip(self.series.chunks_exact(self.program.stride))
        {
            *value = sum(terms, step);
        }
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
                terms[0].abs() * zero.constant(f64::EPSILON) / (step + zero.constant(1e-100));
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
                // A shorter step may stay within the domain of the equations, but cannot mend a lost state.
                let is_off = defect.lanes()[lane] > 1.0
                    || (defect.lanes()[lane].is_nan()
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

fn saturating_argument(node: &Node) -> Option<Id> {
    match *node {
        Node::Unary(Unary::Exp | Unary::Tanh | Unary::Cosh, argument) => Some(argument),
        _ => None,
    }
}

/// Shortens the steps whose `excess` is above 1, and returns whether there were any.
#[inline(always)]
fn shorten<S: Simd>(step: &mut Wide<S>, excess: Wide<S>) -> bool {
    let mut has_shortened = false;
    for (step, &excess) in step.lanes_mut().iter_mut().zip(excess.lanes()) {
        if excess > 1.0 {
            *step *= (0.99 / excess).max(0.25);
            has_shortened = true;
        }
    }
    has_shortened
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

    #[inline(always)]
    fn step(&mut self, remaining: Wide<S>) -> Wide<S> {
        self.switches.read(&self.state);
        for lane in (0..Wide::<S>::LANES).filter(|&lane| self.switches.has_stopped(lane)) {
            self.causes[lane].get_or_insert(Cause::Stopped);
        }

        let mut step = self.expand(remaining);
        let mut events = self.switches.cut(&mut step);
        self.move_within_defect(&mut step, &mut events);

        if events.iter().any(Option::is_some) {
            let mut round = 0;
            while self
                .switches
                .correct(&mut events, &self.state, &mut step, round)
            {
                self.move_by(step);
                round += 1;
            }
            self.switches
                .cross(&events, &mut self.state, &mut self.causes);
        }

        for lane in (0..Wide::<S>::LANES).filter(|&lane| self.causes[lane].is_some()) {
            for value in &mut self.state {
                value.lanes_mut()[lane] = f64::NAN;
            }
        }
        step
    }

    fn take_causes(&mut self) -> [Option<Cause>; MAX_LANES] {
        std::mem::take(&mut self.causes)
    }
}
