//! Files whose columns have been matched with an experiment's variables.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::record::{Embedding, Record};
use science::error::{Error, Result};
use science::state::grid::{Grid, GridAxis};
use science::state::points::Points;
use science::state::variables::Variables;
use science::warning::{Code, Warning};

/// A file whose columns are in the order of the experiment's variables.
#[derive(Clone)]
pub struct Aligned {
    pub record: Arc<Record>,
    order: Vec<usize>,
    /// The experiment's variables that hold no values, whatever this file has there.
    masked: Vec<Range<usize>>,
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
        let file = record.title();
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

        let order: Vec<usize> = by_name.unwrap_or_else(|| (0..variables.width()).collect());
        check_grids(&own, variables, &order).map_err(|error| error.within(file))?;
        Ok(Self {
            record,
            order,
            masked: variables.masked(),
        })
    }

    /// Which of the file's variables is this one of the experiment.
    pub fn column_of(&self, variable: usize) -> usize {
        self.order[variable]
    }

    pub fn read(&self, rows: Range<usize>) -> Result<Points> {
        let mut points = self.record.read(rows)?;
        let take = |&column: &usize| std::mem::take(&mut points.columns[column]);
        points.columns = self.order.iter().map(take).collect();
        for run in &self.masked {
            points.columns[run.clone()]
                .iter_mut()
                .for_each(|column| column.fill(0.0));
        }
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

/// Refuses a file that lacks a point which the experiment has, or whose cells of unequal size lie elsewhere.
fn check_grids(own: &Variables, wanted: &Variables, order: &[usize]) -> Result<()> {
    let flags = |variables: &Variables| {
        let mut flags = vec![false; variables.width()];
        variables
            .masked()
            .into_iter()
            .for_each(|run| flags[run].fill(true));
        flags
    };
    let (lacks, is_masked) = (flags(own), flags(wanted));
    if let Some(number) =
        (0..order.len()).find(|&number| lacks[order[number]] && !is_masked[number])
    {
        return Err(Error::input(format!(
            "{} never has a value in this file, but is not masked in the samples; all files need the mask of the first",
            wanted.titles([number]).concat()
        )));
    }

    let own = own.gridded();
    for (field, grid) in wanted.gridded() {
        let Some((_, other)) = own
            .iter()
            .find(|(own, _)| own.first == order[field.first] && own.shape == field.shape)
        else {
            continue;
        };
        let is_placed = |grid: &Grid| grid.axes.iter().any(|axis| !axis.coordinates.is_empty());
        let is_uneven = !grid.measures.is_empty() || !other.measures.is_empty();
        if is_uneven
            && is_placed(&grid)
            && !grid
                .axes
                .iter()
                .zip(&other.axes)
                .all(|(one, other)| lie_alike(one, other))
        {
            return Err(Error::input(format!(
                "its `{}` lies on another grid than that of the first file",
                field.name
            )));
        }
    }
    Ok(())
}

/// Whether their coordinates are the same, as far as both have any.
fn lie_alike(one: &GridAxis, other: &GridAxis) -> bool {
    let size = one
        .coordinates
        .iter()
        .fold(0.0, |size: f64, point| size.max(point.abs()));
    let mut pairs = one.coordinates.iter().zip(&other.coordinates);
    pairs.all(|(one, other)| (one - other).abs() <= 1e-6 * size)
}

/// The variables of the first record, with only those coordinates that no other contradicts.
pub fn on_shared_grids(records: &[Arc<Record>]) -> Variables {
    let mut grids = records[0].variables.grids();
    for (name, grid) in grids
        .iter_mut()
        .filter(|(_, grid)| grid.measures.is_empty())
    {
        for other in records
            .iter()
            .filter_map(|record| record.variables.grid(name))
            .filter(|own| own.measures.is_empty())
        {
            let pairs = grid.axes.iter_mut().zip(&other.axes);
            pairs
                .filter(|(own, other)| !lie_alike(own, other))
                .for_each(|(own, _)| own.coordinates.clear());
        }
    }
    records[0].variables.clone().on_grids(grids)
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
    /// Whether the spec leaves it open if the files are one run.
    pub may_be_split: bool,
}

impl Data {
    /// If two files state different units for one array.
    pub fn unlike_units(&self) -> Option<Warning> {
        let first = &self.files[0].record;
        let units: HashMap<String, &str> = first.units().collect();
        self.files.iter().find_map(|Aligned { record, .. }| {
            record.units().find_map(|(name, own)| {
                let other = *units.get(&name)?;
                (own != other && !own.is_empty() && !other.is_empty()).then(|| {
                    Code::Units.warn(format!(
                        "{name} is in `{other}` in {}, and in `{own}` in {}. Nothing is converted: make them alike, or say \
                         `allow: [units]` if these are one unit",
                        first.title(),
                        record.title()
                    ))
                })
            })
        })
    }

    /// If files that are taken for independent runs look like the parts of one.
    pub fn split_record(&self) -> Option<Warning> {
        let mut pairs = self
            .files
            .windows(2)
            .map(|pair| [&pair[0].record, &pair[1].record]);
        let [earlier, later] =
            pairs.find(|[earlier, later]| self.may_be_split && later.continues(earlier))?;
        Some(Code::SplitRecord.warn(format!(
            "the clock of {} goes on from that of {}, but each file is taken for an independent run, and loses its own \
             `transient`. Say `join: true` if they are one run, or else `join: false`",
            later.title(),
            earlier.title()
        )))
    }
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
