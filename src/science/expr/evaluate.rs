//! Evaluates formulas on many states at a time, one node after another.

use super::{Binary, Formulas, Graph, Id, Node};

#[derive(Clone)]
pub struct Evaluator {
    /// The nodes to compute, with the row that holds each.
    steps: Vec<(Id, Node)>,
    roots: Vec<Id>,
    /// One row of `capacity` values a node.
    rows: Vec<f64>,
    capacity: usize,
    len: usize,
}

impl Evaluator {
    pub fn new(formulas: &Formulas) -> Self {
        Self::of_roots(&formulas.graph, &formulas.roots)
    }

    pub(super) fn of_roots(graph: &Graph, roots: &[Id]) -> Self {
        let nodes = graph.nodes();
        // The rows together should stay in the processor's cache.
        let capacity = (32_768 / nodes.len().max(1)).clamp(16, 256);
        let mut rows = vec![0.0; nodes.len() * capacity];
        let mut steps = Vec::new();
        for (id, uses) in graph.uses(roots).into_iter().enumerate() {
            match graph.value(id) {
                Some(value) => rows[id * capacity..][..capacity].fill(value),
                None if uses > 0 => steps.push((id, nodes[id])),
                None => {}
            }
        }

        Self {
            steps,
            roots: roots.to_vec(),
            rows,
            capacity,
            len: 0,
        }
    }

    /// The most states that one [`Self::run`] takes.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Evaluates at `len` states; `fill` writes the values of one variable.
    pub fn run(&mut self, len: usize, fill: impl Fn(usize, &mut [f64])) {
        self.len = len;
        for &(id, node) in &self.steps {
            let (earlier, rest) = self.rows.split_at_mut(id * self.capacity);
            let out = &mut rest[..len];
            let row = |id: Id| &earlier[id * self.capacity..][..len];
            match node {
                Node::Constant(_) => {}
                Node::Variable(index) => fill(index, out),
                Node::Unary(function, a) => out
                    .iter_mut()
                    .zip(row(a))
                    .for_each(|(y, &x)| *y = function.apply(x)),
                // Naming the cheap operations gives each a vector loop of its own.
                Node::Binary(Binary::Add, a, b) => combine(Binary::Add, row(a), row(b), out),
                Node::Binary(Binary::Subtract, a, b) => {
                    combine(Binary::Subtract, row(a), row(b), out)
                }
                Node::Binary(Binary::Multiply, a, b) => {
                    combine(Binary::Multiply, row(a), row(b), out)
                }
                Node::Binary(operation, a, b) => combine(operation, row(a), row(b), out),
            }
        }
    }

    /// Evaluates at `states`, which lie one after another with `width` numbers each.
    pub fn run_on_states(&mut self, states: &[f64], width: usize) {
        self.run(states.len() / width, |variable, values| {
            for (value, state) in values.iter_mut().zip(states.chunks_exact(width)) {
                *value = state[variable];
            }
        });
    }

    /// The value of every formula at one state.
    pub fn at(&mut self, state: &[f64]) -> Vec<f64> {
        self.run(1, |variable, values| values[0] = state[variable]);
        (0..self.roots.len())
            .map(|root| self.values(root)[0])
            .collect()
    }

    /// The same at each of `states`, which have `width` numbers each.
    pub fn at_each(&mut self, states: &[f64], width: usize) -> Vec<f64> {
        let count = self.roots.len();
        let mut all = vec![0.0; states.len() / width * count];
        let chunks = states.chunks(self.capacity * width);
        for (states, results) in chunks.zip(all.chunks_mut(self.capacity * count)) {
            self.run_on_states(states, width);
            for root in 0..count {
                for (result, value) in results.chunks_exact_mut(count).zip(self.values(root)) {
                    result[root] = *value;
                }
            }
        }
        all
    }

    /// The values of one formula in the last run.
    pub fn values(&self, root: usize) -> &[f64] {
        &self.rows[self.roots[root] * self.capacity..][..self.len]
    }
}

#[inline(always)]
fn combine(operation: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
        *out = operation.apply(a, b);
    }
}
