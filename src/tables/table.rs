//! A table in memory.

use super::column::{self, Flags, Floats, Ints, Texts};
use super::values::{NULL, Text, Values};
use science::error::{Error, Result};
use science::ids::{MemberId, Seed};

/// Named columns of one length. A table without columns reads as having any, with no rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub columns: Vec<(String, Values)>,
}

macro_rules! getter {
    ($name:ident, $column:ident, $variant:ident, $type:ty, $empty:expr) => {
        pub fn $name(&self, $column(name): $column) -> Result<&$type> {
            match self.columns.iter().find(|column| column.0 == name) {
                Some((_, Values::$variant(values))) => Ok(values),
                _ if self.columns.is_empty() => Ok(const { &$empty }),
                _ => Err(Error::failed(format!(
                    "a stored table lacks its column `{name}`"
                ))),
            }
        }
    };
}

/// Building.
impl Table {
    fn with(mut self, name: &str, values: Values) -> Self {
        self.columns.push((name.into(), values));
        self
    }

    pub fn int(self, column: Ints, values: impl IntoIterator<Item = i64>) -> Self {
        self.with(column.0, Values::Int(values.into_iter().collect()))
    }

    /// Counts from 1 what the code counts from 0.
    pub fn index(self, column: Ints, values: impl IntoIterator<Item = usize>) -> Self {
        self.int(column, values.into_iter().map(|index| index as i64 + 1))
    }

    pub fn member(self, members: impl IntoIterator<Item = MemberId>) -> Self {
        self.index(column::MEMBER, members.into_iter().map(MemberId::index))
    }

    pub fn seed(self, seed: Option<Seed>, rows: usize) -> Self {
        let number = seed.map_or(NULL, |seed| seed.0 as i64);
        self.int(column::SEED, vec![number; rows])
    }

    pub fn float(self, column: Floats, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(column.0, Values::Float(values.into_iter().collect()))
    }

    pub fn optional(self, column: Floats, values: impl IntoIterator<Item = Option<f64>>) -> Self {
        let values = values.into_iter().map(|value| value.unwrap_or(f64::NAN));
        self.float(column, values)
    }

    pub fn flag(self, column: Flags, values: impl IntoIterator<Item = bool>) -> Self {
        self.with(column.0, Values::Bool(values.into_iter().collect()))
    }

    pub fn text(self, column: Texts, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.coded(column, values.into_iter().collect())
    }

    pub fn coded(self, column: Texts, text: Text) -> Self {
        self.with(column.0, Values::Text(text))
    }

    /// A matrix over the members, from its lower triangle so that it is symmetric to the last bit.
    pub fn of_symmetric(matrix: faer::MatRef<f64>) -> Self {
        let size = matrix.nrows();
        let entries = || (0..size * size).map(|entry| (entry / size, entry % size));
        Self::default()
            .member(entries().map(|(row, _)| MemberId::new(row)))
            .index(column::OTHER, entries().map(|(_, other)| other))
            .float(
                column::VALUE,
                entries().map(|(p, q)| matrix[(p.max(q), p.min(q))]),
            )
    }

    /// Puts constant columns in front.
    pub fn labelled(mut self, labels: &[(Texts, String)]) -> Self {
        let rows = self.rows();
        let column = |(column, label): &(Texts, String)| {
            (
                column.0.to_string(),
                Values::Text(Text::repeat(label, rows)),
            )
        };
        self.columns.splice(0..0, labels.iter().map(column));
        self
    }

    /// Puts `names` in place of `#1`, `#2`, … in one column.
    pub fn with_names(mut self, column: Texts, names: &[String]) -> Self {
        if let Some((_, Values::Text(text))) =
            self.columns.iter_mut().find(|(name, _)| name == column.0)
        {
            for label in &mut text.labels {
                if let Some(name) =
                    super::labels::placeholder_index(label).and_then(|index| names.get(index))
                {
                    label.clone_from(name);
                }
            }
        }
        self
    }

    /// Adds the rows of a table with the same columns.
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

/// Reading.
impl Table {
    getter!(ints, Ints, Int, [i64], []);
    getter!(floats, Floats, Float, [f64], []);
    getter!(flags, Flags, Bool, [bool], []);
    getter!(
        texts,
        Texts,
        Text,
        Text,
        Text {
            labels: Vec::new(),
            codes: Vec::new()
        }
    );

    pub fn members(&self) -> Result<Vec<MemberId>> {
        let numbers = self.ints(column::MEMBER)?.iter();
        Ok(numbers
            .map(|&number| MemberId::new(number as usize - 1))
            .collect())
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, values)| values.len())
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let pick = |(name, values): &(String, Values)| (name.clone(), values.select(rows));
        Self {
            columns: self.columns.iter().map(pick).collect(),
        }
    }

    pub fn filter(&self, is_wanted: impl Fn(usize) -> bool) -> Self {
        let rows: Vec<usize> = (0..self.rows()).filter(|&row| is_wanted(row)).collect();
        self.select(&rows)
    }

    /// The rows whose `column` holds `label`.
    pub fn matching(&self, column: Texts, label: &str) -> Result<Self> {
        let text = self.texts(column)?;
        Ok(self.filter(|row| text.get(row) == label))
    }

    /// An object for each row.
    pub fn to_json(&self) -> serde_json::Value {
        let cell = |values: &Values, row: usize| match values {
            Values::Int(values) if values[row] == NULL => serde_json::Value::Null,
            Values::Int(values) => values[row].into(),
            Values::Float(values) => values[row].into(),
            Values::Bool(values) => values[row].into(),
            Values::Text(text) => (!text.is_null(row)).then(|| text.get(row)).into(),
            Values::List(width, values) => values[row * width..][..*width].into(),
        };
        let object = |row: usize| -> serde_json::Value {
            self.columns
                .iter()
                .map(|(name, values)| (name.clone(), cell(values, row)))
                .collect()
        };
        (0..self.rows()).map(object).collect()
    }
}
