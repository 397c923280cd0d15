//! What a file format must do, and the arrays that it yields.

use std::ops::Range;
use std::path::Path;

use crate::data::calendar::Calendar;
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
    /// The first [`START`] bytes.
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

/// The numbers of an array, which can be read in parts.
pub trait Elements: Send + Sync {
    /// One series of samples for each place. Places count through the other axes, the last of them fastest.
    fn read(&self, along: Axis, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>>;

    /// What it holds in memory.
    fn bytes(&self) -> usize {
        0
    }

    /// What the file has where NaN was read, if the format can say more than that.
    fn explain_nan(&self, _sample: usize) -> Option<String> {
        None
    }
}

impl Elements for Vec<f64> {
    fn bytes(&self) -> usize {
        8 * self.len()
    }

    fn read(&self, _: Axis, samples: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
        Ok(vec![self[samples].to_vec()])
    }
}

/// An array that is an error only to whoever asks for it.
impl Elements for Error {
    fn read(&self, _: Axis, _: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
        Err(self.clone())
    }
}

/// What the format itself says of an array.
#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Values,
    /// Dates or times of day, in any unit.
    Dates,
    /// A coordinate that is marked as the time.
    Time,
    /// A grid, or labels of the rows. It may be the clock, but is no state variable.
    Coordinate,
    /// It holds no numbers, for this reason.
    Words(String),
    /// It holds numbers that cannot be read, for this reason.
    Unreadable(String),
}

pub struct Array {
    pub name: Option<String>,
    /// The lengths of the axes, without those of length 1.
    pub axes: Vec<usize>,
    /// The names of these axes, where the format has them.
    pub dimensions: Vec<String>,
    pub role: Role,
    /// If its numbers stand for dates.
    pub calendar: Option<Calendar>,
    pub elements: Box<dyn Elements>,
}

impl Array {
    pub fn new(name: Option<String>, shape: &[u64], elements: impl Elements + 'static) -> Self {
        Self {
            name,
            axes: squeezed(shape),
            dimensions: Vec::new(),
            role: Role::Values,
            calendar: None,
            elements: Box::new(elements),
        }
    }

    pub fn words(name: Option<String>, reason: &str) -> Self {
        Self::refusing(name, &[], reason).with_role(Role::Words(reason.into()))
    }

    pub fn unreadable(name: Option<String>, shape: &[u64], reason: &str) -> Self {
        Self::refusing(name, shape, reason).with_role(Role::Unreadable(reason.into()))
    }

    fn refusing(name: Option<String>, shape: &[u64], reason: &str) -> Self {
        let title = name
            .as_ref()
            .map_or("the array".into(), |name| format!("`{name}`"));
        Self::new(name, shape, Error::input(format!("{title} {reason}")))
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub fn with_calendar(self, calendar: Option<Calendar>) -> Self {
        Self { calendar, ..self }
    }

    /// How many numbers it holds.
    pub fn size(&self) -> usize {
        product(&self.axes)
    }

    /// Why it cannot be read, if so.
    pub fn obstacle(&self) -> Option<&str> {
        match &self.role {
            Role::Words(reason) | Role::Unreadable(reason) => Some(reason),
            Role::Values | Role::Dates | Role::Time | Role::Coordinate => None,
        }
    }
}

pub const HOLDS_TEXT: &str = "does not hold numbers";
pub const HOLDS_COMPLEX: &str =
    "holds complex numbers; save the real and imaginary parts as real numbers";

#[derive(Default)]
pub struct Contents {
    pub format: String,
    pub arrays: Vec<Array>,
    /// The arrays are the columns of one table: they have an order, and together they make the state.
    pub is_table: bool,
    /// The line of each row of a text file.
    pub lines: Option<Vec<u32>>,
    /// What was passed over.
    pub remarks: Vec<String>,
    /// The key `dataset` chose a sheet, and so names no array.
    pub is_sheet: bool,
    /// Whether the first release read other numbers from this file, or counted its arrays otherwise. The file then
    /// has other cache keys, so that what was cached from the old reading is not served.
    pub is_revised: bool,
    /// An unpacked copy that the arrays read from.
    pub unpacked: Option<tempfile::TempPath>,
}

pub fn squeezed(shape: &[u64]) -> Vec<usize> {
    shape
        .iter()
        .filter(|&&length| length != 1)
        .map(|&length| length as usize)
        .collect()
}

/// A damaged header may claim lengths whose product overflows.
pub fn product(lengths: &[usize]) -> usize {
    lengths
        .iter()
        .fold(1, |all, &length| all.saturating_mul(length))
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
