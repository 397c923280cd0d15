//! A text file, brought into memory by all threads.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use memmap2::MmapMut;
use rayon::prelude::*;

/// The bytes that a thread reads at a time.
const SHARE: usize = 1 << 23;

/// The memory is our own and no map of the file, so an edit to the file cannot change it.
pub fn load(path: &Path, length: usize) -> io::Result<MmapMut> {
    let mut bytes = MmapMut::map_anon(length)?;
    // Touching a gigabyte of small pages takes longer than reading it. Without huge ones it is only slower.
    #[cfg(target_os = "linux")]
    bytes.advise(memmap2::Advice::HugePage).ok();

    bytes
        .par_chunks_mut(SHARE)
        .enumerate()
        .try_for_each(|(index, share)| {
            let mut file = File::open(path)?;
            file.seek(SeekFrom::Start((index * SHARE) as u64))?;
            file.read_exact(share)
        })?;
    Ok(bytes)
}
