//! What stages use to add their tasks to the graph, and their tables to the results.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use super::handle::Handle;
use super::work::{Pipeline, Reader, Stage, Work};
use crate::engine::{Cost, Heading, Instance, RecipeId, TaskId};
use crate::spec::Experiment;
use crate::tables::column::{OBSERVABLE, Texts};
use crate::tables::schema::{self, Schema};

/// The tasks of one experiment.
#[derive(Clone, Default)]
pub struct Tasks {
    pub all: BTreeSet<TaskId>,
    pub outputs: Vec<Output>,
    /// The libraries, in the experiment's order.
    pub libraries: Vec<Handle>,
    /// Of each library.
    pub kernels: Vec<KernelTasks>,
    /// Of each seed, unless the samples come from files, which are surveyed whole.
    pub profiles: PerSeed,
    /// Of the first seeds.
    pub probes: PerSeed,
    /// Of a system with no equations.
    pub trial: Option<TaskId>,
    /// How neighbours part, if there is a system.
    pub finite_time_exponents: Option<TaskId>,
    pub between: Option<TaskId>,
    /// What a case of a sweep has to show if its motion is regular, and no library can be made or weighed.
    pub without_libraries: Option<Box<Tasks>>,
}

#[derive(Clone)]
pub struct LinearSystem {
    /// A, or the F of A = FᵀF.
    pub matrix: TaskId,
    pub b: PerSeed,
}

#[derive(Clone)]
pub struct FeatureTasks {
    pub features: TaskId,
    pub covariance: TaskId,
    pub means: PerSeed,
}

/// What one library has of the kernel.
#[derive(Clone, Default)]
pub struct KernelTasks {
    /// If θ is `auto`.
    pub theta: Option<TaskId>,
    pub system: Option<LinearSystem>,
    /// The same, or else a rough one from the features.
    pub for_warnings: Option<LinearSystem>,
    /// A and b for a greedy order.
    pub selection: Option<(TaskId, TaskId)>,
    pub landmarks: Option<TaskId>,
    pub features: Option<FeatureTasks>,
}

/// A task's table as it goes into the results.
#[derive(Clone)]
pub struct Output {
    pub task: TaskId,
    /// Constant columns to put in front.
    pub labels: Vec<(Texts<'static>, String)>,
    /// A text column whose `#k` stands for the k-th of these names.
    pub names: Option<(Texts<'static>, Arc<Vec<String>>)>,
    /// Of the table `members`, if they are cut from a record: the task with its last columns.
    pub origins: Option<TaskId>,
}

/// A result for each seed, in the order of the seeds.
pub type PerSeed = Vec<TaskId>;

pub type Labels<'a> = [(Texts<'static>, &'a str)];

pub struct Builder<'a> {
    pub graph: &'a mut Pipeline,
    pub experiment: &'a Experiment,
    pub tasks: Tasks,
    observables: Arc<Vec<String>>,
}

/// `version` must rise whenever the stage's table changes for the same settings.
pub fn heading<'a>(table: &Schema, version: u32, scope: &'a str) -> Heading<'a> {
    Heading {
        stage: table.name,
        version,
        scope,
        ..Heading::default()
    }
}

/// The cost of a table with so many rows, each of about so many bytes on disk.
pub fn table_cost(rows: f64, bytes: f64, seconds: f64) -> Cost {
    Cost {
        seconds: 1e-3 + 1e-7 * rows + seconds,
        disk: 1500.0 + rows * bytes,
        rows,
    }
}

impl<'a> Builder<'a> {
    pub fn new(graph: &'a mut Pipeline, experiment: &'a Experiment) -> Self {
        let observables = Arc::new(experiment.observables.texts.clone());
        Self {
            graph,
            experiment,
            tasks: Tasks::default(),
            observables,
        }
    }

    pub fn recipe(
        &mut self,
        heading: Heading,
        stage: impl Stage + Serialize + 'static,
    ) -> RecipeId {
        self.graph
            .recipe(heading, stage, |stage| Work::Table(Box::new(stage)))
    }

    pub fn task(
        &mut self,
        recipe: RecipeId,
        instance: Instance,
        cost: Cost,
        stored: bool,
    ) -> TaskId {
        let task = self.graph.task(recipe, instance, cost, stored);
        self.tasks.all.insert(task);
        task
    }

    /// A recipe with one stored task.
    pub fn single(
        &mut self,
        heading: Heading,
        stage: impl Stage + Serialize + 'static,
        cost: Cost,
    ) -> TaskId {
        let recipe = self.recipe(heading, stage);
        self.task(recipe, Instance::default(), cost, true)
    }

    /// A task for each of `inputs`, with the same seed. `keep` may limit which are stored.
    pub fn each(&mut self, recipe: RecipeId, inputs: &[TaskId], cost: Cost) -> PerSeed {
        let stage = self.graph.recipes[recipe].stage;
        let task = |(position, &input): (usize, &TaskId)| {
            let instance = self.instance_of(input);
            let stored = self
                .experiment
                .keeps(stage, instance.seed.map_or(0, |_| position));
            self.task(recipe, instance, cost, stored)
        };
        inputs.iter().enumerate().map(task).collect()
    }

    /// A reader for each trajectory. It is always stored, since computing it again takes the samples.
    pub fn each_reader(
        &mut self,
        heading: Heading,
        reader: impl Reader + Serialize + 'static,
        trajectories: &[TaskId],
        cost: Cost,
    ) -> PerSeed {
        let recipe = self
            .graph
            .recipe(heading, reader, |reader| Work::Reader(Box::new(reader)));
        let task = |&trajectory: &TaskId| {
            let task = self.task(recipe, self.instance_of(trajectory), cost, true);
            self.graph.tasks[task].batch = self.graph.tasks[trajectory].batch;
            task
        };
        trajectories.iter().map(task).collect()
    }

    fn instance_of(&self, input: TaskId) -> Instance<'static> {
        Instance {
            seed: self.graph.tasks[input].seed,
            input: Some(input),
            content: "",
        }
    }

    pub fn publish_named(
        &mut self,
        task: TaskId,
        labels: &Labels,
        names: Option<(Texts<'static>, Arc<Vec<String>>)>,
    ) {
        let labels = labels
            .iter()
            .map(|&(column, label)| (column, label.to_string()))
            .collect();
        self.tasks.outputs.push(Output {
            task,
            labels,
            names,
            origins: None,
        });
    }

    /// Puts those of `tasks` into the results that `keep` allows, and returns them.
    pub fn publish(&mut self, tasks: &[TaskId], labels: &Labels) -> Vec<TaskId> {
        let stage = self.graph.recipe_of(tasks[0]).stage;
        let has_observables = schema::named(stage).is_some_and(|schema| schema.has(OBSERVABLE));
        let names = has_observables.then(|| (OBSERVABLE, self.observables.clone()));

        let mut kept = Vec::new();
        for (position, &task) in tasks.iter().enumerate() {
            if self.experiment.keeps(stage, position) {
                self.publish_named(task, labels, names.clone());
                kept.push(task);
            }
        }
        kept
    }
}
