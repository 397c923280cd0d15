//! Matrices of binary numbers, in memory or in a file.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;

use super::format::{Array, Elements};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Number {
    /// `f`, `i` or `u`, as in NumPy.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Number {
    fn decode(self, bytes: &[u8]) -> Option<Vec<f64>> {
        macro_rules! each {
            ($type:ty) => {{
                let words = bytes.as_chunks::<{ size_of::<$type>() }>().0.iter();
                match self.big_endian {
                    true => words
                        .map(|&word| <$type>::from_be_bytes(word) as f64)
                        .collect(),
                    false => words
                        .map(|&word| <$type>::from_le_bytes(word) as f64)
                        .collect(),
                }
            }};
        }

        Some(match (self.kind, self.bytes) {
            ('f', 8) => each!(f64),
            ('f', 4) => each!(f32),
            ('i', 8) => each!(i64),
            ('i', 4) => each!(i32),
            ('i', 2) => each!(i16),
            ('i', 1) => each!(i8),
            ('u', 8) => each!(u64),
            ('u', 4) => each!(u32),
            ('u', 2) => each!(u16),
            ('u', 1) => each!(u8),
            _ => return None,
        })
    }

    pub fn is_supported(self) -> bool {
        self.decode(&[]).is_some()
    }
}

pub enum Bytes {
    Memory(Vec<u8>),
    File {
        path: PathBuf,
        offset: u64,
        len: u64,
    },
}

impl Bytes {
    fn get(&self, range: Range<usize>) -> std::io::Result<Cow<'_, [u8]>> {
        match self {
            Self::Memory(bytes) => Ok(bytes[range].into()),
            Self::File { path, offset, .. } => {
                let mut file = File::open(path)?;
                let mut bytes = vec![0; range.len()];
                file.seek(SeekFrom::Start(offset + range.start as u64))?;
                file.read_exact(&mut bytes).map(|()| bytes.into())
            }
        }
    }
}

struct Raw {
    bytes: Bytes,
    number: Number,
    /// The length of a stored line: of a column in Fortran order, of a row otherwise.
    line: usize,
    fortran: bool,
}

/// Refuses a header that claims more data than there is.
pub fn array(
    name: Option<String>,
    shape: [usize; 2],
    number: Number,
    fortran: bool,
    bytes: Bytes,
) -> Result<Array> {
    let held = match &bytes {
        Bytes::Memory(bytes) => bytes.len() as u64,
        Bytes::File { len, .. } => *len,
    };

    let fortran = fortran || shape[1] == 1;
    let [rows, columns] = shape;
    let line = if fortran { rows } else { columns };
    let whole = held as usize / number.bytes;
    if rows.saturating_mul(columns) > whole {
        let (row, column) = if fortran {
            (whole % line, whole / line)
        } else {
            (whole / line, whole % line)
        };
        return Err(Error::input(format!(
            "the file is cut off at row {}, column {} of an array that claims {rows} × {columns} numbers",
            row + 1,
            column + 1
        )));
    }

    Ok(Array {
        name,
        shape,
        elements: Box::new(Raw {
            bytes,
            number,
            line,
            fortran,
        }),
    })
}

impl Raw {
    fn numbers(&self, range: Range<usize>) -> Result<Vec<f64>> {
        let bytes = self
            .bytes
            .get(range.start * self.number.bytes..range.end * self.number.bytes);
        Ok(self
            .number
            .decode(&bytes.map_err(Error::input)?)
            .unwrap_or_default())
    }

    /// One vector for each stored line.
    fn along(&self, lines: Range<usize>, places: Range<usize>) -> Result<Vec<Vec<f64>>> {
        lines
            .map(|line| {
                self.numbers(line * self.line + places.start..line * self.line + places.end)
            })
            .collect()
    }

    /// One vector for each place in the stored lines, transposed a cacheful at a time.
    fn across(&self, lines: Range<usize>, places: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let mut vectors: Vec<Vec<f64>> = places
            .clone()
            .map(|_| Vec::with_capacity(lines.len()))
            .collect();
        let batch = (65_536 / self.line).max(1);
        for first in lines.clone().step_by(batch) {
            let numbers =
                self.numbers(first * self.line..lines.end.min(first + batch) * self.line)?;
            for (vector, place) in vectors.iter_mut().zip(places.clone()) {
                vector.extend(numbers.chunks_exact(self.line).map(|line| line[place]));
            }
        }
        Ok(vectors)
    }
}

impl Elements for Raw {
    fn bytes(&self) -> usize {
        match &self.bytes {
            Bytes::Memory(bytes) => bytes.len(),
            Bytes::File { .. } => 0,
        }
    }

    fn read(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>> {
        if self.fortran {
            self.along(columns, rows)
        } else {
            self.across(rows, columns)
        }
    }

    fn read_across(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>> {
        if self.fortran {
            self.across(columns, rows)
        } else {
            self.along(rows, columns)
        }
    }
}
