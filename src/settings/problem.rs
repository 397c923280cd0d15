//! What is wrong with a spec, and at which key.

use std::fmt::Display;

use science::error::{Result, suggestion};

/// Something wrong with a spec, before its line is looked up.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Problem {
    pub message: String,
    /// Dotted, with list positions counted from 1. Empty for the section that is being read.
    pub key: String,
}

impl Problem {
    pub fn new(key: impl Display, message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            key: key.to_string(),
        }
    }

    pub fn unknown_key(key: &str, known: &[impl AsRef<str>]) -> Self {
        let remedy = suggestion(key, known);
        Self::new(key, format!("unknown key `{key}`; {remedy}"))
    }

    /// The same problem, as seen from outside `section`.
    pub fn under(self, section: impl Display) -> Self {
        let key = if self.key.is_empty() {
            section.to_string()
        } else {
            format!("{section}.{}", self.key)
        };
        Self { key, ..self }
    }
}

/// Fails with the key and the message unless `condition` holds.
pub fn require(condition: bool, key: &str, message: impl Display) -> Result<(), Problem> {
    if condition {
        Ok(())
    } else {
        Err(Problem::new(key, message))
    }
}

/// Blames a key for an error.
pub trait Blame<T> {
    fn blame(self, key: &str) -> Result<T, Problem>;
}

impl<T> Blame<T> for Result<T> {
    fn blame(self, key: &str) -> Result<T, Problem> {
        self.map_err(|error| Problem::new(key, error))
    }
}

/// The place of the variable that `key` names.
pub fn variable_index(variables: &[String], name: &str, key: &str) -> Result<usize, Problem> {
    let index = variables.iter().position(|known| known == name);
    index.ok_or_else(|| {
        let remedy = suggestion(name, variables);
        Problem::new(key, format!("unknown variable `{name}`; {remedy}"))
    })
}
