//! States in tables: a column of numbers for each single variable, and one of lists for each field.

use super::column::{MEMBER, WEIGHT};
use super::table::Table;
use super::values::Values;
use science::error::{Error, Result};
use science::state::points::{Points, View};
use science::state::variables::{Shapes, Variables};

impl Table {
    /// Adds the columns of the states in `parts`, which follow one another.
    pub fn states(mut self, variables: &Variables, parts: &[View]) -> Self {
        for variable in variables.all() {
            let mut numbers =
                Vec::with_capacity(variable.size() * parts.iter().map(View::len).sum::<usize>());
            for part in parts {
                let own = View {
                    columns: part.columns[variable.numbers()].to_vec(),
                    weights: None,
                };
                match own.columns[..] {
                    [column] => numbers.extend_from_slice(column),
                    _ => own.for_each_state(|_, field| numbers.extend_from_slice(field)),
                }
            }
            let values = if variable.shape.is_empty() {
                Values::Float(numbers)
            } else {
                Values::List(variable.size(), numbers)
            };
            self.columns.push((variable.name, values));
        }
        self
    }

    /// Gives up the states, without weights.
    pub fn into_states(mut self, variables: &Variables) -> Result<Points> {
        let mut by_name: std::collections::HashMap<String, Values> =
            self.columns.drain(..).collect();
        let mut columns = Vec::new();
        for name in variables.names() {
            match by_name.remove(name) {
                Some(Values::Float(numbers)) => columns.push(numbers),
                Some(Values::List(width, numbers)) => columns.extend(by_point(&numbers, width)),
                _ => {
                    return Err(Error::failed(format!(
                        "a table has no column of numbers `{name}`"
                    )));
                }
            }
        }
        Ok(Points {
            columns,
            weights: None,
        })
    }

    /// In a table of `libraries`, those that follow the weights.
    fn state_columns(&self) -> impl Iterator<Item = &(String, Values)> {
        self.columns
            .iter()
            .skip_while(|(name, _)| name != WEIGHT.0)
            .skip(1)
    }

    /// Of a table of `libraries` or `probes`, whose fields have these `shapes`.
    pub fn variables(&self, shapes: &Shapes) -> Variables {
        let names: Vec<String> = self.state_columns().map(|(name, _)| name.clone()).collect();
        Variables::with_shapes(&names, shapes)
    }

    /// Adds the rows of a table of `libraries` to the measure of each member.
    pub fn extend_members(&self, members: &mut Vec<Points>) -> Result<()> {
        let weights = self.floats(WEIGHT)?;
        let mut first = 0;
        for numbers in self.ints(MEMBER)?.chunk_by(|one, next| one == next) {
            let rows = first..first + numbers.len();
            let mut points = Points {
                columns: Vec::new(),
                weights: Some(weights[rows.clone()].to_vec()),
            };
            for (_, values) in self.state_columns() {
                match values {
                    Values::Float(values) => points.columns.push(values[rows.clone()].to_vec()),
                    Values::List(width, values) => {
                        points.columns.extend(by_point(
                            &values[rows.start * width..rows.end * width],
                            *width,
                        ));
                    }
                    Values::Int(_) | Values::Bool(_) | Values::Text(_) => {}
                }
            }

            let index = numbers[0] as usize - 1;
            members.resize(members.len().max(index + 1), Points::default());
            if members[index].columns.is_empty() {
                members[index] = points;
            } else {
                members[index].append(&points.view());
            }
            first = rows.end;
        }
        Ok(())
    }
}

/// A column for each point of a field, from one field after another.
fn by_point(fields: &[f64], width: usize) -> impl Iterator<Item = Vec<f64>> {
    (0..width).map(move |point| {
        fields
            .chunks_exact(width)
            .map(|field| field[point])
            .collect()
    })
}
