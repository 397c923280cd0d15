//! Parquet through polars. Most of polars is built without optimisation, so it is handed whole columns.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use polars::io::parquet::metadata::FileMetadataRef;
use polars::io::parquet::write::BatchedWriter;
use polars::prelude as pl;
use polars::prelude::{IntoColumn, NamedFrom, NewChunkedArray, SerReader};

use super::{Column, NULL, Table};
use crate::error::{Error, IoContext, Result};

fn to_polars(name: &str, column: Column) -> pl::Column {
    let name = pl::PlSmallStr::from_str(name);
    match column {
        Column::Int(values) if values.contains(&NULL) => pl::Int64Chunked::from_iter_options(
            name,
            values.into_iter().map(|x| (x != NULL).then_some(x)),
        )
        .into_column(),
        Column::Float(values) if values.iter().any(|x| x.is_nan()) => {
            pl::Float64Chunked::from_iter_options(
                name,
                values.into_iter().map(|x| (!x.is_nan()).then_some(x)),
            )
            .into_column()
        }
        Column::Int(values) => pl::Int64Chunked::from_vec(name, values).into_column(),
        Column::Float(values) => pl::Float64Chunked::from_vec(name, values).into_column(),
        Column::Bool(values) => pl::Series::new(name, values).into_column(),
        Column::Text(text) => pl::StringChunked::from_iter_values(
            name,
            (0..text.codes.len()).map(|row| text.get(row)),
        )
        .into_column(),
    }
}

fn values_or<T: pl::PolarsNumericType>(
    column: &pl::ChunkedArray<T>,
    null: T::Native,
) -> Vec<T::Native> {
    let mut values = Vec::with_capacity(column.len());
    for chunk in column.downcast_iter() {
        match chunk.validity() {
            None => values.extend_from_slice(chunk.values()),
            Some(valid) => values.extend(
                chunk
                    .values()
                    .iter()
                    .zip(valid)
                    .map(|(&x, valid)| if valid { x } else { null }),
            ),
        }
    }
    values
}

fn from_polars(column: &pl::Column) -> pl::PolarsResult<Column> {
    Ok(match column.dtype() {
        pl::DataType::Boolean => Column::Bool(
            column
                .bool()?
                .iter()
                .map(|value| value == Some(true))
                .collect(),
        ),
        pl::DataType::String => Column::Text(
            column
                .str()?
                .downcast_iter()
                .flat_map(|chunk| chunk.values_iter())
                .collect(),
        ),
        pl::DataType::Int64 => Column::Int(values_or(column.i64()?, NULL)),
        _ => Column::Float(values_or(
            column.cast(&pl::DataType::Float64)?.f64()?,
            f64::NAN,
        )),
    })
}

/// Writes a table in parts, each a row group.
pub struct Writer {
    path: PathBuf,
    batches: Option<BatchedWriter<Recorder>>,
    failure: Arc<Mutex<Option<std::io::Error>>>,
}

/// A file that keeps its I/O errors, whose cause polars would bury in its own.
struct Recorder {
    file: BufWriter<File>,
    failure: Arc<Mutex<Option<std::io::Error>>>,
}

impl Recorder {
    fn record(&self, outcome: std::io::Result<()>) {
        if let (Err(error), Ok(mut failure)) = (outcome, self.failure.lock()) {
            failure.get_or_insert(error);
        }
    }
}

impl Write for Recorder {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let outcome = self.file.write_all(bytes);
        self.record(outcome);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        let outcome = self.file.flush();
        self.record(outcome);
        Ok(())
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}

impl Writer {
    pub fn new(path: &Path) -> Self {
        Self {
            path: path.into(),
            batches: None,
            failure: Arc::default(),
        }
    }

    fn check<T>(&self, outcome: pl::PolarsResult<T>) -> Result<T> {
        let failure = self
            .failure
            .lock()
            .ok()
            .and_then(|mut failure| failure.take());
        failure
            .map_or(outcome.map_err(std::io::Error::other), Err)
            .cannot("write", &self.path)
    }

    pub fn write(&mut self, table: Table) -> Result<()> {
        let rows = table.rows();
        let columns = table
            .columns
            .into_iter()
            .map(|(name, column)| to_polars(&name, column))
            .collect();
        let frame = self.check(pl::DataFrame::new(rows, columns))?;

        let mut batches = match self.batches.take() {
            Some(batches) => batches,
            None => {
                let file = BufWriter::new(File::create(&self.path).cannot("write", &self.path)?);
                // Snappy is read by every tool, and passes quickly over floats, which do not compress.
                let writer = pl::ParquetWriter::new(Recorder {
                    file,
                    failure: self.failure.clone(),
                })
                .with_compression(pl::ParquetCompression::Snappy)
                .set_parallel(false);
                self.check(writer.batched(frame.schema()))?
            }
        };

        let outcome = batches.write_batch(&frame);
        self.batches = Some(batches);
        self.check(outcome)
    }

