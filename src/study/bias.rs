//! What `estimate --bias` needs beyond the results: the features of the library and of the samples.
//!
//! They are tasks of the spec in the manifest, had it asked for `lsw_gls`. So they come from the cache, or are
//! computed into it, which takes one more pass over the samples.

use std::collections::{BTreeSet, HashSet};

use super::compute::{Computation, phases};
use super::manifest::Manifest;
use super::observer::Observer;
use super::options::Options;
use super::stored_library::{Probes, StoredLibrary};

use super::workload::Workload;
use crate::engine::execute::Execution;
use crate::engine::{Store, Survey, TaskId};
use crate::pipeline::{Evidence, EvidenceTasks, Pipeline};
use crate::report::Weights;
use crate::spec::Document;
use crate::tables::schema;
use science::error::{Error, Result};
use science::expr::Formulas;
use science::key::Key;

/// Gives the bias of any expression.
pub struct Judge<'a> {
    library: &'a StoredLibrary,
    evidence: Evidence,
    of_library: Probes,
    of_samples: Probes,
}

impl<'a> Judge<'a> {
    pub fn new(evidence: Evidence, library: &'a StoredLibrary) -> Self {
        Self {
            of_library: library.probes(&evidence.places),
            of_samples: library.probes_of_samples(&evidence.samples),
            library,
            evidence,
        }
    }

    /// `averages` are the expression's over the weighed members.
    pub fn bias(&self, formulas: &Formulas, averages: &[f64]) -> f64 {
        let mut values = self.library.values(&self.of_library, formulas);
        if self.library.uses_given_values(formulas) {
            return self.evidence.bias_of_members.of(&values, averages);
        }
        values.extend(self.library.values(&self.of_samples, formulas));
        self.evidence.bias.of(&values, averages)
    }
}

/// `manifest` is that of the case which has the weights.
pub fn evidence(
    document: &Document,
    options: &Options,
    observer: &dyn Observer,
    manifest: &Manifest,
    weights: &Weights,
) -> Result<Evidence> {
    let stored = Document {
        path: document.path.clone(),
        text: manifest.about.spec.to_string(),
        overrides: Vec::new(),
    };
    let mut workload = Workload::new(vec![stored])
        .map_err(|error| error.within("--bias needs the samples again"))?;
    check_unchanged(&workload.graph, &Manifest::of(document, options)?.1)?;

    let part = &workload.parts[0];
    let seeds = weights.samples.map(|_| weights.by_seed.len());
    let tasks = EvidenceTasks::add(
        &mut workload.graph,
        &part.study.cases[0].experiment,
        &part.cases[0],
        &weights.library,
        seeds,
    )?;
    let graph = &workload.graph;
    let store = Store::open(&options.results)?;
    let needed = with_inputs(graph, tasks.all());
    let survey = Survey::new(graph, &store, |task| needed.contains(&task))?;
    let session = store.begin(graph.tasks.iter().map(|task| task.key))?;
    session.clear_damaged(survey.damaged.iter().map(|(_, entry)| entry))?;

    let mut missing = survey.missing(graph);
    missing.retain(|task| needed.contains(task));
    let progress = |seconds| observer.advance(seconds);
    let run = Execution::new(graph, &session, &survey, options.memory(), &progress);
    let computation = Computation {
        workload: &workload,
        survey: &survey,
        options,
        observer,
    };

    observer.start(
        missing
            .iter()
            .map(|&task| graph.tasks[task].cost.seconds)
            .sum(),
    );
    let done = phases(graph, missing).iter().try_for_each(|phase| {
        computation.compute(&run, phase);
        phase
            .iter()
            .find_map(|&task| run.failure(task).cloned())
            .map_or(Ok(()), Err)
    });
    observer.finish();
    done?;
    tasks.read(&run, &weights.members, &weights.mean(), weights.samples)
}

/// The libraries and the samples must be those that made the weights. The moments stand for the samples, whose own
/// keys are not recorded unless they are kept.
fn check_unchanged(graph: &Pipeline, manifest: &Manifest) -> Result<()> {
    let recorded: HashSet<Key> = manifest.stages.all_keys().collect();
    let is_new = |task: TaskId| {
        [schema::LIBRARIES.name, schema::MOMENTS.name].contains(&graph.recipe_of(task).stage)
            && !recorded.contains(&graph.tasks[task].key)
    };
    if graph.tasks.indices().any(is_new) {
        return Err(Error::input(
            "--bias: the samples or the libraries are no longer those that made these weights; run the spec again",
        ));
    }
    Ok(())
}

fn with_inputs(graph: &Pipeline, mut open: Vec<TaskId>) -> BTreeSet<TaskId> {
    let mut found = BTreeSet::new();
    while let Some(task) = open.pop() {
        if found.insert(task) {
            open.extend(graph.inputs(task));
        }
    }
    found
}
