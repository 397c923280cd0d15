//! The contents of one column.

use std::collections::HashMap;

use indexmap::IndexSet;

/// A missing whole number. A missing float is NaN. Both are null on disk.
pub const NULL: i64 = i64::MIN;

#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Int(Vec<i64>),
    Float(Vec<f64>),
    Bool(Vec<bool>),
    Text(Text),
    /// A field in each row: so many numbers, one row after another.
    List(usize, Vec<f64>),
}

/// A column of few distinct strings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Text {
    pub labels: Vec<String>,
    pub codes: Vec<u32>,
}

/// The code of a missing text, which reads as empty.
const NULL_CODE: u32 = u32::MAX;

impl Text {
    pub fn optional<'a>(values: impl Iterator<Item = Option<&'a str>> + Clone) -> Self {
        let mut text: Self = values.clone().flatten().collect();
        let mut codes = text.codes.into_iter();
        text.codes = values
            .map(|value| value.and_then(|_| codes.next()).unwrap_or(NULL_CODE))
            .collect();
        text
    }

    pub fn is_null(&self, row: usize) -> bool {
        self.codes[row] == NULL_CODE
    }

    pub fn repeat(label: &str, rows: usize) -> Self {
        Self {
            labels: vec![label.into()],
            codes: vec![0; rows],
        }
    }

    /// The strings that occur, in the order in which they first do.
    pub fn distinct(&self) -> Vec<&str> {
        let codes: IndexSet<u32> = self.codes.iter().copied().collect();
        let labels: IndexSet<&str> = codes
            .into_iter()
            .filter_map(|code| Some(self.labels.get(code as usize)?.as_str()))
            .collect();
        labels.into_iter().collect()
    }

    pub fn get(&self, row: usize) -> &str {
        self.labels
            .get(self.codes[row] as usize)
            .map_or("", String::as_str)
    }
}

impl<S: AsRef<str>> FromIterator<S> for Text {
    fn from_iter<I: IntoIterator<Item = S>>(values: I) -> Self {
        let mut text = Self::default();
        let mut codes = HashMap::new();
        for value in values {
            let value = value.as_ref();
            let code = codes.get(value).copied().unwrap_or_else(|| {
                let code = text.labels.len() as u32;
                text.labels.push(value.to_string());
                codes.insert(value.to_string(), code);
                code
            });
            text.codes.push(code);
        }
        text
    }
}

impl Values {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Int(values) => values.len(),
            Self::Float(values) => values.len(),
            Self::Bool(values) => values.len(),
            Self::Text(text) => text.codes.len(),
            Self::List(width, values) => values.len() / width,
        }
    }

    /// The numbers in a row.
    pub(super) fn width(&self) -> usize {
        if let Self::List(width, _) = self {
            *width
        } else {
            1
        }
    }

    pub(super) fn select(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }

        match self {
            Self::Int(values) => Self::Int(pick(values, rows)),
            Self::Float(values) => Self::Float(pick(values, rows)),
            Self::Bool(values) => Self::Bool(pick(values, rows)),
            Self::List(width, values) => Self::List(
                *width,
                rows.iter()
                    .flat_map(|row| &values[row * width..][..*width])
                    .copied()
                    .collect(),
            ),
            Self::Text(text) => Self::Text(Text {
                labels: text.labels.clone(),
                codes: pick(&text.codes, rows),
            }),
        }
    }

    /// None if the two differ in type.
    pub(super) fn append(&mut self, other: Self) -> Option<()> {
        match (self, other) {
            (Self::Int(all), Self::Int(more)) => all.extend(more),
            (Self::Float(all), Self::Float(more)) => all.extend(more),
            (Self::Bool(all), Self::Bool(more)) => all.extend(more),
            (Self::List(width, all), Self::List(other, more)) if *width == other => {
                all.extend(more)
            }
            (Self::Text(all), Self::Text(more)) => {
                let offset = all.labels.len() as u32;
                all.codes
                    .extend(more.codes.iter().map(|code| code.saturating_add(offset)));
                all.labels.extend(more.labels);
            }
            _ => return None,
        }
        Some(())
    }
}
