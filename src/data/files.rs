//! Finds the files that a spec names, and opens each once.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::names::natural_order;
use super::record::{Embedding, Record};
use super::selection::Selection;
use science::error::{Error, Result};

/// The open files of a spec, which all cases of a sweep share.
pub struct Files {
    base: PathBuf,
    open: HashMap<String, Arc<Record>>,
    /// Of the first file with an array that could be a field: whether it was read as one.
    pub kept_fields: Option<bool>,
}

impl Files {
    pub fn new(base: &Path) -> Self {
        Self {
            base: base.into(),
            open: HashMap::new(),
            kept_fields: None,
        }
    }

    /// The spec's folder.
    pub fn base(&self) -> &Path {
        &self.base
    }

    pub fn matching(&self, pattern: &str) -> Result<Vec<PathBuf>> {
        matching_files(&self.base, pattern)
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
                records.push(self.record(&path, selection, embedding)?);
            }
        }
        Ok(records)
    }

    pub fn record(
        &mut self,
        path: &Path,
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Arc<Record>> {
        let record = match self
            .open
            .entry(format!("{path:?} {selection:?} {embedding:?}"))
        {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(Arc::new(Record::open(path, selection, embedding)?)),
        };
        if record.splits_fields || record.variables.has_fields() {
            self.kept_fields.get_or_insert(!record.splits_fields);
        }
        Ok(record.clone())
    }

    /// About how many bytes the open files hold in memory.
    pub fn bytes(&self) -> usize {
        self.open.values().map(|record| record.bytes()).sum()
    }
}

/// Says what was read, once for each way of reading.
pub fn describe(records: &[Arc<Record>]) -> Vec<String> {
    // All of the description but its first word, which is the number of rows.
    let manner = |record: &Record| {
        record
            .description()
            .split_once(' ')
            .map(|(_, rest)| rest.to_string())
    };
    let line = |alike: &[Arc<Record>]| {
        let more = match alike.len() - 1 {
            0 => String::new(),
            others => format!(" (and {others} more files alike)"),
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

/// The files that a path or glob names, relative to `base`, in natural order.
pub fn matching_files(base: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    if base.join(pattern).is_file() {
        return Ok(vec![base.join(pattern)]);
    }
    let full = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };

    let matches = glob::glob_with(&full.to_string_lossy(), options)
        .map_err(|error| Error::input(format!("`{pattern}`: {error}")))?;
    let mut files = matches
        .collect::<Result<Vec<PathBuf>, _>>()
        .map_err(Error::input)?;
    files.retain(|path| path.is_file());
    files.sort_by_cached_key(|path| natural_order(&path.to_string_lossy()));

    if files.is_empty() {
        return Err(Error::input(format!(
            "no file matches {}; paths are relative to the spec",
            base.join(pattern).display()
        )));
    }

    Ok(files)
}
