//! Expressions as a list of nodes, each after its arguments and none twice; and their exact derivatives.

use std::collections::HashMap;

use super::{Binary, Unary};

pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

impl Node {
    /// The node as it enters cache keys.
    pub(super) fn spelling(&self) -> String {
        match self {
            Self::Constant(bits) => format!("#{bits:x}"),
            Self::Variable(index) => format!("${index}"),
            Self::Unary(function, a) => format!("{function:?} {a}"),
            Self::Binary(operation, a, b) => format!("{operation:?} {a} {b}"),
        }
    }

    pub fn arguments(self) -> impl Iterator<Item = Id> {
        match self {
            Self::Constant(_) | Self::Variable(_) => [None, None],
            Self::Unary(_, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
        }
        .into_iter()
        .flatten()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    ids: HashMap<Node, Id>,
}

impl Graph {
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    fn intern(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Node::Constant(value.to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Id {
        self.intern(Node::Variable(index))
    }

    /// Those that `roots` depend on.
    pub fn variables(&self, roots: &[Id]) -> impl Iterator<Item = usize> + use<'_> {
        self.nodes
            .iter()
            .zip(self.uses(roots))
            .filter_map(|(node, uses)| match node {
                Node::Variable(index) if uses > 0 => Some(*index),
                _ => None,
            })
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        match self.value(a) {
            Some(a) => self.constant(function.apply(a)),
            None => self.intern(Node::Unary(function, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::*;
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add, Some(0.0), _) | (Multiply | Gate, Some(1.0), _) => b,
            (Gate, _, Some(1.0)) => a,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => a,
            (Multiply | Gate, Some(0.0), _) | (Multiply | Gate, _, Some(0.0)) => self.constant(0.0),
            (Power, _, Some(power)) if power.fract() == 0.0 && power.abs() <= 32.0 => {
                self.whole_power(a, power)
            }
            (Add | Multiply, ..) => self.intern(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.intern(Node::Binary(operation, a, b)),
        }
    }

    /// By squaring: faster than `pow`, and its Taylor series exists where the base is zero.
    fn whole_power(&mut self, base: Id, power: f64) -> Id {
        let mut product = self.constant(1.0);
        let count = power.abs() as u32;
        for bit in (0..u32::BITS - count.leading_zeros()).rev() {
            product = self.multiply(product, product);
            if count >> bit & 1 == 1 {
                product = self.multiply(product, base);
            }
        }
        if power < 0.0 {
            self.unary(Unary::Reciprocal, product)
        } else {
            product
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn subtract(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.multiply(factor, a)
    }

    /// The opposite of a truth value.
    pub fn not(&mut self, condition: Id) -> Id {
        let one = self.constant(1.0);
        self.subtract(one, condition)
    }

    /// `then` where the `condition` is 1, and `otherwise` where it is 0.
    pub fn choose(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        let opposite = self.not(condition);
        let first = self.binary(Binary::Gate, condition, then);
        let second = self.binary(Binary::Gate, opposite, otherwise);
        self.add(first, second)
    }

    /// 1 + sign·a².
    fn one_plus_square(&mut self, sign: f64, a: Id) -> Id {
        let one = self.constant(1.0);
        let square = self.multiply(a, a);
        let term = self.scale(sign, square);
        self.add(one, term)
    }

    /// The derivative of `function` at `a`.
    pub fn slope(&mut self, function: Unary, a: Id) -> Id {
        use Unary::*;
        let value = self.unary(function, a);
        let (factor, rest) = match function {
            Abs => (1.0, self.unary(Sign, a)),
            Acos | Asin => {
                let radicand = self.one_plus_square(-1.0, a);
                let root = self.unary(Sqrt, radicand);
                (
                    if function == Asin { 1.0 } else { -1.0 },
                    self.unary(Reciprocal, root),
                )
            }
            Atan => {
                let denominator = self.one_plus_square(1.0, a);
                (1.0, self.unary(Reciprocal, denominator))
            }
            Cos => (-1.0, self.unary(Sin, a)),
            Cosh => (1.0, self.unary(Sinh, a)),
            Exp => (1.0, value),
            Floor | Positive | Sign => (0.0, value),
            Log => (1.0, self.unary(Reciprocal, a)),
            Reciprocal => (-1.0, self.multiply(value, value)),
            Sin => (1.0, self.unary(Cos, a)),
            Sinh => (1.0, self.unary(Cosh, a)),
            Sqrt => (0.5, self.unary(Reciprocal, value)),
            Tan => (1.0, self.one_plus_square(1.0, value)),
            Tanh => (1.0, self.one_plus_square(-1.0, value)),
        };

        self.scale(factor, rest)
    }

    /// ∂/∂a and ∂/∂b of `operation(a, b)`.
    pub fn partials(&mut self, operation: Binary, a: Id, b: Id) -> (Id, Id) {
        use Binary::*;
        let one = self.constant(1.0);
        let value = self.binary(operation, a, b);
        match operation {
            Add => (one, one),
            Subtract => (one, self.constant(-1.0)),
            Multiply | Gate => (b, a),
            Divide => {
                let inverse = self.unary(Unary::Reciprocal, b);
                let ratio = self.multiply(value, inverse);
                (inverse, self.scale(-1.0, ratio))
            }
            Power => {
                let lowered = self.subtract(b, one);
                let power = self.binary(Power, a, lowered);
                let log = self.unary(Unary::Log, a);
                (self.multiply(b, power), self.multiply(value, log))
            }
            Min | Max => {
                let half = self.constant(0.5);
                let gap = self.subtract(a, b);
                let sign = self.unary(Unary::Sign, gap);
                let tilt = self.scale(if operation == Max { 0.5 } else { -0.5 }, sign);
                (self.add(half, tilt), self.subtract(half, tilt))
            }
            Atan2 => {
                let aa = self.multiply(a, a);
                let bb = self.multiply(b, b);
                let negated = self.scale(-1.0, a);
                let radius = self.add(aa, bb);
                (
                    self.binary(Divide, b, radius),
                    self.binary(Divide, negated, radius),
                )
            }
        }
    }

    /// The derivatives of `roots` in the first `dimension` variables, along the vector in those from `offset` on.
    pub fn differentiate(&mut self, roots: &[Id], dimension: usize, offset: usize) -> Vec<Id> {
        self.changes(roots, |graph, index| {
            (index < dimension).then(|| graph.variable(offset + index))
        })
    }

    /// The derivatives of `roots` along `direction`, which is zero in the variables that it leaves out.
    pub fn along(&mut self, roots: &[Id], direction: &[Id]) -> Vec<Id> {
        self.changes(roots, |_, index| direction.get(index).copied())
    }

    /// The derivatives of `roots` in one variable.
    pub fn partial(&mut self, roots: &[Id], variable: usize) -> Vec<Id> {
        self.changes(roots, |graph, index| {
            (index == variable).then(|| graph.constant(1.0))
        })
    }

    fn changes(
        &mut self,
        roots: &[Id],
        of_variable: impl Fn(&mut Self, usize) -> Option<Id>,
    ) -> Vec<Id> {
        let mut changes = Vec::new();
        for id in 0..roots.iter().max().map_or(0, |last| last + 1) {
            changes.push(match self.nodes[id] {
                Node::Constant(_) => self.constant(0.0),
                Node::Variable(index) => {
                    of_variable(self, index).unwrap_or_else(|| self.constant(0.0))
                }
                Node::Unary(function, a) => {
                    let slope = self.slope(function, a);
                    self.multiply(slope, changes[a])
                }
                Node::Binary(Binary::Gate, condition, value) => {
                    self.binary(Binary::Gate, condition, changes[value])
                }
                Node::Binary(operation, a, b) => {
                    let (by_a, by_b) = self.partials(operation, a, b);
                    let terms = (
                        self.multiply(by_a, changes[a]),
                        self.multiply(by_b, changes[b]),
                    );
                    self.add(terms.0, terms.1)
                }
            });
        }

        roots.iter().map(|&root| changes[root]).collect()
    }

    /// The highest degree of `roots`, if they are polynomials.
    pub fn degree(&self, roots: &[Id]) -> Option<usize> {
        self.degree_in(roots, usize::MAX)
    }

    /// The same in the first `dimension` variables, with the others as constants.
    pub fn degree_in(&self, roots: &[Id], dimension: usize) -> Option<usize> {
        let mut degrees: Vec<Option<usize>> = Vec::new();
        for node in &self.nodes {
            let both = |a: Id, b: Id| degrees[a].zip(degrees[b]);
            degrees.push(match *node {
                Node::Variable(index) => Some(usize::from(index < dimension)),
                _ if node
                    .arguments()
                    .all(|argument| degrees[argument] == Some(0)) =>
                {
                    Some(0)
                }
                Node::Binary(Binary::Add | Binary::Subtract, a, b) => {
                    both(a, b).map(|(a, b)| a.max(b))
                }
                Node::Binary(Binary::Multiply | Binary::Gate, a, b) => {
                    both(a, b).map(|(a, b)| a.saturating_add(b))
                }
                Node::Binary(Binary::Divide, a, b) if degrees[b] == Some(0) => degrees[a],
                _ => None,
            });
        }
        roots
            .iter()
            .try_fold(0, |highest, &root| Some(degrees[root]?.max(highest)))
    }

    /// How many of the roots, and of the nodes that they need, use each node.
    pub fn uses(&self, roots: &[Id]) -> Vec<usize> {
        let mut uses = vec![0; self.nodes.len()];
        roots.iter().for_each(|&root| uses[root] += 1);
        for id in (0..uses.len()).rev() {
            if uses[id] > 0 {
                self.nodes[id]
                    .arguments()
                    .for_each(|argument| uses[argument] += 1);
            }
        }
        uses
    }
}
