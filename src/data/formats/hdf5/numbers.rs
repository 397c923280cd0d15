//! Reads the numbers of a data set that has storage of its own.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use hdf5_pure::{Dataset, Datatype, DatatypeByteOrder};

use super::objects::{Hdf5File, Object, damaged};
use crate::data::formats::bands::ReadSlabs;
use crate::data::formats::chunks::chunked;
use crate::data::formats::codecs::{self, Codec};
use crate::data::formats::format::refuse_beyond_limit;
use crate::data::formats::raw::Number;
use science::error::{Error, Result};

const DEFLATE: u16 = 1;
const SHUFFLE: u16 = 2;
const FLETCHER32: u16 = 3;
const ZSTD: u16 = 32015;
/// The filters that the library undoes: those above but the last, scale-offset and LZF.
const OF_THE_LIBRARY: [u16; 5] = [DEFLATE, SHUFFLE, FLETCHER32, 6, 32000];
/// Other filters, by their registered numbers.
const UNREAD: [(u16, &str); 9] = [
    (4, "szip"),
    (5, "n-bit"),
    (307, "bzip2"),
    (32001, "Blosc"),
    (32004, "LZ4"),
    (32008, "bitshuffle"),
    (32013, "ZFP"),
    (32017, "SZ"),
    (32026, "Blosc2"),
];

/// Where a number stands in each element of a data set.
#[derive(Clone, Copy)]
pub struct Field {
    pub number: Number,
    pub offset: usize,
    pub stride: usize,
}

impl Field {
    /// Of a data set of plain numbers.
    pub fn whole(datatype: &Datatype) -> Option<Self> {
        let (kind, size, order) = match datatype {
            Datatype::FloatingPoint {
                size, byte_order, ..
            } => ('f', size, byte_order),
            Datatype::FixedPoint {
                size,
                byte_order,
                layout,
            } => (if layout.signed { 'i' } else { 'u' }, size, byte_order),
            _ => return None,
        };
        let number = Number {
            kind,
            bytes: *size as usize,
            big_endian: *order == DatatypeByteOrder::BigEndian,
        };
        number.is_supported().then_some(Self {
            number,
            offset: 0,
            stride: number.bytes,
        })
    }

    fn fills_element(self) -> bool {
        self.stride == self.number.bytes
    }

    pub fn decode(self, elements: &[u8]) -> Vec<f64> {
        match self.fills_element() {
            true => self.number.decode(elements).unwrap_or_default(),
            false => self.number.decode_field(elements, self.offset, self.stride),
        }
    }
}

/// Its slabs along the first stored axis. An error continues the data set's name.
pub fn slabs(
    file: &Arc<Hdf5File>,
    path: &str,
    object: &Object,
    field: Field,
) -> Result<Box<dyn ReadSlabs>> {
    let dataset = &object.dataset;
    if object.is_external() {
        return Err(Error::input(
            "has external storage, which is not read; `h5repack -l CONTI` copies its numbers into the file",
        ));
    }
    let filters = dataset.filters();
    let has_zstd = filters.contains(&ZSTD);
    let known = if has_zstd {
        &[DEFLATE, SHUFFLE, FLETCHER32, ZSTD][..]
    } else {
        &OF_THE_LIBRARY
    };
    if let Some(filter) = filters.iter().find(|filter| !known.contains(filter)) {
        let name = UNREAD.iter().find(|known| known.0 == *filter);
        return Err(Error::input(format!(
            "is packed with the filter {}, which is not read; convert it with `h5repack -f GZIP=4`",
            name.map_or(filter.to_string(), |known| known.1.into())
        )));
    }
    let shape = dataset.shape().map_err(damaged)?;
    check_storage(dataset, &shape, file.file.file_size())?;
    if has_zstd {
        return by_chunks(file, dataset, &shape, field);
    }

    let (file, path) = (file.clone(), path.to_string());
    let count = shape.first().map_or(1, |&count| count as usize);
    let is_plain =
        field.fills_element() && Field::whole(&dataset.datatype().map_err(damaged)?).is_some();
    let is_converted = is_plain && (field.number.kind, field.number.bytes) != ('f', 2);
    Ok(Box::new(move |slabs: Range<usize>| {
        let dataset = file.file.dataset(&path).map_err(damaged)?;
        let (first, length) = (slabs.start as u64, slabs.len() as u64);
        let numbers = match (is_converted, slabs.len() == count) {
            (true, true) => dataset.read_f64(),
            (true, false) => dataset.read_f64_rows(first, length),
            (false, _) => dataset
                .read_raw_rows(first, length)
                .map(|bytes| field.decode(&bytes)),
        };
        numbers.map_err(damaged)
    }))
}