    pub fn finish(mut self) -> Result<()> {
        // Without polars' own schema in the footer, text is plain strings to every reader. With it, pyarrow
        // sees string views, which it cannot filter.
        let end = |batches: BatchedWriter<Recorder>| {
            batches
                .get_writer()
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .end(Some(Vec::new()))
        };
        let outcome = self.batches.take().map(end).transpose();
        self.check(outcome).map(drop)
    }
}

pub fn write(path: &Path, table: Table) -> Result<()> {
    let mut writer = Writer::new(path);
    writer.write(table)?;
    writer.finish()
}

pub struct Reader {
    path: PathBuf,
    footer: FileMetadataRef,
    schema: Arc<pl::ArrowSchema>,
}

fn unreadable(path: &Path, error: pl::PolarsError) -> Error {
    Error::failed(format!(
        "cannot read {} as Parquet: {error}",
        path.display()
    ))
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let mut reader = pl::ParquetReader::new(File::open(path).cannot("read", path)?);
        let footer = reader
            .get_metadata()
            .map_err(|error| unreadable(path, error))?
            .clone();
        let schema = reader.schema().map_err(|error| unreadable(path, error))?;
        Ok(Self {
            path: path.into(),
            footer,
            schema,
        })
    }

    pub fn rows(&self) -> usize {
        self.footer.num_rows
    }

    /// Each column's name, and whether it holds numbers.
    pub fn columns(&self) -> Vec<(String, bool)> {
        self.schema
            .iter()
            .map(|(name, field)| (name.to_string(), field.dtype.is_numeric()))
            .collect()
    }

    /// Some rows of the named columns, or of all.
    pub fn read(&self, columns: Option<&[String]>, rows: Range<usize>) -> Result<Table> {
        let mut reader = pl::ParquetReader::new(File::open(&self.path).cannot("read", &self.path)?)
            .read_parallel(pl::ParallelStrategy::None)
            .with_columns(columns.map(<[String]>::to_vec))
            .with_slice(Some((rows.start, rows.len())));
        reader.set_metadata(self.footer.clone());
        let convert = |frame: pl::DataFrame| -> pl::PolarsResult<Vec<(String, Column)>> {
            frame
                .columns()
                .iter()
                .map(|column| Ok((column.name().to_string(), from_polars(column)?)))
                .collect()
        };

        Ok(Table {
            columns: reader
                .finish()
                .and_then(convert)
                .map_err(|error| unreadable(&self.path, error))?,
        })
    }
}

pub fn read(path: &Path) -> Result<Table> {
    let reader = Reader::open(path)?;
    reader.read(None, 0..reader.rows())
}

/// The files of a table's folder, in order. A missing folder has none.
fn parts(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let mut parts: Vec<PathBuf> = entries
        .filter(|path| path.extension().is_some_and(|e| e == "parquet"))
        .collect();
    parts.sort();
    parts
}

/// The rows of a table's folder whose whole numbers in `columns` are `wanted`.
pub fn read_where(
    folder: &Path,
    columns: &[&str],
    wanted: impl Fn(&[i64]) -> bool,
) -> Result<Table> {
    let names: Vec<String> = columns.iter().map(|name| name.to_string()).collect();
    let mut table = Table::default();
    for part in parts(folder) {
        let reader = Reader::open(&part)?;
        let keys = reader.read(Some(&names), 0..reader.rows())?;
        let keys = columns
            .iter()
            .map(|name| keys.ints(name))
            .collect::<Result<Vec<_>>>()?;
        let mut key = Vec::new();
        let is_wanted = |&row: &usize| {
            key.clear();
            key.extend(keys.iter().map(|column| column[row]));
            wanted(&key)
        };
        let rows: Vec<usize> = (0..reader.rows()).filter(is_wanted).collect();
        if let (Some(&first), Some(&last)) = (rows.first(), rows.last()) {
            table.append(
                reader
                    .read(None, first..last + 1)?
                    .select(&rows.iter().map(|row| row - first).collect::<Vec<_>>()),
            )?;
        }
    }

    Ok(table)
}

/// A whole table from its folder. A missing folder gives a table without columns.
pub fn read_folder(folder: &Path) -> Result<Table> {
    let mut table = Table::default();
    parts(folder)
        .iter()
        .try_for_each(|part| table.append(read(part)?))?;
    Ok(table)
}
