//! What a caller chooses about a run, beside the spec.

use std::path::PathBuf;

use crate::engine::machine::default_budget;
use science::error::{Error, Result};

/// Where and how to run a spec.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The folder that holds the cache and the results. Default: `results`.
    pub results: PathBuf,
    /// Changes to the spec, each as `KEY=VALUE` with a dotted key and a YAML value.
    pub overrides: Vec<String>,
    /// Default: one for each processor.
    pub threads: Option<usize>,
    /// The bytes that the run may take. Default: half of the machine's memory.
    pub memory: Option<u64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            results: "results".into(),
            overrides: Vec::new(),
            threads: None,
            memory: None,
        }
    }
}

impl Options {
    /// Runs `work` on a pool with the chosen number of threads.
    pub(crate) fn in_pool<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0))
            .stack_size(16 << 20)
            .build()
            .map_err(|error| Error::failed(format!("cannot start threads: {error}")))?;
        pool.install(work)
    }

    pub(super) fn memory(&self) -> f64 {
        self.memory
            .map_or_else(default_budget, |bytes| bytes as f64)
    }
}
