//! Opens the data files of a spec, and divides their rows among snippets, greedy selection and seeds.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::forms::Words;
use super::{Blame, Problem, Spec, require, system};
use crate::error::Result;
use crate::tables::{Embedding, Record, Selection, matching_files};

/// With `order: greedy`, one row in this many is set aside to choose the members.
const SELECTION_SHARE: usize = 5;

/// Opens each file once, however many cases of a sweep read it.
pub struct Files {
    base: PathBuf,
    open: HashMap<String, Arc<Record>>,
}

impl Files {
    pub fn new(base: &Path) -> Self {
        Self {
            base: base.into(),
            open: HashMap::new(),
        }
    }

    pub fn records(
        &mut self,
        patterns: &[String],
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Vec<Arc<Record>>> {
        let mut records = Vec::new();
        for pattern in patterns {
            for path in matching_files(&self.base, pattern)? {
                let key = format!("{path:?} {selection:?} {embedding:?}");
                if !self.open.contains_key(&key) {
                    self.open.insert(
                        key.clone(),
                        Arc::new(Record::open(&path, selection, embedding)?),
                    );
                }
                records.push(self.open[&key].clone());
            }
        }
        Ok(records)
    }
}

/// A file whose columns are in the order of the experiment's variables.
#[derive(Clone)]
pub struct Aligned {
    pub record: Arc<Record>,
    order: Vec<usize>,
}

impl Aligned {
    /// Columns are matched by name where both sides have the same names, and else by position.
    pub fn new(
        record: Arc<Record>,
        names: Option<&Words>,
        variables: &[String],
        are_named: bool,
        key: &str,
    ) -> Result<Self, Problem> {
        let own = names.map_or(&record.variables, |names| &names.0);
        let file = record.path.display();
        let counts = format!(
            "{file} has {} variables, not {}: {}",
            record.variables.len(),
            variables.len(),
            record.description()
        );

        require(
            record.variables.len() == variables.len() && own.len() == variables.len(),
            key,
            counts,
        )?;
        let positions: HashMap<&String, usize> = own.iter().zip(0..).collect();
        let by_name: Option<Vec<usize>> = variables
            .iter()
            .map(|name| positions.get(name).copied())
            .collect();
        let is_ambiguous = by_name.is_none() && are_named && (record.is_named || names.is_some());

        require(
            !is_ambiguous,
            key,
            format_args!(
                "{file} has the columns {}, not {}; match them with `names`",
                own.join(", "),
                variables.join(", ")
            ),
        )?;
        Ok(Self {
            order: by_name.unwrap_or_else(|| (0..variables.len()).collect()),
            record,
        })
    }

    pub fn read(&self, rows: Range<usize>) -> Result<crate::points::Points> {
        let mut points = self.record.read(rows)?;
        points.columns = self
            .order
            .iter()
            .map(|&column| std::mem::take(&mut points.columns[column]))
            .collect();
        Ok(points)
    }

    /// The times of some rows; without a time column, `interval` apart.
    pub fn times(&self, rows: Range<usize>, interval: f64) -> Vec<f64> {
        self.record.times.as_ref().map_or_else(
            || rows.clone().map(|row| row as f64 * interval).collect(),
            |times| times[rows.clone()].to_vec(),
        )
    }

