//! Builds a results folder aside, from the cache, and swaps it in whole.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::answers;
use super::manifest::Manifest;
use super::ownership::{carry_over, relative};
use super::result_tables::{write_summary, write_tables, write_whole};
use super::swept::with_swept_keys;
use super::workload::Part;
use crate::engine::explain::Ledger;
use crate::engine::{FORMAT, TaskId, files};
use crate::pipeline::{self, Run, Stretching, Tasks};
use crate::report::{self, About, CaseNote};
use crate::spec::Case;
use crate::tables::{self, Table, schema};
use science::error::{Error, IoContext, Result};
use science::key::Key;
use science::state::symmetry::Group;

/// Publishes as `target` the cases of `part` that have `outcomes`: the tasks to show, or why there are none.
pub fn publish(
    run: &Run,
    part: &Part,
    outcomes: &[Result<&Tasks>],
    target: &Path,
    seconds: f64,
) -> Result<Manifest> {
    let folder = run.session.aside();
    let cases = &part.study.cases;
    let is_sweep = !cases[0].swept.is_empty();
    let notes = case_notes(cases, outcomes);
    let mut manifest = Manifest {
        format: FORMAT,
        about: About::now(&part.study.name, seconds),
        spec_fingerprint: part.document.fingerprint(),
        ..Manifest::default()
    };

    let mut all_summaries = Table::default();
    let mut all_warnings = Vec::new();
    let mut all_means = Table::default();
    let mut all_derivatives = Table::default();
    for (index, outcome) in outcomes.iter().enumerate() {
        let Ok(tasks) = outcome else { continue };
        let experiment = &cases[index].experiment;
        let folder = folder.join(&notes[index].folder);
        let summary = write_tables(run, tasks, &folder)?;
        manifest.about.spec = experiment.spec.to_json();
        (manifest.about.warnings, manifest.variances) = pipeline::warnings(run, experiment, tasks)?;
        manifest.stretching = Stretching::read(run, experiment, tasks)?;
        manifest.about.fields = experiment.samples.variables().shapes();
        manifest.grids = experiment.samples.variables().grids();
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

        let (means, doubts) = answers::means(&folder, &manifest)?;
        write_whole(&folder, &schema::MEANS, &means)?;
        manifest.about.warnings.extend(doubts);
        let derivatives = tables::folder::read(&folder, &schema::DERIVATIVES)?;
        let mut doubts = answers::derivative_doubts(&derivatives)?;
        doubts.retain(|warning| !answers::allowed(&manifest.about, warning));
        manifest.about.warnings.extend(doubts);
        manifest.about.warnings.sort_by(|a, b| a.code.cmp(&b.code));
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
            all_summaries.append(with_swept_keys(summary, &notes, index))?;
            all_means.append(with_swept_keys(means, &notes, index))?;
            if derivatives.rows() > 0 {
                all_derivatives.append(with_swept_keys(derivatives, &notes, index))?;
            }
        }
    }
    if is_sweep {
        write_summary(&folder, &all_summaries)?;
        write_whole(&folder, &schema::MEANS, &all_means)?;
        if all_derivatives.rows() > 0 {
            write_whole(&folder, &schema::DERIVATIVES, &all_derivatives)?;
        }
        manifest.stretching = None;
        manifest.variances.clear();
        manifest.about.cases = notes;
        manifest.about.warnings = all_warnings;
    }
    write_report(&folder, &manifest.about)?;

    // What failed was never stored, and must not look lost next time.
    let has_result = |&task: &TaskId| run.entry(task).is_some() || !run.graph.tasks[task].stored;
    let tasks: Vec<TaskId> = part.tasks.iter().copied().filter(has_result).collect();
    manifest.stages = Ledger::new(run.graph, &tasks);
    if tasks.len() == part.tasks.len() && outcomes.iter().all(Result::is_ok) {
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

fn case_notes(cases: &[Case], outcomes: &[Result<&Tasks>]) -> Vec<CaseNote> {
    let note = |(index, case): (usize, &Case)| CaseNote {
        folder: if case.swept.is_empty() {
            String::new()
        } else {
            format!("case-{:03}", index + 1)
        },
        swept: case.swept.iter().cloned().collect(),
        error: outcomes[index].as_ref().err().map(Error::to_string),
    };
    cases.iter().enumerate().map(note).collect()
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
