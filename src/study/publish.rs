//! Builds a results folder aside, from the cache, and swaps it in whole.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use rayon::prelude::*;

use super::{Manifest, Part, manifest};
use crate::engine::FORMAT;
use crate::engine::explain::Ledger;
use crate::engine::files::{self, file_name};
use crate::error::{Error, IoContext, Result};
use crate::key::Key;
use crate::pipeline::{Output, Pipeline, Run, Tasks, name_of};
use crate::report::{self, About, CaseNote};
use crate::tables::{Column, Table, csv, parquet};

/// Small results are joined into files of about this size.
const PART_BYTES: u64 = 8 << 20;

/// Whether a cached file is already what the results should hold.
pub fn is_linked(output: &Output) -> bool {
    output.labels.is_empty() && output.names.is_none()
}

/// Changes whenever the folder of `part` should.
pub fn fingerprint(graph: &Pipeline, part: &Part) -> String {
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(env!("CARGO_PKG_VERSION").as_bytes())
        .update(part.document.fingerprint().as_bytes());
    for (case, tasks) in part.study.cases.iter().zip(&part.cases) {
        hasher.update(case.experiment.spec.to_json().to_string().as_bytes());
        for output in &tasks.outputs {
            hasher.update(graph.tasks[output.task].key.to_string().as_bytes());
            // The observables are in the spec; the names of files are not.
            if let Some(("label", names)) = &output.names {
                hasher.update(names.join("/").as_bytes());
            }
        }
    }
    Key::of(&hasher).to_string()
}

/// Refuses to take over a folder that something else has filled.
pub fn check_ownership(folder: &Path, has_manifest: bool) -> Result<()> {
    if folder.is_symlink() || folder.is_file() {
        return Err(Error::input(format!(
            "{} is a file or a link, and cannot be replaced by results; change `name`",
            folder.display()
        )));
    }

    if !has_manifest
        && !folder.join("summary.parquet").exists()
        && !files::entries(folder)?.is_empty()
    {
        return Err(Error::input(format!(
            "{} holds files that are not birkhoff's results; change `name` or --results",
            folder.display()
        )));
    }

    Ok(())
}

fn labelled(run: &Run, output: &Output) -> Result<Table> {
    let mut table = run.table(output.task)?;
    for (name, column) in &mut table.columns {
        if let (Some((named, names)), Column::Text(text)) = (&output.names, column)
            && named == name
        {
            text.labels
                .iter_mut()
                .for_each(|label| *label = name_of(label, names).into());
        }
    }

    let rows = table.rows();
    table.columns.splice(
        0..0,
        output
            .labels
            .iter()
            .map(|(name, label)| (name.to_string(), Column::repeat_text(label, rows))),
    );
    Ok(table)
}

fn joined(run: &Run, outputs: &[&Output]) -> Result<Table> {
    let mut table = Table::default();
    outputs
        .iter()
        .try_for_each(|output| table.append(labelled(run, output)?))?;
    Ok(table)
}

fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent().map_or(Ok(()), files::create_folder)?;
    std::fs::write(path, bytes).cannot("write", path)
}

fn write_summary(folder: &Path, summary: &Table) -> Result<()> {
    write_file(
        &folder.join("summary.csv"),
        csv::to_string(summary)?.as_bytes(),
    )?;
    parquet::write(&folder.join("summary.parquet"), summary.clone())
}

/// Writes the tables of one case, and returns its summary.
fn write_tables(run: &Run, tasks: &Tasks, folder: &Path) -> Result<Table> {
    let mut tables = IndexMap::<&str, Vec<&Output>>::new();
    tasks.outputs.iter().for_each(|output| {
        tables
            .entry(run.graph.recipe_of(output.task).stage)
            .or_default()
            .push(output)
    });

    let mut parts: Vec<(PathBuf, Vec<&Output>)> = Vec::new();
    for (name, outputs) in &tables {
        files::create_folder(&folder.join(name))?;
        let first = parts.len();
        let mut bytes = PART_BYTES;
        for &output in outputs {
            // Sizes of cached files, so the parts are the same for any thread count.
            if bytes >= PART_BYTES || is_linked(output) {
                parts.push((
                    folder
                        .join(name)
                        .join(format!("part-{:06}.parquet", parts.len() - first + 1)),
                    Vec::new(),
                ));
                bytes = 0;
            }
            bytes += run.entry(output.task).map_or(0, |entry| entry.bytes());
            parts
                .last_mut()
                .into_iter()
                .for_each(|part| part.1.push(output));
        }
    }

    parts
        .par_iter()
        .with_max_len(1)
        .try_for_each(|(path, outputs)| match run.entry(outputs[0].task) {
            Some(entry) if is_linked(outputs[0]) => files::link_or_copy(&entry.path, path),
            _ => parquet::write(path, joined(run, outputs)?),
        })?;
    let nothing = || Error::input("no method applies to any library; `birkhoff plan` says why");
    let summary = joined(run, tables.get("summary").ok_or_else(nothing)?)?;
    write_summary(folder, &summary).map(|()| summary)
}

