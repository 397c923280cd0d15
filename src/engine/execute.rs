//! Runs jobs on the threads of a rayon pool, within a budget of memory.

use std::any::Any;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use index_vec::IndexVec;

use super::cores::Cores;
use super::graph::{Graph, RecipeId, TaskId};
use super::memory::Budget;
use super::queue::Queue;
use super::schedule::{Job, Jobs};
use super::store::{Entry, Session};
use super::survey::Survey;
use science::error::{Error, Result};
use science::key::Key;

type SharedSlot = Arc<OnceLock<Result<Arc<dyn Any + Send + Sync>>>>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A graph being run: what tasks read their inputs from and hand their results to.
pub struct Execution<'a, W> {
    pub graph: &'a Graph<W>,
    pub session: &'a Session,
    /// Told of the estimated seconds of work as they get done.
    pub progress: &'a (dyn Fn(f64) + Sync),
    /// Told in a few words how far a long task has come, and with none that it has ended.
    pub status: &'a (dyn Fn(&str) + Sync),
    /// Told of what the user should hear.
    pub note: &'a (dyn Fn(&str) + Sync),
    /// For each task that several processes share: the place of this one, and their number.
    pub stripes: HashMap<TaskId, (usize, usize)>,
    /// The bytes that running jobs may take together.
    pub memory: f64,
    /// One for each thread.
    pub cores: Arc<Cores>,
    entries: IndexVec<TaskId, OnceLock<Entry>>,
    failures: IndexVec<TaskId, OnceLock<Error>>,
    shared: Mutex<HashMap<RecipeId, SharedSlot>>,
}

impl<'a, W: Sync> Execution<'a, W> {
    pub fn new(
        graph: &'a Graph<W>,
        session: &'a Session,
        survey: &Survey,
        memory: f64,
        progress: &'a (dyn Fn(f64) + Sync),
    ) -> Self {
        let entries = survey
            .entries
            .iter()
            .map(|entry| entry.clone().map_or_else(OnceLock::new, OnceLock::from))
            .collect();
        let failures = graph.tasks.iter().map(|_| OnceLock::new()).collect();
        Self {
            graph,
            session,
            progress,
            status: &|_| {},
            note: &|_| {},
            stripes: HashMap::new(),
            memory,
            cores: Arc::new(Cores::new(rayon::current_num_threads())),
            entries,
            failures,
            shared: Mutex::default(),
        }
    }

    pub fn entry(&self, task: TaskId) -> Option<&Entry> {
        self.entries[task].get()
    }

    pub fn failure(&self, task: TaskId) -> Option<&Error> {
        self.failures[task].get()
    }

    /// Stores the file that `write` makes as the task's result, or records why there is none.
    pub fn finish(&self, task: TaskId, write: impl FnOnce(&Path) -> Result<()>) {
        let file = self.session.aside();
        self.commit(task, write(&file).map(|()| file));
    }

    /// The same for a file that is already written.
    pub fn commit(&self, task: TaskId, file: Result<PathBuf>) {
        let stage = self.graph.recipe_of(task).stage;
        let key = self.graph.tasks[task].key;
        match file.and_then(|file| self.session.commit(stage, key, &file)) {
            Ok(entry) => drop(self.entries[task].set(entry)),
            Err(error) => self.fail(task, error.within(self.graph.describe(task))),
        }
    }

    pub fn fail(&self, task: TaskId, error: Error) {
        let _ = self.failures[task].set(error);
    }

    /// Takes over the failures of another process, so that their tasks are not tried again.
    pub fn inherit(&self, failures: &[(Key, String)]) {
        for (key, message) in failures {
            if let Some(task) = self.graph.find(*key)
                && self.entry(task).is_none()
            {
                self.fail(task, Error::failed(message));
            }
        }
    }

    /// What the tasks of a recipe have in common. It is kept until the recipe's last job, if there is room.
    pub fn shared<T: Any + Send + Sync>(
        &self,
        recipe: RecipeId,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let slot = lock(&self.shared).entry(recipe).or_default().clone();
        let value = slot.get_or_init(|| Ok(Arc::new(make()?))).clone()?;
        value
            .downcast()
            .map_err(|_| Error::failed("internal error: a recipe shares two kinds of value"))
    }

    /// The failure of an input, which may be that of an input's input if the first is not stored.
    fn failed_input(&self, task: TaskId) -> Option<&Error> {
        let is_inline =
            |input: TaskId| !self.graph.tasks[input].stored && self.entry(input).is_none();
        self.graph.inputs(task).find_map(|input| {
            self.failure(input)
                .or_else(|| is_inline(input).then(|| self.failed_input(input))?)
        })
    }

    /// Returns whether every task of the job has its result.
    fn attempt(&self, job: &Job, work: &impl Fn(&Self, &[TaskId])) -> bool {
        if job.reads.iter().any(|&input| self.failure(input).is_some()) {
            for &task in &job.tasks {
                if let Some(error) = self.failed_input(task) {
                    self.fail(task, error.clone());
                }
            }
        }

        let mut tasks = job.tasks.clone();
        tasks.retain(|&task| self.failure(task).is_none());
        if tasks.is_empty() {
            return false;
        }

        let panic = catch_unwind(AssertUnwindSafe(|| work(self, &tasks))).err();
        let error = panic.as_deref().map(science::error::unwound);
        let error = error.unwrap_or_else(|| Error::failed("internal error: no result"));

        for &task in tasks.iter().filter(|&&task| self.entry(task).is_none()) {
            self.fail(task, error.clone().within(self.graph.describe(task)));
        }

        job.tasks.iter().all(|&task| self.entry(task).is_some())
    }

    /// Runs `work` on the tasks of each job, on every thread of the current pool. Jobs start in their order,
    /// once those before them have ended and their memory fits.
    ///
    /// With `keep_going`, independent work goes on after a failure.
    pub fn run(
        &self,
        jobs: &Jobs,
        budget: &Budget,
        keep_going: bool,
        work: impl Fn(&Self, &[TaskId]) + Sync,
    ) {
        let queue = Mutex::new(Queue::new(jobs, budget));
        let changed = Condvar::new();
        let forget = |recipes: Vec<RecipeId>| {
            for recipe in recipes {
                lock(&self.shared).remove(&recipe);
            }
        };

        rayon::broadcast(|_| {
            let mut state = lock(&queue);
            while !state.is_done() {
                let Some((job, evicted)) = state.start() else {
                    state = changed.wait(state).unwrap_or_else(PoisonError::into_inner);
                    continue;
                };
                forget(evicted);
                drop(state);

                let succeeded = self.attempt(&jobs[job], &work);

                state = lock(&queue);
                forget(state.end(job));
                if !succeeded && !keep_going {
                    state.stop();
                }
                changed.notify_all();
            }
        });
    }
}
