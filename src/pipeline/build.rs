//! Walks an experiment, and has each stage add its tasks.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::libraries::Handle;
use super::trajectories::{Purpose, Trajectories};
use super::{Output, Pipeline, Stage, Work, pass};
use super::{
    averages, b, density, diagnostics, errors, kernel, libraries, moments, permutations, reference,
};
use super::{summary, trajectories, weights};
use crate::engine::{Batch, Cost, Recipe, RecipeId, TaskId};
use crate::spec::{Experiment, Library, Method, Order, Weighting};

/// The tasks of one experiment.
#[derive(Default)]
pub struct Tasks {
    pub all: BTreeSet<TaskId>,
    pub outputs: Vec<Output>,
    /// The libraries, in the experiment's order.
    pub libraries: Vec<Handle>,
}

pub struct Builder<'a> {
    graph: &'a mut Pipeline,
    pub experiment: &'a Experiment,
    tasks: Tasks,
    observables: Arc<Vec<String>>,
}

/// A result for each seed, in the order of the seeds.
pub type PerSeed = Vec<TaskId>;

pub fn recipe(
    stage: &'static str,
    version: u32,
    scope: &str,
    work: impl Stage + 'static,
) -> Recipe<Work> {
    Recipe::new(stage, version, scope, Work::Table(Box::new(work)))
}

pub fn reader(
    stage: &'static str,
    version: u32,
    scope: &str,
    work: impl pass::Reader + 'static,
) -> Recipe<Work> {
    Recipe::new(stage, version, scope, Work::Reader(Box::new(work)))
}

/// The cost of a table with so many rows, each of about so many bytes on disk.
pub fn table_cost(rows: f64, bytes: f64, seconds: f64) -> Cost {
    Cost {
        seconds: 1e-3 + 1e-7 * rows + seconds,
        disk: 1500.0 + rows * bytes,
        memory: 200.0 * rows,
    }
}

