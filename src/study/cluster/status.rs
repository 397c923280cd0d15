//! The state of a submission, from the cache and the queue alone.

use std::collections::BTreeSet;
use std::path::PathBuf;

use indexmap::IndexMap;

use super::submission::{self, Submission};
use crate::engine::slurm::{self, State};
use crate::engine::{Store, files};
use crate::spec::Document;
use crate::study::options::Options;
use science::error::{Error, Result};
use science::key::Key;

#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct StageStatus {
    pub done: usize,
    pub running: usize,
    pub waiting: usize,
    /// Their job ended without them, or was cancelled.
    pub failed: usize,
    /// Of the running and failed jobs.
    pub logs: BTreeSet<PathBuf>,
}

#[derive(serde::Serialize)]
pub struct Status {
    /// `queued`, `finished` or `failed`.
    pub state: &'static str,
    pub jobs: Vec<String>,
    /// The last is `results`, the publication.
    pub stages: IndexMap<String, StageStatus>,
    pub logs: PathBuf,
    /// Whether Slurm or a job has said so. If not, a shared file system may only be slow to show the results.
    #[serde(skip)]
    pub has_surely_failed: bool,
    /// That of the results which the jobs make.
    #[serde(skip)]
    pub fingerprint: String,
}

fn find(document: &Document, options: &Options) -> Result<(PathBuf, Submission)> {
    let name = document.name()?;
    let folder = submission::folder(&options.results, &name);
    let missing = || {
        Error::input(format!(
            "`{name}` has not been submitted with the results folder {}",
            options.results.display()
        ))
    };
    let submission = Submission::read(&folder).ok_or_else(missing)?;
    slurm::check_installed().map(|()| (folder, submission))
}

pub fn status(document: &Document, options: &Options) -> Result<Status> {
    let (folder, submission) = find(document, options)?;
    // The queue first: a job that has left it has stored all that it ever will.
    let (ended, queued): (Vec<_>, Vec<_>) = submission
        .jobs
        .elements()?
        .into_iter()
        .partition(|job| job.state.has_ended());
    let index = Store::open(&options.results)?.index()?;
    // NFS remembers that a name was missing, but a listing asks its server.
    let is_finished = files::entries(&folder)?.contains(&folder.join("finished"));
    let has_surely_failed =
        ended.iter().any(|job| job.state == State::Failed) || folder.join("failed").exists();
    let last_has_completed = ended
        .iter()
        .any(|job| job.state == State::Completed && Some(&job.array) == submission.ids.last());
    let done = |(stage, &done): (&String, &usize)| {
        (
            stage.clone(),
            StageStatus {
                done,
                ..StageStatus::default()
            },
        )
    };

    let mut stages: IndexMap<String, StageStatus> = submission.cached.iter().map(done).collect();
    // A task that several elements share counts once.
    let mut counted = BTreeSet::new();
    for (step, elements) in submission.steps.iter().enumerate() {
        for (element, keys) in elements.iter().enumerate() {
            let job = queued
                .iter()
                .find(|job| Some(&job.array) == submission.ids.get(step) && job.index == element);
            let is_stored = |key: &String| {
                is_finished || Key::parse(key).is_some_and(|key| index.contains_key(&key))
            };
            let tasks = (keys.iter())
                .flat_map(|(stage, keys)| keys.iter().map(move |key| (stage.as_str(), key)))
                .filter(|&(_, key)| counted.insert(key))
                .map(|(stage, key)| (stage, is_stored(key)));
            let log = Some(submission::log(&folder, step, element)).filter(|log| log.exists());
            for (stage, is_done) in tasks
                .chain((step + 1 == submission.steps.len()).then_some(("results", is_finished)))
            {
                let stage = stages.entry(stage.into()).or_default();
                stage.logs.extend(log.clone().filter(|_| !is_done));
                *match job {
                    _ if is_done => &mut stage.done,
                    Some(job) if job.state == State::Running => &mut stage.running,
                    Some(_) => &mut stage.waiting,
                    None if last_has_completed => &mut stage.running,
                    None => &mut stage.failed,
                } += 1;
            }
        }
    }

    let state = match (is_finished, queued.is_empty() && !last_has_completed) {
        (true, _) => "finished",
        (false, false) => "queued",
        (false, true) => "failed",
    };

    Ok(Status {
        state,
        jobs: submission.ids,
        stages,
        logs: folder.join("logs"),
        has_surely_failed,
        fingerprint: submission.fingerprint,
    })
}

/// Cancels this submission's jobs, and returns their ids.
pub fn cancel(document: &Document, options: &Options) -> Result<Vec<String>> {
    find(document, options)?.1.jobs.cancel()
}
