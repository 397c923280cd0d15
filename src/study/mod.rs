//! What the commands do: from specs to a graph, through the cache, to a results folder.

pub mod cache;
pub mod cluster;
pub mod estimate;
mod manifest;
mod plan;
mod publish;
mod run;
pub mod templates;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use manifest::{Manifest, redraw};
pub use plan::{Plan, StagePlan};
pub use run::{Observer, Silent, run};

use crate::engine::TaskId;
use crate::engine::execute::default_memory;
use crate::error::{Error, Result};
use crate::pipeline::{self, Pipeline, Tasks};
use crate::spec::{Document, Study};

/// The most tasks in one graph.
const MAX_TASKS: usize = 5_000_000;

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
    /// The bytes that running tasks may need together. Default: half of the machine's memory.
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
            .build();
        pool.map_err(|error| Error::failed(format!("cannot start threads: {error}")))?
            .install(work)
    }

    fn memory(&self) -> f64 {
        self.memory
            .map_or_else(default_memory, |bytes| bytes as f64)
    }
}

/// One or more specs as one graph, so that they share their passes over the trajectories.
pub struct Workload {
    graph: Pipeline,
    parts: Vec<Part>,
}

/// One spec of a workload.
struct Part {
    document: Document,
    study: Study,
    /// The tasks of each case.
    cases: Vec<Tasks>,
    /// Those of all cases, rising.
    tasks: Vec<TaskId>,
}

impl Workload {
    pub fn read(specs: &[impl AsRef<Path>], overrides: &[String]) -> Result<Self> {
        Self::new(
            specs
                .iter()
                .map(|path| Document::read(path.as_ref(), overrides))
                .collect::<Result<_>>()?,
        )
    }

    fn new(documents: Vec<Document>) -> Result<Self> {
        let mut graph = Pipeline::new();
        let mut parts = Vec::<Part>::new();
        for document in documents {
            let study = document.study()?;
            let place = document.path.display();
            if parts.iter().any(|part| part.study.name == study.name) {
                return Err(Error::input(format!(
                    "{place}: two specs have the name `{}`; change one",
                    study.name
                )));
            }
            if study
                .cases
                .iter()
                .map(|case| pipeline::expected_tasks(&case.experiment))
                .sum::<f64>()
                > MAX_TASKS as f64
            {
                return Err(Error::input(format!(
                    "{place}: more than the limit of {MAX_TASKS} tasks; take fewer seeds, grids or cases"
                )));
            }
            let cases: Vec<Tasks> = study
                .cases
                .iter()
                .map(|case| pipeline::add_experiment(&mut graph, &case.experiment))
                .collect();
            let mut tasks: Vec<TaskId> = cases
                .iter()
                .flat_map(|case| case.all.iter().copied())
                .collect();
            tasks.sort_unstable();
            tasks.dedup();
            parts.push(Part {
                document,
                study,
                cases,
                tasks,
            });
        }

        Ok(Self { graph, parts })
    }

    /// What was read, and what looks amiss; each once.
    pub fn notes(&self) -> Vec<String> {
        self.for_each_case(|experiment| experiment.notes.clone())
    }

    /// Where a method gives no rows, and why.
    pub fn omissions(&self) -> Vec<String> {
        self.for_each_case(|experiment| experiment.omissions())
    }

    fn for_each_case(
        &self,
        lines: impl Fn(&crate::spec::Experiment) -> Vec<String>,
    ) -> Vec<String> {
        let cases = self.parts.iter().flat_map(|part| &part.study.cases);
        cases
            .flat_map(|case| lines(&case.experiment))
            .collect::<indexmap::IndexSet<_>>()
            .into_iter()
            .collect()
    }

    /// Whether a failure leaves other work worth doing.
    fn has_several_cases(&self) -> bool {
        self.parts
            .iter()
            .map(|part| part.cases.len())
            .sum::<usize>()
            > 1
    }
}

/// A size for people: `1.2 GB`.
pub fn human_bytes(bytes: f64) -> String {
    indicatif::DecimalBytes(bytes as u64).to_string()
}
