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
use polars_arrow::array::{ListArray, PrimitiveArray};
use polars_arrow::datatypes::ArrowDataType;

use super::table::Table;
use super::values::{NULL, Text, Values};
use science::error::{Error, IoContext, Result};

/// The numbers that are written or read at a time: about 8 MB, so that polars' own copies stay small.
const SLICE_NUMBERS: usize = 1 << 20;

/// `numbers` are those of a row, in so many `columns`.
fn slices(rows: usize, columns: usize, numbers: usize) -> impl Iterator<Item = Range<usize>> {
    // Each column of a slice costs time, so a table with thousands of them takes longer slices.
    let fewest = if numbers > columns { 1 } else { 16_384 };
    let length = (SLICE_NUMBERS / numbers.max(1)).max(fewest);
    // A table without rows still has its columns to write.
    (0..rows.max(1))
        .step_by(length)
        .map(move |first| first..rows.min(first + length))
}

fn lists(name: pl::PlSmallStr, values: &[f64], width: usize) -> pl::PolarsResult<pl::Column> {
    let ends: Vec<i64> = (0..=values.len())
        .step_by(width)
        .map(|end| end as i64)
        .collect();
    let dtype = ListArray::<i64>::default_datatype(ArrowDataType::Float64);
    let array = ListArray::<i64>::try_new(
        dtype,
        ends.try_into()?,
        PrimitiveArray::from_slice(values).boxed(),
        None,
    )?;
    pl::Series::from_arrow(name, array.boxed()).map(IntoColumn::into_column)
}

fn from_lists(column: &pl::ListChunked) -> Values {
    let mut numbers = Vec::new();
    for lists in column.downcast_iter() {
        let all = lists
            .values()
            .as_any()
            .downcast_ref::<PrimitiveArray<f64>>();
        let offsets = lists.offsets();
        numbers.extend_from_slice(all.map_or(&[], |all| {
            &all.values()[*offsets.first() as usize..*offsets.last() as usize]
        }));
    }
    Values::List((numbers.len() / column.len().max(1)).max(1), numbers)
}

fn to_polars(name: &str, values: &Values, rows: Range<usize>) -> pl::PolarsResult<pl::Column> {
    let name = pl::PlSmallStr::from_str(name);
    Ok(match values {
        Values::List(width, values) => {
            lists(name, &values[rows.start * width..rows.end * width], *width)?
        }
        Values::Int(values) => {
            numbers::<pl::Int64Type>(name, &values[rows], |x| x == NULL).into_column()
        }
        Values::Float(values) => {
            numbers::<pl::Float64Type>(name, &values[rows], f64::is_nan).into_column()
        }
        Values::Bool(values) => pl::Series::new(name, &values[rows]).into_column(),
        Values::Text(text) if rows.clone().any(|row| text.is_null(row)) => {
            pl::StringChunked::from_iter_options(
                name,
                rows.map(|row| (!text.is_null(row)).then(|| text.get(row))),
            )
            .into_column()
        }
        Values::Text(text) => {
            pl::StringChunked::from_iter_values(name, rows.map(|row| text.get(row))).into_column()
        }
    })
}

