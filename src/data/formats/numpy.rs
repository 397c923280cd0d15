//! NumPy's NPY, which is streamed, and NPZ, whose compressed arrays are unpacked into memory.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use npyz::DType;

use super::array::{Array, HOLDS_COMPLEX, HOLDS_TEXT, Role};
use super::format::{Contents, Format, Request, refuse_beyond_limit};
use super::raw::{Bytes, Number, Stored};
use crate::data::calendar::Calendar;
use science::error::{Error, Result};

const MAX_HEADER: usize = 10_000;

pub struct Numpy;

impl Format for Numpy {
    fn name(&self) -> &'static str {
        "NumPy"
    }

    fn recognises(&self, file: &Request) -> bool {
        file.start.starts_with(b"\x93NUMPY") || file.start.starts_with(b"PK\x03\x04")
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        if file.start.starts_with(b"PK") {
            open_npz(file.path)
        } else {
            open_npy(file.path)
        }
    }
}

/// A header and its length.
fn read_header(reader: &mut impl Read) -> Result<(npyz::NpyHeader, u64)> {
    let damaged = |error| Error::input(format!("the NPY header is damaged or cut off ({error})"));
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
    // The parser's time doubles with each level of brackets.
    let depths = header[10..].iter().scan(0, |depth, byte| {
        *depth += i32::from(b"([{".contains(byte)) - i32::from(b")]}".contains(byte));
        Some(*depth)
    });
    if depths.max() > Some(8) {
        return Err(Error::input(
            "the NPY header is damaged, or its records are nested too deep",
        ));
    }

    let header = npyz::NpyHeader::from_reader(&in_ascii(&header)[..]).map_err(damaged)?;
    Ok((header, length as u64))
}

/// The header as one of version 2 with Python's escapes. Versions 1 and 2 spell names in Latin-1, and 3 in UTF-8.
fn in_ascii(header: &[u8]) -> Vec<u8> {
    if header[10..].is_ascii() {
        return header.into();
    }
    let text: String = match header[6] {
        1 => header[10..].iter().map(|&byte| char::from(byte)).collect(),
        2 => header[12..].iter().map(|&byte| char::from(byte)).collect(),
        _ => String::from_utf8_lossy(&header[12..]).into(),
    };
    let escaped = |c: char| match c.is_ascii() {
        true => c.to_string(),
        false => format!("\\U{:08x}", u32::from(c)),
    };
    let text: String = text.chars().map(escaped).collect();
    let length = (text.len() as u32).to_le_bytes();
    [&header[..6], &[2, 0], &length, text.as_bytes()].concat()
}

/// Adds an array, or one for each field of its records.
fn add(
    contents: &mut Contents,
    name: Option<String>,
    header: &npyz::NpyHeader,
    bytes: Bytes,
) -> Result<()> {
    let whole = Stored {
        bytes: Arc::new(bytes),
        shape: header.shape().to_vec(),
        is_fortran: header.order() == npyz::Order::Fortran,
        record: None,
    };
    let dtype = header.dtype();
    let (DType::Record(fields), Some(stride)) = (&dtype, dtype.num_bytes()) else {
        contents.arrays.push(array(name, &dtype, whole)?);
        return Ok(());
    };

    contents.is_revised = true;
    contents.is_table = name.is_none() && whole.shape.len() == 1;
    let mut offset = 0;
    for field in fields {
        let mut stored = whole.clone();
        let mut inner = &field.dtype;
        let mut count = 1usize;
        while let DType::Array(length, element) = inner {
            stored.shape.push(*length);
            count = count.saturating_mul(*length as usize);
            inner = element;
        }
        stored.record = Some(super::raw::Record {
            offset,
            stride,
            count,
        });
        offset += field.dtype.num_bytes().unwrap_or(0);

        // Padding has no name.
        if !field.name.is_empty() {
            let prefix = name
                .as_ref()
                .map_or(String::new(), |name| format!("{name}/"));
            contents
                .arrays
                .push(array(Some(prefix + &field.name), inner, stored)?);
        }
    }
    Ok(())
}

