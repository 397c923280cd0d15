//! Rewrites formulas whose values are moderate although their parts overflow, as in 1/(1 + exp(−1000x)).
//!
//! A divisor, or the argument of a logarithm, is taken apart into m·eˢ, with the exponents of its exponentials gathered
//! in s. The quotient or the logarithm is then formed from m and s, and no large exponential is ever computed.

use std::collections::HashMap;

use super::{Binary, Formulas, Graph, Id, Node, Unary};

/// A sum takes the exponent of its second term, unless that of the first is greater by this. The change of form is an
/// event, which so keeps clear of the point where the terms are equal and a divisor such as 1 − eˣ vanishes.
const HEADROOM: f64 = 20.0;

/// mantissa · exp(exponent).
#[derive(Clone, Copy)]
struct Scaled {
    mantissa: Id,
    exponent: Id,
}

struct Rewriter {
    graph: Graph,
    /// Of each node so far that has an exponential in it, by its place in the new graph.
    scaled: HashMap<Id, Scaled>,
}

impl Formulas {
    /// The same values, in a form that overflows only where they do.
    pub fn without_overflow(&self) -> Self {
        let mut rewriter = Rewriter {
            graph: Graph::default(),
            scaled: HashMap::new(),
        };
        let mut ids: Vec<Id> = Vec::new();
        for &node in self.graph.nodes() {
            ids.push(match node {
                Node::Constant(bits) => rewriter.graph.constant(f64::from_bits(bits)),
                Node::Variable(index) => rewriter.graph.variable(index),
                Node::Unary(function, a) => rewriter.unary(function, ids[a]),
                Node::Binary(operation, a, b) => rewriter.binary(operation, ids[a], ids[b]),
            });
        }
        if rewriter.scaled.is_empty() {
            return self.clone();
        }
        let roots = self.roots.iter().map(|&root| ids[root]).collect();
        Self::new(rewriter.graph, roots)
    }
}

impl Rewriter {
    fn parts(&mut self, id: Id) -> Scaled {
        let plain = Scaled {
            mantissa: id,
            exponent: self.graph.constant(0.0),
        };
        self.scaled.get(&id).copied().unwrap_or(plain)
    }

    /// Notes that `id` has these parts.
    fn noted(&mut self, id: Id, mantissa: Id, exponent: Id) -> Id {
        if self.graph.value(id).is_none() {
            self.scaled.insert(id, Scaled { mantissa, exponent });
        }
        id
    }

    /// A node that is computed from these parts.
    fn joined(&mut self, mantissa: Id, exponent: Id) -> Id {
        let factor = self.graph.unary(Unary::Exp, exponent);
        let id = self.graph.multiply(mantissa, factor);
        self.noted(id, mantissa, exponent)
    }

    fn unary(&mut self, function: Unary, a: Id) -> Id {
        let plain = self.graph.unary(function, a);
        match (function, self.scaled.get(&a).copied()) {
            (Unary::Exp, _) => {
                let one = self.graph.constant(1.0);
                self.noted(plain, one, a)
            }
            (Unary::Cosh | Unary::Sinh, _) => {
                let sum = self.hyperbolic(function, a);
                self.noted(plain, sum.mantissa, sum.exponent)
            }
            (Unary::Reciprocal, Some(_)) => {
                let one = self.graph.constant(1.0);
                self.binary(Binary::Divide, one, a)
            }
            (Unary::Sqrt, Some(_)) => {
                let half = self.graph.constant(0.5);
                self.binary(Binary::Power, a, half)
            }
            (Unary::Log, Some(Scaled { mantissa, exponent })) => {
                let log = self.graph.unary(Unary::Log, mantissa);
                self.graph.add(log, exponent)
            }
            _ => plain,
        }
    }