/// The summaries of a sweep's cases, with a column for each swept key: of numbers if all its values are.
fn sweep_summary(part: &Part, summaries: Vec<(usize, Table)>, notes: &[CaseNote]) -> Result<Table> {
    let cases = &part.study.cases;
    let mut all = Table::default();
    for (index, mut summary) in summaries {
        let rows = summary.rows();
        for (axis, (key, value)) in cases[index].swept.iter().enumerate() {
            let numbers: Result<Vec<f64>, _> = cases
                .iter()
                .map(|case| crate::spec::number(&case.swept[axis].1))
                .collect();
            summary = summary.with(
                key,
                numbers.map_or(Column::repeat_text(value, rows), |numbers| {
                    Column::Float(vec![numbers[index]; rows])
                }),
            );
        }
        all.append(summary.with("case", Column::repeat_text(&notes[index].folder, rows)))?;
    }

    Ok(all)
}

fn write_report(folder: &Path, about: &About) -> Result<()> {
    report::files(folder, about)?
        .iter()
        .try_for_each(|(path, bytes)| write_file(&folder.join(path), bytes))
}

fn relative(path: &Path, folder: &Path) -> String {
    path.strip_prefix(folder)
        .unwrap_or(path)
        .to_string_lossy()
        .replace('\\', "/")
}

/// Syncs every file below `folder`, and returns their checksums.
fn seal(folder: &Path) -> Result<BTreeMap<String, String>> {
    let seal = |path: &PathBuf| {
        files::sync(path)?;
        Ok((
            relative(path, folder),
            files::checksum(path).cannot("read", path)?.to_string(),
        ))
    };
    files::leaves(folder)?
        .par_iter()
        .with_max_len(1)
        .map(seal)
        .collect()
}

/// Links into `new` whatever the user has put into the `old` results.
fn carry_over(old: &Path, new: &Path) -> Result<()> {
    let listed = Manifest::read(old)?.map(|manifest| manifest.files);
    for path in files::leaves(old)? {
        let name = file_name(&path);
        let place = relative(&path, old);
        let is_part = name.starts_with("part-") && name.ends_with(".parquet");
        let is_figure = path.parent().map(file_name) == Some("figures")
            && (listed.is_none() || name.starts_with("estimate_"));
        let is_ours = is_part
            || is_figure
            || listed
                .as_ref()
                .is_some_and(|files| files.contains_key(&place));
        let target = new.join(path.strip_prefix(old).unwrap_or(&path));
        if !is_ours
            && place != manifest::FILE
            && !target.exists()
            && (path.is_symlink() || !path.is_dir())
        {
            target.parent().map_or(Ok(()), files::create_folder)?;
            files::link_or_copy(&path, &target)?;
        }
    }

    Ok(())
}

/// Publishes the cases of `part` that have no failure as `target`.
pub fn publish(
    run: &Run,
    part: &Part,
    failures: &[Option<Error>],
    target: &Path,
    seconds: f64,
) -> Result<Manifest> {
    let folder = run.session.aside();
    let study = &part.study;
    let is_sweep = !study.cases[0].swept.is_empty();
    let about = About::now(&study.name, seconds);
    let mut manifest = Manifest {
        format: FORMAT,
        about,
        spec_fingerprint: part.document.fingerprint(),
        ..Manifest::default()
    };

    let note = |index: usize| CaseNote {
        folder: if is_sweep {
            format!("case-{:03}", index + 1)
        } else {
            String::new()
        },
        swept: study.cases[index].swept.iter().cloned().collect(),
        error: failures[index].as_ref().map(Error::to_string),
    };

    let notes: Vec<CaseNote> = (0..study.cases.len()).map(note).collect();
    let mut summaries = Vec::new();
    for index in (0..study.cases.len()).filter(|&index| failures[index].is_none()) {
        let experiment = &study.cases[index].experiment;
        let folder = folder.join(&notes[index].folder);
        summaries.push((index, write_tables(run, &part.cases[index], &folder)?));
        manifest.about.spec = experiment.spec.to_json();
        manifest.symmetry = experiment.symmetry.as_deref().cloned();
        if is_sweep {
            write_report(&folder, &manifest.about)?;
            manifest.write(&folder)?;
        }
    }

    if is_sweep {
        write_summary(&folder, &sweep_summary(part, summaries, &notes)?)?;
        manifest.about.cases = notes;
    }

    write_report(&folder, &manifest.about)?;
    // What failed was never stored, and must not look lost next time.
    let has_result = |&task: &usize| run.entry(task).is_some() || !run.graph.tasks[task].stored;
    manifest.stages = Ledger::new(
        run.graph,
        &part
            .tasks
            .iter()
            .copied()
            .filter(has_result)
            .collect::<Vec<_>>(),
    );

    manifest.fingerprint = if failures.iter().all(Option::is_none) {
        fingerprint(run.graph, part)
    } else {
        String::new()
    };

    manifest.files = seal(&folder)?;
    manifest.write(&folder)?;
    let _lock = run.session.store.lock()?;
    carry_over(target, &folder)?;
    files::replace_folder(&folder, target).map(|()| manifest)
}
