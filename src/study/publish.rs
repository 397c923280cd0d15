//! Builds a results folder aside, from the cache, and swaps it in whole.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::manifest::Manifest;
use super::ownership::{carry_over, relative};
use super::result_tables::{write_summary, write_tables};
use super::workload::Part;
use crate::engine::explain::Ledger;
use crate::engine::{FORMAT, TaskId, files};
use crate::pipeline::{self, Run};
use crate::report::{self, About, CaseNote};
use crate::settings::forms::number;
use crate::spec::Case;
use crate::tables::{Table, Text, Values, column};
use science::error::{Error, IoContext, Result};
use science::key::Key;
use science::state::symmetry::Group;

/// Publishes the cases of `part` that have no failure as `target`.
pub fn publish(
    run: &Run,
    part: &Part,
    failures: &[Option<Error>],
    target: &Path,
    seconds: f64,
) -> Result<Manifest> {
    let folder = run.session.aside();
    let cases = &part.study.cases;
    let is_sweep = !cases[0].swept.is_empty();
    let notes = case_notes(cases, failures);
    let mut manifest = Manifest {
        format: FORMAT,
        about: About::now(&part.study.name, seconds),
        spec_fingerprint: part.document.fingerprint(),
        ..Manifest::default()
    };

    let mut all_summaries = Table::default();
    let mut all_warnings = Vec::new();
    for index in (0..cases.len()).filter(|&index| failures[index].is_none()) {
        let experiment = &cases[index].experiment;
        let folder = folder.join(&notes[index].folder);
        let summary = write_tables(run, &part.cases[index], &folder)?;
        manifest.about.spec = experiment.spec.to_json();
        manifest.about.warnings = pipeline::warnings(run, experiment, &part.cases[index])?;
        manifest.about.fields = experiment.samples.variables().shapes();
        manifest.symmetry =
            experiment
                .symmetry
                .as_deref()
                .map(|group| match manifest.about.fields.is_empty() {
                    true => group.clone(),
                    false => Group {
                        translation: group.translation.clone(),
                        ..Group::default()
                    },
                });
        manifest.about.angles = experiment.kernel.metric.angles.clone();
        if is_sweep {
            write_report(&folder, &manifest.about)?;
            manifest.write(&folder)?;
            all_warnings.extend(
                manifest
                    .about
                    .warnings
                    .iter()
                    .map(|warning| warning.within(&notes[index].folder)),
            );
            all_summaries.append(with_swept_keys(summary, cases, index, &notes[index]))?;
        }
    }
    if is_sweep {
        write_summary(&folder, &all_summaries)?;
        manifest.about.cases = notes;
        manifest.about.warnings = all_warnings;
    }
    write_report(&folder, &manifest.about)?;

    // What failed was never stored, and must not look lost next time.
    let has_result = |&task: &TaskId| run.entry(task).is_some() || !run.graph.tasks[task].stored;
    let tasks: Vec<TaskId> = part.tasks.iter().copied().filter(has_result).collect();
    manifest.stages = Ledger::new(run.graph, &tasks);
    if failures.iter().all(Option::is_none) {
        manifest.fingerprint = part.fingerprint(run.graph);
    }
    manifest.files = seal(&folder)?;
    manifest.write(&folder)?;

    let _lock = run.session.store.lock()?;
    carry_over(run.session, target, &folder)?;
    files::sync_folder(&folder);
    run.session.sync_entries();
    files::replace_folder(&folder, target)?;
    Ok(manifest)
}

fn case_notes(cases: &[Case], failures: &[Option<Error>]) -> Vec<CaseNote> {
    let note = |(index, case): (usize, &Case)| CaseNote {
        folder: if case.swept.is_empty() {
            String::new()
        } else {
            format!("case-{:03}", index + 1)
        },
        swept: case.swept.iter().cloned().collect(),
        error: failures[index].as_ref().map(Error::to_string),
    };
    cases.iter().enumerate().map(note).collect()
}

/// Adds a column for each swept key, of numbers if all its values are, and one for the case's folder.
fn with_swept_keys(mut summary: Table, cases: &[Case], index: usize, note: &CaseNote) -> Table {
    let rows = summary.rows();
    for (axis, (key, value)) in cases[index].swept.iter().enumerate() {
        let numbers: Result<Vec<f64>, _> = cases
            .iter()
            .map(|case| number(&case.swept[axis].1))
            .collect();
        let values = match numbers {
            Ok(numbers) => Values::Float(vec![numbers[index]; rows]),
            Err(_) => Values::Text(Text::repeat(value, rows)),
        };
        summary.columns.push((key.clone(), values));
    }

    let folders = Values::Text(Text::repeat(&note.folder, rows));
    summary.columns.push((column::CASE.0.into(), folders));
    summary
}

fn write_report(folder: &Path, about: &About) -> Result<()> {
    for (name, bytes) in report::files(folder, about)? {
        let path = folder.join(name);
        path.parent().map_or(Ok(()), files::create_folder)?;
        std::fs::write(&path, bytes).cannot("write", &path)?;
    }
    Ok(())
}

/// Syncs every file below `folder`, and returns their checksums.
fn seal(folder: &Path) -> Result<BTreeMap<String, String>> {
    let seal_file = |path: &PathBuf| {
        files::sync(path)?;
        let checksum = Key::of_file(path).cannot("read", path)?;
        Ok((relative(path, folder), checksum.to_string()))
    };
    let leaves = files::leaves(folder)?;
    let folders: BTreeSet<&Path> = leaves.iter().filter_map(|path| path.parent()).collect();
    folders.into_iter().for_each(files::sync_folder);
    leaves.par_iter().with_max_len(1).map(seal_file).collect()
}
