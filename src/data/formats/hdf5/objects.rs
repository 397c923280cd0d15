//! A data set, with what its header says and `hdf5-pure` does not pass on: its address, its fill value, its dimension
//! scales, and where a virtual one has its sources.
//!
//! See the HDF5 File Format Specification 3.0: III.E (global heap) and IV.A (object headers and their messages).

use std::path::Path;

use hdf5_pure::{Dataset, File, FormatError};

use super::links::{LinkFilter, Reads};
use science::error::{Error, Result};

const FILL_VALUE: u16 = 0x05;
const EXTERNAL_FILES: u16 = 0x07;
const LAYOUT: u16 = 0x08;
const CONTINUATION: u16 = 0x10;
/// Bounds the work on a damaged header.
const MAX_BLOCKS: usize = 4096;
const MAX_BLOCK_BYTES: u64 = 64 << 20;

pub fn damaged(error: hdf5_pure::Error) -> Error {
    Error::input(match error {
        hdf5_pure::Error::FileMarkedInUse(_) => {
            "the HDF5 file is marked as open for writing (SWMR). Wait for its writer; if that has died, \
             `h5clear -s` takes the mark away"
                .into()
        }
        hdf5_pure::Error::Format(FormatError::InvalidLayoutVersion(5)) => {
            "it has the layout of HDF5 2.0, which is not read; save it with `libver=\"v114\"`, or convert it with `h5repack`".into()
        }
        _ => format!("the HDF5 file is damaged, cut off or of an unsupported kind ({error})"),
    })
}

