//! Compiles formulas into recurrences for their Taylor coefficients.
//!
//! A product is a convolution; and y = f(a) obeys y′ = f′(a) a′, so that
//! k y_k = Σ j a_j g_(k−j) with g = f′(a), which is needed only to order k − 1. A power has a third,
//! from a y′ = p y a′, which divides by the base only once and so does not overflow where that is small.

use std::collections::HashMap;

use super::quadratic::{Quadratic, Shifted, Slot, Summation};
use crate::expr::{Binary, Graph, Id, Node, Unary};
use crate::numerics::simd::{Simd, Wide, vectorized};

/// A coefficient of a power beyond this is dropped, before its products overflow.
const LARGEST_TERM: f64 = 1e280;

#[derive(Clone, Copy)]
pub enum Function {
    Named(Unary),
    /// atan2 of the argument and this series. The chain rule is left to follow the first alone.
    Bearing(Slot),
    /// The rest of that chain rule, through the second argument. It starts at 0, and this series is the first.
    AcrossBearing(Slot),
}

pub enum Recurrence {
    Quadratic(Quadratic),
    Chain {
        function: Function,
        argument: Slot,
        slope: Slot,
    },
    Power {
        base: Slot,
        power: f64,
    },
    /// A series where a `condition` that is constant during a step is 1, and else 0.
    Gated {
        condition: Slot,
        series: Slot,
    },
    /// The product of a series with one that is constant during a step, which needs no convolution.
    Scaled {
        steady: Slot,
        series: Slot,
    },
    /// The value of `start`, and then the coefficients of `rest`.
    Spliced {
        start: Slot,
        rest: Quadratic,
    },
}

impl Recurrence {
    /// The series that its value depends on.
    pub fn arguments(&self) -> Vec<Slot> {
        match *self {
            Self::Quadratic(ref form) | Self::Spliced { rest: ref form, .. } => form.slots(),
            Self::Chain { argument, .. } | Self::Power { base: argument, .. } => vec![argument],
            Self::Gated { condition, series } => vec![condition, series],
            Self::Scaled { steady, series } => vec![steady, series],
        }
    }
}

/// The inputs of a program are the variables of its graph.
#[derive(Clone, Copy)]
pub struct Inputs {
    /// The first so many change during a step.
    pub moving: usize,
    /// The next so many do not.
    pub steady: usize,
}

/// The series of the inputs come first among the coefficients, then one for each recurrence.
pub struct Program {
    pub inputs: usize,
    /// Coefficients in a series.
    pub stride: usize,
    pub recurrences: Vec<Recurrence>,
    pub outputs: Vec<Quadratic>,
    summation: Summation,
    /// 1/k.
    pub inverses: Vec<f64>,
}

impl Program {
    /// A program for the series of `roots` up to `order`.
    pub fn new(
        graph: Graph,
        roots: &[Id],
        inputs: Inputs,
        order: usize,
        summation: Summation,
    ) -> Self {
        let mut compiler = Compiler {
            summation,
            uses: graph.uses(roots),
            graph,
            stride: order + 1,
            inputs,
            forms: HashMap::new(),
            steady: HashMap::new(),
            recurrences: Vec::new(),
            unfinished: Vec::new(),
        };

        // In the order of the graph, so that the recursion stays shallow however long a sum is.
        for id in 0..compiler.uses.len() {
            if compiler.uses[id] > 0 {
                compiler.is_steady(id);
                compiler.form(id);
            }
        }

        let outputs = roots.iter().map(|&root| compiler.form(root)).collect();
        // Values alone need no slopes.
        while let Some((index, node)) = compiler.unfinished.pop().filter(|_| order > 0) {
            let slot = compiler.slot(node);
            if let Recurrence::Chain { slope, .. } = &mut compiler.recurrences[index] {
                *slope = slot;
            }
        }

        Self {
            inputs: inputs.moving + inputs.steady,
            stride: order + 1,
            recurrences: compiler.recurrences,
            outputs,
            summation,
            inverses: (0..=order).map(|k| 1.0 / k as f64).collect(),
        }
    }

