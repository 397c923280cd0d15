//! One or more specs as one graph of tasks.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::options::Options;
use crate::engine::TaskId;
use crate::pipeline::{self, Pipeline, Tasks};
use crate::spec::{Document, Experiment, Study};
use crate::tables::column;
use science::error::{Error, Result};
use science::key::Key;

/// The most tasks of one spec.
const MAX_TASKS: usize = 5_000_000;

/// The memory of one task in the graph, the plan and the ledger.
const TASK_BYTES: f64 = 600.0;

/// Specs in one graph share their passes over the trajectories.
pub struct Workload {
    pub(super) graph: Pipeline,
    pub(super) parts: Vec<Part>,
}

/// One spec of a workload.
pub(super) struct Part {
    pub document: Document,
    pub study: Study,
    /// The tasks of each case.
    pub cases: Vec<Tasks>,
    /// Those of all cases, rising.
    pub tasks: Vec<TaskId>,
}

/// Counts the tasks case by case: the seeds of all cases of a sweep may alone take gigabytes.
fn study_within_limit(document: &Document) -> Result<Study> {
    let mut tasks = 0.0;
    document.study(|experiment| {
        tasks += pipeline::expected_tasks(experiment);
        if tasks > MAX_TASKS as f64 {
            return Err(Error::input(format!(
                "{}: more than the limit of {MAX_TASKS} tasks; take fewer seeds, grids or cases",
                document.path.display()
            )));
        }
        Ok(())
    })
}

impl Part {
    fn new(document: Document, study: Study, graph: &mut Pipeline) -> Self {
        let cases: Vec<Tasks> = study
            .cases
            .iter()
            .map(|case| pipeline::add_experiment(graph, &case.experiment, !case.swept.is_empty()))
            .collect();
        let tasks: BTreeSet<TaskId> = cases.iter().flat_map(|case| &case.all).copied().collect();
        Self {
            document,
            study,
            cases,
            tasks: tasks.into_iter().collect(),
        }
    }

    pub fn folder(&self, options: &Options) -> PathBuf {
        options.results.join(&self.study.name)
    }

    /// Changes whenever the results folder should.
    pub fn fingerprint(&self, graph: &Pipeline) -> String {
        let mut hasher = blake3::Hasher::new();
        hasher.update(env!("CARGO_PKG_VERSION").as_bytes());
        hasher.update(self.document.fingerprint().as_bytes());

        for (case, tasks) in self.study.cases.iter().zip(&self.cases) {
            hasher.update(case.experiment.spec.to_json().to_string().as_bytes());
            for output in &tasks.outputs {
                hasher.update(graph.tasks[output.task].key.to_string().as_bytes());
                // The observables are in the spec; the names of files are not.
                if let Some((named, names)) = &output.names
                    && named.0 != column::OBSERVABLE.0
                {
                    hasher.update(names.join("/").as_bytes());
                }
            }
        }
        Key::of(&hasher).to_string()
    }
}

impl Workload {
    pub fn read(specs: &[impl AsRef<Path>], overrides: &[String]) -> Result<Self> {
        let documents = specs
            .iter()
            .map(|path| Document::read(path.as_ref(), overrides));
        Self::new(documents.collect::<Result<_>>()?)
    }

    pub(super) fn new(documents: Vec<Document>) -> Result<Self> {
        // Any spec is refused before the tasks of another are made.
        let studies = documents.iter().map(study_within_limit);
        let studies = studies.collect::<Result<Vec<_>>>()?;

        let mut graph = Pipeline::new();
        let mut parts = Vec::<Part>::new();
        for (document, study) in documents.into_iter().zip(studies) {
            let part = Part::new(document, study, &mut graph);
            if parts
                .iter()
                .any(|other| other.study.name == part.study.name)
            {
                return Err(Error::input(format!(
                    "{}: two specs have the name `{}`; change one",
                    part.document.path.display(),
                    part.study.name
                )));
            }
            parts.push(part);
        }
        Ok(Self { graph, parts })
    }

    /// What was read, and what looks amiss; each once.
    pub fn notes(&self) -> Vec<String> {
        self.distinct_lines(|experiment| experiment.notes.clone())
    }

    /// Where a method gives no rows, and why.
    pub fn omissions(&self) -> Vec<String> {
        self.distinct_lines(Experiment::omissions)
    }

    fn distinct_lines(&self, lines: impl Fn(&Experiment) -> Vec<String>) -> Vec<String> {
        let cases = self.parts.iter().flat_map(|part| &part.study.cases);
        let distinct: IndexSet<String> = cases.flat_map(|case| lines(&case.experiment)).collect();
        distinct.into_iter().collect()
    }

    /// Whether a failure leaves other work worth doing.
    pub(super) fn has_several_cases(&self) -> bool {
        self.parts.iter().flat_map(|part| &part.cases).count() > 1
    }

    /// The memory that stays taken through a run: the graph, and the users' data.
    pub(super) fn resident_bytes(&self) -> f64 {
        let data: f64 = self
            .parts
            .iter()
            .map(|part| part.study.data_bytes as f64)
            .sum();
        data + TASK_BYTES * self.graph.tasks.len() as f64
    }
}
