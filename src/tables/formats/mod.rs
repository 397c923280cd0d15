//! Users' file formats, each read into named arrays. A new format is a file here and a line of [`FORMATS`].

mod hdf5;
mod matlab;
mod numpy;
mod parquet;
mod raw;
mod text;

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use crate::error::{Error, Result};

/// The most bytes that are held in memory for one text file, or unpacked for one compressed array.
pub const MAX_IN_MEMORY: u64 = 2 << 30;

type Open = fn(&Path) -> Result<Contents>;

/// The bytes with which each format begins, whatever the extension. Anything else is delimited text.
const FORMATS: [(&[u8], Open); 6] = [
    (b"\x93NUMPY", numpy::open_npy),
    (b"PK\x03\x04", numpy::open_npz),
    (b"PAR1", parquet::open),
    (b"\x89HDF", hdf5::open),
    (b"MATLAB 7.3", hdf5::open_matlab),
    (b"MATLAB 5", matlab::open),
];

/// A matrix that can be read in parts.
pub trait Elements: Send + Sync {
    /// One vector for each of the columns.
    fn read(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>>;

    /// One vector for each of the rows.
    fn read_across(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let values = self.read(rows.clone(), columns)?;
        Ok((0..rows.len())
            .map(|row| values.iter().map(|column| column[row]).collect())
            .collect())
    }
}

impl Elements for Vec<f64> {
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
fn as_matrix(shape: &[u64]) -> Result<[usize; 2]> {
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

fn refuse_beyond_limit(bytes: u64, what: &str) -> Result<()> {
    if bytes > MAX_IN_MEMORY {
        let limit = MAX_IN_MEMORY >> 30;
        return Err(Error::input(format!(
            "{what} takes {bytes} bytes, more than the limit of {limit} GiB; save it as NPY, which is streamed"
        )));
    }
    Ok(())
}

/// Turns the panic of a third-party reader on a damaged file into an error, and any error into bad input.
pub fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    outcome
        .unwrap_or_else(|_| Err(Error::input("the file is damaged")))
        .map_err(Error::input)
}

pub fn open(path: &Path) -> Result<Contents> {
    let mut start = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(16).read_to_end(&mut start))
        .map_err(Error::input)?;
    let open = FORMATS
        .iter()
        .find(|format| start.starts_with(format.0))
        .map_or(text::open as Open, |format| format.1);
    guarded(|| open(path))
}
