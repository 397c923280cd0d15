//! Zarr 2 and 3: a folder with JSON that describes each array, and a file for each chunk.
//!
//! Written here because `zarrs` would add dozens of crates and Blosc's C library to the build.

mod layout;
mod metadata;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use super::array::{Array, HOLDS_TEXT, Role, product};
use super::chunks::{chunked, counts};
use super::conventions::mark_companions;
use super::format::{Contents, Format, MAX_IN_MEMORY, Request};
use super::stamp::Stamped;
use super::storage::Slabs;
use crate::data::names::natural_order;
use metadata::Metadata;
use science::error::{Error, Result};
use science::warning::Code;

const MAX_ARRAYS: usize = 10_000;
const MAX_FILES: usize = 2_000_000;
const MAX_DEPTH: usize = 64;
const MAX_JSON: u64 = 64 << 20;

/// The files of a store, by their paths in it.
type Listing = HashMap<String, Stamped>;

pub struct Zarr;

pub fn is_store(path: &Path) -> bool {
    ["zarr.json", ".zgroup", ".zarray"]
        .iter()
        .any(|name| path.join(name).is_file())
}

impl Format for Zarr {
    fn name(&self) -> &'static str {
        "Zarr"
    }

    fn recognises(&self, file: &Request) -> bool {
        is_store(file.path)
    }

    fn open(&self, store: &Request) -> Result<Contents> {
        let files = Arc::new(list(store.path)?);
        let mut names = Vec::from_iter(files.keys());
        names.sort_by_cached_key(|name| natural_order(name));

        let mut contents = Contents::default();
        for name in names {
            contents
                .companions
                .push((name.clone(), files[name].path.clone()));
            let (folder, leaf) = name.split_at(name.rfind('/').map_or(0, |slash| slash + 1));
            let attributes = format!("{folder}.zattrs");
            let (array, attributes) = match leaf {
                "zarr.json" => (json(&files, name)?, Value::Null),
                ".zarray" if files.contains_key(&attributes) => {
                    (json(&files, name)?, json(&files, &attributes)?)
                }
                ".zarray" => (json(&files, name)?, Value::Null),
                _ => continue,
            };
            if array["node_type"] != "group" {
                contents
                    .arrays
                    .push(open_array(&files, folder, &array, &attributes));
            }
            if contents.arrays.len() > MAX_ARRAYS {
                return Err(Error::input(format!(
                    "the store has more than {MAX_ARRAYS} arrays"
                )));
            }
        }
        mark_companions(&mut contents.arrays);
        Ok(contents)
    }
}

fn list(store: &Path) -> Result<Listing> {
    let mut files = Listing::new();
    let mut folders: Vec<(String, PathBuf)> = vec![(String::new(), store.into())];
    let mut entries = 0;
    while let Some((prefix, folder)) = folders.pop() {
        for entry in std::fs::read_dir(folder).map_err(Error::input)? {
            let entry = entry.map_err(Error::input)?;
            let (name, path) = (
                format!("{prefix}{}", entry.file_name().display()),
                entry.path(),
            );
            entries += 1;
            if entries > MAX_FILES || prefix.matches('/').count() > MAX_DEPTH {
                return Err(Error::input(format!(
                    "the store has more than {MAX_FILES} files, or folders over {MAX_DEPTH} deep"
                )));
            }
            if path.is_dir() {
                folders.push((name + "/", path));
            } else if path.is_file() {
                files.insert(name, Stamped::now(&path));
            } else {
                // It would pass for a chunk that was never written.
                return Err(Error::input(format!(
                    "`{name}` is a broken link, or no plain file"
                )));
            }
        }
    }
    Ok(files)
}

fn read(file: &Stamped, limit: u64) -> Result<Vec<u8>> {
    if file.path.metadata().map_err(Error::input)?.len() > limit {
        return Err(Error::input(format!(
            "it has more than the limit of {} MiB",
            limit >> 20
        )));
    }
    let bytes = std::fs::read(&file.path).map_err(Error::input)?;
    file.check().map(|()| bytes)
}

fn json(files: &Listing, name: &str) -> Result<Value> {
    let parse = |bytes: Vec<u8>| {
        serde_json::from_str(&metadata::with_quoted_nan(&String::from_utf8_lossy(&bytes)))
            .map_err(Error::input)
    };
    read(&files[name], MAX_JSON)
        .and_then(parse)
        .map_err(|error| error.within(name))
}

fn open_array(files: &Arc<Listing>, folder: &str, array: &Value, attributes: &Value) -> Array {
    let name = folder.strip_suffix('/').map(String::from);
    let shape: Vec<u64> = serde_json::from_value(array["shape"].clone()).unwrap_or_default();
    let opened = Metadata::read(array, attributes).and_then(|metadata| match metadata {
        Some(metadata) => numbers(files, folder, &shape, metadata),
        None => Ok(Array::words(None, HOLDS_TEXT)),
    });
    match opened {
        Ok(array) => Array { name, ..array },
        Err(error) => Array::unreadable(name, &shape, &error.to_string()),
    }
}

fn numbers(files: &Arc<Listing>, folder: &str, shape: &[u64], metadata: Metadata) -> Result<Array> {
    let Metadata {
        layout,
        keys,
        names,
        attributes,
        has_dates,
        calendar,
    } = metadata;
    let lengths = Vec::from_iter(shape.iter().map(|&length| length as usize));
    let (chunk, fill) = (layout.chunk.clone(), layout.fill);
    let key = {
        let folder = folder.to_string();
        move |at: &[usize]| format!("{folder}{}", keys.of(at))
    };
    let (own_files, own_key) = (files.clone(), key.clone());
    let load = move |at: &[usize]| {
        let key = own_key(at);
        let bytes = own_files
            .get(&key)
            .map(|file| read(file, MAX_IN_MEMORY))
            .transpose();
        bytes
            .and_then(|bytes| layout.decode(bytes))
            .map_err(|error| error.within(key))
    };
    let slabs = Slabs::new(shape, false, chunked(&lengths, &chunk, load)?);

    let counts = counts(&lengths, &chunk);
    let needed = product(&counts);
    let is_stored =
        |place: &usize| files.contains_key(&key(&science::state::grid::indices(*place, &counts)));
    let stored = (0..needed).filter(is_stored).count();
    if 100 * stored < needed && product(&lengths) as u64 > MAX_IN_MEMORY / 8 {
        return Err(Error::input(format!(
            "claims the shape {shape:?}, more than the store holds"
        )));
    }

    let mut array = Array::new(None, shape, slabs).with_calendar(calendar);
    let path = folder.trim_end_matches('/');
    let (group, leaf) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    if has_dates {
        array.role = Role::Dates;
    } else if names == [Some(leaf.to_string())] {
        array.role = Role::Coordinate;
    }
    for (dimension, name) in array.dimensions.iter_mut().zip(names) {
        dimension.name = name.map(|name| format!("{group}{name}"));
    }
    let is_marked = attributes.unwritten.is_some() || attributes.number("_FillValue") == Some(fill);
    if stored < needed && fill.is_finite() && !is_marked {
        array.doubt = Some(Code::MissingValue.warn(format!(
            "{} of the {needed} chunks of `{path}` are not stored, and read as {fill}. Zarr leaves out chunks that hold \
             nothing else, but also those that were never written; if so, say `missing: [{fill}]`",
            needed - stored
        )));
    }
    Ok(attributes.apply(array))
}
