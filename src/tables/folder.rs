//! A table in the results: a folder of numbered Parquet files.

use std::path::{Path, PathBuf};

use super::column::Ints;
use super::parquet::Reader;
use super::schema::Schema;
use super::table::Table;
use science::error::Result;

pub fn part_name(number: usize) -> String {
    format!("part-{number:06}.parquet")
}

/// Whether a file in a table's folder would be read as a part of the table.
pub fn is_part_name(name: &str) -> bool {
    let number = name
        .strip_prefix("part-")
        .and_then(|rest| rest.strip_suffix(".parquet"))
        .and_then(|digits| digits.parse().ok());
    number.is_some_and(|number| part_name(number) == name)
}

/// The files of a table, in order. A missing folder has none.
pub fn parts(results: &Path, schema: &Schema) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(results.join(schema.name));
    let mut parts: Vec<PathBuf> = entries
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| is_part_name(&entry.file_name().to_string_lossy()))
        .map(|entry| entry.path())
        .collect();
    parts.sort();
    parts
}

/// A whole table of some results. One that is not there has no columns.
pub fn read(results: &Path, schema: &Schema) -> Result<Table> {
    let mut table = Table::default();
    for_each_slice(results, schema, |slice| table.append(slice))?;
    Ok(table)
}

/// Hands `take` a table of some results, a few megabytes at a time.
pub fn for_each_slice(
    results: &Path,
    schema: &Schema,
    mut take: impl FnMut(Table) -> Result<()>,
) -> Result<()> {
    for part in parts(results, schema) {
        let reader = Reader::open(&part)?;
        reader
            .slices()
            .try_for_each(|rows| take(reader.read(None, rows)?))?;
    }
    Ok(())
}

/// The rows of a table whose numbers in `columns` are wanted. Little else is held in memory.
pub fn read_where<const COUNT: usize>(
    results: &Path,
    schema: &Schema,
    columns: [Ints; COUNT],
    is_wanted: impl Fn([i64; COUNT]) -> bool,
) -> Result<Table> {
    let names = columns.map(|column| column.0.to_string());
    let mut table = Table::default();

    for part in parts(results, schema) {
        let reader = Reader::open(&part)?;
        for slice in reader.slices() {
            let keys = reader.read(Some(&names), slice.clone())?;
            let keys = columns.map(|column| keys.ints(column));
            let keys = keys.into_iter().collect::<Result<Vec<_>>>()?;
            let rows: Vec<usize> = (0..slice.len())
                .filter(|&row| is_wanted(std::array::from_fn(|key| keys[key][row])))
                .collect();

            if let (Some(&first), Some(&last)) = (rows.first(), rows.last()) {
                let span = reader.read(None, slice.start + first..slice.start + last + 1)?;
                let within: Vec<usize> = rows.iter().map(|row| row - first).collect();
                table.append(span.select(&within))?;
            }
        }
    }
    Ok(table)
}
