//! The container of Blosc 1, which is the default of Zarr 2. See `README_CHUNK_FORMAT.rst` of c-blosc.
//!
//! It only cuts a chunk into blocks and shuffles them; the compressors inside are those that Parquet needs anyway.

use std::io::{Error, Read, Result};

/// Those of the compressors inside that are read.
pub const COMPRESSORS: [&str; 4] = ["lz4", "lz4hc", "zlib", "zstd"];

const HEADER: usize = 16;
const BYTE_SHUFFLE: u8 = 0x01;
const STORED: u8 = 0x02;
const BIT_SHUFFLE: u8 = 0x04;
const NOT_SPLIT: u8 = 0x10;

fn word(bytes: &[u8], at: usize) -> Result<usize> {
    let word = bytes
        .get(at..)
        .and_then(<[u8]>::first_chunk)
        .ok_or_else(cut_off)?;
    Ok(u32::from_le_bytes(*word) as usize)
}

fn cut_off() -> Error {
    Error::other("Blosc's lengths do not fit it")
}

pub fn decode(bytes: &[u8], limit: usize) -> Result<Vec<u8>> {
    let (size, block_size) = (word(bytes, 4)?, word(bytes, 8)?);
    let (flags, element) = (bytes[2], usize::from(bytes[3]).max(1));
    if size > limit || block_size == 0 {
        return Err(cut_off());
    }
    if flags & STORED != 0 {
        return Ok(bytes.get(HEADER..HEADER + size).ok_or_else(cut_off)?.into());
    }

    let mut all = Vec::with_capacity(size);
    for index in 0..size.div_ceil(block_size) {
        let length = block_size.min(size - all.len());
        // A whole block is compressed as one stream for each byte of a number.
        let is_split = flags & NOT_SPLIT == 0
            && length == block_size
            && element <= 16
            && length / element >= 128;
        let streams = if is_split { element } else { 1 };

        let mut block = Vec::with_capacity(length);
        let mut at = word(bytes, HEADER + 4 * index)?;
        for _ in 0..streams {
            let end = at + 4 + word(bytes, at)?;
            let packed = bytes.get(at + 4..end).ok_or_else(cut_off)?;
            block.extend(stream(flags >> 5, packed, length / streams)?);
            at = end;
        }
        if block.len() != length {
            return Err(cut_off());
        }
        all.extend(match flags {
            _ if flags & BYTE_SHUFFLE != 0 => unshuffled(&block, element),
            _ if flags & BIT_SHUFFLE != 0 => bits_unshuffled(block, element),
            _ => block,
        });
    }
    Ok(all)
}

fn stream(compressor: u8, packed: &[u8], length: usize) -> Result<Vec<u8>> {
    match compressor {
        _ if packed.len() == length => Ok(packed.into()),
        1 => lz4::block::decompress(packed, i32::try_from(length).ok()),
        3 => {
            let mut bytes = Vec::new();
            let mut decoder = flate2::read::ZlibDecoder::new(packed).take(length as u64);
            decoder.read_to_end(&mut bytes).map(|_| bytes)
        }
        4 => zstd::bulk::decompress(packed, length),
        _ => Err(Error::other(
            "Blosc names another compressor than the array does",
        )),
    }
}

/// Gathers the bytes of each number of this `size`. What is left over stays in its place.
pub fn unshuffled(bytes: &[u8], size: usize) -> Vec<u8> {
    let mut gathered = bytes.to_vec();
    let count = bytes.len() / size.max(1);
    for (byte, plane) in bytes
        .chunks_exact(count.max(1))
        .take(size.min(size * count))
        .enumerate()
    {
        for (number, &value) in gathered.chunks_exact_mut(size).zip(plane) {
            number[byte] = value;
        }
    }
    gathered
}

/// The same for bits. Blosc shuffles them only if the numbers come in eights.
fn bits_unshuffled(bytes: Vec<u8>, size: usize) -> Vec<u8> {
    let count = bytes.len() / size;
    if count == 0 || !count.is_multiple_of(8) {
        return bytes;
    }
    let mut gathered = [&vec![0; count * size], &bytes[count * size..]].concat();
    for (bit, plane) in bytes[..count * size].chunks_exact(count / 8).enumerate() {
        for number in 0..count {
            gathered[number * size + bit / 8] |=
                (plane[number / 8] >> (number % 8) & 1) << (bit % 8);
        }
    }
    gathered
}
