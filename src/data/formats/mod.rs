//! Users' file formats, each read into labelled arrays. A new one is a file here and a line below.

mod array;
mod attributes;
mod bands;
mod blosc;
mod chunks;
mod codecs;
mod conventions;
mod format;
mod raw;
mod stamp;
mod storage;

use std::io::Read;
use std::path::Path;

pub use array::{Array, AxisRole, Dimension, Elements, Role, by_rows};
pub use bands::Recent;
pub use format::{Axis, Contents, Keys};
pub use stamp::{Stamp, Stamped, stamp};
pub use storage::Slabs;
pub use zarr::is_store;

use format::{Format, Request};
use science::error::{Error, Result};

/// Declares the module of each format, and lists them as `FORMATS`.
macro_rules! formats {
    ($($module:ident::$format:ident,)*) => {
        $(mod $module;)*

        const FORMATS: &[&dyn Format] = &[$(&$module::$format),*];
    };
}

// The first that recognises a file reads it. Text takes whatever is left.
formats! {
    zarr::Zarr,
    gzip::Gzip,
    excel::Excel,
    numpy::Numpy,
    parquet::Parquet,
    hdf5::Hdf5,
    netcdf::NetCdf,
    matlab::Matlab,
    unread::Unread,
    text::Text,
}

/// Turns the panic of a third-party reader on a damaged file into an error, and any error into bad input.
pub fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(Error::input("the file is damaged")))
        .map_err(Error::input)
}

pub fn open(path: &Path, keys: Keys) -> Result<Contents> {
    let mut start = Vec::new();
    if !is_store(path) {
        std::fs::File::open(path)
            .and_then(|file| file.take(format::START).read_to_end(&mut start))
            .map_err(Error::input)?;
    }
    let request = Request {
        path,
        start: &start,
        keys,
        open_inner: open,
    };

    let format = FORMATS.iter().find(|format| format.recognises(&request));
    let format = format.ok_or_else(|| Error::input("the file's format is unknown"))?;
    let mut contents = guarded(|| format.open(&request))?;

    contents.format = match contents.format.as_str() {
        "" => format.name().into(),
        inner => format!("{inner} in {}", format.name()),
    };
    Ok(contents)
}