    /// The file's content and how it is read, for cache keys.
    pub fn fingerprint(&self) -> String {
        format!(
            "{} {} {:?}",
            self.record.checksum,
            self.record.outline(),
            self.order
        )
    }
}

/// Consecutive rows of one file.
#[derive(Clone)]
pub struct Stretch {
    pub file: Aligned,
    pub rows: Range<usize>,
}

/// The rows that choose a greedy order, and those of each seed.
#[derive(Default)]
pub struct Stretches {
    pub selection: Vec<Stretch>,
    pub seeds: Vec<Stretch>,
}

pub struct Data {
    pub files: Vec<Aligned>,
    pub variables: Vec<String>,
    pub are_named: bool,
    pub interval: f64,
    pub embedding: Option<Embedding>,
}

impl Data {
    pub fn open(spec: &Spec, files: &mut Files, notes: &mut Vec<String>) -> Result<Self, Problem> {
        let section = &spec.trajectories;
        let key = "trajectories.files";
        let has_dynamics = |system: &super::types::System| {
            system.model.is_some()
                || system.equations.is_some()
                || system.map.is_some()
                || !system.initial.is_empty()
                || system.step.or(system.tolerance).is_some()
        };

        require(
            !spec.system.as_ref().is_some_and(has_dynamics),
            "system",
            "with `trajectories.files`, `system` may hold only `symmetries` and `parameters`",
        )?;
        require(
            section.transient.is_none(),
            "trajectories.transient",
            "files are used from their first row; remove it",
        )?;
        let is_sound = section
            .embedding
            .is_none_or(|e| (1..=1000).contains(&e.dimension) && e.delay > 0);

        require(
            is_sound,
            "trajectories.embedding",
            "`dimension` must lie between 1 and 1000, and `delay` be at least 1",
        )?;
        let selection = Selection {
            dataset: section.dataset.clone(),
            columns: section.columns.clone().map(|words| words.0),
            time: section.time.clone().map(|word| word.0),
            samples: section.samples,
            ..Selection::default()
        };

        let patterns = section.files.as_ref().map_or(&[][..], |words| &words.0);
        let records = files
            .records(patterns, &selection, section.embedding)
            .blame(key)?;
        notes.extend(describe(&records));
        let variables = section
            .names
            .as_ref()
            .map_or(&records[0].variables, |names| &names.0)
            .clone();

        system::check_variables(
            &variables,
            key,
            "choose others with `columns`, or rename them with `names`",
        )?;
        let are_named = records[0].is_named || section.names.is_some();
        let step = records[0].step();

        require(
            step.is_none() || section.interval.is_none(),
            "trajectories.interval",
            "the file has its own time column; remove one of the two",
        )?;
        let interval = step.or(section.interval).unwrap_or(1.0);
        require(interval > 0.0, "trajectories.interval", "must be positive")?;
        let align =
            |record| Aligned::new(record, section.names.as_ref(), &variables, are_named, key);
        let files = records.into_iter().map(align).collect::<Result<_, _>>()?;

        Ok(Self {
            files,
            variables,
            are_named,
            interval,
            embedding: section.embedding,
        })
    }

    /// Shares out the rows after the first `reserved` of each file.
    pub fn divide(&self, reserved: usize, selects: bool, blocks: usize) -> Stretches {
        let mut selection = Vec::new();
        let mut seeds = Vec::new();
        for file in &self.files {
            let first = reserved
                + if selects {
                    (file.record.rows - reserved) / SELECTION_SHARE
                } else {
                    0
                };
            selection.push(Stretch {
                file: file.clone(),
                rows: reserved..first,
            });
            let bound = |block: usize| first + (file.record.rows - first) * block / blocks;
            seeds.extend((0..blocks).map(|block| Stretch {
                file: file.clone(),
                rows: bound(block)..bound(block + 1),
            }));
        }

        Stretches { selection, seeds }
    }
}

/// Says what was read, once for each way of reading.
pub fn describe(records: &[Arc<Record>]) -> Vec<String> {
    let manner = |record: &Record| {
        record
            .description()
            .split_once(' ')
            .map(|(_, rest)| rest.to_string())
    };

    let line = |alike: &[Arc<Record>]| {
        let more = if alike.len() > 1 {
            format!(" (and {} more files alike)", alike.len() - 1)
        } else {
            String::new()
        };
        format!(
            "read {}{more}: {}",
            alike[0].path.display(),
            alike[0].description()
        )
    };

    records
        .chunk_by(|a, b| manner(a) == manner(b))
        .map(line)
        .collect()
}
