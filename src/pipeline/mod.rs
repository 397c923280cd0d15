//! From an experiment to tasks. Each file is a stage: it adds its tasks to the graph, and computes them.
//!
//! Cached tables hold no labels. An observable is `#1`, `#2`, … there, and [`Output`] supplies its text.

mod averages;
mod b;
mod build;
mod density;
mod diagnostics;
mod errors;
mod kernel;
mod layout;
pub mod libraries;
mod moments;
mod pass;
mod permutations;
mod reference;
mod summary;
mod trajectories;
mod visits;
mod weights;

use std::borrow::Cow;
use std::sync::Arc;

pub use build::{Tasks, add_experiment, expected_tasks};

use crate::engine::execute::Execution;
use crate::engine::{Graph, TaskId};
use crate::error::{Error, Result};
use crate::tables::{Table, parquet};

pub type Pipeline = Graph<Work>;
pub type Run<'a> = Execution<'a, Work>;

/// How the tasks of a recipe are computed.
pub enum Work {
    /// Samples, which flow to the readers in the same job.
    Feed(trajectories::Feed),
    Reader(Box<dyn pass::Reader>),
    /// One of the tables that a library's construction yields together.
    Library(Arc<libraries::Plan>),
    Table(Box<dyn Stage>),
}

/// A stage that makes a table from other tables.
pub trait Stage: Send + Sync {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table>;

    /// One column, for stages that can make it faster than the whole table.
    fn column(&self, run: &Run, task: TaskId, name: &str) -> Result<Vec<f64>> {
        Ok(self.table(run, task)?.floats(name)?.to_vec())
    }
}

/// A task's table as it goes into the results.
#[derive(Clone)]
pub struct Output {
    pub task: TaskId,
    /// Constant columns to put in front.
    pub labels: Vec<(&'static str, String)>,
    /// A text column whose `#k` stands for the k-th of these names.
    pub names: Option<(&'static str, Arc<Vec<String>>)>,
}

/// The stand-in for the name at `index`.
fn placeholder(index: usize) -> String {
    format!("#{}", index + 1)
}

/// The name that `text` stands for, or else `text` itself.
pub fn name_of<'a>(text: &'a str, names: &'a [String]) -> &'a str {
    let number = text
        .strip_prefix('#')
        .and_then(|number| number.parse::<usize>().ok());
    number
        .and_then(|number| names.get(number - 1))
        .map_or(text, String::as_str)
}

/// Does one job.
pub fn work(run: &Run, tasks: &[TaskId]) {
    let first = tasks[0];
    match &run.graph.recipe_of(first).work {
        Work::Feed(_) | Work::Reader(_) => return pass::run(run, tasks),
        Work::Library(plan) => libraries::construct(plan, run, tasks),
        Work::Table(stage) => {
            run.finish(first, |file| parquet::write(file, stage.table(run, first)?))
        }
    }
    (run.progress)(
        tasks
            .iter()
            .map(|&task| run.graph.tasks[task].cost.seconds)
            .sum(),
    );
}

impl Run<'_> {
    /// The stage of an input that is not stored.
    fn inline(&self, task: TaskId) -> Result<&dyn Stage> {
        (self.progress)(self.graph.tasks[task].cost.seconds);
        match &self.graph.recipe_of(task).work {
            Work::Table(stage) if !self.graph.tasks[task].stored => Ok(stage.as_ref()),
            _ => Err(Error::failed(format!(
                "{} is missing from the cache; run again",
                self.graph.describe(task)
            ))),
        }
    }

    /// An input's table, read or else computed.
    pub fn table(&self, task: TaskId) -> Result<Table> {
        match self.entry(task) {
            Some(entry) => parquet::read(&entry.path),
            None => self
                .inline(task)?
                .table(self, task)
                .map_err(|error| error.within(self.graph.describe(task))),
        }
    }

    fn column(&self, task: TaskId, name: &str) -> Result<Vec<f64>> {
        let Some(entry) = self.entry(task) else {
            return self
                .inline(task)?
                .column(self, task, name)
                .map_err(|error| error.within(self.graph.describe(task)));
        };
        let reader = parquet::Reader::open(&entry.path)?;
        Ok(reader
            .read(Some(&[name.into()]), 0..reader.rows())?
            .floats(name)?
            .to_vec())
    }

    /// What the tasks of `task`'s recipe have in common.
    fn common<T: Send + Sync + 'static>(
        &self,
        task: TaskId,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.shared(self.graph.tasks[task].recipe, make)
    }

    /// The input that is the task's own, not its recipe's.
    fn own_input(&self, task: TaskId) -> TaskId {
        self.graph.tasks[task].inputs[0]
    }

    fn seed(&self, task: TaskId) -> i64 {
        self.graph.tasks[task]
            .seed
            .map_or(crate::tables::NULL, |seed| seed as i64)
    }
}

/// A measure for each member, averaged over the symmetry group if there is one.
fn symmetrised<'a>(
    members: &'a [crate::points::Points],
    group: Option<&crate::dynamics::Group>,
) -> Cow<'a, [crate::points::Points]> {
    group.map_or(members.into(), |group| {
        members
            .iter()
            .map(|member| group.symmetrise(member))
            .collect()
    })
}
