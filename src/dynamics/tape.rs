//! Compiles the equations of any flow into recurrences for their Taylor coefficients.
//!
//! Two recurrences suffice. A product is a convolution; and y = f(a) obeys y′ = f′(a) a′, so that
//! k y_k = Σ j a_j g_(k−j) with g = f′(a), which is needed only to order k − 1.

use std::collections::HashMap;

use super::Stepper;
use super::taylor::{Control, Integrator, Series};
use crate::error::{Error, Result};
use crate::expr::{Binary, Formulas, Graph, Id, Node, Unary};
use crate::simd::{Arch, Simd, Wide, dispatch};

/// Where a series starts among the coefficients.
type Slot = usize;

/// constant + Σ c·a + Σ c·a·b.
#[derive(Clone, Default)]
struct Quadratic {
    constant: f64,
    linear: Vec<(f64, Slot)>,
    products: Vec<(f64, Slot, Slot)>,
}

impl Quadratic {
    fn of(slot: Slot) -> Self {
        Self {
            linear: vec![(1.0, slot)],
            ..Self::default()
        }
    }

    fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.constant += factor * other.constant;
        self.linear
            .extend(other.linear.iter().map(|&(c, a)| (factor * c, a)));
        self.products
            .extend(other.products.iter().map(|&(c, a, b)| (factor * c, a, b)));
        self
    }

    /// The coefficient of order `k`.
    #[inline(always)]
    fn coefficient<S: Simd>(&self, simd: S, series: &[Wide<S>], k: usize) -> Wide<S> {
        let mut total = Wide::splat(simd, if k == 0 { self.constant } else { 0.0 });
        for &(factor, a) in &self.linear {
            total = series[a + k].mul_add(Wide::splat(simd, factor), total);
        }
        for &(factor, a, b) in &self.products {
            let mut convolution = Wide::splat(simd, 0.0);
            for (&a, &b) in series[a..a + k + 1]
                .iter()
                .zip(series[b..b + k + 1].iter().rev())
            {
                convolution = a.mul_add(b, convolution);
            }
            total = convolution.mul_add(Wide::splat(simd, factor), total);
        }
        total
    }
}

#[derive(Clone, Copy)]
enum Function {
    Named(Unary),
    Power(f64),
}

enum Recurrence {
    Quadratic(Quadratic),
    Chain {
        function: Function,
        argument: Slot,
        slope: Slot,
    },
}

/// Refuses what a Taylor series cannot follow: it would run straight through a kink or a jump.
pub fn check(equations: &Formulas, fixed_step: bool) -> Result<()> {
    for node in equations.graph.nodes() {
        match node {
            Node::Binary(Binary::Atan2, ..) => {
                return Err(Error::input(
                    "atan2 is not available in the equations of a flow; use atan",
                ));
            }
            Node::Unary(Unary::Abs | Unary::Sign | Unary::Floor, _)
            | Node::Binary(Binary::Min | Binary::Max, ..)
                if !fixed_step =>
            {
                return Err(Error::input(
                    "abs, sign, floor, mod, min and max have kinks that the error control cannot see. \
                     Set a small `system.step`, or smooth them with tanh",
                ));
            }
            _ => {}
        }
    }

    Ok(())
}

struct Compiler {
    graph: Graph,
    uses: Vec<usize>,
    /// Coefficients in a series.
    stride: usize,
    dimension: usize,
    forms: HashMap<Id, Quadratic>,
    recurrences: Vec<Recurrence>,
    /// Chains that wait for their slope: the recurrence's index, and the slope.
    unfinished: Vec<(usize, Id)>,
}

impl Compiler {
    fn emit(&mut self, recurrence: Recurrence) -> Quadratic {
        self.recurrences.push(recurrence);
        Quadratic::of((self.dimension + self.recurrences.len() - 1) * self.stride)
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
            Node::Unary(function, a) => {
                let slope = self.graph.slope(function, a);
                self.chain(Function::Named(function), a, slope)
            }
            Node::Binary(operation, a, b) => self.binary(id, operation, a, b),
        };