/// For filters that the library lacks. It still finds the chunks.
fn by_chunks(
    file: &Arc<Hdf5File>,
    dataset: &Dataset,
    shape: &[u64],
    field: Field,
) -> Result<Box<dyn ReadSlabs>> {
    let sizes = |lengths: &[u64]| Vec::from_iter(lengths.iter().map(|&length| length as usize));
    let chunk = sizes(&dataset.chunk_shape().map_err(damaged)?.unwrap_or_default());
    let codec = |filter: u16| match filter {
        DEFLATE => Codec::Zlib,
        SHUFFLE => Codec::Shuffle(field.stride),
        FLETCHER32 => Codec::Fletcher32,
        _ => Codec::Zstd,
    };
    let codecs = Vec::from_iter(dataset.filters().into_iter().map(codec));
    let chunks = dataset.chunks().map_err(damaged)?.into_iter();
    let by_corner: HashMap<_, _> = chunks.map(|own| (sizes(&own.offset), own)).collect();

    let (file, lengths) = (file.clone(), chunk.clone());
    let load = move |at: &[usize]| {
        let corner = Vec::from_iter(
            at.iter()
                .zip(&lengths)
                .map(|(index, length)| index * length),
        );
        let lacking = || Error::input(format!("the chunk at {corner:?} is missing or cut off"));
        let own = by_corner.get(&corner).ok_or_else(lacking)?;
        let bytes = file
            .source
            .bytes(own.address, own.storage_size)
            .ok_or_else(lacking)?;
        // The writer skips a filter that would not shrink the chunk.
        let applied = codecs
            .iter()
            .zip(0..32)
            .filter(|(_, bit)| own.filter_mask >> bit & 1 == 0);
        let applied = Vec::from_iter(applied.map(|(&codec, _)| codec));
        let size = lengths.iter().product::<usize>() * field.stride;
        Ok(field.decode(&codecs::decode(&applied, bytes, size)?))
    };
    Ok(Box::new(chunked(&sizes(shape), &chunk, load)?))
}

/// Refuses a data set that was declared but not written in full, which would read as zeros.
fn check_storage(dataset: &Dataset, shape: &[u64], file_size: u64) -> Result<()> {
    let element = dataset.element_size().unwrap_or(8);
    let bytes = |shape: &[u64]| shape.iter().fold(element, |all, &n| all.saturating_mul(n));

    let is_whole = match dataset.chunk_shape().map_err(damaged)? {
        Some(chunk) => {
            refuse_beyond_limit(bytes(&chunk), "has a chunk that")?;
            let counts = shape
                .iter()
                .zip(&chunk)
                .map(|(n, chunk)| n.div_ceil(*chunk.max(&1)));
            let needed = counts.fold(1u64, u64::saturating_mul);
            dataset.chunks().map_err(damaged)?.len() as u64 >= needed
        }
        None => {
            let unwritten = matches!(
                dataset.layout(),
                Ok(hdf5_pure::Layout::Contiguous { address: None, .. })
            );
            !unwritten && bytes(shape) <= file_size
        }
    };

    if is_whole {
        Ok(())
    } else {
        Err(Error::input(format!(
            "claims the shape {shape:?}, more than the file holds"
        )))
    }
}
