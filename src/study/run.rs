//! Computes what a plan lacks, and publishes the results.

use std::path::PathBuf;
use std::time::Instant;

use indexmap::IndexMap;

use super::{Manifest, Options, Part, Plan, StagePlan, Workload, publish};
use crate::engine::execute::{Execution, Limits};
use crate::engine::explain::Ledger;
use crate::engine::{Session, files};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::pipeline::{self, Run};

/// Hears of a run as it goes.
pub trait Observer: Sync {
    fn warn(&self, _message: &str) {}
    /// The work ahead, in estimated seconds.
    fn start(&self, _total: f64) {}
    fn advance(&self, _seconds: f64) {}
    fn finish(&self) {}
}

pub struct Silent;

impl Observer for Silent {}

pub struct Outcome {
    pub stages: IndexMap<&'static str, StagePlan>,
    /// The folder and manifest of each spec that has results.
    pub results: Vec<(PathBuf, Manifest)>,
    /// The cases that failed while others went on.
    pub failures: Vec<String>,
}

impl Workload {
    /// Starts to write: clears damaged files, and records the keys ahead so that `cache gc` spares them.
    pub(super) fn begin(
        &self,
        plan: &Plan,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Session> {
        plan.losses
            .iter()
            .take(20)
            .for_each(|loss| observer.warn(&format!("{loss}; it is made again")));
        plan.check_disk(options)?;
        let session = plan
            .store
            .begin(self.graph.tasks.iter().map(|task| task.key))?;
        plan.survey
            .damaged
            .iter()
            .try_for_each(|(_, entry)| entry.remove())?;

        for part in &self.parts {
            let ledger = serde_json::to_vec(&Ledger::new(&self.graph, &part.tasks))
                .map_err(Error::failed)?;
            session.write_whole(&plan.store.pending(&part.study.name), &ledger)?;
        }

        Ok(session)
    }
}

/// The first reason why a case has no results.
fn failure(run: &Run, part: &Part, case: usize) -> Option<Error> {
    let tasks = &part.cases[case];
    let experiment = &part.study.cases[case].experiment;
    let check_size = |(library, handle): (&crate::spec::Library, &pipeline::libraries::Handle)| {
        let members = run
            .table(run.entry(handle.members).map(|_| handle.members)?)
            .ok()?
            .rows();
        let refusal = experiment
            .grids
            .iter()
            .find_map(|grid| library.check_sizes(&grid.sizes, members).err())?;
        Some(refusal.within(format!("{}: grid.P", part.document.path.display())))
    };

    let too_small = experiment
        .libraries
        .iter()
        .zip(&tasks.libraries)
        .find_map(check_size);
    too_small.or_else(|| {
        tasks
            .all
            .iter()
            .find_map(|&task| run.failure(task))
            .cloned()
    })
}

/// `known_failures` are tasks that have already failed elsewhere, and are not tried again.
pub fn run(
    workload: &Workload,
    options: &Options,
    observer: &dyn Observer,
    known_failures: &[(Key, String)],
) -> Result<Outcome> {
    let started = Instant::now();
    let graph = &workload.graph;
    workload
        .parts
        .iter()
        .try_for_each(|part| files::restore_folder(&options.results.join(&part.study.name)))?;
    let mut plan = Plan::new(workload, options)?;
    let folder = |part: &Part| options.results.join(&part.study.name);
    if plan.current.iter().all(Option::is_some) {
        // Nothing is written, so a read-only folder will do.
        let _ = workload.tidy(&plan);
        let results = workload
            .parts
            .iter()
            .map(folder)
            .zip(plan.current.into_iter().flatten())
            .collect();
        return Ok(Outcome {
            stages: plan.stages,
            results,
            failures: Vec::new(),
        });
    }
    let session = workload.begin(&plan, options, observer)?;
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
    let run = Execution::new(graph, &session, &plan.survey, &progress);
    run.inherit(known_failures);
    let limits = Limits {
        memory: options.memory(),
        keep_going: workload.has_several_cases(),
    };
    observer.start(plan.seconds);
    // The libraries come first, so that a P which they cannot meet stops the run before the long passes.
    let done = plan.phases.iter().try_for_each(|jobs| {
        run.run(jobs, &limits, pipeline::work);
        if limits.keep_going {
            Ok(())
        } else {
            failure(&run, &workload.parts[0], 0).map_or(Ok(()), Err)
        }
    });
    observer.finish();
    done?;

    let mut outcome = Outcome {
        stages: plan.stages.clone(),
        results: Vec::new(),
        failures: Vec::new(),
    };
    for (part, current) in workload.parts.iter().zip(&plan.current) {
        let failures: Vec<Option<Error>> = (0..part.cases.len())
            .map(|case| failure(&run, part, case))
            .collect();
        for (case, error) in part.study.cases.iter().zip(&failures) {
            let swept: String = case
                .swept
                .iter()
                .map(|(key, value)| format!(", {key} = {value}"))
                .collect();
            outcome.failures.extend(
                error
                    .as_ref()
                    .map(|error| format!("{}{swept}: {error}", part.study.name)),
            );
        }
        if failures.iter().any(Option::is_none) {
            let publish = || {
                publish::publish(
                    &run,
                    part,
                    &failures,
                    &folder(part),
                    started.elapsed().as_secs_f64(),
                )
            };
            outcome
                .results
                .push((folder(part), current.clone().map_or_else(publish, Ok)?));
            let _ = std::fs::remove_file(plan.store.pending(&part.study.name));
        }
    }
    Ok(outcome)
}

impl Workload {
    /// Clears what a run that died at its very end has left.
    fn tidy(&self, plan: &Plan) -> Result<()> {
        let _lock = plan.store.lock()?;
        plan.store.clear_dead_sessions()?;
        for (part, manifest) in self.parts.iter().zip(plan.current.iter().flatten()) {
            if super::plan::pending_ledger(&plan.store, &part.study.name).as_ref()
                == Some(&manifest.stages)
            {
                let _ = std::fs::remove_file(plan.store.pending(&part.study.name));
            }
        }
        Ok(())
    }
}
