//! The ways in which a task is computed, and how a task gets at its inputs.

use std::sync::Arc;

use crate::engine::execute::Execution;
use crate::engine::memory::Footprint;
use crate::engine::{Graph, TaskId};
use crate::kinds::libraries::Construction;
use crate::kinds::sources::Feed;
use crate::programs::{Call, Workspace};
use crate::settings::flattened;
use crate::tables::column::Floats;
use crate::tables::{Table, parquet, schema};
use science::error::{Error, Result};
use science::ids::Seed;
use science::state::points::View;

/// What a row of a typical table takes while it is built, or read, and while it is written.
pub const ROW_BYTES: f64 = 100.0;

pub type Pipeline = Graph<Work>;
pub type Run<'a> = Execution<'a, Work>;

/// How the tasks of a recipe are computed.
pub enum Work {
    /// Samples, which flow to the readers in the same job.
    Feed(Arc<dyn Feed>),
    Reader(Box<dyn Reader>),
    /// One of the tables that a library's construction yields together.
    Library(Building),
    Table(Box<dyn Stage>),
    Batched(Box<dyn Batched>),
}

#[derive(Clone, serde::Serialize)]
pub struct Building {
    #[serde(flatten, serialize_with = "flattened")]
    pub construction: Arc<dyn Construction>,
    /// The members of the library that it matches.
    #[serde(rename = "match")]
    pub matched: Option<TaskId>,
    /// The trajectory that it is made from, if that is a task.
    pub samples: Option<TaskId>,
    /// That of the system, for which it waits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trial: Option<TaskId>,
    /// Whether the members' labels are the user's, which stay out of the cache.
    #[serde(skip)]
    pub hides_labels: bool,
    /// Roughly, the most that it takes beside any search.
    #[serde(skip)]
    pub bytes: f64,
}

/// A stage that makes a table from other tables.
pub trait Stage: Send + Sync {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table>;

    /// One column, for stages that can make it faster than the whole table.
    fn column(&self, run: &Run, task: TaskId, column: Floats) -> Result<Vec<f64>> {
        Ok(self.table(run, task)?.floats(column)?.to_vec())
    }

    /// The memory that it takes. The libraries and θ are there by now. By default, it holds whole tables.
    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        let largest_input = run
            .graph
            .inputs(task)
            .map(|input| run.rows(input))
            .fold(0.0, f64::max);
        Ok(Footprint::peak(
            ROW_BYTES * (run.rows(task) + largest_input),
        ))
    }

    /// Whether it works in batches, which several processes can share.
    fn can_be_shared(&self) -> bool {
        false
    }

    /// The user's program that it runs, for plans.
    fn call(&self) -> Option<Call> {
        None
    }
}

/// A stage that hands several of its tasks to one call of the user's program.
pub trait Batched: Send + Sync {
    /// One for each task.
    fn tables(&self, run: &Run, tasks: &[TaskId]) -> Result<Vec<Table>>;

    /// For plans.
    fn call(&self) -> Call;

    fn footprint(&self, run: &Run) -> Result<Footprint>;
}

/// A stage that reduces the samples of one trajectory.
pub trait Reader: Send + Sync {
    /// The N at which it reports, rising.
    fn checkpoints(&self) -> &[u64];

    fn start<'a>(&'a self, run: &Run, task: TaskId) -> Result<Box<dyn Sink + 'a>>;

    /// The memory that it takes, when samples come `block_rows` at a time.
    fn footprint(&self, run: &Run, task: TaskId, _block_rows: usize) -> Result<Footprint> {
        Ok(Footprint {
            held: ROW_BYTES * run.rows(task),
            ..Footprint::default()
        })
    }
}

pub trait Sink {
    /// Shows as many samples as the largest call of [`Self::add`] will have.
    fn preview(&self, _samples: &View) {}

    fn add(&mut self, samples: &View);

    /// The rows for the samples so far, which are the first `n`.
    fn report(&self, n: i64) -> Result<Table>;
}

impl Run<'_> {
    /// An input's table, read or else computed.
    pub fn table(&self, task: TaskId) -> Result<Table> {
        match self.entry(task) {
            Some(entry) => parquet::read(&entry.path),
            None => self.inline(task, |stage| stage.table(self, task)),
        }
    }

    /// Hands `take` a stored input's table, a few megabytes at a time.
    pub fn for_each_slice(
        &self,
        task: TaskId,
        mut take: impl FnMut(Table) -> Result<()>,
    ) -> Result<()> {
        let Some(entry) = self.entry(task) else {
            return take(self.table(task)?);
        };
        let reader = parquet::Reader::open(&entry.path)?;
        reader
            .slices()
            .try_for_each(|rows| take(reader.read(None, rows)?))
    }

    pub fn column(&self, task: TaskId, column: Floats) -> Result<Vec<f64>> {
        let Some(entry) = self.entry(task) else {
            return self.inline(task, |stage| stage.column(self, task, column));
        };
        let table = parquet::read_columns(&entry.path, Some(&[column.0.into()]))?;
        Ok(table.floats(column)?.to_vec())
    }

    /// Computes an input that is not stored.
    fn inline<T>(&self, task: TaskId, compute: impl FnOnce(&dyn Stage) -> Result<T>) -> Result<T> {
        (self.progress)(self.graph.tasks[task].cost.seconds);
        let name = || self.graph.describe(task);
        match &self.graph.recipe_of(task).work {
            Work::Table(stage) if !self.graph.tasks[task].stored => {
                compute(stage.as_ref()).map_err(|error| error.within(name()))
            }
            _ => Err(Error::failed(format!(
                "{} is missing from the cache; run again",
                name()
            ))),
        }
    }

    /// Stores a task's table, or records why there is none.
    pub fn store(&self, task: TaskId, table: Result<Table>) {
        self.finish(task, |file| {
            let table = table?;
            if let Some(schema) = schema::named(self.graph.recipe_of(task).stage) {
                schema.check(&table)?;
            }
            parquet::write(file, &table)
        });
    }

    /// What the tasks of `task`'s recipe have in common.
    pub fn common<T: Send + Sync + 'static>(
        &self,
        task: TaskId,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        self.shared(self.graph.tasks[task].recipe, make)
    }

    pub fn workspace(&self, task: TaskId) -> Result<Workspace> {
        Workspace::new(
            &self.session.aside(),
            &self.session.store.log(self.graph.tasks[task].key),
            self.cores.clone(),
        )
    }

    /// The input that is the task's own, not its recipe's.
    pub fn own_input(&self, task: TaskId) -> Result<TaskId> {
        let input = self.graph.tasks[task].input;
        input.ok_or_else(|| Error::failed("internal error: a task has no input of its own"))
    }

    pub fn seed(&self, task: TaskId) -> Option<Seed> {
        self.graph.tasks[task].seed
    }

    /// Of a task's table: counted if it is stored, or else estimated.
    pub fn rows(&self, task: TaskId) -> f64 {
        let reader = self
            .entry(task)
            .and_then(|entry| parquet::Reader::open(&entry.path).ok());
        reader.map_or(self.graph.tasks[task].cost.rows, |reader| {
            reader.rows() as f64
        })
    }

    /// The bytes that a stage may spend to go faster: as many as it `wants`, within a share of the budget.
    pub fn room(&self, wants: f64) -> f64 {
        wants.min(self.memory / 4.0)
    }
}
