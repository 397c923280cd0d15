//! HDF5, and so MATLAB v7.3. Data sets with a sample in each stored row are streamed.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use hdf5_pure::{DType, Dataset, File};

use super::format::{Array, Contents, Elements, Format, as_matrix, refuse_beyond_limit};
use crate::error::{Error, Result};

pub struct Hdf5;

impl Format for Hdf5 {
    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"\x89HDF") || start.starts_with(b"MATLAB 7.3")
    }

    fn open(&self, path: &Path, start: &[u8]) -> Result<Contents> {
        if start.starts_with(b"MATLAB") {
            open_matlab(path)
        } else {
            open(path)
        }
    }
}

const MAX_OBJECTS: usize = 10_000;

fn damaged(error: hdf5_pure::Error) -> Error {
    Error::input(format!(
        "the HDF5 file is damaged, cut off or of an unsupported kind ({error})"
    ))
}

struct Matrix {
    file: Arc<File>,
    path: String,
    /// Rows and columns as stored.
    stored: [usize; 2],
    /// Whether the data set's first axis is that of its rows, so that windows of them can be read.
    windowed: bool,
    /// MATLAB stores the transpose.
    transposed: bool,
    whole: OnceLock<Result<Vec<f64>>>,
}

impl Matrix {
    fn block(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        by_column: bool,
    ) -> Result<Vec<Vec<f64>>> {
        let dataset = self.file.dataset(&self.path).map_err(damaged)?;
        let [height, width] = self.stored;
        let window;
        let values = if self.windowed && (rows.len() < height || columns.len() == width) {
            refuse_beyond_limit(
                (rows.len() as u64).saturating_mul(8 * width as u64),
                "a window of the data set",
            )?;
            window = dataset
                .read_f64_rows(rows.start as u64, rows.len() as u64)
                .map_err(damaged)?;
            &window[..]
        } else {
            refuse_beyond_limit(
                (height as u64).saturating_mul(8 * width as u64),
                "a data set with a variable in each row",
            )?;
            let whole = self
                .whole
                .get_or_init(|| dataset.read_f64().map_err(damaged));
            &whole.as_ref().map_err(Error::clone)?[rows.start * width..rows.end * width]
        };

        Ok(match by_column {
            true => columns
                .map(|column| values.chunks(width).map(|row| row[column]).collect())
                .collect(),
            false => values
                .chunks(width)
                .map(|row| row[columns.clone()].to_vec())
                .collect(),
        })
    }
}

impl Elements for Matrix {
    fn read(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>> {
        if self.transposed {
            self.block(columns, rows, false)
        } else {
            self.block(rows, columns, true)
        }
    }

    fn read_across(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Vec<Vec<f64>>> {
        if self.transposed {
            self.block(columns, rows, true)
        } else {
            self.block(rows, columns, false)
        }
    }
}

/// Refuses a data set that was declared but not written in full, which would read as zeros.
fn check_storage(dataset: &Dataset, shape: &[u64], file_size: u64) -> Result<()> {
    let bytes = |shape: &[u64]| {
        shape
            .iter()
            .fold(dataset.element_size().unwrap_or(8), |all, &n| {
                all.saturating_mul(n)
            })
    };

    let is_whole = match dataset.chunk_shape().map_err(damaged)? {
        Some(chunk) => {
            refuse_beyond_limit(bytes(&chunk), "a chunk of the data set")?;
            let needed = shape.iter().zip(&chunk).fold(1u64, |all, (n, chunk)| {
                all.saturating_mul(n.div_ceil(*chunk))
            });
            dataset.chunks().map_err(damaged)?.len() as u64 >= needed
        }
        None => {
            let unwritten = matches!(
                dataset.layout(),
                Ok(hdf5_pure::Layout::Contiguous { address: None, .. })
            );
            !unwritten && bytes(shape) <= file_size
        }
    };

    if is_whole {
        Ok(())
    } else {
        Err(Error::input(format!(
            "a data set claims the shape {shape:?}, more than the file holds"
        )))
    }
}

fn array(file: &Arc<File>, path: String, is_matlab: bool) -> Result<Array> {
    use DType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
    let dataset = file.dataset(&path).map_err(damaged)?;
    let shape = dataset.shape().map_err(damaged)?;
    let is_text = is_matlab
        && dataset.attrs().is_ok_and(|attributes| {
            attributes
                .get("MATLAB_class")
                .and_then(|class| class.as_str())
                == Some("char")
        });

    let stored = match dataset.dtype() {
        Ok(F32 | F64 | I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64) if !is_text => {
            check_storage(&dataset, &shape, file.file_size()).and_then(|()| as_matrix(&shape))
        }
        _ => Err(Error::input(format!(
            "`{path}` is not an array of real numbers"
        ))),
    };

    let name = Some(path.clone());
    Ok(match stored {
        Err(error) => Array {
            name,
            shape: [0, 0],
            elements: Box::new(error),
        },
        Ok(stored) => {
            let windowed = shape.first().is_some_and(|&rows| rows > 1);
            let transposed = is_matlab && stored[1] > 1;
            let elements = Box::new(Matrix {
                file: file.clone(),
                path,
                stored,
                windowed,
                transposed,
                whole: OnceLock::new(),
            });
            Array {
                name,
                shape: if transposed {
                    [stored[1], stored[0]]
                } else {
                    stored
                },
                elements,
            }
        }
    })
}

fn contents(path: &Path, is_matlab: bool) -> Result<Contents> {
    let file = Arc::new(File::open_streaming(path).map_err(damaged)?);
    let mut contents = Contents::default();
    let mut prefixes = vec![String::new()];
    let mut visited = 0;
    while let Some(prefix) = prefixes.pop() {
        let group = if prefix.is_empty() {
            file.root()
        } else {
            file.group(prefix.trim_end_matches('/')).map_err(damaged)?
        };
        for name in group.datasets().map_err(damaged)? {
            contents
                .arrays
                .push(array(&file, format!("{prefix}{name}"), is_matlab)?);
        }
        // MATLAB keeps its own bookkeeping in groups such as #refs#.
        let groups = group
            .groups()
            .map_err(damaged)?
            .into_iter()
            .filter(|name| !name.starts_with('#'));
        prefixes.extend(groups.map(|name| format!("{prefix}{name}/")));
        visited += 1;
        if visited + contents.arrays.len() > MAX_OBJECTS || prefix.matches('/').count() > 32 {
            return Err(Error::input(format!(
                "the file has more than {MAX_OBJECTS} objects, or groups over 32 deep"
            )));
        }
    }

    // The order of a group's links is not that of writing, and differs between versions of the format.
    contents.arrays.sort_by_key(|array| {
        crate::data::names::natural_order(array.name.as_deref().unwrap_or_default())
    });

    Ok(contents)
}

fn open(path: &Path) -> Result<Contents> {
    contents(path, false)
}

fn open_matlab(path: &Path) -> Result<Contents> {
    contents(path, true)
}
