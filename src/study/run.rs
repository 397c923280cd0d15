//! Computes what a plan lacks, and publishes the results.

use std::path::PathBuf;
use std::time::Instant;

use indexmap::IndexMap;

use super::compute::Computation;
use super::manifest::Manifest;
use super::observer::Observer;
use super::options::Options;
use super::plan::{Plan, StagePlan, pending_ledger};
use super::publish::publish;
use super::workload::{Part, Workload};
use crate::engine::execute::Execution;
use crate::engine::explain::Ledger;
use crate::engine::{Session, files};
use crate::pipeline::{self, Run, Tasks};
use science::error::{Error, Result};
use science::key::Key;

/// The most lost files that a run names.
const NAMED_LOSSES: usize = 20;

pub struct Outcome {
    pub stages: IndexMap<&'static str, StagePlan>,
    /// The folder and manifest of each spec that has results.
    pub results: Vec<(PathBuf, Manifest)>,
    /// The cases that failed while others went on.
    pub failures: Vec<String>,
}

/// `known_failures` are tasks that have already failed elsewhere, and are not tried again.
pub fn run(
    workload: &Workload,
    options: &Options,
    observer: &dyn Observer,
    known_failures: &[(Key, String)],
) -> Result<Outcome> {
    let started = Instant::now();
    for part in &workload.parts {
        files::restore_folder(&part.folder(options))?;
    }

    let mut plan = Plan::new(workload, options)?;
    if plan.current.iter().all(Option::is_some) {
        // Nothing needs writing, so a read-only folder will do.
        let _ = tidy(workload, &plan);
        let folders = workload.parts.iter().map(|part| part.folder(options));
        return Ok(Outcome {
            stages: plan.stages,
            results: folders.zip(plan.current.into_iter().flatten()).collect(),
            failures: Vec::new(),
        });
    }

    let session = begin(workload, &plan, options, observer)?;
    // A collection may have run between the plan and the session's claim on its keys.
    if plan
        .survey
        .entries
        .iter()
        .flatten()
        .any(|entry| !entry.path.exists())
    {
        plan = Plan::new(workload, options)?;
    }

    let progress = |seconds| observer.advance(seconds);
    let status = |status: &str| observer.status(status);
    let note = |note: &str| observer.warn(note);
    let mut run = Execution::new(
        &workload.graph,
        &session,
        &plan.survey,
        options.memory(),
        &progress,
    );
    (run.status, run.note) = (&status, &note);
    run.inherit(known_failures);
    let computation = Computation {
        workload,
        survey: &plan.survey,
        options,
        observer,
    };

    observer.start(plan.seconds);
    let done = plan.phases.iter().try_for_each(|tasks| {
        computation.compute(&run, tasks);
        if workload.has_several_cases() {
            return Ok(());
        }
        failure(&run, &workload.parts[0], 0).map_or(Ok(()), Err)
    });
    observer.finish();
    done?;

    conclude(workload, &plan, &run, options, started)
}

/// Starts to write: clears damaged files, and records the keys ahead so that `cache gc` spares them.
pub(super) fn begin(
    workload: &Workload,
    plan: &Plan,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Session> {
    for loss in plan.losses.iter().take(NAMED_LOSSES) {
        observer.warn(&format!("{loss}; it is made again"));
    }
    plan.check_disk(options)?;

    let graph = &workload.graph;
    let session = plan.store.begin(graph.tasks.iter().map(|task| task.key))?;
    session.clear_damaged(plan.survey.damaged.iter().map(|(_, entry)| entry))?;

    for part in &workload.parts {
        let ledger = serde_json::to_vec(&Ledger::new(graph, &part.tasks)).map_err(Error::failed)?;
        session.write_whole(&plan.store.pending(&part.study.name), &ledger)?;
    }
    Ok(session)
}

/// Publishes every spec that has a case without a failure.
fn conclude(
    workload: &Workload,
    plan: &Plan,
    run: &Run,
    options: &Options,
    started: Instant,
) -> Result<Outcome> {
    let mut outcome = Outcome {
        stages: plan.stages.clone(),
        results: Vec::new(),
        failures: Vec::new(),
    };

    for (part, current) in workload.parts.iter().zip(&plan.current) {
        let name = &part.study.name;
        let shown: Vec<Result<&Tasks>> = (0..part.cases.len())
            .map(|case| to_show(run, part, case))
            .collect();
        for (case, shown) in part.study.cases.iter().zip(&shown) {
            let Err(error) = shown else { continue };
            let swept = case
                .swept
                .iter()
                .map(|(key, value)| format!(", {key} = {value}"));
            let swept: String = swept.collect();
            outcome.failures.push(format!("{name}{swept}: {error}"));
        }
        if shown.iter().all(Result::is_err) {
            continue;
        }

        let folder = part.folder(options);
        let manifest = match current {
            Some(manifest) => manifest.clone(),
            None => publish(run, part, &shown, &folder, started.elapsed().as_secs_f64())?,
        };
        outcome.results.push((folder, manifest));
        let _ = std::fs::remove_file(plan.store.pending(name));
    }
    Ok(outcome)
}

/// The tasks whose tables a case has. Regular motion may give no library, and has its plain means all the same.
fn to_show<'a>(run: &Run, part: &'a Part, case: usize) -> Result<&'a Tasks> {
    let tasks = &part.cases[case];
    let Some(error) = failure(run, part, case) else {
        return Ok(tasks);
    };
    let is_whole = |tasks: &&Tasks| tasks.all.iter().all(|&task| run.failure(task).is_none());
    let fallback = tasks.without_libraries.as_deref().filter(is_whole);
    fallback
        .filter(|tasks| {
            pipeline::is_regular(run, &part.study.cases[case].experiment, tasks).unwrap_or(false)
        })
        .ok_or(error)
}

/// The first reason why a case has no results.
fn failure(run: &Run, part: &Part, case: usize) -> Option<Error> {
    let tasks = &part.cases[case];
    let experiment = &part.study.cases[case].experiment;

    for (library, handle) in experiment.libraries.iter().zip(&tasks.libraries) {
        if run.entry(handle.members).is_none() {
            continue;
        }
        let Ok(members) = run.table(handle.members) else {
            continue;
        };
        for grid in &experiment.grids {
            if let Err(refusal) = library.check_sizes(&grid.sizes, members.rows()) {
                return Some(refusal.within(format!("{}: grid.P", part.document.path.display())));
            }
        }
    }

    tasks
        .all
        .iter()
        .find_map(|&task| run.failure(task))
        .cloned()
}

/// Clears what a run that died at its very end has left.
fn tidy(workload: &Workload, plan: &Plan) -> Result<()> {
    let _lock = plan.store.lock()?;
    plan.store.clear_dead_sessions()?;

    for (part, manifest) in workload.parts.iter().zip(plan.current.iter().flatten()) {
        let name = &part.study.name;
        if pending_ledger(&plan.store, name).as_ref() == Some(&manifest.stages) {
            let _ = std::fs::remove_file(plan.store.pending(name));
        }
    }
    Ok(())
}
