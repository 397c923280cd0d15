//! Undoes the steps by which Zarr and HDF5 pack the bytes of a chunk.

use std::io::Read;

use super::blosc;
use science::error::{Error, Result};

#[derive(Clone, Copy)]
pub enum Codec {
    Zstd,
    Zlib,
    Gzip,
    Blosc,
    /// One block behind its length, as numcodecs writes it.
    Lz4,
    /// The first bytes of all numbers of this size, then their second bytes, and so on.
    Shuffle(usize),
    /// A checksum in the last four bytes.
    Crc32c,
    Fletcher32,
}

/// `codecs` are in the order of writing. No step may yield much more than the `size` that is expected in the end.
pub fn decode(codecs: &[Codec], mut bytes: Vec<u8>, size: usize) -> Result<Vec<u8>> {
    let limit = size + size / 8 + 1024;
    for codec in codecs.iter().rev() {
        bytes = codec
            .undo(bytes, limit)
            .map_err(|error| Error::input(format!("a chunk is damaged or cut off ({error})")))?;
    }
    Ok(bytes)
}

impl Codec {
    fn undo(self, mut bytes: Vec<u8>, limit: usize) -> std::io::Result<Vec<u8>> {
        let unpack = |reader: &mut dyn Read| {
            let mut unpacked = Vec::new();
            reader
                .take(limit as u64)
                .read_to_end(&mut unpacked)
                .map(|_| unpacked)
        };
        let too_short = || std::io::Error::other("it is too short");
        match self {
            Self::Zstd => zstd::bulk::decompress(&bytes, limit),
            Self::Zlib => unpack(&mut flate2::read::ZlibDecoder::new(&bytes[..])),
            Self::Gzip => unpack(&mut flate2::read::MultiGzDecoder::new(&bytes[..])),
            Self::Blosc => blosc::decode(&bytes, limit),
            Self::Lz4 => {
                let (length, block) = bytes.split_first_chunk().ok_or_else(too_short)?;
                let length = (u32::from_le_bytes(*length) as usize).min(limit);
                lz4::block::decompress(block, i32::try_from(length).ok())
            }
            Self::Shuffle(size) => Ok(blosc::unshuffled(&bytes, size)),
            Self::Crc32c | Self::Fletcher32 => {
                let (body, stated) = bytes.split_last_chunk().ok_or_else(too_short)?;
                let found = if matches!(self, Self::Crc32c) {
                    crc32c(body)
                } else {
                    fletcher32(body)
                };
                if found != u32::from_le_bytes(*stated) {
                    return Err(std::io::Error::other("its checksum is wrong"));
                }
                bytes.truncate(body.len());
                Ok(bytes)
            }
        }
    }
}

/// Castagnoli's checksum (RFC 3720).
fn crc32c(bytes: &[u8]) -> u32 {
    let divided =
        |byte: usize| (0..8).fold(byte as u32, |sum, _| (sum >> 1) ^ ((sum & 1) * 0x82f6_3b78));
    let table: [u32; 256] = std::array::from_fn(divided);
    !bytes.iter().fold(!0, |sum: u32, &byte| {
        (sum >> 8) ^ table[usize::from(sum as u8 ^ byte)]
    })
}

/// Fletcher's checksum of big-endian words, with the carries added back as HDF5 does.
fn fletcher32(bytes: &[u8]) -> u32 {
    let add = |sum: u32, more: u32| ((sum + more) & 0xffff) + ((sum + more) >> 16);
    let (low, high) = bytes.chunks(2).fold((0, 0), |(low, high), word| {
        let low = add(
            low,
            u32::from(word[0]) << 8 | u32::from(*word.get(1).unwrap_or(&0)),
        );
        (low, add(high, low))
    });
    high << 16 | low
}
