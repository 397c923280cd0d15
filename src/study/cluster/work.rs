//! What one Slurm job does.

use std::collections::HashSet;
use std::path::Path;

use super::Submission;
use crate::engine::execute::{Execution, Limits};
use crate::engine::files::{entries, file_name};
use crate::engine::schedule::{self, Survey};
use crate::engine::{Store, TaskId};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::pipeline;
use crate::study::{self, Observer, Options, Workload, publish};

fn known_failures(folder: &Path) -> Result<Vec<(Key, String)>> {
    let read = |path: std::path::PathBuf| {
        Some((
            Key::parse(file_name(&path))?,
            std::fs::read_to_string(&path).ok()?,
        ))
    };
    Ok(entries(&folder.join("failed"))?
        .into_iter()
        .filter_map(read)
        .collect())
}

/// Computes the tasks of one element of one step. The last step also publishes.
pub fn work(folder: &Path, step: usize, element: usize, observer: &dyn Observer) -> Result<()> {
    let unknown = || Error::failed(format!("{} has no such job", folder.display()));
    let submission = Submission::read(folder).ok_or_else(unknown)?;
    let keys = submission
        .steps
        .get(step)
        .and_then(|elements| elements.get(element))
        .ok_or_else(unknown)?;
    let threads = std::env::var("SLURM_CPUS_PER_TASK")
        .ok()
        .and_then(|count| count.parse().ok());

    let options = Options {
        results: submission.results.clone(),
        threads: threads.or(Some(1)),
        ..Options::default()
    };

    observer.warn(&format!(
        "step {}, element {element}, on node {}",
        step + 1,
        std::env::var("SLURMD_NODENAME").unwrap_or_default()
    ));
    options.in_pool(|| {
        let workload = Workload::new(vec![submission.document.clone()])?;
        let graph = &workload.graph;
        if publish::fingerprint(graph, &workload.parts[0]) != submission.fingerprint {
            return Err(Error::failed(
                "a data file has changed since the submission; submit again",
            ));
        }
        let store = Store::open(&options.results)?;
        if step + 1 == submission.steps.len() {
            let outcome = study::run(&workload, &options, observer, &known_failures(folder)?)?;
            let _ = std::fs::remove_file(folder.join("birkhoff"));
            return match outcome.failures.is_empty() {
                true => store
                    .begin(std::iter::empty())?
                    .write_whole(&folder.join("finished"), b""),
                false => Err(Error::failed(outcome.failures.join("\n"))),
            };
        }
        let mut wanted: Vec<TaskId> = keys
            .values()
            .flatten()
            .filter_map(|key| graph.find(Key::parse(key)?))
            .collect();
        wanted.sort_unstable();
        // Only what this job reads is verified: on a large cache, all of it would take longer than the work.
        let trusted = Survey::new(graph, &store, |_| false)?;
        let reads: HashSet<TaskId> = schedule::jobs(graph, &trusted, &wanted, 1)
            .into_iter()
            .flat_map(|job| job.reads)
            .collect();
        let survey = Survey::new(graph, &store, |task| reads.contains(&task))?;
        wanted.retain(|&task| survey.entries[task].is_none());
        let jobs = schedule::jobs(graph, &survey, &wanted, rayon::current_num_threads());
        let session = store.begin(wanted.iter().map(|&task| graph.tasks[task].key))?;
        let progress = |seconds| observer.advance(seconds);
        let run = Execution::new(graph, &session, &survey, &progress);
        run.inherit(&known_failures(folder)?);
        observer.start(jobs.iter().map(|job| job.seconds).sum());
        let keep_going = workload.has_several_cases();
        run.run(
            &jobs,
            &Limits {
                memory: options.memory(),
                keep_going,
            },
            pipeline::work,
        );
        // In a sweep the job succeeds, so that the other cases go on; the last job reports the failure.
        for (task, error) in wanted
            .iter()
            .filter_map(|&task| Some((task, run.failure(task)?)))
        {
            session.write_whole(
                &folder
                    .join("failed")
                    .join(graph.tasks[task].key.to_string()),
                error.to_string().as_bytes(),
            )?;
            if !keep_going {
                return Err(error.clone());
            }
            observer.warn(&error.to_string());
        }
        Ok(())
    })
}