    /// Room for all coefficients.
    pub fn workspace<S: Simd>(&self, simd: S) -> Vec<Wide<S>> {
        vec![Wide::splat(simd, 0.0); (self.inputs + self.recurrences.len()) * self.stride]
    }

    /// Order `k` of an output, once that order is expanded.
    #[inline(always)]
    pub fn output<S: Simd>(&self, simd: S, series: &[Wide<S>], index: usize, k: usize) -> Wide<S> {
        self.outputs[index].coefficient(simd, series, k, self.summation)
    }

    /// Computes order `k` of every recurrence, given the inputs up to that order.
    #[inline(always)]
    pub fn expand<S: Simd>(&self, simd: S, series: &mut [Wide<S>], k: usize) {
        self.expand_by(simd, series, k, self.summation);
    }

    /// `summation` is the program's own. As an argument it can be a constant.
    #[inline(always)]
    fn expand_by<S: Simd>(&self, simd: S, series: &mut [Wide<S>], k: usize, summation: Summation) {
        let zero = Wide::splat(simd, 0.0);
        for (index, recurrence) in self.recurrences.iter().enumerate() {
            series[(self.inputs + index) * self.stride + k] = match *recurrence {
                Recurrence::Quadratic(ref form) => form.coefficient(simd, series, k, summation),
                Recurrence::Chain {
                    function, argument, ..
                } if k == 0 => match function {
                    Function::Named(Unary::Reciprocal) => zero.constant(1.0) / series[argument],
                    Function::Named(function) => series[argument].map(|x| function.apply(x)),
                    Function::AcrossBearing(_) => zero,
                    Function::Bearing(second) => {
                        let mut angles = series[argument];
                        for (angle, &x) in angles.lanes_mut().iter_mut().zip(series[second].lanes())
                        {
                            *angle = libm::atan2(*angle, x);
                        }
                        angles
                    }
                },
                Recurrence::Chain {
                    argument, slope, ..
                } => {
                    let mut total = zero;
                    for j in 1..k + 1 {
                        let rate = series[argument + j] * zero.constant(j as f64);
                        total = rate.mul_add(series[slope + k - j], total);
                    }
                    total * zero.constant(self.inverses[k])
                }
                Recurrence::Power { base, power: 0.5 } if k == 0 => series[base].sqrt(),
                Recurrence::Power { base, power } if k == 0 => {
                    series[base].map(|x| libm::pow(x, power))
                }
                Recurrence::Power { base, power } => {
                    let own = (self.inputs + index) * self.stride;
                    let mut total = zero;
                    for j in 1..k + 1 {
                        let weight = zero.constant(power * j as f64 - (k - j) as f64);
                        total = (series[base + j] * weight).mul_add(series[own + k - j], total);
                    }
                    // At a base of 0 the series stays flat, and the bounds on what it misses set the step.
                    let term = total * zero.constant(self.inverses[k]) / series[base];
                    term.abs().if_less(zero.constant(LARGEST_TERM), term, zero)
                }
                Recurrence::Gated {
                    condition,
                    series: slot,
                } => zero.if_less(series[condition], series[slot + k], zero),
                Recurrence::Scaled {
                    steady,
                    series: slot,
                } => series[steady] * series[slot + k],
                Recurrence::Spliced { start, .. } if k == 0 => series[start],
                Recurrence::Spliced { ref rest, .. } => {
                    rest.coefficient(simd, series, k, summation)
                }
            };
        }
    }

    /// Fills in the series of the first `count` inputs from their values, with the first outputs as their rates.
    #[inline(always)]
    pub fn integrate<S: Simd>(&self, simd: S, series: &mut [Wide<S>], count: usize) {
        if self.summation == Summation::Paired {
            return self.integrate_unrolled(simd, series, count);
        }
        for k in 0..self.stride - 1 {
            self.next_order(simd, series, count, k, Summation::InOrder);
        }
    }

