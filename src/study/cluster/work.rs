//! What one Slurm job does.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::submission::Submission;
use crate::engine::execute::Execution;
use crate::engine::files::{entries, file_name};
use crate::engine::{Store, Survey, TaskId};
use crate::pipeline;
use crate::study::compute::{Computation, outline, phases};
use crate::study::observer::Observer;
use crate::study::options::Options;
use crate::study::run::run;
use crate::study::workload::Workload;
use science::error::{Error, Result};
use science::key::Key;

/// Computes the tasks of one element of one step. The last step also publishes.
pub fn work(folder: &Path, step: usize, element: usize, observer: &dyn Observer) -> Result<()> {
    let unknown = || Error::failed(format!("{} has no such job", folder.display()));
    let submission = Submission::read(folder).ok_or_else(unknown)?;
    let elements = submission.steps.get(step).ok_or_else(unknown)?;
    let keys = elements.get(element).ok_or_else(unknown)?;

    let processors = std::env::var("SLURM_CPUS_PER_TASK").unwrap_or_default();
    let options = Options {
        results: submission.results.clone(),
        threads: Some(processors.parse().unwrap_or(1)),
        ..Options::default()
    };
    let node = std::env::var("SLURMD_NODENAME").unwrap_or_default();
    observer.warn(&format!(
        "step {}, element {element}, on node {node}",
        step + 1
    ));

    options.in_pool(|| {
        let workload = Workload::new(vec![submission.document.clone()])?;
        if workload.parts[0].fingerprint(&workload.graph) != submission.fingerprint {
            return Err(Error::failed(
                "a data file has changed since the submission; submit again",
            ));
        }
        if step + 1 == submission.steps.len() {
            return finish(folder, &workload, &options, observer);
        }

        let find = |key: &String| workload.graph.find(Key::parse(key)?);
        let mut wanted: Vec<TaskId> = keys.values().flatten().filter_map(find).collect();
        wanted.sort_unstable();

        let mut stripes = HashMap::new();
        for &task in wanted
            .iter()
            .filter(|&&task| pipeline::can_be_shared(&workload.graph, task))
        {
            let key = workload.graph.tasks[task].key.to_string();
            let sharers = |elements: &[BTreeMap<String, Vec<String>>]| {
                elements
                    .iter()
                    .filter(|keys| keys.values().flatten().any(|own| *own == key))
                    .count()
            };
            stripes.insert(task, (sharers(&elements[..element]), sharers(elements)));
        }
        compute(folder, &workload, wanted, stripes, &options, observer)
    })
}

fn known_failures(folder: &Path) -> Result<Vec<(Key, String)>> {
    let read = |path: &PathBuf| {
        let key = Key::parse(file_name(path))?;
        Some((key, std::fs::read_to_string(path).ok()?))
    };
    Ok(entries(&folder.join("failed"))?
        .iter()
        .filter_map(read)
        .collect())
}

fn finish(
    folder: &Path,
    workload: &Workload,
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    let outcome = run(workload, options, observer, &known_failures(folder)?)?;
    let _ = std::fs::remove_file(folder.join("birkhoff"));
    if !outcome.failures.is_empty() {
        return Err(Error::failed(outcome.failures.join("\n")));
    }

    let session = Store::open(&options.results)?.begin(std::iter::empty())?;
    session.write_whole(&folder.join("finished"), b"")
}

fn compute(
    folder: &Path,
    workload: &Workload,
    mut wanted: Vec<TaskId>,
    stripes: HashMap<TaskId, (usize, usize)>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    let graph = &workload.graph;
    let store = Store::open(&options.results)?;

    // Only what this job reads is verified: on a large cache, all of it would take longer than the work.
    let trusted = Survey::new(graph, &store, |_| false)?;
    let jobs = outline(graph, &trusted, &wanted, 1);
    let reads: HashSet<TaskId> = jobs.into_iter().flat_map(|job| job.reads).collect();
    let survey = Survey::new(graph, &store, |task| reads.contains(&task))?;
    wanted.retain(|&task| survey.entries[task].is_none());

    let session = store.begin(wanted.iter().map(|&task| graph.tasks[task].key))?;
    let progress = |seconds| observer.advance(seconds);
    let status = |status: &str| observer.status(status);
    let note = |note: &str| observer.warn(note);
    let mut run = Execution::new(graph, &session, &survey, options.memory(), &progress);
    (run.status, run.note, run.stripes) = (&status, &note, stripes);
    run.inherit(&known_failures(folder)?);
    let computation = Computation {
        workload,
        survey: &survey,
        options,
        observer,
    };

    let jobs = outline(graph, &survey, &wanted, 1);
    observer.start(jobs.iter().map(|job| job.seconds).sum());
    for tasks in phases(graph, wanted.clone()) {
        computation.compute(&run, &tasks);
    }

    for &task in &wanted {
        let Some(error) = run.failure(task) else {
            continue;
        };
        let record = folder
            .join("failed")
            .join(graph.tasks[task].key.to_string());
        session.write_whole(&record, error.to_string().as_bytes())?;
        // In a sweep the job succeeds, so that the other cases go on; the last job reports the failure.
        if !workload.has_several_cases() {
            return Err(error.clone());
        }
        observer.warn(&error.to_string());
    }
    Ok(())
}
