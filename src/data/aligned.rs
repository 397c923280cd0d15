//! Files whose columns have been matched with an experiment's variables.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::record::{Embedding, Record};
use crate::error::{Error, Result};
use crate::points::Points;

/// A file whose columns are in the order of the experiment's variables.
#[derive(Clone)]
pub struct Aligned {
    pub record: Arc<Record>,
    order: Vec<usize>,
}

impl Aligned {
    /// Columns are matched by name where both sides have the same names, and else by position.
    /// `names` replace the file's own. `are_named` says whether the variables' names were chosen by anyone.
    pub fn new(
        record: Arc<Record>,
        names: Option<&[String]>,
        variables: &[String],
        are_named: bool,
    ) -> Result<Self> {
        let own = names.unwrap_or(&record.variables);
        let file = record.path.display();
        if record.variables.len() != variables.len() || own.len() != variables.len() {
            return Err(Error::input(format!(
                "{file} has {} variables, not {}: {}",
                record.variables.len(),
                variables.len(),
                record.description()
            )));
        }

        let positions: HashMap<&String, usize> = own.iter().zip(0..).collect();
        let by_name: Option<Vec<usize>> = variables
            .iter()
            .map(|name| positions.get(name).copied())
            .collect();
        if by_name.is_none() && are_named && (record.is_named || names.is_some()) {
            return Err(Error::input(format!(
                "{file} has the columns {}, not {}; match them with `names`",
                own.join(", "),
                variables.join(", ")
            )));
        }

        let order = by_name.unwrap_or_else(|| (0..variables.len()).collect());
        Ok(Self { record, order })
    }

    /// Which of the file's variables is this one of the experiment.
    pub fn column_of(&self, variable: usize) -> usize {
        self.order[variable]
    }

    pub fn read(&self, rows: Range<usize>) -> Result<Points> {
        let mut points = self.record.read(rows)?;
        let take = |&column: &usize| std::mem::take(&mut points.columns[column]);
        points.columns = self.order.iter().map(take).collect();
        Ok(points)
    }

    /// The times of some rows; without a time column, `interval` apart.
    pub fn times(&self, rows: Range<usize>, interval: f64) -> Vec<f64> {
        match self.record.times() {
            Some(times) => times[rows].to_vec(),
            None => rows.map(|row| row as f64 * interval).collect(),
        }
    }

    /// The file's content and the choice of its columns, for cache keys.
    pub fn fingerprint(&self) -> String {
        format!(
            "{} {} {:?}",
            self.record.checksum,
            self.record.outline(),
            self.order
        )
    }
}

/// The files that an experiment's samples come from.
pub struct Data {
    pub files: Vec<Aligned>,
    pub reading: Reading,
    /// Whether the variables have their names from the files or the spec.
    pub are_named: bool,
    /// The usual time between two rows.
    pub step: f64,
}

/// What decides the samples of files, beside each file's fingerprint.
#[derive(Clone, Serialize)]
pub struct Reading {
    pub variables: Vec<String>,
    /// None if every file has a clock.
    #[serde(rename = "trajectories.interval")]
    pub interval: Option<f64>,
    #[serde(rename = "trajectories.embedding")]
    pub embedding: Option<Embedding>,
}

impl Reading {
    pub fn times(&self, file: &Aligned, rows: Range<usize>) -> Vec<f64> {
        file.times(rows, self.interval.unwrap_or(1.0))
    }
}
