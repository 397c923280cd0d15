//! What the user says of a file. Whatever is left open is found from its content.

use super::formats::{Array, Axis, Keys};
use science::error::{Error, ErrorKind, Result};

#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub dataset: Vec<String>,
    pub columns: Option<Vec<String>>,
    pub time: Option<String>,
    pub samples: Option<Axis>,
    /// A word for each axis of the state's arrays.
    pub axes: Option<Vec<String>>,
    /// Whether several files are one run. Default: if each holds one snapshot.
    pub join: Option<bool>,
    pub skip: Option<usize>,
    /// Rows with one of these values are left out. They are words, since `nan` is one of them.
    pub missing: Vec<String>,
    pub transient: Option<f64>,
    /// The time between rows that have no clock, and the length of the median step between dates.
    pub interval: Option<f64>,
    /// Names that are not state variables, such as that of a period.
    pub other: Vec<String>,
    /// The number of variables, where other files have settled it.
    pub dimension: Option<usize>,
    /// Whether an array with several axes besides time is one field. Default: unless the state is small.
    pub fields: Option<bool>,
    /// The rows are not in time, so a column that rises is no clock.
    pub is_plain: bool,
}

impl Selection {
    pub(super) fn keys(&self) -> Keys<'_> {
        Keys {
            skip: self.skip,
            samples: self.samples,
            dataset: &self.dataset,
        }
    }

    /// Whether the array serves another purpose than the state.
    pub(super) fn is_other(&self, array: &Array) -> bool {
        array
            .name
            .as_ref()
            .is_some_and(|name| self.other.contains(name))
    }

    pub(super) fn declines_clock(&self) -> bool {
        self.time.as_deref() == Some("none")
    }

    pub(super) fn missing_values(&self) -> Result<Vec<f64>> {
        let value = |word: &String| {
            let refusal =
                |_| Error::input(format!("`missing` takes numbers and `nan`, not `{word}`"));
            word.parse().map_err(refusal)
        };
        self.missing.iter().map(value).collect()
    }
}

pub fn is_missing(value: f64, marks: &[f64]) -> bool {
    // A file in single precision holds −99.99 only roughly.
    marks.iter().any(|&mark| {
        value == mark || value == f64::from(mark as f32) || (mark.is_nan() && !value.is_finite())
    })
}

/// Takes from a reader's error its advice of a key, for the files that have no keys: a program's answer, and `values`.
pub fn without_keys(error: Error) -> Error {
    const ADVICE: [&str; 6] = [
        "`missing:",
        "with `names`",
        "with `columns`",
        "with `dataset`",
        "with `skip`",
        "say `",
    ];
    let message = error.to_string();
    let advice = ADVICE.iter().filter_map(|words| message.find(words)).min();
    let clause = advice.and_then(|at| message[..at].rfind("; ").max(message[..at].rfind(". ")));
    let cause = &message[..clause.unwrap_or(message.len())];
    match error.kind() {
        ErrorKind::Input => Error::input(cause),
        _ => Error::failed(cause),
    }
}
