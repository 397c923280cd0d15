//! Formats that are recognised only to be refused by name, with a way to convert them.

use super::format::{Contents, Format, Request};
use science::error::{Error, Result};

/// Where a signature stands, the signature, what the file is, and what to do.
const KNOWN: &[(usize, &[u8], &str, &str)] = &[
    (
        0,
        b"version https://git-lfs",
        "a Git LFS pointer, not the data",
        "fetch them with `git lfs pull`",
    ),
    (
        0,
        b"/annex/objects/",
        "a git-annex pointer, not the data",
        "fetch them with `git annex get`",
    ),
    (
        0,
        b"BZh9",
        "compressed with bzip2",
        "unpack it with `bunzip2`",
    ),
    (
        0,
        b"\xfd7zXZ",
        "compressed with xz",
        "unpack it with `unxz`",
    ),
    (
        0,
        b"\x28\xb5\x2f\xfd",
        "compressed with Zstandard",
        "unpack it with `unzstd`",
    ),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", "unpack it with `7z x`"),
    (257, b"ustar", "a tar archive", "unpack it with `tar xf`"),
    (
        0,
        b"\xd0\xcf\x11\xe0",
        "an Excel 97 workbook, or one with a password",
        "save it as XLSX or CSV",
    ),
    (
        0,
        b"ARROW1",
        "Arrow IPC (Feather)",
        "convert it with `pandas.read_feather(…).to_parquet(…)`",
    ),
    (
        0,
        b"\x80\x02",
        "a Python pickle",
        "save its arrays with `numpy.savez`",
    ),
    (
        0,
        b"\x80\x03",
        "a Python pickle",
        "save its arrays with `numpy.savez`",
    ),
    (
        0,
        b"\x80\x04",
        "a Python pickle",
        "save its arrays with `numpy.savez`",
    ),
    (
        0,
        b"\x80\x05",
        "a Python pickle",
        "save its arrays with `numpy.savez`",
    ),
    (0, b"RDX", "R data", "save it with `write.csv`"),
    (0, b"X\n\0\0\0", "R data", "save it with `write.csv`"),
    (0, b"GRIB", "GRIB", "convert it with `cdo -f nc copy`"),
    (0, b"\x0e\x03\x13\x01", "HDF4", "convert it with `h4toh5`"),
    (
        0,
        b"SIMPLE  =",
        "FITS",
        "read it with astropy and save it with `numpy.save`",
    ),
    (
        0,
        b"TDSm",
        "LabVIEW's TDMS",
        "convert it with npTDMS' `as_hdf`",
    ),
    (
        8,
        b"WAVE",
        "a WAV file",
        "read it with `scipy.io.wavfile` and save it with `numpy.save`",
    ),
    (
        0,
        b"SQLite format 3",
        "an SQLite database",
        "export the table with `sqlite3 -csv -header`",
    ),
    (
        0,
        b"Octave-1-",
        "Octave's binary format",
        "save it with `save -v7`",
    ),
    (
        0,
        b"# vtk DataFile",
        "VTK",
        "read it with meshio and save the samples with `numpy.save`",
    ),
    (0, b"<?xml", "XML", "export the table as CSV"),
    (
        0,
        b"<!DOCTYPE",
        "a web page, not the data",
        "download the file itself",
    ),
    (
        0,
        b"<!doctype",
        "a web page, not the data",
        "download the file itself",
    ),
    (
        0,
        b"<html",
        "a web page, not the data",
        "download the file itself",
    ),
    (0, b"%PDF", "a PDF document", "export the table as CSV"),
    (
        0,
        b"{\"",
        "JSON",
        "convert it with `pandas.read_json(…).to_csv(…)`",
    ),
    (
        0,
        b"[{",
        "JSON",
        "convert it with `pandas.read_json(…).to_csv(…)`",
    ),
];

pub struct Unread;

impl Format for Unread {
    fn name(&self) -> &'static str {
        "a format that is not read"
    }

    fn recognises(&self, file: &Request) -> bool {
        identify(file.start).is_some()
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        let (what, remedy) = identify(file.start).unwrap_or_default();
        Err(Error::input(format!("this is {what}; {remedy}")))
    }
}

fn identify(start: &[u8]) -> Option<(&'static str, &'static str)> {
    if is_matlab_4(start) {
        return Some(("a MAT-file of version 4", "save it again with `save -v7`"));
    }

    if is_auto_solution(start) {
        return Some((
            "a solution file of AUTO",
            "export each orbit with its `writeRawFilename`, and give the period with `period`",
        ));
    }

    let stands = |at: usize, signature| {
        start
            .get(at..)
            .is_some_and(|rest| rest.starts_with(signature))
    };
    let known = KNOWN.iter().find(|known| stands(known.0, known.1))?;
    Some((known.2, known.3))
}

/// A solution opens with 12 or 16 whole numbers, of which the eighth counts the numbers in each point. The points
/// follow, 7 numbers to a line.
fn is_auto_solution(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let mut lines = text.lines().map(str::split_whitespace);
    let (Some(header), Some(point)) = (lines.next(), lines.next()) else {
        return false;
    };
    let header: Option<Vec<i64>> = header.map(|word| word.parse().ok()).collect();
    let point = Vec::from_iter(point);
    header.is_some_and(|header| {
        [12, 16].contains(&header.len())
            && point.len() as i64 == header[7].min(7)
            && point.iter().all(|word| word.contains('.'))
    })
}

/// It has no signature, but starts with a type code, rows, columns, a flag and the length of a name that ends in 0.
fn is_matlab_4(start: &[u8]) -> bool {
    let Some(header) = start.as_chunks::<4>().0.first_chunk::<5>() else {
        return false;
    };

    [u32::from_le_bytes, u32::from_be_bytes]
        .into_iter()
        .any(|decode| {
            let [kind, _, _, is_complex, name_length] = header.map(decode);
            kind < 5000
                && is_complex <= 1
                && (2..=64).contains(&name_length)
                && start.get(19 + name_length as usize) == Some(&0)
                && start[20].is_ascii_alphabetic()
        })
}
