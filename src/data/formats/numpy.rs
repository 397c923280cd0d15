//! NumPy's NPY, which is streamed, and NPZ, whose compressed arrays are unpacked into memory.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::format::{Array, Contents, Format, as_matrix, refuse_beyond_limit};
use super::raw::{self, Bytes, Number};
use crate::error::{Error, Result};

pub struct Numpy;

impl Format for Numpy {
    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"\x93NUMPY") || start.starts_with(b"PK\x03\x04")
    }

    fn open(&self, path: &Path, start: &[u8]) -> Result<Contents> {
        if start.starts_with(b"PK") {
            open_npz(path)
        } else {
            open_npy(path)
        }
    }
}

const MAX_HEADER: usize = 10_000;

/// Reads a header. `data` then supplies what follows it, given the header's length.
fn array<R: Read>(
    name: Option<String>,
    mut reader: R,
    data: impl FnOnce(R, u64) -> Result<Bytes>,
) -> Result<Array> {
    let damaged = |error: std::io::Error| {
        Error::input(format!("the NPY header is damaged or cut off ({error})"))
    };
    let mut header = vec![0; 12];
    reader.read_exact(&mut header).map_err(damaged)?;
    let length = match header[6] {
        1 => 10 + usize::from(u16::from_le_bytes([header[8], header[9]])),
        _ => 12 + u32::from_le_bytes([header[8], header[9], header[10], header[11]]) as usize,
    };

    if !(12..=MAX_HEADER).contains(&length) {
        return Err(Error::input(format!(
            "the NPY header claims {length} bytes; the limit is {MAX_HEADER}"
        )));
    }

    header.resize(length, 0);
    reader.read_exact(&mut header[12..]).map_err(damaged)?;
    let header = npyz::NpyHeader::from_reader(&header[..]).map_err(damaged)?;
    let number = match header.dtype() {
        npyz::DType::Plain(plain) => Some(Number {
            kind: plain.type_char().to_str().chars().next().unwrap_or('?'),
            bytes: plain.size_field() as usize,
            big_endian: plain.endianness() == npyz::Endianness::Big,
        }),
        _ => None,
    };

    let Some(number) = number.filter(|number| number.is_supported()) else {
        let error = Error::input(format!(
            "an array holds {}, not plain real numbers",
            header.dtype().descr()
        ));
        return Ok(Array {
            name,
            shape: [0, 0],
            elements: Box::new(error),
        });
    };

    let fortran = header.order() == npyz::Order::Fortran;
    match as_matrix(header.shape()) {
        Ok(shape) => raw::array(name, shape, number, fortran, data(reader, length as u64)?),
        Err(error) => Ok(Array {
            name,
            shape: [0, 0],
            elements: Box::new(error),
        }),
    }
}

fn open_npy(path: &Path) -> Result<Contents> {
    let file = File::open(path).map_err(Error::input)?;
    let size = file.metadata().map_err(Error::input)?.len();
    let array = array(None, file, |_, offset| {
        Ok(Bytes::File {
            path: path.into(),
            offset,
            len: size - offset,
        })
    })?;
    Ok(Contents {
        arrays: vec![array],
        ..Contents::default()
    })
}

fn open_npz(path: &Path) -> Result<Contents> {
    let damaged = |error: zip::result::ZipError| {
        Error::input(format!("the NPZ archive is damaged or cut off ({error})"))
    };
    let file = File::open(path).map_err(Error::input)?;
    let file_size = file.metadata().map_err(Error::input)?.len();
    let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
    let mut contents = Contents::default();
    let mut unpacked = 0u64;

    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        let Some(name) = entry.name().strip_suffix(".npy").map(String::from) else {
            continue;
        };
        let size = entry.size();
        let start = entry
            .data_start()
            .filter(|_| entry.compression() == zip::CompressionMethod::Stored);
        if start.is_none() {
            unpacked = unpacked.saturating_add(size);
            refuse_beyond_limit(unpacked, "the compressed data")?;
        }
        contents.arrays.push(array(
            Some(name),
            entry.take(size),
            |mut rest, header| match start {
                Some(start) => {
                    let len = size.min(file_size - start) - header;
                    Ok(Bytes::File {
                        path: path.into(),
                        offset: start + header,
                        len,
                    })
                }
                None => {
                    // Reading one byte past the end makes the archive check its checksum.
                    let mut bytes = Vec::new();
                    rest.set_limit(size - header + 1);
                    rest.read_to_end(&mut bytes)
                        .map_err(|error| damaged(error.into()))?;
                    Ok(Bytes::Memory(bytes))
                }
            },
        )?);
    }

    Ok(contents)
}
