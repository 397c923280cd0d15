//! The expression language of observables, equations and numbers in a spec.

mod conditions;
mod delays;
mod evaluate;
mod function;
mod graph;
pub mod identities;
mod indices;
mod on_grids;
mod over_fields;
mod overflow;
mod parse;
mod scope;
mod terms;
#[cfg(test)]
mod tests;

pub use evaluate::Evaluator;
pub use function::{Binary, Unary};
pub use graph::{Graph, Id, Node};
pub use parse::is_identifier;
pub use scope::Scope;
pub use terms::LETTERS;

use crate::error::{Error, Result};
use crate::key::Key;
use crate::numerics::stats::{Moments, round_to_digits};
use crate::state::delayed::Delayed;
use crate::state::points::View;
use crate::warning::{Code, Warning};
use over_fields::FieldEvaluator;
use parse::Parser;
use terms::Terms;

/// Several expressions of the same variables, which share their common parts.
#[derive(Clone, Debug, Default)]
pub struct Formulas {
    pub graph: Graph,
    pub roots: Vec<Id>,
    /// Only observables have any.
    terms: Terms,
    /// The doubts about each `mean` that counts cells of unequal size alike.
    pub doubts: Vec<Warning>,
}

impl Formulas {
    pub fn new(graph: Graph, roots: Vec<Id>) -> Self {
        Self {
            graph,
            roots,
            ..Self::default()
        }
    }

    /// Parses one more expression.
    pub fn push(&mut self, text: &str, scope: &Scope) -> Result<()> {
        self.terms.translation.clone_from(&scope.translation);
        let known_terms = self.terms.all.len();
        let mut parser = Parser::new(scope, &mut self.graph, &mut self.terms);
        let root = parser.whole(text)?;
        self.doubts.extend(parser.uneven_mean.take().map(|cause| {
            Code::UnevenGrid.warn(format!(
                "`{text}` counts every point alike, but {cause}. average() weighs points by their cells"
            ))
        }));

        if let Some((clock, period)) = scope.clock.zip(scope.period).filter(|_| parser.has_read_t) {
            let roots = Vec::from_iter(self.terms.bodies(known_terms).chain([root]));
            if !identities::repeat(&self.graph, &roots, clock, period) {
                return Err(Error::input(format!(
                    "`{text}` does not repeat with the period of the forcing, {:?}, and t is known only up to whole \
                     periods. If the two have a common period, give that as `system.period`; the phase is mod(t, period)",
                    round_to_digits(period, 7)
                )));
            }
        }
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
        let terms = if self.terms.is_empty() {
            String::new()
        } else {
            format!("{:?}", self.terms)
        };
        Key::of_text(&format!("{words:?}{:?}{terms}", self.roots)).to_string()
    }

    /// The values at one state.
    pub fn at(&self, state: &[f64]) -> Vec<f64> {
        Evaluator::new(self).at(state)
    }

    /// Whether none of them depends on the state.
    pub fn is_constant(&self) -> bool {
        self.roots
            .iter()
            .all(|&root| self.graph.value(root).is_some())
    }

    /// Whether a function with a jump, such as `sign`, enters any of them.
    pub fn has_jumps(&self) -> bool {
        self.graph.nodes().iter().any(|node| {
            matches!(
                node,
                Node::Unary(Unary::Sign | Unary::Floor | Unary::Positive, _)
                    | Node::Binary(Binary::Atan2, ..)
            )
        })
    }

    /// The same for one with a kink, such as `abs`.
    pub fn has_kinks(&self) -> bool {
        self.graph.nodes().iter().any(|node| {
            matches!(
                node,
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..)
            )
        })
    }

    /// Whether any of them depends on this variable.
    pub fn uses(&self, variable: usize) -> bool {
        let bodies = self.terms.bodies(0);
        let roots: Vec<Id> = self.roots.iter().copied().chain(bodies).collect();
        self.graph.variables(&roots).any(|used| used == variable)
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

    /// The divergence of a flow: the trace of its Jacobian.
    pub fn divergence(&self) -> Self {
        let mut graph = self.graph.clone();
        let mut trace = graph.constant(0.0);
        for (variable, &root) in self.roots.iter().enumerate() {
            let slope = graph.partial(&[root], variable)[0];
            trace = graph.add(trace, slope);
        }
        Self::new(graph, vec![trace])
    }

    /// Hands `take` the index of an expression, a row of `points`, and the values there: one for each shift by whole
    /// cells, if there are shifts that change it.
    pub fn outcomes(&self, points: &View, mut take: impl FnMut(usize, usize, &[f64])) {
        if !self.terms.is_empty() {
            let mut evaluator = FieldEvaluator::new(self);
            return points.for_each_state(|row, state| {
                evaluator
                    .at(state)
                    .iter()
                    .enumerate()
                    .for_each(|(root, values)| take(root, row, values));
            });
        }

        let mut evaluator = Evaluator::new(self);
        let capacity = evaluator.capacity();
        for (chunk, first) in points.chunks(capacity).zip((0..).step_by(capacity)) {
            evaluator.run(chunk.len(), |variable, values| {
                values.copy_from_slice(chunk.columns[variable])
            });
            for root in 0..self.roots.len() {
                evaluator
                    .values(root)
                    .chunks(1)
                    .zip(first..)
                    .for_each(|(value, row)| take(root, row, value));
            }
        }
    }

    /// The first expression at each of `points`, unless it is one of fields, which has [`Self::outcomes`].
    pub fn single_values(&self, points: &View) -> Option<Vec<f64>> {
        self.terms.is_empty().then(|| {
            let mut all = Vec::with_capacity(points.len());
            let mut evaluator = Evaluator::new(self);
            for chunk in points.chunks(evaluator.capacity()) {
                evaluator.run(chunk.len(), |variable, values| {
                    values.copy_from_slice(chunk.columns[variable])
                });
                all.extend_from_slice(evaluator.values(0));
            }
            all
        })
    }

    /// The weighted mean and variance of each expression over `points`.
    pub fn moments(&self, points: &View) -> Vec<Moments> {
        let mut totals = vec![Moments::default(); self.roots.len()];
        if !self.terms.is_empty() {
            self.outcomes(points, |root, row, values| {
                totals[root] = totals[root].merge(Moments {
                    weight: points.weight(row),
                    ..Moments::of(values, None)
                });
            });
            return totals;
        }

        let mut evaluator = Evaluator::new(self);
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

/// The past values that an expression reads, and that `scope` does not hold.
pub fn delays_in(text: &str, scope: &Scope) -> Result<Vec<Delayed>> {
    let (mut graph, mut terms) = Default::default();
    let mut parser = Parser::new(scope, &mut graph, &mut terms);
    parser.found_delays = Some(Vec::new());
    parser.whole(text)?;
    Ok(parser.found_delays.unwrap_or_default())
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