impl Builder<'_> {
    pub fn recipe(&mut self, recipe: Recipe<Work>, inputs: &[(&str, TaskId)]) -> RecipeId {
        self.graph.recipe(recipe, inputs)
    }

    pub fn task(
        &mut self,
        recipe: RecipeId,
        seed: Option<u64>,
        content: &str,
        inputs: &[TaskId],
        cost: Cost,
        stored: bool,
    ) -> TaskId {
        let task = self.graph.task(recipe, seed, content, inputs, cost, stored);
        self.tasks.all.insert(task);
        task
    }

    /// A recipe with one stored task.
    pub fn single(
        &mut self,
        recipe: Recipe<Work>,
        inputs: &[(&str, TaskId)],
        cost: Cost,
    ) -> TaskId {
        let recipe = self.recipe(recipe, inputs);
        self.task(recipe, None, "", &[], cost, true)
    }

    /// A task for each of `inputs`, with the same seed. `keep` may limit which are stored.
    pub fn each(&mut self, recipe: RecipeId, inputs: &[TaskId], cost: Cost) -> PerSeed {
        let stage = self.graph.recipes[recipe].stage;
        let task = |(position, &input): (usize, &TaskId)| {
            let seed = self.graph.tasks[input].seed;
            let stored = self.experiment.keeps(stage, seed.map_or(0, |_| position));
            self.task(recipe, seed, "", &[input], cost, stored)
        };
        inputs.iter().enumerate().map(task).collect()
    }

    /// A reader for each trajectory. It is always stored, since computing it again takes the samples.
    pub fn each_reader(
        &mut self,
        recipe: RecipeId,
        trajectories: &[TaskId],
        cost: Cost,
    ) -> PerSeed {
        let task = |&input: &TaskId| {
            let task = self.task(
                recipe,
                self.graph.tasks[input].seed,
                "",
                &[input],
                cost,
                true,
            );
            self.graph.tasks[task].batch = self.graph.tasks[input].batch;
            task
        };
        trajectories.iter().map(task).collect()
    }

    pub fn batch(&mut self, task: TaskId, lane: TaskId, width: usize) {
        self.graph.tasks[task].batch = Some(Batch { lane, width });
    }

    pub fn publish_named(
        &mut self,
        task: TaskId,
        labels: &[(&'static str, &str)],
        names: Option<(&'static str, Arc<Vec<String>>)>,
    ) {
        let labels = labels
            .iter()
            .map(|&(column, label)| (column, label.to_string()))
            .collect();
        self.tasks.outputs.push(Output {
            task,
            labels,
            names,
        });
    }

    /// Puts those of `tasks` into the results that `keep` allows, and returns them.
    pub fn publish(&mut self, tasks: &[TaskId], labels: &[(&'static str, &str)]) -> Vec<TaskId> {
        let stage = self.graph.recipe_of(tasks[0]).stage;
        let kept: Vec<TaskId> = (0..tasks.len())
            .filter(|&index| self.experiment.keeps(stage, index))
            .map(|index| tasks[index])
            .collect();
        let has_observables = ["averages", "reference", "errors", "summary"].contains(&stage);
        for &task in &kept {
            self.publish_named(
                task,
                labels,
                has_observables.then(|| ("observable", self.observables.clone())),
            );
        }
        kept
    }

    pub fn library(&self, label: &str) -> Option<&Handle> {
        self.tasks
            .libraries
            .iter()
            .find(|handle| handle.label == label)
    }
}

/// What the methods of one library draw on.
pub struct Inputs<'a> {
    pub library: &'a Library,
    pub handle: Handle,
    pub trajectories: &'a Trajectories,
    pub permutations: TaskId,
    /// A, and b for each seed, if anything needs the kernel.
    pub correlations: Option<(TaskId, PerSeed)>,
}

pub fn add_experiment(graph: &mut Pipeline, experiment: &Experiment) -> Tasks {
    let observables = Arc::new(experiment.observables.texts.clone());
    let builder = &mut Builder {
        graph,
        experiment,
        tasks: Tasks::default(),
        observables,
    };

    for library in &experiment.libraries {
        let handle = libraries::add(builder, library);
        builder.tasks.libraries.push(handle);
    }

    let trajectories = trajectories::add(builder, Purpose::Training);
    builder.publish(&trajectories.tasks, &[]);
    let moments = moments::add(builder, &trajectories, &experiment.observables, "");
    let reference = reference::add(builder, &moments);
    for (library, handle) in experiment
        .libraries
        .iter()
        .zip(builder.tasks.libraries.clone())
    {
        add_library(builder, library, handle, &trajectories, reference);
    }

    for Weighting { label, .. } in experiment
        .methods
        .iter()
        .filter(|weighting| matches!(weighting.method, Method::Direct {}))
    {
        let labels = [("library", "trajectory"), ("method", label)];
        let errors = errors::add_direct(builder, label, &moments, reference);
        builder.publish(&errors.tasks, &labels);
        summary::add(builder, &errors, &labels, Vec::new());
    }

    density::add(builder, &trajectories);
    std::mem::take(&mut builder.tasks)
}

fn add_library(
    builder: &mut Builder,
    library: &Library,
    handle: Handle,
    trajectories: &Trajectories,
    reference: TaskId,
) {
    let experiment = builder.experiment;
    let applies = |weighting: &&Weighting| {
        !matches!(weighting.method, Method::Direct {})
            && weighting.method.obstacle(library).is_none()
    };

    let methods: Vec<&Weighting> = experiment.methods.iter().filter(applies).collect();
    let own = [("library", library.label.as_str())];
    let mut correlations = None;
    let mut greedy = None;
    if library.order == Order::Greedy
        || methods
            .iter()
            .any(|weighting| weighting.method.uses_kernel())
    {
        let source = kernel::Source::add(builder, &handle);
        let matrix = kernel::add_matrix(builder, &source);
        let b = b::add(builder, &source, trajectories);
        builder.publish(&b, &own);
        correlations = Some((matrix, b));
        if library.order == Order::Greedy {
            let selection = trajectories::add(builder, Purpose::Selection);
            greedy = Some((matrix, b::add(builder, &source, &selection)[0]));
        }
    }

    kernel::add_scan(builder, &handle);
    let permutations = permutations::add(builder, &handle, greedy);
    let averages = averages::add(builder, library, &handle, &experiment.observables, true);
    builder.publish(&[averages], &own);
    let inputs = Inputs {
        library,
        handle,
        trajectories,
        permutations,
        correlations,
    };

    for weighting in methods {
        let labels = [own[0], ("method", &weighting.label)];
        for weights in weights::add(builder, &inputs, weighting) {
            let kept = builder.publish(&weights.tasks, &labels);
            diagnostics::add(builder, &inputs, &weights, &kept, &labels);
            let errors = errors::add(builder, &weights, averages, reference);
            builder.publish(&errors.tasks, &labels);
            let grids = experiment
                .grids
                .iter()
                .filter(|_| !weighting.method.uses_samples());
            summary::add(
                builder,
                &errors,
                &labels,
                grids.map(|grid| weights.layout.on(grid)).collect(),
            );
        }
    }
}

/// About how many tasks an experiment has, known before any is made.
pub fn expected_tasks(experiment: &Experiment) -> f64 {
    let weighings =
        (experiment.libraries.len() * experiment.methods.len() * experiment.grids.len()) as f64;
    let seeds = experiment.seeds.len() + experiment.spec.reference.independent.unwrap_or(0);
    seeds as f64 * (3.0 + experiment.libraries.len() as f64 + 2.0 * weighings)
}