    /// With each of the first orders a constant, the compiler unrolls the convolutions.
    #[inline(never)]
    fn integrate_unrolled<S: Simd>(&self, simd: S, series: &mut [Wide<S>], count: usize) {
        const UNROLLED: usize = 12;
        macro_rules! orders {
            ($($k:literal)*) => { $(
                if $k + 1 < self.stride {
                    self.next_order(simd, series, count, $k, Summation::Paired);
                }
            )* };
        }

        vectorized!(simd, {
            orders!(0 1 2 3 4 5 6 7 8 9 10 11);
            for k in UNROLLED..self.stride - 1 {
                self.next_order(simd, series, count, k, Summation::Paired);
            }
        })
    }

    #[inline(always)]
    fn next_order<S: Simd>(
        &self,
        simd: S,
        series: &mut [Wide<S>],
        count: usize,
        k: usize,
        summation: Summation,
    ) {
        self.expand_by(simd, series, k, summation);
        let inverse = Wide::splat(simd, self.inverses[k + 1]);
        for (index, rate) in self.outputs[..count].iter().enumerate() {
            series[index * self.stride + k + 1] =
                rate.coefficient(simd, series, k, summation) * inverse;
        }
    }
}

/// The value of a series after `step`.
#[inline(always)]
pub fn sum<S: Simd>(terms: &[Wide<S>], step: Wide<S>) -> Wide<S> {
    let last = terms.len() - 1;
    let mut sum = terms[last];
    for &term in terms[..last].iter().rev() {
        sum = sum.mul_add(step, term);
    }
    sum
}

/// Sets the `state` to the values after `step` of the first `series`, which have `stride` terms each.
#[inline(always)]
pub fn move_along<S: Simd>(
    series: &[Wide<S>],
    stride: usize,
    step: Wide<S>,
    state: &mut [Wide<S>],
) {
    for (value, terms) in state.iter_mut().zip(series.chunks_exact(stride)) {
        *value = sum(terms, step);
    }
}

/// A bound on how far a series moves from its first term within `step`.
#[inline(always)]
pub fn reach<S: Simd>(terms: &[Wide<S>], step: Wide<S>) -> Wide<S> {
    let mut reach = step.constant(0.0);
    for term in terms[1..].iter().rev() {
        reach = (reach + term.abs()) * step;
    }
    reach
}

struct Compiler {
    graph: Graph,
    summation: Summation,
    uses: Vec<usize>,
    stride: usize,
    inputs: Inputs,
    forms: HashMap<Id, Quadratic>,
    /// Whether each node is constant during a step.
    steady: HashMap<Id, bool>,
    recurrences: Vec<Recurrence>,
    /// Chains that wait for their slope: the recurrence's index, and the slope.
    unfinished: Vec<(usize, Id)>,
}

impl Compiler {
    fn emit(&mut self, recurrence: Recurrence) -> Quadratic {
        self.recurrences.push(recurrence);
        let inputs = self.inputs.moving + self.inputs.steady;
        Quadratic::of((inputs + self.recurrences.len() - 1) * self.stride)
    }

    fn is_steady(&mut self, id: Id) -> bool {
        if let Some(&known) = self.steady.get(&id) {
            return known;
        }
        let is_steady = match self.graph.nodes()[id] {
            Node::Variable(index) => index >= self.inputs.moving,
            node => node.arguments().all(|argument| self.is_steady(argument)),
        };
        self.steady.insert(id, is_steady);
        is_steady
    }

    /// Gives a node a series of its own.
    fn slot(&mut self, id: Id) -> Slot {
        let form = self.form(id);
        if let (0.0, &[(1.0, slot)], []) = (form.constant, &form.linear[..], &form.products[..]) {
            return slot;
        }
        let form = self.emit(Recurrence::Quadratic(form));
        self.forms.insert(id, form);
        self.slot(id)
    }

    fn chain(&mut self, function: Function, argument: Id, slope: Id) -> Quadratic {
        let argument = self.slot(argument);
        self.unfinished.push((self.recurrences.len(), slope));
        self.emit(Recurrence::Chain {
            function,
            argument,
            slope: 0,
        })
    }

    fn power(&mut self, base: Id, power: f64) -> Quadratic {
        let base = self.slot(base);
        self.emit(Recurrence::Power { base, power })
    }

