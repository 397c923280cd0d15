//! The expression language of observables, equations and numbers in a spec.

mod evaluate;
mod function;
mod graph;
mod parse;
mod scope;
#[cfg(test)]
mod tests;

pub use evaluate::Evaluator;
pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Node};
pub use parse::is_identifier;
pub use scope::Scope;

use crate::error::{Error, Result};
use crate::key::Key;
use crate::points::View;
use crate::stats::Moments;

/// Several expressions of the same variables, which share their common parts.
#[derive(Clone, Debug, Default)]
pub struct Formulas {
    pub graph: Graph,
    pub roots: Vec<Id>,
}

impl Formulas {
    /// Parses one more expression.
    pub fn push(&mut self, text: &str, scope: &Scope) -> Result<()> {
        let root = parse::parse(text, scope, &mut self.graph)?;
        self.roots.push(root);
        Ok(())
    }

    pub fn parse<T: AsRef<str>>(texts: &[T], scope: &Scope) -> Result<Self> {
        let mut formulas = Self::default();
        texts
            .iter()
            .try_for_each(|text| formulas.push(text.as_ref(), scope))?;
        Ok(formulas)
    }

    /// Equal for texts that differ only in spelling, such as `x**2` and `x ^ 2.0`.
    pub fn fingerprint(&self) -> String {
        let words: Vec<String> = self.graph.nodes().iter().map(Node::spelling).collect();
        Key::of_text(&format!("{words:?}{:?}", self.roots)).to_string()
    }

    /// The values at one state.
    pub fn at(&self, state: &[f64]) -> Vec<f64> {
        Evaluator::new(self).at(state)
    }

    /// Whether any of them depends on this variable.
    pub fn uses(&self, variable: usize) -> bool {
        let mut nodes = self.graph.nodes().iter().zip(self.graph.uses(&self.roots));
        nodes.any(|(node, uses)| *node == Node::Variable(variable) && uses > 0)
    }

    /// These equations, followed by those of so many tangent vectors.
    pub fn linearised(&self, tangents: usize) -> Self {
        let dimension = self.roots.len();
        let mut extended = self.clone();
        for vector in 1..=tangents {
            let changes = extended
                .graph
                .differentiate(&self.roots, dimension, vector * dimension);
            extended.roots.extend(changes);
        }
        extended
    }

    /// The first expression at each of `points`.
    pub fn values(&self, points: &View) -> Vec<f64> {
        let mut evaluator = Evaluator::new(self);
        let mut all = Vec::with_capacity(points.len());
        for chunk in points.chunks(evaluator.capacity()) {
            evaluator.run(chunk.len(), |variable, values| {
                values.copy_from_slice(chunk.columns[variable])
            });
            all.extend(evaluator.values(0));
        }
        all
    }

    /// The weighted mean and variance of each expression over `points`.
    pub fn moments(&self, points: &View) -> Vec<Moments> {
        let mut evaluator = Evaluator::new(self);
        let mut totals = vec![Moments::default(); self.roots.len()];
        for chunk in points.chunks(evaluator.capacity()) {
            evaluator.run(chunk.len(), |variable, values| {
                values.copy_from_slice(chunk.columns[variable])
            });
            for (root, total) in totals.iter_mut().enumerate() {
                *total = total.merge(Moments::of(evaluator.values(root), chunk.weights));
            }
        }
        totals
    }
}

/// The value of an expression without variables, such as `8/3` or `10^6`.
pub fn constant(text: &str) -> Result<f64> {
    constant_in(text, &Scope::default())
}

/// The same, with the parameters of `scope`.
pub fn constant_in(text: &str, scope: &Scope) -> Result<f64> {
    let value = Formulas::parse(&[text], scope)?.at(&[])[0];
    if value.is_finite() {
        Ok(value)
    } else {
        Err(Error::input(format!("`{text}` is not a finite number")))
    }
}