fn numbers<T: pl::PolarsNumericType>(
    name: pl::PlSmallStr,
    values: &[T::Native],
    is_null: impl Fn(T::Native) -> bool,
) -> pl::ChunkedArray<T> {
    if values.iter().any(|&value| is_null(value)) {
        let options = values
            .iter()
            .map(|&value| (!is_null(value)).then_some(value));
        pl::ChunkedArray::from_iter_options(name, options)
    } else {
        pl::ChunkedArray::from_vec(name, values.to_vec())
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

fn from_polars(column: &pl::Column) -> pl::PolarsResult<Values> {
    Ok(match column.dtype() {
        pl::DataType::Boolean => Values::Bool(
            column
                .bool()?
                .iter()
                .map(|value| value == Some(true))
                .collect(),
        ),
        pl::DataType::List(_) => from_lists(column.list()?),
        pl::DataType::String if column.has_nulls() => Values::Text(Text::optional(
            column.str()?.iter().collect::<Vec<_>>().into_iter(),
        )),
        pl::DataType::String => Values::Text(
            column
                .str()?
                .downcast_iter()
                .flat_map(|chunk| chunk.values_iter())
                .collect(),
        ),
        pl::DataType::Int64 => Values::Int(values_or(column.i64()?, NULL)),
        _ => Values::Float(values_or(
            column.cast(&pl::DataType::Float64)?.f64()?,
            f64::NAN,
        )),
    })
}

/// Writes a table in parts, each one or more row groups.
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

    pub fn write(&mut self, table: &Table) -> Result<()> {
        let numbers = table.columns.iter().map(|(_, values)| values.width()).sum();
        slices(table.rows(), table.columns.len(), numbers)
            .try_for_each(|rows| self.write_group(table, rows))
    }

    fn write_group(&mut self, table: &Table, rows: Range<usize>) -> Result<()> {
        let columns = table
            .columns
            .iter()
            .map(|(name, values)| to_polars(name, values, rows.clone()));
        let columns = self.check(columns.collect())?;
        let frame = self.check(pl::DataFrame::new(rows.len(), columns))?;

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

pub fn write(path: &Path, table: &Table) -> Result<()> {
    let mut writer = Writer::new(path);
    writer.write(table)?;
    writer.finish()
}

pub struct Reader {
    pub(super) path: PathBuf,
    pub(super) footer: FileMetadataRef,
    pub(super) schema: Arc<pl::ArrowSchema>,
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

    /// All rows, in ranges that take little memory to read.
    pub fn slices(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let chunks = self
            .footer
            .row_groups
            .iter()
            .flat_map(|group| group.parquet_columns());
        let numbers: i64 = chunks.map(|chunk| chunk.num_values()).sum();
        slices(
            self.rows(),
            self.schema.len(),
            numbers as usize / self.rows().max(1),
        )
    }

    /// Some rows of the named columns, or of all.
    pub fn read(&self, columns: Option<&[String]>, rows: Range<usize>) -> Result<Table> {
        let mut reader = pl::ParquetReader::new(File::open(&self.path).cannot("read", &self.path)?)
            .read_parallel(pl::ParallelStrategy::None)
            .with_columns(columns.map(<[String]>::to_vec))
            .with_slice(Some((rows.start, rows.len())));
        reader.set_metadata(self.footer.clone());
        let convert = |frame: pl::DataFrame| -> pl::PolarsResult<Vec<(String, Values)>> {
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

/// A whole file, or only the named columns of it.
pub fn read_columns(path: &Path, columns: Option<&[String]>) -> Result<Table> {
    let reader = Reader::open(path)?;
    let mut table = Table::default();
    for rows in reader.slices() {
        table.append(reader.read(columns, rows)?)?;
    }
    Ok(table)
}

pub fn read(path: &Path) -> Result<Table> {
    read_columns(path, None)
}

#[cfg(test)]
mod tests {
    use super::super::column::{Floats, Ints, Texts};
    use super::*;

    #[test]
    fn values_nulls_and_text_come_back() {
        let table = Table::default()
            .int(Ints("n"), [1, NULL, 3])
            .optional(Floats("x"), [Some(0.1), Some(-2.0), None])
            .text(Texts("s"), ["a", "=b", "a"]);
        let file = tempfile::NamedTempFile::new().unwrap();
        write(file.path(), &table).unwrap();

        assert_eq!(
            crate::tables::csv::to_string(&read(file.path()).unwrap()).unwrap(),
            "n,x,s\n1,0.1,a\n,-2.0,'=b\n3,,a\n"
        );
    }

    #[test]
    fn a_table_of_several_row_groups_comes_back_in_order() {
        let table = Table::default().int(Ints("n"), 0..2_500_000);
        let file = tempfile::NamedTempFile::new().unwrap();
        write(file.path(), &table).unwrap();

        assert_eq!(Reader::open(file.path()).unwrap().slices().count(), 3);
        assert!(read(file.path()).unwrap() == table);
    }
}
