//! Formulas evaluated at one state in each vector lane.

use super::quadratic::Summation;
use super::recurrences::{Inputs, Program};
use crate::expr::{Graph, Id};
use crate::numerics::simd::{Simd, Wide, vectorized};

pub struct Values<S: Simd> {
    simd: S,
    program: Program,
    workspace: Vec<Wide<S>>,
    /// Of each formula, from the last evaluation.
    pub values: Vec<Wide<S>>,
}

impl<S: Simd> Values<S> {
    pub fn new(simd: S, graph: &Graph, roots: &[Id], inputs: Inputs) -> Self {
        let program = Program::new(graph.clone(), roots, inputs, 0, Summation::InOrder);
        Self {
            simd,
            workspace: program.workspace(simd),
            program,
            values: vec![Wide::splat(simd, 0.0); roots.len()],
        }
    }

    #[inline(never)]
    pub fn evaluate(&mut self, state: &[Wide<S>], modes: &[Wide<S>]) {
        vectorized!(self.simd, {
            self.workspace[..state.len()].copy_from_slice(state);
            self.workspace[state.len()..][..modes.len()].copy_from_slice(modes);
            self.program.expand(self.simd, &mut self.workspace, 0);
            for (index, value) in self.values.iter_mut().enumerate() {
                *value = self.program.output(self.simd, &self.workspace, index, 0);
            }
        })
    }
}
