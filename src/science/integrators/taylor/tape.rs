//! The Taylor series of any flow, from its equations.

use super::control::{Control, ErrorNorm};
use super::guarded::{self, Flow, Guarded};
use super::lanes::{Integrator, Series};
use super::quadratic::Summation;
use super::recurrences::{Inputs, Program, sum};
use crate::expr::Formulas;
use crate::integrators::stepper::Stepper;
use crate::numerics::simd::{Arch, Simd, Wide, dispatch};

pub fn stepper(arch: Arch, flow: Flow, control: Control) -> Box<dyn Stepper> {
    if guarded::is_needed(&flow) {
        return dispatch!(arch, |simd| {
            Box::new(Integrator::new(simd, Guarded::new(simd, &flow, control))) as Box<dyn Stepper>
        });
    }

    let Formulas { graph, roots, .. } = flow.equations.linearised(flow.tangents);
    let inputs = Inputs {
        moving: roots.len(),
        steady: 0,
    };
    let summation = match control.error_norm {
        ErrorNorm::Shared => Summation::InOrder,
        ErrorNorm::Own => Summation::Paired,
    };
    let program = Program::new(graph, &roots, inputs, control.order, summation);
    dispatch!(arch, |simd| {
        let tape = Tape {
            simd,
            control,
            dimension: flow.equations.roots.len(),
            series: program.workspace(simd),
            program,
        };
        Box::new(Integrator::new(simd, tape)) as Box<dyn Stepper>
    })
}

/// A flow whose series shows all that lies ahead: a polynomial of low degree.
struct Tape<S: Simd> {
    simd: S,
    control: Control,
    /// Without the tangent vectors.
    dimension: usize,
    program: Program,
    series: Vec<Wide<S>>,
}

impl<S: Simd> Series<S> for Tape<S> {
    #[inline(always)]
    fn dimension(&self) -> usize {
        self.program.outputs.len()
    }

    #[inline(always)]
    fn variable(&mut self, index: usize) -> &mut Wide<S> {
        &mut self.series[index * self.program.stride]
    }

    #[inline(always)]
    fn step(&mut self, remaining: Wide<S>) -> Wide<S> {
        let count = self.program.outputs.len();
        let stride = self.program.stride;
        self.program.integrate(self.simd, &mut self.series, count);

        let variables = &mut self.series[..count * stride];
        let step = self.control.step_for(variables, self.dimension, remaining);
        for terms in variables.chunks_exact_mut(stride) {
            terms[0] = sum(terms, step);
        }
        step
    }
}
