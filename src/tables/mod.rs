//! Tables in memory and on disk, and the formats of users' data. The only importer of polars.

pub mod csv;
mod encoding;
mod formats;
pub mod parquet;
mod record;
mod selection;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

pub use encoding::decode;
pub use record::{Embedding, Record, matching_files};
pub use selection::{Axis, Selection};

use crate::error::{Error, Result};

/// A missing whole number. A missing float is NaN. Both are null on disk.
pub const NULL: i64 = i64::MIN;

#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    Int(Vec<i64>),
    Float(Vec<f64>),
    Bool(Vec<bool>),
    Text(Text),
}

/// A column of few distinct strings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Text {
    pub labels: Vec<String>,
    pub codes: Vec<u32>,
}

impl Text {
    /// The strings that occur, in the order in which they first do.
    pub fn distinct(&self) -> Vec<&str> {
        let codes: indexmap::IndexSet<u32> = self.codes.iter().copied().collect();
        let labels: indexmap::IndexSet<&str> = codes
            .into_iter()
            .map(|code| self.labels[code as usize].as_str())
            .collect();
        labels.into_iter().collect()
    }

    pub fn get(&self, row: usize) -> &str {
        &self.labels[self.codes[row] as usize]
    }
}

impl<S: AsRef<str>> FromIterator<S> for Text {
    fn from_iter<I: IntoIterator<Item = S>>(values: I) -> Self {
        let mut text = Self::default();
        let mut codes = HashMap::new();
        for value in values {
            let code = codes.get(value.as_ref()).copied().unwrap_or_else(|| {
                text.labels.push(value.as_ref().to_string());
                *codes
                    .entry(value.as_ref().to_string())
                    .or_insert(text.labels.len() as u32 - 1)
            });
            text.codes.push(code);
        }
        text
    }
}

impl Column {
    pub fn repeat_text(label: &str, rows: usize) -> Self {
        Self::Text(Text {
            labels: vec![label.into()],
            codes: vec![0; rows],
        })
    }

    fn len(&self) -> usize {
        match self {
            Self::Int(values) => values.len(),
            Self::Float(values) => values.len(),
            Self::Bool(values) => values.len(),
            Self::Text(text) => text.codes.len(),
        }
    }

    fn select(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }
        match self {
            Self::Int(values) => Self::Int(pick(values, rows)),
            Self::Float(values) => Self::Float(pick(values, rows)),
            Self::Bool(values) => Self::Bool(pick(values, rows)),
            Self::Text(text) => Self::Text(Text {
                labels: text.labels.clone(),
                codes: pick(&text.codes, rows),
            }),
        }
    }

    fn append(&mut self, other: Self) -> Option<()> {
        match (self, other) {
            (Self::Int(all), Self::Int(more)) => all.extend(more),
            (Self::Float(all), Self::Float(more)) => all.extend(more),
            (Self::Bool(all), Self::Bool(more)) => all.extend(more),
            (Self::Text(all), Self::Text(more)) => {
                all.codes
                    .extend(more.codes.iter().map(|code| code + all.labels.len() as u32));
                all.labels.extend(more.labels);
            }
            _ => return None,
        }
        Some(())
    }
}

/// Named columns of one length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub columns: Vec<(String, Column)>,
}

macro_rules! getter {
    ($name:ident, $variant:ident, $type:ty, $empty:expr) => {
        pub fn $name(&self, name: &str) -> Result<&$type> {
            match self.columns.iter().find(|column| column.0 == name) {
                Some((_, Column::$variant(values))) => Ok(values),
                _ if self.columns.is_empty() => Ok(const { &$empty }),
                _ => Err(Error::failed(format!(
                    "a stored table lacks its column `{name}`"
                ))),
            }
        }
    };
}

impl Table {
    pub fn with(mut self, name: &str, column: Column) -> Self {
        self.columns.push((name.into(), column));
        self
    }

    pub fn int(self, name: &str, values: impl IntoIterator<Item = i64>) -> Self {
        self.with(name, Column::Int(values.into_iter().collect()))
    }

    /// Counts from 1 what the code counts from 0.
    pub fn index(self, name: &str, values: impl IntoIterator<Item = usize>) -> Self {
        self.int(name, values.into_iter().map(|index| index as i64 + 1))
    }

    pub fn float(self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(name, Column::Float(values.into_iter().collect()))
    }

    pub fn optional(self, name: &str, values: impl IntoIterator<Item = Option<f64>>) -> Self {
        self.float(
            name,
            values.into_iter().map(|value| value.unwrap_or(f64::NAN)),
        )
    }

    pub fn text(self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.with(name, Column::Text(values.into_iter().collect()))
    }

    getter!(ints, Int, [i64], []);
    getter!(floats, Float, [f64], []);
    getter!(bools, Bool, [bool], []);
    getter!(
        texts,
        Text,
        Text,
        Text {
            labels: Vec::new(),
            codes: Vec::new()
        }
    );

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.1.len())
    }

    /// An object for each row.
    pub fn to_json(&self) -> serde_json::Value {
        let cell = |column: &Column, row: usize| match column {
            Column::Int(values) => {
                serde_json::json!(Some(values[row]).filter(|&value| value != NULL))
            }
            Column::Float(values) => values[row].into(),
            Column::Bool(values) => values[row].into(),
            Column::Text(text) => text.get(row).into(),
        };
        let object = |row| {
            self.columns
                .iter()
                .map(|(name, column)| (name.clone(), cell(column, row)))
                .collect::<serde_json::Value>()
        };
        (0..self.rows()).map(object).collect()
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            columns: self
                .columns
                .iter()
                .map(|(name, column)| (name.clone(), column.select(rows)))
                .collect(),
        }
    }

    /// The rows whose text `column` holds `label`.
    pub fn matching(&self, column: &str, label: &str) -> Result<Self> {
        let text = self.texts(column)?;
        Ok(self.select(
            &(0..self.rows())
                .filter(|&row| text.get(row) == label)
                .collect::<Vec<_>>(),
        ))
    }

    /// Adds the rows of a table with the same columns. A table without columns takes any.
    pub fn append(&mut self, other: Self) -> Result<()> {
        if self.columns.is_empty() {
            *self = other;
            return Ok(());
        }
        for ((name, all), (_, more)) in self.columns.iter_mut().zip(other.columns) {
            all.append(more).ok_or_else(|| {
                Error::failed(format!("the parts of column `{name}` differ in type"))
            })?;
        }
        Ok(())
    }
}
