//! Files whose columns have been matched with an experiment's variables.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::record::{Embedding, Record};
use science::error::{Error, Result};
use science::state::points::Points;
use science::state::variables::Variables;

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
        variables: &Variables,
        are_named: bool,
    ) -> Result<Self> {
        let file = record.path.display();
        let own = names.map_or(Some(record.variables.clone()), |names| {
            record.variables.renamed(names)
        });
        let Some(own) = own.filter(|own| own.width() == variables.width()) else {
            let wanted = if variables.has_fields() {
                variables.described().join(", ")
            } else {
                variables.width().to_string()
            };
            // One more row may be the time.
            let remedy = match [variables.width(), variables.width() + 1].contains(&record.rows) {
                true => "; if each row is a variable, say `samples: columns`",
                false => "",
            };
            return Err(Error::input(format!(
                "{file} has {} variables, not {wanted}: {}{remedy}",
                record.variables.names().len(),
                record.description()
            )));
        };

        let by_name = numbers_by_name(&own, variables);
        // The name of a lone field cannot be mistaken for another's.
        let are_compared = own.has_fields() == variables.has_fields()
            && (!own.has_fields() || own.names().len() > 1);
        let names_differ = are_compared && are_named && (record.is_named || names.is_some());
        if by_name.is_none() && (names_differ || !shapes_agree(&own, variables)) {
            return Err(Error::input(format!(
                "{file} has the columns {}, not {}{}",
                own.described().join(", "),
                variables.described().join(", "),
                if shapes_agree(&own, variables) {
                    "; match them with `names`"
                } else {
                    ""
                }
            )));
        }

        let order = by_name.unwrap_or_else(|| (0..variables.width()).collect());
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

/// For each number of `wanted`, that of the variable with its name and shape among `own`.
fn numbers_by_name(own: &Variables, wanted: &Variables) -> Option<Vec<usize>> {
    let by_name: HashMap<String, _> = own.all().map(|field| (field.name.clone(), field)).collect();
    let mut numbers = Vec::new();
    for field in wanted.all() {
        numbers.extend(
            by_name
                .get(&field.name)
                .filter(|own| own.shape == field.shape)?
                .numbers(),
        );
    }
    Some(numbers)
}

/// Whether the numbers can be taken in their order. A flat row can hold any fields, and one array several of one shape.
fn shapes_agree(own: &Variables, wanted: &Variables) -> bool {
    let shapes =
        |variables: &Variables| variables.all().map(|field| field.shape).collect::<Vec<_>>();
    let grids = |variables: &Variables| {
        variables
            .fields()
            .into_iter()
            .filter(|field| field.shape.len() > 1)
            .map(|field| (field.first, field.shape))
            .collect::<Vec<_>>()
    };
    let is_stack = matches!(&shapes(own)[..], [stack] if stack.len() > 1 && shapes(wanted).iter().all(|shape| shape[..] == stack[1..]));
    !own.has_fields() || is_stack || grids(own) == grids(wanted)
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
    pub variables: Variables,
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
