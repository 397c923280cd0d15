//! Runs a spec on a Slurm cluster: submission, the jobs' own work, and their status.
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

mod status;
mod submit;
mod work;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use status::{StageStatus, Status, cancel, status};
pub use submit::{Submitted, submit};
pub use work::work;

use crate::spec::Document;

const RECORD: &str = "submission.json";

#[derive(serde::Serialize, serde::Deserialize)]
struct Submission {
    document: Document,
    results: PathBuf,
    /// Of the plan, to tell whether a second submission is the same.
    fingerprint: String,
    /// Unique, so that other jobs are never taken for these even when Slurm reuses an id.
    job_name: String,
    /// For each step and each element of its array: the keys to compute, by stage.
    steps: Vec<Vec<BTreeMap<String, Vec<String>>>>,
    /// The job id of each step. Empty until all are accepted.
    ids: Vec<String>,
    /// For each stage, the tasks that were already cached.
    cached: indexmap::IndexMap<String, usize>,
}

fn folder(results: &Path, name: &str) -> PathBuf {
    results.join(".cache/slurm").join(name)
}

impl Submission {
    fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(RECORD)).ok()?).ok()
    }
}

fn log(folder: &Path, step: usize, element: impl std::fmt::Display) -> PathBuf {
    folder.join(format!("logs/step-{}-{element}.log", step + 1))
}