        // Computing a shared convolution, or a long sum, once is cheaper than copying it into each user.
        let shared = self.uses.get(id).is_some_and(|&uses| uses > 1);
        if (shared && !form.products.is_empty()) || form.linear.len() + form.products.len() > 16 {
            form = self.emit(Recurrence::Quadratic(form));
        }
        self.forms.insert(id, form.clone());
        form
    }

    fn binary(&mut self, id: Id, operation: Binary, a: Id, b: Id) -> Quadratic {
        use Binary::*;
        let graph = &mut self.graph;
        let rewritten = match (operation, graph.value(a), graph.value(b)) {
            (Add, ..) => return self.form(a).plus(1.0, &self.form(b)),
            (Subtract, ..) => return self.form(a).plus(-1.0, &self.form(b)),
            (Multiply, Some(factor), _) => return Quadratic::default().plus(factor, &self.form(b)),
            (Multiply, _, Some(factor)) => return Quadratic::default().plus(factor, &self.form(a)),
            (Multiply, ..) => {
                return Quadratic {
                    products: vec![(1.0, self.slot(a), self.slot(b))],
                    ..Quadratic::default()
                };
            }
            (Power, _, Some(power)) => {
                let ratio = graph.binary(Divide, id, a);
                let slope = graph.scale(power, ratio);
                return self.chain(Function::Power(power), a, slope);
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
            (Min | Max, ..) => {
                let sum = graph.add(a, b);
                let gap = graph.subtract(a, b);
                let spread = graph.unary(Unary::Abs, gap);
                let twice =
                    graph.binary(if operation == Max { Add } else { Subtract }, sum, spread);
                graph.scale(0.5, twice)
            }
            // `check` refuses it.
            (Atan2, ..) => graph.constant(f64::NAN),
        };

        self.form(rewritten)
    }
}

pub fn stepper(arch: Arch, equations: Formulas, control: Control) -> Box<dyn Stepper> {
    let Formulas { graph, roots } = equations;
    let uses = graph.uses(&roots);
    let stride = control.order + 1;
    let dimension = roots.len();
    let (forms, recurrences, unfinished) = Default::default();
    let mut compiler = Compiler {
        graph,
        uses,
        stride,
        dimension,
        forms,
        recurrences,
        unfinished,
    };

    // In the order of the graph, so that the recursion stays shallow however long a sum is.
    for id in 0..compiler.uses.len() {
        if compiler.uses[id] > 0 {
            compiler.form(id);
        }
    }

    let derivatives: Vec<Quadratic> = roots.iter().map(|&root| compiler.form(root)).collect();
    while let Some((index, node)) = compiler.unfinished.pop() {
        let slot = compiler.slot(node);
        if let Recurrence::Chain { slope, .. } = &mut compiler.recurrences[index] {
            *slope = slot;
        }
    }

    let recurrences = compiler.recurrences;
    let inverses = (0..stride).map(|k| 1.0 / k as f64).collect();
    dispatch!(arch, |simd| {
        let series = vec![Wide::splat(simd, 0.0); (dimension + recurrences.len()) * stride];
        let series = Tape {
            simd,
            control,
            recurrences,
            derivatives,
            inverses,
            series,
        };
        Box::new(Integrator { simd, series }) as Box<dyn Stepper>
    })
}

struct Tape<S: Simd> {
    simd: S,
    control: Control,
    recurrences: Vec<Recurrence>,
    derivatives: Vec<Quadratic>,
    /// 1/k.
    inverses: Vec<f64>,
    /// The series of the variables, then one for each recurrence.
    series: Vec<Wide<S>>,
}

impl<S: Simd> Series<S> for Tape<S> {
    #[inline(always)]
    fn dimension(&self) -> usize {
        self.derivatives.len()
    }

    #[inline(always)]
    fn variable(&mut self, index: usize) -> &mut Wide<S> {
        &mut self.series[index * (self.control.order + 1)]
    }

    #[inline(always)]
    fn step(&mut self, remaining: Wide<S>) -> Wide<S> {
        let simd = self.simd;
        let order = self.control.order;
        let dimension = self.derivatives.len();
        let stride = order + 1;
        let series = &mut self.series[..];
        let zero = Wide::splat(simd, 0.0);
        for k in 0..order {
            for (index, recurrence) in self.recurrences.iter().enumerate() {
                series[(dimension + index) * stride + k] = match *recurrence {
                    Recurrence::Quadratic(ref form) => form.coefficient(simd, series, k),
                    Recurrence::Chain {
                        function, argument, ..
                    } if k == 0 => match function {
                        Function::Named(function) => series[argument].map(|x| function.apply(x)),
                        Function::Power(power) => series[argument].map(|x| libm::pow(x, power)),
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
                };
            }
            let inverse = zero.constant(self.inverses[k + 1]);
            for (index, derivative) in self.derivatives.iter().enumerate() {
                series[index * stride + k + 1] = derivative.coefficient(simd, series, k) * inverse;
            }
        }

        let variables = &mut series[..dimension * stride];
        let mut size = zero;
        let mut last = [zero; 2];
        for terms in variables.chunks_exact(stride) {
            size = size.max(terms[0].abs());
            last = [
                last[0].max(terms[order - 1].abs()),
                last[1].max(terms[order].abs()),
            ];
        }

        let step = self.control.step_size(size, last, remaining);
        for terms in variables.chunks_exact_mut(stride) {
            let mut sum = terms[order];
            for &term in terms[..order].iter().rev() {
                sum = sum.mul_add(step, term);
            }
            terms[0] = sum;
        }

        step
    }
}
