//! Arrays of binary numbers, in memory or in a file.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::array::{Array, Elements, product, squeezed};
use super::storage::Order;
use science::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Number {
    /// `f`, `i` or `u`, as in NumPy.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Number {
    pub fn decode(self, bytes: &[u8]) -> Option<Vec<f64>> {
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
            ('f', 2) => {
                let bits: Vec<f64> = each!(u16);
                bits.iter()
                    .map(|&bits| half::f16::from_bits(bits as u16).to_f64())
                    .collect()
            }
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

    /// The number at `offset` in each record of `stride` bytes.
    pub fn decode_field(self, records: &[u8], offset: usize, stride: usize) -> Vec<f64> {
        let field = |record| <[u8]>::get(record, offset..offset.saturating_add(self.bytes));
        let fields: Vec<&[u8]> = records.chunks(stride.max(1)).filter_map(field).collect();
        self.decode(&fields.concat()).unwrap_or_default()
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

/// Where an array stands in each record of a larger one.
#[derive(Clone, Copy)]
pub struct Record {
    pub offset: usize,
    /// The size of a record in bytes.
    pub stride: usize,
    /// How many of the array's numbers each record holds.
    pub count: usize,
}

/// Where an array's numbers are.
#[derive(Clone)]
pub struct Stored {
    pub bytes: Arc<Bytes>,
    pub shape: Vec<u64>,
    pub is_fortran: bool,
    pub record: Option<Record>,
}

impl Stored {
    /// Refuses a header that claims more data than there is.
    pub fn array(self, name: Option<String>, number: Number) -> Result<Array> {
        let held = match &*self.bytes {
            Bytes::Memory(bytes) => bytes.len(),
            Bytes::File { len, .. } => *len as usize,
        };
        let whole = match self.record {
            Some(Record { stride, count, .. }) => (held / stride.max(1)).saturating_mul(count),
            None => held / number.bytes,
        };

        let axes = squeezed(&self.shape);
        if product(&axes) > whole {
            let rows = axes.first().copied().unwrap_or(1);
            let columns = product(axes.get(1..).unwrap_or_default());
            let (row, column) = match self.is_fortran {
                true => (whole % rows, whole / rows),
                false => (whole / columns, whole % columns),
            };
            return Err(Error::input(format!(
                "the file is cut off at row {}, column {} of an array that claims {rows} × {columns} numbers",
                row + 1,
                column + 1
            )));
        }

        let order = Order {
            axes,
            is_fortran: self.is_fortran,
        };
        let raw = Raw {
            bytes: self.bytes,
            record: self.record,
            number,
            order,
        };
        Ok(Array::new(name, &self.shape, raw))
    }
}

struct Raw {
    bytes: Arc<Bytes>,
    record: Option<Record>,
    number: Number,
    order: Order,
}

impl Raw {
    /// A run of the numbers, in the order of storage.
    fn numbers(&self, range: Range<usize>) -> Result<Vec<f64>> {
        let size = self.number.bytes;
        let Some(Record {
            offset,
            stride,
            count,
        }) = self.record
        else {
            let bytes = self
                .bytes
                .get(range.start * size..range.end * size)
                .map_err(Error::input)?;
            return Ok(self.number.decode(&bytes).unwrap_or_default());
        };

        let first = range.start / count;
        let records = self
            .bytes
            .get(first * stride..range.end.div_ceil(count) * stride)
            .map_err(Error::input)?;
        let fields: Vec<&[u8]> = records
            .chunks(stride)
            .map(|record| &record[offset..][..count * size])
            .collect();
        let wanted = &fields.concat()[(range.start - first * count) * size..][..range.len() * size];
        Ok(self.number.decode(wanted).unwrap_or_default())
    }
}

impl Elements for Raw {
    fn bytes(&self) -> usize {
        match &*self.bytes {
            Bytes::Memory(bytes) => bytes.len() / Arc::strong_count(&self.bytes),
            Bytes::File { .. } => 0,
        }
    }

    fn read(&self, along: usize, samples: Range<usize>, places: &[usize]) -> Result<Vec<Vec<f64>>> {
        let view = self.order.view(along, places);
        view.read(samples, |range| self.numbers(range).map(Cow::Owned))
    }
}
