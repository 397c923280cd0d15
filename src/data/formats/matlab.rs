//! The numeric arrays of MATLAB's level 5 MAT-files (saved with -v6 or -v7).
//!
//! Written here because the crates for it unpack whatever a file claims before it can be checked.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::array::{Array, HOLDS_COMPLEX, HOLDS_TEXT};
use super::format::{Contents, Format, Request, refuse_beyond_limit};
use super::raw::{Bytes, Number, Stored};
use science::error::{Error, Result};

pub struct Matlab;

impl Format for Matlab {
    fn name(&self) -> &'static str {
        "MATLAB"
    }

    fn recognises(&self, file: &Request) -> bool {
        file.start.starts_with(b"MATLAB 5")
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        open(file.path)
    }
}

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// The classes of arrays. Those from 6 to 15 are numbers.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const SPARSE: u32 = 5;
const COMPLEX_FLAG: u32 = 0x800;

const MAX_ARRAYS: usize = 10_000;
const MAX_DEPTH: usize = 16;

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

    /// Adds an array, or those inside a struct or a cell. These have no names of their own, and take `path`.
    fn add(&self, body: &[u8], path: Option<String>, contents: &mut Contents) -> Result<()> {
        // An empty field has no parts at all.
        if body.is_empty() {
            return Ok(());
        }

        let mut parts = Elements {
            rest: body,
            big_endian: self.big_endian,
        };
        let flags = self.word(parts.next()?.1, 0)?;
        let class = flags & 0xff;
        // Objects are laid out otherwise, and keep their data where only MATLAB finds them.
        if class > 15 {
            contents
                .remarks
                .push("an object (a table, date or function) not read; save plain arrays".into());
            return Ok(());
        }

        let lengths = parts.next()?.1;
        let shape = (0..lengths.len() / 4).map(|axis| self.word(lengths, axis).map(u64::from));
        let shape = shape.collect::<Result<Vec<u64>>>()?;
        let own_name = String::from_utf8_lossy(parts.next()?.1).into_owned();
        let name = path.unwrap_or(own_name);
        if contents.arrays.len() > MAX_ARRAYS || name.matches('/').count() > MAX_DEPTH {
            return Err(Error::input(format!(
                "the file has more than {MAX_ARRAYS} arrays, or structs over {MAX_DEPTH} deep"
            )));
        }

        let array = match class {
            _ if name.is_empty() => return Ok(()),
            CELL | STRUCT => return parts.add_members(class, &name, &shape, contents),
            SPARSE => Array::unreadable(Some(name), &shape, "is sparse; save it with `full`"),
            0..=4 => Array::words(Some(name), HOLDS_TEXT),
            _ if flags & COMPLEX_FLAG != 0 => Array::unreadable(Some(name), &shape, HOLDS_COMPLEX),
            _ => parts.numbers(name, shape)?,
        };
        contents.arrays.push(array);
        Ok(())
    }

    /// The fields of a struct are named as in HDF5, `sol/t`. Several structs or cells are numbered from 1.
    fn add_members(
        &mut self,
        class: u32,
        name: &str,
        shape: &[u64],
        contents: &mut Contents,
    ) -> Result<()> {
        contents.is_revised = true;
        let mut fields = vec![String::new()];
        if class == STRUCT {
            let length = self.next()?.1;
            let length = self.word(length, 0)?.max(1) as usize;
            let field = |name| format!("/{}", String::from_utf8_lossy(name).trim_end_matches('\0'));
            fields = self
                .next()?
                .1
                .chunks(length)
                .take(MAX_ARRAYS)
                .map(field)
                .collect();
        }

        let is_numbered = class == CELL || shape.iter().any(|&length| length != 1);
        for (index, field) in fields.iter().cycle().enumerate() {
            if self.rest.is_empty() {
                break;
            }
            let number = if is_numbered {
                format!("_{}", index / fields.len() + 1)
            } else {
                String::new()
            };
            let body = self.next()?.1;
            let path = format!("{name}{number}{field}");
            if path.len() > 64 * MAX_DEPTH {
                return Err(Error::input("its cells are nested too deep"));
            }
            self.add(body, Some(path), contents)?;
        }
        Ok(())
    }

    fn numbers(&mut self, name: String, shape: Vec<u64>) -> Result<Array> {
        let (kind, data) = self.next()?;
        let (kind, bytes) = match kind {
            1..=6 => (['u', 'i'][kind as usize % 2], 1 << ((kind - 1) / 2)),
            7 => ('f', 4),
            9 => ('f', 8),
            12 => ('i', 8),
            13 => ('u', 8),
            _ => {
                return Err(Error::input(format!(
                    "`{name}` is not an array of real numbers"
                )));
            }
        };

        let number = Number {
            kind,
            bytes,
            big_endian: self.big_endian,
        };
        let bytes = Arc::new(Bytes::Memory(data.to_vec()));
        Stored {
            bytes,
            shape,
            is_fortran: true,
            record: None,
        }
        .array(Some(name), number)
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
        let added = elements.next().and_then(|element| match element {
            (MATRIX, body) => elements.add(body, None, &mut contents),
            (COMPRESSED, bytes) => elements.add(
                &elements.inflate(bytes, &mut unpacked)?,
                None,
                &mut contents,
            ),
            _ => Ok(()),
        });
        added.map_err(|error| error.within(place))?;
    }

    Ok(contents)
}
