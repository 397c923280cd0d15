//! What a file format must do, and the arrays that it yields.

use std::ops::Range;
use std::path::Path;

use crate::error::{Error, Result};

/// How many of a file's first bytes a format sees.
pub const START: u64 = 4096;
/// The most bytes that are held in memory for one text file, or unpacked for one compressed array.
pub const MAX_IN_MEMORY: u64 = 2 << 30;

pub trait Format {
    /// Judges by a file's first bytes, never by its extension.
    fn recognises(&self, start: &[u8]) -> bool;

    fn open(&self, path: &Path, start: &[u8]) -> Result<Contents>;
}

/// A matrix that can be read in parts.
pub trait Elements: Send + Sync {
    /// One vector for each of the columns.
    fn read(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>>;

    /// What it holds in memory.
    fn bytes(&self) -> usize {
        0
    }

    /// One vector for each of the rows.
    fn read_across(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let values = self.read(rows.clone(), columns)?;
        Ok((0..rows.len())
            .map(|row| values.iter().map(|column| column[row]).collect())
            .collect())
    }
}

impl Elements for Vec<f64> {
    fn bytes(&self) -> usize {
        8 * self.len()
    }

    fn read(&self, rows: Range<usize>, _: Range<usize>) -> Result<Vec<Vec<f64>>> {
        Ok(vec![self[rows].to_vec()])
    }
}

/// An array that is an error only to whoever asks for it.
impl Elements for Error {
    fn read(&self, _: Range<usize>, _: Range<usize>) -> Result<Vec<Vec<f64>>> {
        Err(self.clone())
    }
}

pub struct Array {
    pub name: Option<String>,
    pub shape: [usize; 2],
    pub elements: Box<dyn Elements>,
}

#[derive(Default)]
pub struct Contents {
    pub arrays: Vec<Array>,
    /// The line of each row of a text file.
    pub lines: Option<Vec<u32>>,
    /// What was passed over.
    pub remarks: Vec<String>,
}

/// A shape as rows and columns. Axes of length 1 are dropped; a further axis is not guessed at.
pub fn as_matrix(shape: &[u64]) -> Result<[usize; 2]> {
    match shape
        .iter()
        .filter(|&&length| length != 1)
        .map(|&length| length as usize)
        .collect::<Vec<_>>()[..]
    {
        [] => Ok([1, 1]),
        [rows] => Ok([rows, 1]),
        [rows, columns] => Ok([rows, columns]),
        _ => Err(Error::input(format!(
            "an array has the shape {shape:?}; reshape it to samples × variables"
        ))),
    }
}

pub fn refuse_beyond_limit(bytes: u64, what: &str) -> Result<()> {
    if bytes > MAX_IN_MEMORY {
        let limit = MAX_IN_MEMORY >> 30;
        return Err(Error::input(format!(
            "{what} takes {bytes} bytes, more than the limit of {limit} GiB; save it as NPY, which is streamed"
        )));
    }
    Ok(())
}
