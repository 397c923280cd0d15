//! The record of a submission.
//!
//! A submission is a folder in the cache with all that its jobs need:
//!
//! ```text
//! slurm/NAME/submission.json  the spec as it was, and the keys of each job
//!            birkhoff         the program as it was
//!            step-N.sh        the script of each job array
//!            logs/            each job's output
//!            failed/KEY       why a task failed
//!            finished         there once the results are published
//! ```

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::engine::slurm;
use crate::spec::Document;

pub const RECORD: &str = "submission.json";

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Submission {
    pub document: Document,
    pub results: PathBuf,
    /// Of the plan, to tell whether a second submission is the same.
    pub fingerprint: String,
    #[serde(flatten)]
    pub jobs: slurm::Jobs,
    /// For each step and each element of its array: the keys to compute, by stage.
    pub steps: Vec<Vec<BTreeMap<String, Vec<String>>>>,
    /// The job id of each step. Empty until all are accepted.
    pub ids: Vec<String>,
    /// For each stage, the tasks that were already cached.
    pub cached: indexmap::IndexMap<String, usize>,
}

pub fn folder(results: &Path, name: &str) -> PathBuf {
    results.join(".cache/slurm").join(name)
}

impl Submission {
    pub fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(RECORD)).ok()?).ok()
    }
}

pub fn log(folder: &Path, step: usize, element: impl std::fmt::Display) -> PathBuf {
    folder.join(format!("logs/step-{}-{element}.log", step + 1))
}
