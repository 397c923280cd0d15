//! Writes cached tables into a results folder, with their labels.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use rayon::prelude::*;

use crate::engine::{Entry, files};
use crate::pipeline::{Output, Run, Tasks};
use crate::tables::folder::part_name;
use crate::tables::{Table, csv, parquet, schema};
use science::error::{Error, IoContext, Result};

/// Small results are joined into files of about this size.
const PART_BYTES: u64 = 8 << 20;

/// Whether a cached file is already what the results should hold.
pub fn is_linked(output: &Output) -> bool {
    output.labels.is_empty() && output.names.is_none()
}

/// Writes the tables of one case, and returns its summary.
pub fn write_tables(run: &Run, tasks: &Tasks, folder: &Path) -> Result<Table> {
    let mut tables = IndexMap::<&str, Vec<&Output>>::new();
    for output in &tasks.outputs {
        let stage = run.graph.recipe_of(output.task).stage;
        tables.entry(stage).or_default().push(output);
    }

    let mut parts: Vec<(PathBuf, &[&Output])> = Vec::new();
    for (name, outputs) in &tables {
        files::create_folder(&folder.join(name))?;
        for (index, outputs) in split_into_parts(run, outputs).into_iter().enumerate() {
            parts.push((folder.join(name).join(part_name(index + 1)), outputs));
        }
    }
    parts
        .par_iter()
        .with_max_len(1)
        .try_for_each(|(path, outputs)| write_part(run, outputs, path))?;

    let outputs = tables.get(schema::SUMMARY.name).ok_or_else(|| {
        Error::input("no method applies to any library; `birkhoff plan` says why")
    })?;
    let mut summary = Table::default();
    for output in outputs {
        summary.append(labelled(run.table(output.task)?, output))?;
    }
    write_summary(folder, &summary)?;
    Ok(summary)
}

pub fn write_summary(folder: &Path, summary: &Table) -> Result<()> {
    files::create_folder(folder)?;
    let path = folder.join("summary.csv");
    std::fs::write(&path, csv::to_string(summary)?).cannot("write", &path)?;
    parquet::write(&folder.join("summary.parquet"), summary)
}

/// Of a table that no task makes.
pub fn write_whole(folder: &Path, schema: &schema::Schema, table: &Table) -> Result<()> {
    let folder = folder.join(schema.name);
    files::create_folder(&folder)?;
    parquet::write(&folder.join(part_name(1)), table)
}

/// By the sizes of the cached files, so that the parts are the same for any thread count.
fn split_into_parts<'a>(run: &Run, outputs: &'a [&'a Output]) -> Vec<&'a [&'a Output]> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut bytes = 0;
    for (index, output) in outputs.iter().enumerate() {
        if index > start && (bytes >= PART_BYTES || is_linked(output)) {
            parts.push(&outputs[start..index]);
            start = index;
            bytes = 0;
        }
        bytes += run.entry(output.task).map_or(0, Entry::bytes);
    }
    parts.push(&outputs[start..]);
    parts
}

/// A slice at a time, so that the memory does not grow with the table.
fn write_part(run: &Run, outputs: &[&Output], path: &Path) -> Result<()> {
    let mut writer = parquet::Writer::new(path);
    for output in outputs {
        if run.graph.recipe_of(output.task).stage == schema::MEMBERS.name {
            writer.write(&labelled(members(run, output)?, output))?;
            continue;
        }
        let Some(entry) = run.entry(output.task) else {
            writer.write(&labelled(run.table(output.task)?, output))?;
            continue;
        };
        if is_linked(output) {
            return files::link_or_copy(&entry.path, path, &run.session.aside());
        }

        let reader = parquet::Reader::open(&entry.path)?;
        for rows in reader.slices() {
            writer.write(&labelled(reader.read(None, rows)?, output))?;
        }
    }
    writer.finish()
}

/// With all of today's columns, however old the cached table is.
fn members(run: &Run, output: &Output) -> Result<Table> {
    let mut table = schema::completed(run.table(output.task)?);
    let origins = output.origins.map(|task| run.table(task)).transpose()?;
    let origins = origins.unwrap_or_else(|| schema::no_origins(table.rows()));
    table.columns.extend(origins.columns);
    Ok(table)
}

/// Puts the user's names in place of `#1`, `#2`, …, and the output's labels before the columns.
fn labelled(table: Table, output: &Output) -> Table {
    match &output.names {
        Some((column, names)) => table.with_names(*column, names),
        None => table,
    }
    .labelled(&output.labels)
}
