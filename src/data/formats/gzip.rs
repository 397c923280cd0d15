//! A file of any other format, compressed with gzip. It is unpacked into the folder for temporary files.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Write};

use flate2::bufread::MultiGzDecoder;

use super::format::{Contents, Format, MAX_IN_MEMORY, Request, refuse_beyond_limit};
use science::error::{Error, Result};

const MAGIC: [u8; 2] = [0x1f, 0x8b];
/// Measured data shrink far less than this. A file that does shrink so is sized before a byte of it is written.
const SUSPECT_RATIO: u64 = 100;

pub struct Gzip;

impl Format for Gzip {
    fn name(&self) -> &'static str {
        "gzip"
    }

    fn recognises(&self, file: &Request) -> bool {
        file.start.starts_with(&MAGIC)
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        let mut probe = MultiGzDecoder::new(file.start);
        let mut unfolded = Vec::new();
        // The start alone ends in the middle of the stream, so an error is expected.
        probe.read_to_end(&mut unfolded).ok();
        if unfolded.starts_with(&MAGIC) {
            return Err(Error::input(
                "the file is compressed twice; run `gunzip` on it",
            ));
        }
        if unfolded.len() as u64 > SUSPECT_RATIO * file.start.len() as u64 {
            unpack(file, &mut std::io::sink())?;
        }

        let mut copy = tempfile::NamedTempFile::new()
            .map_err(|error| Error::input(format!("cannot unpack it: {error}; set TMPDIR")))?;
        unpack(file, &mut BufWriter::with_capacity(1 << 20, &mut copy))?;

        let mut contents = (file.open_inner)(copy.path(), file.keys)?;
        let is_in_memory = contents.lines.is_some();
        contents.unpacked = (!is_in_memory).then(|| copy.into_temp_path().into());
        Ok(contents)
    }
}

fn unpack(file: &Request, out: &mut impl Write) -> Result<()> {
    let mut copy = || {
        let packed = File::open(file.path)?;
        let mut decoder = MultiGzDecoder::new(BufReader::new(packed)).take(MAX_IN_MEMORY + 1);
        let size = std::io::copy(&mut decoder, out)?;
        out.flush().map(|()| size)
    };

    let size = copy().map_err(|error| {
        Error::input(format!(
            "cannot unpack the gzip file, which may be damaged or cut off ({error})"
        ))
    })?;
    refuse_beyond_limit(size, "the unpacked file")
}
