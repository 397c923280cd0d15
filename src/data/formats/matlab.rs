//! The numeric arrays of MATLAB's level 5 MAT-files (saved with -v6 or -v7).
//!
//! Written here because the crates for it unpack whatever a file claims before it can be checked.

use std::io::Read;
use std::path::Path;

use super::format::{Array, Contents, Format, as_matrix, refuse_beyond_limit};
use super::raw::{self, Bytes, Number};
use crate::error::{Error, Result};

pub struct Matlab;

impl Format for Matlab {
    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"MATLAB 5")
    }

    fn open(&self, path: &Path, _: &[u8]) -> Result<Contents> {
        open(path)
    }
}

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

/// A run of data elements.
struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

fn cut_off() -> Error {
    Error::input("the MAT-file is damaged or cut off: an element claims more bytes than are left")
}

impl<'a> Elements<'a> {
    fn word(&self, bytes: &[u8], index: usize) -> Result<u32> {
        let word = *bytes.as_chunks::<4>().0.get(index).ok_or_else(cut_off)?;
        Ok(if self.big_endian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        })
    }

    /// The type and the bytes of the next element.
    fn next(&mut self) -> Result<(u32, &'a [u8])> {
        let tag = self.word(self.rest, 0)?;
        // A small element packs its length into the tag.
        let (kind, start, length) = match tag >> 16 {
            0 => (tag, 8, self.word(self.rest, 1)? as usize),
            length => (tag & 0xffff, 4, length as usize),
        };
        let bytes = self.rest.get(start..start + length).ok_or_else(cut_off)?;
        let end = if kind == COMPRESSED {
            start + length
        } else {
            (start + length).next_multiple_of(8)
        };
        self.rest = self.rest.get(end..).unwrap_or_default();
        Ok((kind, bytes))
    }

    fn inflate(&self, bytes: &[u8], unpacked: &mut u64) -> Result<Vec<u8>> {
        let damaged = |error| {
            Error::input(format!(
                "a compressed block of the MAT-file is damaged ({error})"
            ))
        };

        let mut decoder = flate2::read::ZlibDecoder::new(bytes);
        let mut tag = [0; 8];
        decoder.read_exact(&mut tag).map_err(damaged)?;
        let claimed = u64::from(self.word(&tag, 1)?);
        *unpacked += claimed;
        refuse_beyond_limit(*unpacked, "the compressed data")?;
        let mut body = Vec::new();

        // One byte more, to reach the checksum.
        decoder
            .take(claimed + 1)
            .read_to_end(&mut body)
            .map_err(damaged)?;
        Ok(body)
    }

    fn array(&self, body: &[u8]) -> Result<Option<Array>> {
        let mut parts = Elements {
            rest: body,
            big_endian: self.big_endian,
        };

        let flags = self.word(parts.next()?.1, 0)?;
        // Classes from 16 on are objects, which are laid out otherwise.
        if flags & 0xff > 15 {
            return Ok(None);
        }

        let lengths = parts.next()?.1;
        let shape = (0..lengths.len() / 4).map(|axis| self.word(lengths, axis).map(u64::from));
        let shape = as_matrix(&shape.collect::<Result<Vec<u64>>>()?);
        let name = String::from_utf8_lossy(parts.next()?.1).into_owned();
        let is_real = flags & 0xff >= 6 && flags & 0x800 == 0;
        let not_real = || Error::input(format!("`{name}` is not an array of real numbers"));
        let shape = match shape.and_then(|shape| if is_real { Ok(shape) } else { Err(not_real()) })
        {
            _ if name.is_empty() => return Ok(None),
            Ok(shape) => shape,
            Err(error) => {
                return Ok(Some(Array {
                    name: Some(name),
                    shape: [0, 0],
                    elements: Box::new(error),
                }));
            }
        };

        let (kind, data) = parts.next()?;
        let (kind, bytes) = match kind {
            1..=6 => (['u', 'i'][kind as usize % 2], 1 << ((kind - 1) / 2)),
            7 => ('f', 4),
            9 => ('f', 8),
            12 => ('i', 8),
            13 => ('u', 8),
            _ => return Err(not_real()),
        };

        let number = Number {
            kind,
            bytes,
            big_endian: self.big_endian,
        };

        raw::array(
            Some(name),
            shape,
            number,
            true,
            Bytes::Memory(data.to_vec()),
        )
        .map(Some)
    }
}

fn open(path: &Path) -> Result<Contents> {
    refuse_beyond_limit(path.metadata().map_err(Error::input)?.len(), "the MAT-file")?;
    let file = std::fs::read(path).map_err(Error::input)?;
    let (header, rest) = file.split_at_checked(128).ok_or_else(cut_off)?;
    let mut elements = Elements {
        rest,
        big_endian: header.ends_with(b"MI"),
    };

    let mut contents = Contents::default();
    let mut unpacked = 0;
    while !elements.rest.is_empty() {
        let place = format!(
            "variable {}, at byte {}",
            contents.arrays.len() + 1,
            file.len() - elements.rest.len()
        );
        let array = elements.next().and_then(|element| match element {
            (MATRIX, body) => elements.array(body),
            (COMPRESSED, bytes) => elements.array(&elements.inflate(bytes, &mut unpacked)?),
            _ => Ok(None),
        });
        contents
            .arrays
            .extend(array.map_err(|error| error.within(place))?);
    }

    Ok(contents)
}
