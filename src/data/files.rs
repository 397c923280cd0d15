//! Finds the files that a spec names, and opens each once.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::formats::is_store;
use super::join::join;
use super::names::natural_order;
use super::opened::Opened;
use super::record::{Embedding, Record};
use super::selection::Selection;
use science::error::{Error, Result};

/// The open files of a spec, which all cases of a sweep share.
pub struct Files {
    base: PathBuf,
    open: HashMap<String, Vec<Arc<Record>>>,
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

    /// A record for each file and each run in it; or for all files together, if they are joined.
    pub fn records(
        &mut self,
        patterns: &[String],
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Vec<Arc<Record>>> {
        let mut paths = Vec::new();
        for pattern in patterns {
            paths.extend(matching_files(&self.base, pattern)?);
        }
        if paths.is_empty() {
            return Err(Error::input("name at least one file"));
        }
        let key = format!("{paths:?} {selection:?} {embedding:?}");
        if !self.open.contains_key(&key) {
            let (first, taken) = open_first(&paths, selection)?;
            let mut records = Record::runs(&first, selection, embedding)?;
            for path in &paths[taken..] {
                records.extend(Record::runs(
                    &Opened::open(path, selection)?,
                    selection,
                    embedding,
                )?);
            }
            self.open
                .insert(key.clone(), records.into_iter().map(Arc::new).collect());
        }
        let records = self.open[&key].clone();

        let is_open =
            |record: &&Arc<Record>| record.splitting.is_possible || record.variables.has_fields();
        let first = records.iter().find(is_open);
        let keeps =
            |record: &Arc<Record>| record.variables.has_fields() && !record.splitting.loses_shape;
        self.kept_fields = self.kept_fields.or(first.map(keeps));
        Ok(records)
    }

    /// The first record of a file or a glob that is named on the command line.
    pub fn first_record(
        path: &Path,
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Record> {
        let is_glob = !path.exists() && path.to_string_lossy().contains(['*', '?', '[']);
        let paths = if is_glob {
            matching_files(Path::new(""), &path.to_string_lossy())?
        } else {
            vec![path.into()]
        };
        let (opened, _) = open_first(&paths, selection)?;
        Ok(Record::runs(&opened, selection, embedding)?.remove(0))
    }

    /// About how many bytes the open files hold in memory.
    pub fn bytes(&self) -> usize {
        self.open
            .values()
            .flatten()
            .map(|record| record.bytes())
            .sum()
    }
}

/// The first of the files, or all of them joined; and how many that is.
fn open_first(paths: &[PathBuf], selection: &Selection) -> Result<(Opened, usize)> {
    let opened = Opened::open(&paths[0], selection)?;
    match paths.len() > 1 && selection.join.unwrap_or(opened.is_snapshot()) {
        true => Ok((join(opened, &paths[1..], selection)?, paths.len())),
        false => Ok((opened, 1)),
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
            others if alike[0].run.is_some() => format!(" (and {others} more runs alike)"),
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
    let is_data = |path: &PathBuf| path.is_file() || is_store(path);
    if is_data(&base.join(pattern)) {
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
    files.retain(is_data);
    files.sort_by_cached_key(|path| natural_order(&path.to_string_lossy()));

    if files.is_empty() {
        return Err(Error::input(format!(
            "no file matches {}; paths are relative to the spec",
            base.join(pattern).display()
        )));
    }

    Ok(files)
}
