//! What a file format must do, and what it yields.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::array::Array;
use science::error::{Error, Result};

/// How many of a file's first bytes a format sees.
pub const START: u64 = 4096;
/// The most bytes that are held in memory for one text file, or unpacked from one compressed file.
pub const MAX_IN_MEMORY: u64 = 2 << 30;

pub trait Format {
    /// The name that `inspect` shows.
    fn name(&self) -> &'static str;

    /// Judges by a file's content, never by its extension.
    fn recognises(&self, file: &Request) -> bool;

    fn open(&self, file: &Request) -> Result<Contents>;
}

/// A file to open, with the keys of the spec that a format may need.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub path: &'a Path,
    /// The first [`START`] bytes. A folder has none.
    pub start: &'a [u8],
    pub keys: Keys<'a>,
    /// Opens a file of any format, for a format that only wraps another.
    pub open_inner: fn(&Path, Keys) -> Result<Contents>,
}

#[derive(Clone, Copy, Default)]
pub struct Keys<'a> {
    pub skip: Option<usize>,
    pub samples: Option<Axis>,
    pub dataset: &'a [String],
}

/// The axis of a matrix along which its samples follow one another.
#[derive(
    Clone, Copy, Debug, PartialEq, serde::Deserialize, serde::Serialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    /// One sample in each row: along the first axis.
    Rows,
    /// One sample in each column: along the last axis.
    Columns,
}

#[derive(Clone, Default)]
pub struct Contents {
    pub format: String,
    pub arrays: Vec<Array>,
    /// The arrays are the columns of one table: they have an order, and together they make the state.
    pub is_table: bool,
    /// The line of each row of a text file.
    pub lines: Option<Arc<Vec<u32>>>,
    /// What was passed over.
    pub remarks: Vec<String>,
    /// The key `dataset` chose a sheet, and so names no array.
    pub is_sheet: bool,
    /// Whether the first release read other numbers from this file, or counted its arrays otherwise. The file then
    /// has other cache keys, so that what was cached from the old reading is not served.
    pub is_revised: bool,
    /// The same for later releases: each way in which the numbers differ from what an earlier one read.
    pub amendments: BTreeSet<String>,
    /// The other files that the arrays read from, each with the name that it has for this one.
    pub companions: Vec<(String, PathBuf)>,
    /// An unpacked copy that the arrays read from.
    pub unpacked: Option<Arc<tempfile::TempPath>>,
    /// If several files were joined: each with the number of rows before it.
    pub parts: Vec<(usize, PathBuf)>,
}

pub fn refuse_beyond_limit(bytes: u64, what: &str) -> Result<()> {
    if bytes > MAX_IN_MEMORY {
        let limit = MAX_IN_MEMORY >> 30;
        return Err(Error::input(format!(
            "{what} takes more than the limit of {limit} GiB; save it as NPY, which is streamed"
        )));
    }
    Ok(())
}
