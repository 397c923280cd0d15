//! What formulas need of fields: means over their points, and the numbers that are read at each point.
//!
//! To the graph, each such term is one more variable.

use std::fmt;
use std::sync::Arc;

use super::Id;
use crate::state::grid::digest;
use crate::state::translation::Translation;
use crate::state::variables::Field;

/// The variable that stands for the first term. It lies beyond any state.
const FIRST: usize = 1 << 30;

/// The indices that run over the first axes.
pub const LETTERS: [&str; 4] = ["i", "j", "k", "l"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Index {
    /// So far from the running index.
    Running(i64),
    /// From 0.
    Fixed(i64),
}

/// How the points of a field become one number.
#[derive(Clone, Copy, PartialEq)]
pub enum Reduction {
    Sum,
    Mean,
    /// The mean in which each point weighs as its cell.
    Average,
}

impl Index {
    /// The indices that are `wanted` at a `running` point. They may lie beyond the field.
    pub fn at(wanted: &[Self], running: &[usize]) -> impl Iterator<Item = i64> {
        wanted.iter().enumerate().map(|(axis, index)| match *index {
            Self::Running(offset) => running[axis] as i64 + offset,
            Self::Fixed(index) => index,
        })
    }
}

#[derive(Clone, PartialEq)]
pub struct Numbers(pub Arc<[f64]>);

/// Cache keys hold this form.
impl fmt::Debug for Numbers {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", digest(&self.0))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// A field at or beside the running point.
    Point(Field, Vec<Index>),
    /// The running index of an axis, from 1.
    Counter(usize),
    /// The coordinates of this name on an axis, one for each value of its running index.
    Coordinate(String, usize, Numbers),
    /// What each point of the enclosing sum weighs.
    Weight(Numbers),
    /// Of a node, over a grid. An axis that nothing runs along has the length 1.
    Sum(Id, Vec<usize>),
}

#[derive(Clone, Debug, Default)]
pub struct Terms {
    /// Each after those that it uses.
    pub all: Vec<Term>,
    /// The formulas are averaged over its shifts by whole cells.
    pub translation: Option<Translation>,
}

impl Terms {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty() && self.translation.is_none()
    }

    /// What the sums add up, among the terms from the `first` on.
    pub fn bodies(&self, first: usize) -> impl Iterator<Item = Id> {
        self.all[first..].iter().filter_map(|term| match term {
            Term::Sum(body, _) => Some(*body),
            _ => None,
        })
    }

    /// The variable that stands for `term`.
    pub fn variable(&mut self, term: Term) -> usize {
        let known = self.all.iter().position(|known| *known == term);
        FIRST
            + known.unwrap_or_else(|| {
                self.all.push(term);
                self.all.len() - 1
            })
    }

    /// The place among the terms of a variable that is one.
    pub fn position(variable: usize) -> Option<usize> {
        variable.checked_sub(FIRST)
    }

    /// Whether a shift changes what the graph's `variable` holds. Inside a sum, a point that runs along every axis of
    /// the shifts only meets its values in another order.
    pub fn is_moved(&self, variable: usize, graph: &super::Graph) -> bool {
        let Some(translation) = &self.translation else {
            return false;
        };
        match Self::position(variable).map(|position| &self.all[position]) {
            None => translation.field_of(variable).is_some(),
            Some(Term::Point(field, indices)) => {
                translation.field_of(field.first).is_some()
                    && translation
                        .axes_of(field)
                        .any(|axis| matches!(indices[axis], Index::Fixed(_)))
            }
            Some(Term::Counter(axis) | Term::Coordinate(_, axis, _)) => {
                let mut fields = translation.fields.iter();
                fields.any(|field| translation.axes_of(field).any(|own| own == *axis))
            }
            // A grid that shifts would change is refused.
            Some(Term::Weight(_)) => false,
            Some(Term::Sum(body, _)) => graph
                .variables(&[*body])
                .any(|inner| self.is_moved(inner, graph)),
        }
    }
}
