//! One column of a table: its values, and what was wrong with its cells.

use std::ops::Range;

use super::cells::shown;
use super::values::Values;
use crate::data::formats::array::Elements;
use science::error::{Error, Result};

#[derive(Clone, Default)]
pub struct Column {
    pub values: Values,
    /// The first cell that is neither a value nor missing.
    fault: Option<Error>,
    /// The row of the first missing value, and what stands there.
    first_missing: Option<(usize, String)>,
    /// Whether a column that was judged to be words has a number after all.
    pub has_number: bool,
}

impl Column {
    pub fn of(values: Vec<f64>) -> Self {
        Self {
            values: values.into(),
            ..Self::default()
        }
    }

    pub fn check(&self) -> Result<()> {
        self.fault.clone().map_or(Ok(()), Err)
    }

    pub fn push_fault(&mut self, fault: impl FnOnce() -> Error) {
        self.fault.get_or_insert_with(fault);
        self.values.push(f64::NAN);
    }

    pub fn push_missing(&mut self, cell: &str) {
        let row = self.values.len();
        self.first_missing.get_or_insert_with(|| (row, shown(cell)));
        self.values.push(f64::NAN);
    }

    pub fn append(&mut self, other: Self) {
        let rows = self.values.len();
        self.fault = self.fault.take().or(other.fault);
        self.first_missing = self
            .first_missing
            .take()
            .or(other.first_missing.map(|(row, cell)| (rows + row, cell)));
        self.has_number |= other.has_number;
        self.values.append(other.values);
    }
}

impl Elements for Column {
    fn read(&self, _: usize, rows: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
        self.check()?;
        Ok(vec![self.values.copy(rows)])
    }

    fn bytes(&self) -> usize {
        8 * self.values.len()
    }

    fn explain_nan(&self, row: usize) -> Option<String> {
        let (_, cell) = self
            .first_missing
            .as_ref()
            .filter(|missing| missing.0 == row)?;
        Some(match cell.as_str() {
            "" => "the cell is empty".into(),
            _ => format!("`{cell}` is not a finite number"),
        })
    }
}
