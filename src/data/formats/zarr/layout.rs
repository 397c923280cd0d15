//! How the file of one chunk becomes its numbers.

use crate::data::formats::array::product;
use crate::data::formats::chunks::{counts, paste};
use crate::data::formats::codecs::{self, Codec};
use crate::data::formats::raw::Number;
use science::error::{Error, Result};
use science::state::grid::indices;

pub struct Layout {
    pub chunk: Vec<usize>,
    /// What a chunk holds if it is not stored.
    pub fill: f64,
    /// The chunk's axes in the order of storage, the slowest first.
    pub order: Vec<usize>,
    pub packing: Packing,
    pub codecs: Vec<Codec>,
}

pub enum Packing {
    Numbers(Number),
    /// Smaller chunks, and an index with the offset and the length of each.
    Shard {
        inner: Box<Layout>,
        has_checksum: bool,
        is_index_first: bool,
    },
}

impl Layout {
    /// With the last axis fastest.
    pub fn decode(&self, bytes: Option<Vec<u8>>) -> Result<Vec<f64>> {
        let size = product(&self.chunk);
        let Some(bytes) = bytes else {
            return Ok(vec![self.fill; size]);
        };
        let stored = match &self.packing {
            Packing::Numbers(number) => {
                let bytes = codecs::decode(&self.codecs, bytes, size * number.bytes)?;
                number
                    .decode(&bytes)
                    .filter(|numbers| numbers.len() == size)
                    .ok_or_else(damaged)?
            }
            Packing::Shard {
                inner,
                has_checksum,
                is_index_first,
            } => {
                let counts = counts(&self.chunk, &inner.chunk);
                let length = 16 * product(&counts) + 4 * usize::from(*has_checksum);
                let start = if *is_index_first {
                    0
                } else {
                    bytes.len().saturating_sub(length)
                };
                let index = bytes.get(start..start + length).ok_or_else(damaged)?;
                let checks = Vec::from_iter(has_checksum.then_some(Codec::Crc32c));
                self.unshard(
                    inner,
                    &codecs::decode(&checks, index.into(), length)?,
                    &bytes,
                )?
            }
        };
        Ok(self.in_order(stored))
    }

    fn unshard(&self, inner: &Self, index: &[u8], bytes: &[u8]) -> Result<Vec<f64>> {
        let counts = counts(&self.chunk, &inner.chunk);
        let mut numbers = vec![0.0; product(&self.chunk)];
        for (place, entry) in index
            .as_chunks::<8>()
            .0
            .as_chunks::<2>()
            .0
            .iter()
            .enumerate()
        {
            let own = match entry.map(u64::from_le_bytes) {
                [u64::MAX, u64::MAX] => None,
                [offset, length] => {
                    let own = bytes.get(offset as usize..offset.saturating_add(length) as usize);
                    Some(own.ok_or_else(damaged)?.to_vec())
                }
            };
            let at = indices(place, &counts).into_iter().zip(&inner.chunk);
            let corner = Vec::from_iter(at.map(|(index, length)| index * length));
            paste(
                &mut numbers,
                &self.chunk,
                &corner,
                &inner.decode(own)?,
                &inner.chunk,
            );
        }
        Ok(numbers)
    }

    fn in_order(&self, stored: Vec<f64>) -> Vec<f64> {
        if self.order.is_sorted() {
            return stored;
        }
        let number = |place: usize| {
            let at = indices(place, &self.chunk);
            stored[self
                .order
                .iter()
                .fold(0, |stored, &axis| stored * self.chunk[axis] + at[axis])]
        };
        (0..stored.len()).map(number).collect()
    }
}

fn damaged() -> Error {
    Error::input("the chunk is damaged or cut off")
}
