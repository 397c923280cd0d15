//! The part of the parser that reads `mean`, `average`, `sum` and indices where there are fields.
//!
//! ```text
//! point = name "[" index { "," index } "]"
//! index = letter [ ("+" | "-") sum ] | sum
//! ```

use super::Id;
use super::parse::Parser;
use super::terms::{Index, LETTERS, Numbers, Reduction, Term, Terms};
use crate::error::Result;
use crate::state::variables::Field;

/// A sum that shifts change is taken again for each shift. This bounds the points that it then meets in one state.
const MAX_MOVED_POINTS: usize = 1 << 24;

impl Parser<'_> {
    pub(super) fn term(&mut self, term: Term) -> Id {
        self.index_uses += 1;
        let variable = self.field_terms.variable(term);
        self.graph.variable(variable)
    }

    /// Reads the argument of `mean`, `average` or `sum`.
    pub(super) fn over_points(&mut self, reduction: Reduction) -> Result<Id> {
        let outer = self.lengths.replace(Vec::new());
        let outer_uses = self.index_uses;
        let [mut body] = self.arguments()?;
        self.index_uses = outer_uses;
        let lengths = std::mem::replace(&mut self.lengths, outer).unwrap_or_default();

        let is_idle =
            |variable: usize| match Terms::position(variable).map(|at| &self.field_terms.all[at]) {
                Some(&Term::Counter(axis)) => lengths.get(axis).is_none_or(|&length| length == 1),
                _ => false,
            };
        if lengths.is_empty() || self.graph.variables(&[body]).any(is_idle) {
            let name = &self.scope.fields[0].name;
            return Err(self.error(&format!(
                "mean() and sum() run along the indices of a field, as in mean({name}[i]^2)"
            )));
        }

        let points: usize = lengths.iter().product();
        let mut total_weight = points as f64;
        if let Some(weights) = self.point_weights(body, &lengths, reduction)? {
            total_weight = weights.iter().sum();
            let weight = self
                .field_terms
                .variable(Term::Weight(Numbers(weights.into())));
            let weight = self.graph.variable(weight);
            // The body need not be finite at the 0 of a masked point.
            body = self.graph.binary(super::Binary::Gate, weight, body);
        }
        let shifts = self
            .scope
            .translation
            .as_ref()
            .map_or(1, |translation| translation.cells());
        let variable = self.field_terms.variable(Term::Sum(body, lengths));
        if points * shifts > MAX_MOVED_POINTS && self.field_terms.is_moved(variable, self.graph) {
            return Err(self.error(&format!(
                "shifts change this, and {shifts} shifts of {points} points are more than the limit of {MAX_MOVED_POINTS}"
            )));
        }
        let total = self.graph.variable(variable);
        let divisor = self.graph.constant(if reduction == Reduction::Sum {
            1.0
        } else {
            total_weight
        });
        Ok(self.graph.binary(super::Binary::Divide, total, divisor))
    }

    /// Reads the brackets after the name of a field.
    pub(super) fn point_of(&mut self, field: &Field) -> Result<Id> {
        let axes = field.shape.len();
        let mut indices = Vec::new();
        self.expect("[")?;
        while indices.is_empty() || self.eat(",") {
            indices.push(self.index_on(indices.len())?);
        }
        // One index runs over all points, or counts through them.
        match indices[..] {
            [Index::Running(0)] => indices = vec![Index::Running(0); axes],
            [Index::Fixed(place)] => {
                self.check_fixed_index(&field.name, place + 1, field.size())?;
                let number = field.first + place as usize;
                indices = field
                    .indices(number)
                    .into_iter()
                    .map(|index| Index::Fixed(index as i64))
                    .collect();
            }
            _ if indices.len() == axes => {
                for (index, &length) in indices.iter().zip(&field.shape) {
                    if let Index::Fixed(place) = index {
                        self.check_fixed_index(&field.name, place + 1, length)?;
                    }
                }
            }
            _ => {
                let letters = LETTERS[..axes.min(LETTERS.len())].join(", ");
                let name = &field.name;
                return Err(self.error(&format!(
                    "`{name}` has {axes} axes; give each its index, as in {name}[{letters}]"
                )));
            }
        }

        let fixed = |index: &Index| {
            if let Index::Fixed(index) = index {
                Some(*index)
            } else {
                None
            }
        };
        let id = match indices.iter().map(fixed).collect::<Option<Vec<i64>>>() {
            Some(fixed) => {
                let number = field.number(fixed);
                self.check_unmasked(field, number)?;
                self.variable(number)
            }
            None => {
                for (axis, index) in indices.iter().enumerate() {
                    if matches!(index, Index::Running(_)) {
                        self.run_on(&field.name, axis, field.shape[axis])?;
                    }
                }
                self.term(Term::Point(field.clone(), indices))
            }
        };
        self.expect("]").map(|()| id)
    }

    /// The `index` counts from 1.
    pub(super) fn check_fixed_index(&self, name: &str, index: i64, length: usize) -> Result<()> {
        if (1..=length as i64).contains(&index) {
            return Ok(());
        }
        Err(self.error(&format!(
            "the index {index} of `{name}` lies outside 1 to {length}; only a running index such as i + 1 wraps round"
        )))
    }

    pub(super) fn index_on(&mut self, axis: usize) -> Result<Index> {
        self.peek();
        let start = self.at;
        let word = self.take_while(char::is_alphanumeric);
        let is_running = LETTERS.get(axis) == Some(&word);
        if !is_running {
            self.at = start;
        }
        let number = match self.peek() {
            Some(',' | ']') if is_running => Some(0.0),
            Some('+' | '-' | '−') => self.sum().map(|offset| self.graph.value(offset))?,
            _ if is_running => None,
            _ => self.sum().map(|index| self.graph.value(index))?,
        };

        match number.filter(|number| number.fract() == 0.0 && number.abs() < 1e15) {
            Some(offset) if is_running => Ok(Index::Running(offset as i64)),
            Some(index) => Ok(Index::Fixed(index as i64 - 1)),
            None => Err(self.error("an index is a whole number, or the letter of its axis (i, j, k, l) plus or minus one")),
        }
    }

    /// Lets the enclosing sum run along an axis on which `name` has so many points.
    pub(super) fn run_on(&mut self, name: &str, axis: usize, length: usize) -> Result<()> {
        let Some(lengths) = &mut self.lengths else {
            return Err(self.error("an index runs only inside mean(), average() or sum()"));
        };
        lengths.resize(lengths.len().max(axis + 1), 1);
        match std::mem::replace(&mut lengths[axis], length) {
            earlier if earlier == 1 || earlier == length => Ok(()),
            earlier => Err(self.error(&format!(
                "`{name}` has {length} points on axis {}, and an earlier field has {earlier}",
                axis + 1
            ))),
        }
    }
}
