//! Links in HDF5 files, which `hdf5-pure` fails on or passes over in silence. It reads through this filter.
//!
//! A soft link names an object of the same file, which is listed under its own name, so the link is hidden. An
//! external link leads to data that are not read, so it is noted. See the HDF5 File Format Specification 3.0,
//! III.B (symbol table nodes) and IV.A.2.g (link messages).

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hdf5_pure::{FormatError, Source};

/// A symbol table node has 8 bytes of header, and entries of this size with addresses of 8 bytes.
const ENTRY: usize = 40;

#[derive(Clone)]
pub struct LinkFilter {
    len: u64,
    state: Arc<Mutex<LinkState>>,
}

struct LinkState {
    file: File,
    /// Whether groups are being listed. Nothing but metadata is read then.
    is_listing: bool,
    /// Nodes without their soft links, and where they stand.
    nodes: Vec<(u64, Vec<u8>)>,
    external: BTreeSet<String>,
    /// While it is watched: what was read, and where.
    reads: Option<Reads>,
}

pub type Reads = Vec<(u64, Vec<u8>)>;

impl LinkFilter {
    pub fn new(file: File) -> std::io::Result<Self> {
        let len = file.metadata()?.len();
        let state = LinkState {
            file,
            is_listing: true,
            nodes: Vec::new(),
            external: BTreeSet::new(),
            reads: None,
        };
        Ok(Self {
            len,
            state: Arc::new(Mutex::new(state)),
        })
    }

    /// Ends the listing, and says which external links it met.
    pub fn finish(&self) -> BTreeSet<String> {
        let mut state = self.state();
        state.is_listing = false;
        state.nodes.clear();
        std::mem::take(&mut state.external)
    }

    /// The result of some `work` of the library, and what it read for that.
    pub fn watch<T>(&self, work: impl FnOnce() -> T) -> (T, Reads) {
        self.state().reads = Some(Vec::new());
        let result = work();
        (result, self.state().reads.take().unwrap_or_default())
    }

    /// None if they lie beyond the file.
    pub fn bytes(&self, offset: u64, length: u64) -> Option<Vec<u8>> {
        offset.checked_add(length).filter(|&end| end <= self.len)?;
        let mut bytes = vec![0; length as usize];
        self.state().read(offset, &mut bytes).ok().map(|()| bytes)
    }

    fn state(&self) -> MutexGuard<'_, LinkState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for LinkFilter {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), FormatError> {
        let read = self.state().read_filtered(offset, bytes);
        read.map_err(|_| FormatError::UnexpectedEof {
            expected: (offset as usize).saturating_add(bytes.len()),
            available: self.len as usize,
        })
    }
}

impl LinkState {
    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> std::io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.read_exact(bytes)
    }

    fn read_filtered(&mut self, offset: u64, bytes: &mut [u8]) -> std::io::Result<()> {
        self.read(offset, bytes)?;
        if let Some(reads) = &mut self.reads {
            reads.push((offset, bytes.to_vec()));
        }
        if !self.is_listing {
            return Ok(());
        }

        self.external
            .extend((0..bytes.len()).filter_map(|at| external_link(&bytes[at..])));
        if let [b'S', b'N', b'O', b'D', 1, 0, low, high, ..] = *bytes {
            self.hide_soft_links(offset, u16::from_le_bytes([low, high]).into());
        }

        for (start, node) in &self.nodes {
            let inside = offset
                .checked_sub(*start)
                .and_then(|at| node.get(at as usize..));
            bytes
                .iter_mut()
                .zip(inside.unwrap_or_default())
                .for_each(|(byte, new)| *byte = *new);
        }
        Ok(())
    }

    fn hide_soft_links(&mut self, offset: u64, count: usize) {
        let mut node = vec![0; 8 + ENTRY * count];
        if self.nodes.iter().any(|known| known.0 == offset) || self.read(offset, &mut node).is_err()
        {
            return;
        }

        // A soft link has no address, and the cache type 2.
        let is_soft = |entry: &[u8]| entry[8..16] == [0xff; 8] && entry[16..20] == [2, 0, 0, 0];
        let kept: Vec<&[u8]> = node[8..]
            .chunks(ENTRY)
            .filter(|entry| !is_soft(entry))
            .collect();
        if kept.len() < count {
            let filtered = [
                &node[..6],
                &(kept.len() as u16).to_le_bytes(),
                &kept.concat(),
            ]
            .concat();
            self.nodes.push((offset, filtered));
        }
    }
}

/// Describes the message of an external link, if the bytes start with one.
fn external_link(bytes: &[u8]) -> Option<String> {
    let [1, flags @ (0x08 | 0x0c | 0x18 | 0x1c), 64, rest @ ..] = bytes else {
        return None;
    };

    // A creation order and a character set may stand before the name.
    let optional = 8 * usize::from(flags & 0x04 != 0) + usize::from(flags & 0x10 != 0);
    let (length, rest) = rest.get(optional..)?.split_first()?;
    let (name, rest) = rest.split_at_checked(usize::from(*length))?;
    let (length, rest) = rest.split_first_chunk::<2>()?;
    let target = std::str::from_utf8(rest.get(..usize::from(u16::from_le_bytes(*length)))?).ok()?;

    let ["", file, _, ""] = target.split('\0').collect::<Vec<_>>()[..] else {
        return None;
    };
    Some(format!(
        "`{}` is a link to the file {file}, and is not followed",
        String::from_utf8_lossy(name)
    ))
}
