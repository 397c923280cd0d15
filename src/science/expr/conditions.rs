//! The part of the parser that reads comparisons, `heaviside` and `if`. A truth value is 1 or 0.
//!
//! ```text
//! expression = sum { ("<" | "<=" | ">" | ">=") sum }
//! ```

use super::parse::Parser;
use super::{Binary, Id, Node, Unary};
use crate::error::Result;

#[derive(Clone, Copy)]
enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// A token comes before any that it starts with.
const COMPARISONS: [(&str, Comparison); 6] = [
    ("<=", Comparison::AtMost),
    ("≤", Comparison::AtMost),
    ("<", Comparison::Less),
    (">=", Comparison::AtLeast),
    ("≥", Comparison::AtLeast),
    (">", Comparison::Greater),
];

impl Parser<'_> {
    /// A chain such as `0 < x < 1` holds if each of its links does.
    pub(super) fn expression(&mut self) -> Result<Id> {
        let mut left = self.sum()?;
        let mut chain = None;
        while let Some(&(_, comparison)) = COMPARISONS.iter().find(|(token, _)| self.eat(token)) {
            let right = self.sum()?;
            let link = self.compare(left, comparison, right);
            chain = Some(chain.map_or(link, |chain| self.graph.multiply(chain, link)));
            left = right;
        }
        if let Some('=' | '!' | '&' | '|') = self.peek() {
            return Err(self.error(
                "the comparisons are <, <=, > and >=; for `and` multiply two, and for `or` take their max",
            ));
        }
        Ok(chain.unwrap_or(left))
    }

    fn compare(&mut self, left: Id, comparison: Comparison, right: Id) -> Id {
        let excess = match comparison {
            Comparison::Greater | Comparison::AtMost => self.graph.subtract(left, right),
            Comparison::Less | Comparison::AtLeast => self.graph.subtract(right, left),
        };
        let exceeds = self.graph.unary(Unary::Positive, excess);
        match comparison {
            Comparison::Greater | Comparison::Less => exceeds,
            Comparison::AtMost | Comparison::AtLeast => self.graph.not(exceeds),
        }
    }

    /// Reads the argument. At 0 its value is ½.
    pub(super) fn heaviside(&mut self) -> Result<Id> {
        let [argument] = self.arguments()?;
        let sign = self.graph.unary(Unary::Sign, argument);
        let half = self.graph.constant(0.5);
        let tilt = self.graph.multiply(half, sign);
        Ok(self.graph.add(half, tilt))
    }

    /// Reads the arguments of `if`. Any condition but 0 holds.
    pub(super) fn conditional(&mut self) -> Result<Id> {
        let [mut condition, then, otherwise] = self.arguments()?;
        if !self.is_comparison(condition) {
            let size = self.graph.unary(Unary::Abs, condition);
            condition = self.graph.unary(Unary::Positive, size);
        }
        Ok(self.graph.choose(condition, then, otherwise))
    }

    fn is_comparison(&self, id: Id) -> bool {
        let is_strict = |id: Id| matches!(self.graph.nodes()[id], Node::Unary(Unary::Positive, _));
        match self.graph.nodes()[id] {
            Node::Binary(Binary::Subtract, one, opposite) => {
                self.graph.value(one) == Some(1.0) && is_strict(opposite)
            }
            _ => is_strict(id),
        }
    }
}