    /// Near zero the function stays as it is. Far out, cosh a = e^|a|·(1 + e^(−2|a|))/2, and sinh likewise.
    fn hyperbolic(&mut self, function: Unary, a: Id) -> Scaled {
        let graph = &mut self.graph;
        let headroom = graph.constant(HEADROOM);
        let sides = [a, graph.scale(-1.0, a)].map(|side| {
            let excess = graph.subtract(side, headroom);
            graph.unary(Unary::Positive, excess)
        });
        let is_far = graph.add(sides[0], sides[1]);
        let sign = graph.subtract(sides[0], sides[1]);
        let exponent = graph.multiply(sign, a);
        let twice = graph.scale(-2.0, exponent);
        let small = graph.unary(Unary::Exp, twice);
        let one = graph.constant(1.0);
        let doubled = if function == Unary::Cosh {
            graph.add(one, small)
        } else {
            let difference = graph.subtract(one, small);
            graph.multiply(sign, difference)
        };
        let far = graph.scale(0.5, doubled);
        let near = graph.unary(function, a);
        Scaled {
            mantissa: graph.choose(is_far, far, near),
            exponent,
        }
    }

    fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        let plain = self.graph.binary(operation, a, b);
        let is_divisor_scaled = self.scaled.contains_key(&b);
        if operation == Binary::Power && !is_divisor_scaled && self.graph.value(b).is_none() {
            // 10^x is an exponential too.
            if let Some(base) = self.graph.value(a).filter(|&base| base > 0.0) {
                let exponent = self.graph.scale(libm::log(base), b);
                return self.unary(Unary::Exp, exponent);
            }
        }
        if !is_divisor_scaled && !self.scaled.contains_key(&a) {
            return plain;
        }

        let (first, second) = (self.parts(a), self.parts(b));
        let mantissa = self
            .graph
            .binary(operation, first.mantissa, second.mantissa);
        match (operation, self.graph.value(b)) {
            (Binary::Add | Binary::Subtract, _) => {
                let sum = self.sum(operation, first, second);
                self.noted(plain, sum.mantissa, sum.exponent)
            }
            (Binary::Multiply, _) => {
                let exponent = self.graph.add(first.exponent, second.exponent);
                self.noted(plain, mantissa, exponent)
            }
            (Binary::Divide, _) => {
                let exponent = self.graph.subtract(first.exponent, second.exponent);
                match is_divisor_scaled {
                    true => self.joined(mantissa, exponent),
                    false => self.noted(plain, mantissa, exponent),
                }
            }
            (Binary::Power, Some(power)) => {
                let exponent = self.graph.scale(power, first.exponent);
                self.joined(mantissa, exponent)
            }
            _ => plain,
        }
    }

    /// The parts of a sum or a difference.
    fn sum(&mut self, operation: Binary, first: Scaled, second: Scaled) -> Scaled {
        let graph = &mut self.graph;
        if first.exponent == second.exponent {
            return Scaled {
                mantissa: graph.binary(operation, first.mantissa, second.mantissa),
                exponent: first.exponent,
            };
        }
        // A plain term counts as the second, so that a moderate sum has the exponent 0.
        let is_swapped = graph.value(first.exponent).is_some();
        let (lead, base) = if is_swapped {
            (second, first)
        } else {
            (first, second)
        };

        let gap = graph.subtract(lead.exponent, base.exponent);
        let headroom = graph.constant(HEADROOM);
        let excess = graph.subtract(gap, headroom);
        let leads = graph.unary(Unary::Positive, excess);
        let opposite = graph.scale(-1.0, gap);
        let log_ratio = graph.choose(leads, opposite, gap);
        let ratio = graph.unary(Unary::Exp, log_ratio);

        let one = graph.constant(1.0);
        let factors = [
            graph.choose(leads, one, ratio),
            graph.choose(leads, ratio, one),
        ];
        let mut terms = [
            graph.multiply(lead.mantissa, factors[0]),
            graph.multiply(base.mantissa, factors[1]),
        ];
        if is_swapped {
            terms.reverse();
        }
        Scaled {
            mantissa: graph.binary(operation, terms[0], terms[1]),
            exponent: graph.choose(leads, lead.exponent, base.exponent),
        }
    }
}