/// Reads little-endian numbers from the front of some bytes.
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(taken)
    }

    pub fn number(&mut self, length: usize) -> Option<u64> {
        let bytes = self.take(length)?.iter().rev();
        Some(bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// Up to a zero byte.
    pub fn text(&mut self) -> Option<String> {
        let length = self.0.iter().position(|&byte| byte == 0)?;
        Some(String::from_utf8_lossy(&self.take(length + 1)?[..length]).into())
    }
}

pub struct Hdf5File {
    pub file: File,
    pub source: LinkFilter,
}

pub struct Object {
    pub dataset: Dataset,
    /// Of its header. All names of one data set have the same.
    pub address: u64,
    /// The type and the body of each.
    messages: Vec<(u16, Vec<u8>)>,
}

impl Hdf5File {
    pub fn open(path: &Path) -> Result<Self> {
        let source = std::fs::File::open(path)
            .and_then(LinkFilter::new)
            .map_err(Error::input)?;
        Ok(Self {
            file: File::from_source(source.clone()).map_err(damaged)?,
            source,
        })
    }

    /// The library finds the header, and the last that it begins to read, by its four-byte signature, is the one.
    pub fn object(&self, path: &str) -> Result<Object> {
        let (dataset, reads) = self.source.watch(|| self.file.dataset(path));
        let dataset = dataset.map_err(damaged)?;
        let mut starts = reads.iter().rev().filter(|(_, bytes)| bytes.len() == 4);
        let header = starts.find_map(|&(address, _)| {
            let messages = self.messages(address)?;
            messages
                .iter()
                .any(|message| message.0 == LAYOUT)
                .then_some((address, messages))
        });
        let (address, messages) =
            header.ok_or_else(|| Error::input(format!("the header of `{path}` is damaged")))?;
        Ok(Object {
            dataset,
            address,
            messages,
        })
    }

    /// The sizes of an address and of a length.
    pub fn widths(&self) -> [usize; 2] {
        let superblock = self.file.superblock();
        [superblock.offset_size, superblock.length_size].map(usize::from)
    }

    /// An address in the file counts from the end of the user block.
    fn address(&self, cursor: &mut Cursor) -> Option<u64> {
        cursor
            .number(self.widths()[0])?
            .checked_add(self.file.superblock().base_address.get())
    }

    fn block(&self, address: u64, length: u64) -> Option<Vec<u8>> {
        self.source.bytes(
            address,
            Some(length).filter(|&length| length <= MAX_BLOCK_BYTES)?,
        )
    }

    fn messages(&self, address: u64) -> Option<Vec<(u16, Vec<u8>)>> {
        let number = |at: u64, length: u64| {
            Cursor(&self.block(address + at, length)?).number(length as usize)
        };
        // The bytes of a message's type, and those between its size and its body.
        let (widths, first) = match self.block(address, 6)?[..] {
            [1, 0, ..] => ([2, 4], (address + 16, number(8, 4)?)),
            [b'O', b'H', b'D', b'R', 2, flags] => {
                let has = |flag: u8| u64::from(flags & flag != 0);
                let (at, width) = (6 + 16 * has(0x20) + 4 * has(0x10), 1 << (flags & 3));
                (
                    [1, 1 + 2 * has(0x04) as usize],
                    (address + at + width, number(at, width)?),
                )
            }
            _ => return None,
        };

        let mut messages = Vec::new();
        let mut blocks = vec![first];
        for _ in 0..MAX_BLOCKS {
            let Some((start, length)) = blocks.pop() else {
                return Some(messages);
            };
            let block = self.block(start, length)?;
            let mut cursor = Cursor(&block);
            while cursor.0.len() >= widths[0] + 2 + widths[1] {
                let (kind, size) = (cursor.number(widths[0])? as u16, cursor.number(2)?);
                let is_shared = cursor.take(widths[1])?[0] & 0x02 != 0;
                let mut body = Cursor(cursor.take(size as usize)?);
                match kind {
                    CONTINUATION => {
                        // In version 2 a signature stands before the messages, and a checksum behind them.
                        let margin = if widths[0] == 1 { 4 } else { 0 };
                        let start = self.address(&mut body)?.checked_add(margin)?;
                        blocks.push((
                            start,
                            body.number(self.widths()[1])?.checked_sub(2 * margin)?,
                        ));
                    }
                    FILL_VALUE | EXTERNAL_FILES | LAYOUT if !is_shared => {
                        messages.push((kind, body.0.to_vec()))
                    }
                    _ => {}
                }
            }
        }
        None
    }

    /// The object of the global heap whose address and index stand at the `cursor`.
    fn heap_object(&self, cursor: &mut Cursor) -> Option<Vec<u8>> {
        let (address, wanted) = (self.address(cursor)?, cursor.number(4)?);
        let width = self.widths()[1];
        let start = self
            .block(address, 8 + width as u64)
            .filter(|start| start.starts_with(b"GCOL"))?;
        let heap = self.block(address, Cursor(&start[8..]).number(width)?)?;

        let mut objects = Cursor(heap.get(16..)?);
        loop {
            let mut header = Cursor(objects.take(16)?);
            let index = header.number(2).filter(|&index| index != 0)?;
            header.take(6)?;
            let size = header.number(width)? as usize;
            let object = objects.take(size.checked_next_multiple_of(8)?)?;
            if index == wanted {
                return Some(object[..size].into());
            }
        }
    }

    /// The addresses of the scales that are attached to each of so many dimensions. The attribute that lists them may
    /// stand in the header or in a heap of its own, so it is sought among the `reads` of the header and the attributes.
    pub fn scales(&self, reads: &Reads, rank: usize) -> Option<Vec<Vec<u64>>> {
        const NAME: &[u8] = b"DIMENSION_LIST\0";
        let list = |bytes: &[u8], name: usize| {
            // Version 3 has one more byte before the name, and version 1 pads each part to eight bytes.
            let sizes =
                |start: usize| bytes.get(start + 2..start + 4) == Some(&[NAME.len() as u8, 0]);
            let start = [8, 9]
                .into_iter()
                .filter_map(|gap| name.checked_sub(gap))
                .find(|&start| sizes(start))?;
            let padding = if bytes[start] == 1 { 8 } else { 1 };
            let (mut header, mut cursor) = (Cursor(&bytes[start + 2..]), Cursor(&bytes[name..]));
            for _ in ["name", "datatype", "dataspace"] {
                cursor.take((header.number(2)? as usize).next_multiple_of(padding))?;
            }
            (0..rank)
                .map(|_| self.references(&mut cursor))
                .collect::<Option<Vec<_>>>()
        };
        reads.iter().rev().find_map(|(_, bytes)| {
            memchr::memmem::find_iter(bytes, NAME).find_map(|name| list(bytes, name))
        })
    }

    /// A list of objects, of any length.
    fn references(&self, cursor: &mut Cursor) -> Option<Vec<u64>> {
        let count = cursor.number(4)?;
        if count == 0 {
            return cursor.take(self.widths()[0] + 4).map(|_| Vec::new());
        }
        let references = self.heap_object(cursor)?;
        let mut references = Cursor(&references);
        (0..count).map(|_| self.address(&mut references)).collect()
    }

    /// The block that lists the sources of a virtual data set.
    pub fn mappings(&self, object: &Object) -> Option<Vec<u8>> {
        self.heap_object(&mut Cursor(object.message(LAYOUT)?.get(2..)?))
    }
}

impl Object {
    fn message(&self, kind: u16) -> Option<&[u8]> {
        Some(&self.messages.iter().find(|message| message.0 == kind)?.1)
    }

    pub fn is_external(&self) -> bool {
        self.message(EXTERNAL_FILES).is_some()
    }

    /// The bytes of its fill value, if its writer gave one.
    pub fn fill_value(&self) -> Option<&[u8]> {
        let mut cursor = Cursor(match self.message(FILL_VALUE)? {
            [1 | 2, _, _, 1, rest @ ..] => rest,
            [3, flags, rest @ ..] if flags & 0x20 != 0 => rest,
            _ => return None,
        });
        let size = cursor.number(4)?;
        cursor.take(size as usize)
    }
}