    fn form(&mut self, id: Id) -> Quadratic {
        if let Some(form) = self.forms.get(&id) {
            return form.clone();
        }
        let mut form = match self.graph.nodes()[id] {
            Node::Constant(bits) => Quadratic {
                constant: f64::from_bits(bits),
                ..Quadratic::default()
            },
            Node::Variable(index) => Quadratic::of(index * self.stride),
            Node::Unary(Unary::Sqrt, base) => self.power(base, 0.5),
            Node::Unary(function, a) => {
                let slope = self.graph.slope(function, a);
                self.chain(Function::Named(function), a, slope)
            }
            Node::Binary(operation, a, b) => self.binary(operation, a, b),
        };

        // Computing a shared convolution, or a long sum, once is cheaper than copying it into each user.
        let shared = self.uses.get(id).is_some_and(|&uses| uses > 1);
        if (shared && !form.products.is_empty()) || form.linear.len() + form.products.len() > 16 {
            form = self.emit(Recurrence::Quadratic(form));
        }
        self.forms.insert(id, form.clone());
        form
    }

    /// A node as a multiple of a shifted series. So ρ − z in a product needs no series of its own.
    fn operand(&mut self, id: Id) -> (f64, Shifted) {
        let form = self.form(id);
        match (self.summation, &form.linear[..], &form.products[..]) {
            (Summation::Paired, &[(sign, slot)], []) if sign.abs() == 1.0 => (
                sign,
                Shifted {
                    slot,
                    shift: sign * form.constant,
                },
            ),
            _ => (
                1.0,
                Shifted {
                    slot: self.slot(id),
                    shift: 0.0,
                },
            ),
        }
    }

    fn product(&mut self, a: Id, b: Id) -> Quadratic {
        if !self.is_steady(a) && !self.is_steady(b) {
            let (first_sign, first) = self.operand(a);
            let (second_sign, second) = self.operand(b);
            return Quadratic {
                products: vec![(first_sign * second_sign, first, second)],
                ..Quadratic::default()
            };
        }
        let slots = [self.slot(a), self.slot(b)];
        let [steady, series] = if self.is_steady(a) {
            slots
        } else {
            [slots[1], slots[0]]
        };
        self.emit(Recurrence::Scaled { steady, series })
    }

    /// The change of atan2(a, b) is the sum of two chains, one through each argument.
    fn bearing(&mut self, a: Id, b: Id) -> Quadratic {
        let (by_a, by_b) = self.graph.partials(Binary::Atan2, a, b);
        let function = Function::Bearing(self.slot(b));
        let through_a = self.chain(function, a, by_a);
        let function = Function::AcrossBearing(self.slot(a));
        let through_b = self.chain(function, b, by_b);
        self.emit(Recurrence::Spliced {
            start: through_a.linear[0].1,
            rest: through_a.plus(1.0, &through_b),
        })
    }

    fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Quadratic {
        use Binary::*;
        let graph = &mut self.graph;
        let rewritten = match (operation, graph.value(a), graph.value(b)) {
            (Add, ..) => return self.form(a).plus(1.0, &self.form(b)),
            (Subtract, ..) => return self.form(a).plus(-1.0, &self.form(b)),
            (Multiply, Some(factor), _) => return Quadratic::default().plus(factor, &self.form(b)),
            (Multiply, _, Some(factor)) => return Quadratic::default().plus(factor, &self.form(a)),
            (Multiply, ..) => return self.product(a, b),
            (Power, _, Some(power)) => return self.power(a, power),
            (Gate, ..) => {
                let (condition, series) = (self.slot(a), self.slot(b));
                return self.emit(Recurrence::Gated { condition, series });
            }
            (Power, ..) => {
                let log = graph.unary(Unary::Log, a);
                let exponent = graph.multiply(b, log);
                graph.unary(Unary::Exp, exponent)
            }
            (Divide, ..) => {
                let inverse = graph.unary(Unary::Reciprocal, b);
                graph.multiply(a, inverse)
            }
            (Atan2, ..) => return self.bearing(a, b),
            // `Piecewise` has replaced them.
            (Min | Max, ..) => graph.constant(f64::NAN),
        };

        self.form(rewritten)
    }
}