fn array(name: Option<String>, dtype: &DType, stored: Stored) -> Result<Array> {
    let unreadable = |reason: &str| Ok(Array::unreadable(name.clone(), &stored.shape, reason));
    let DType::Plain(plain) = dtype else {
        return unreadable("holds nested records or objects, not plain real numbers");
    };
    if stored.is_fortran && stored.record.is_some_and(|record| record.count > 1) {
        return unreadable(
            "holds arrays inside records in Fortran order; save it with `numpy.ascontiguousarray`",
        );
    }

    let (kind, role) = match plain.type_char().to_str().chars().next().unwrap_or('?') {
        kind @ ('f' | 'i' | 'u') => (kind, Role::Values),
        'M' | 'm' => ('i', Role::Dates),
        'c' => return unreadable(HOLDS_COMPLEX),
        'O' => {
            return unreadable(
                "holds pickled objects, not plain real numbers; save each array by itself",
            );
        }
        _ => return Ok(Array::words(name, HOLDS_TEXT)),
    };
    let number = Number {
        kind,
        bytes: plain.size_field() as usize,
        big_endian: plain.endianness() == npyz::Endianness::Big,
    };
    if !number.is_supported() {
        return unreadable(&format!(
            "holds {}, not plain real numbers; save it as float64",
            dtype.descr()
        ));
    }

    // Dates are described as '<M8[ns]'.
    let description = dtype.descr();
    let unit = description
        .split_once("M8[")
        .and_then(|(_, rest)| rest.split(']').next());
    let array = stored.array(name, number)?.with_role(role);
    Ok(array.with_calendar(unit.and_then(Calendar::unix_in)))
}

fn open_npy(path: &Path) -> Result<Contents> {
    let mut file = File::open(path).map_err(Error::input)?;
    let size = file.metadata().map_err(Error::input)?.len();
    let (header, offset) = read_header(&mut file)?;
    let mut contents = Contents::default();
    let len = size - offset;

    // `numpy.save` on one open file writes array after array, and a reader sees only the first.
    let element = header.dtype().num_bytes().map(|bytes| bytes as u64);
    let used = element.map(|bytes| {
        header
            .shape()
            .iter()
            .fold(bytes, |all, &n| all.saturating_mul(n))
    });
    if let Some(used) = used.filter(|&used| used < len) {
        contents.remarks.push(format!(
            "{} bytes after the end of the array not read",
            len - used
        ));
    }

    add(
        &mut contents,
        None,
        &header,
        Bytes::File {
            path: path.into(),
            offset,
            len,
        },
    )?;
    Ok(contents)
}

fn open_npz(path: &Path) -> Result<Contents> {
    let damaged = |error: zip::result::ZipError| {
        Error::input(format!("the NPZ archive is damaged or cut off ({error})"))
    };
    let file = File::open(path).map_err(Error::input)?;
    let file_size = file.metadata().map_err(Error::input)?.len();
    let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
    if !archive.file_names().any(|name| name.ends_with(".npy")) {
        return Err(Error::input(
            "this is a ZIP archive, but neither NPZ nor XLSX; unpack it, or save a spreadsheet as XLSX or CSV",
        ));
    }

    let mut contents = Contents::default();
    let mut unpacked = 0u64;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        let Some(name) = entry.name().strip_suffix(".npy").map(String::from) else {
            contents
                .remarks
                .push(format!("`{}` in the archive not read", entry.name()));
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

        let mut entry = entry.take(size);
        let (header, length) = read_header(&mut entry)?;
        let bytes = match start {
            Some(start) => Bytes::File {
                path: path.into(),
                offset: start + length,
                len: size.min(file_size - start) - length,
            },
            None => {
                // Reading one byte past the end makes the archive check its checksum.
                let mut bytes = Vec::new();
                entry.set_limit(size - length + 1);
                entry
                    .read_to_end(&mut bytes)
                    .map_err(|error| damaged(error.into()))?;
                Bytes::Memory(bytes)
            }
        };
        add(&mut contents, Some(name), &header, bytes)?;
    }

    Ok(contents)
}
