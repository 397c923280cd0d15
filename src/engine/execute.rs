//! Runs jobs on the threads of a rayon pool, within a budget of memory.

use std::any::Any;
use std::collections::{BTreeSet, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use super::schedule::{Job, Survey};
use super::{Entry, Graph, RecipeId, Session, TaskId};
use crate::error::{Error, Result};
use crate::key::Key;

type Shared = Arc<OnceLock<Result<Arc<dyn Any + Send + Sync>>>>;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A graph being run: what tasks read their inputs from and hand their results to.
pub struct Execution<'a, W> {
    pub graph: &'a Graph<W>,
    pub session: &'a Session,
    /// Told of the estimated seconds of work as they get done.
    pub progress: &'a (dyn Fn(f64) + Sync),
    entries: Vec<OnceLock<Entry>>,
    failures: Vec<OnceLock<Error>>,
    shared: Mutex<HashMap<RecipeId, Shared>>,
}

pub struct Limits {
    pub memory: f64,
    /// Whether to go on with independent work after a failure.
    pub keep_going: bool,
}

struct Queue {
    ready: BTreeSet<usize>,
    /// For each job, how many of those before it have not ended.
    waiting: Vec<usize>,
    /// For each recipe, how many of its jobs have not ended.
    users: HashMap<RecipeId, usize>,
    running: usize,
    memory: f64,
    stopped: bool,
}

impl<'a, W: Sync> Execution<'a, W> {
    pub fn new(
        graph: &'a Graph<W>,
        session: &'a Session,
        survey: &Survey,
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
            self.graph
                .find(*key)
                .filter(|&task| self.entry(task).is_none())
                .into_iter()
                .for_each(|task| self.fail(task, Error::failed(message)));
        }
    }

    /// What the tasks of a recipe have in common. It is made once, and dropped after the recipe's last job.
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
        let mut tasks: Vec<TaskId> = job
            .tasks
            .iter()
            .copied()
            .filter(|&task| self.failure(task).is_none())
            .collect();
        if job.reads.iter().any(|&input| self.failure(input).is_some()) {
            tasks.retain(|&task| {
                self.failed_input(task)
                    .map(|error| self.fail(task, error.clone()))
                    .is_none()
            });
        }

        let panic = catch_unwind(AssertUnwindSafe(|| {
            if !tasks.is_empty() {
                work(self, &tasks)
            }
        }))
        .err();
        let message = panic.as_deref().map(crate::error::panic_message);

        for &task in tasks.iter().filter(|&&task| self.entry(task).is_none()) {
            let error = Error::failed(format!(
                "internal error: {}",
                message.unwrap_or("no result")
            ));
            self.fail(task, error.within(self.graph.describe(task)));
        }

        job.tasks.iter().all(|&task| self.entry(task).is_some())
    }

    /// Runs `work` on the tasks of each job, on every thread of the current pool. Jobs start in their order,
    /// once those before them have ended and their memory fits; one job alone always fits.
    pub fn run(&self, jobs: &[Job], limits: &Limits, work: impl Fn(&Self, &[TaskId]) + Sync) {
        let mut followers = vec![Vec::new(); jobs.len()];
        let mut users = HashMap::new();
        for (index, job) in jobs.iter().enumerate() {
            job.after
                .iter()
                .for_each(|&before| followers[before].push(index));
            job.recipes
                .iter()
                .for_each(|&recipe| *users.entry(recipe).or_insert(0) += 1);
        }

        let waiting: Vec<usize> = jobs.iter().map(|job| job.after.len()).collect();
        let ready = (0..jobs.len())
            .filter(|&index| waiting[index] == 0)
            .collect();
        let queue = Mutex::new(Queue {
            ready,
            waiting,
            users,
            running: 0,
            memory: 0.0,
            stopped: false,
        });

        let changed = Condvar::new();
        rayon::broadcast(|_| {
            let mut state = lock(&queue);
            while !state.stopped && (state.running > 0 || !state.ready.is_empty()) {
                let fits = |&index: &usize| {
                    state.running == 0 || state.memory + jobs[index].memory <= limits.memory
                };
                let Some(index) = state.ready.first().copied().filter(fits) else {
                    state = changed.wait(state).unwrap_or_else(PoisonError::into_inner);
                    continue;
                };
                state.ready.remove(&index);
                state.running = state.running + 1;
                state.memory = state.memory + jobs[index].memory;
                drop(state);
                let succeeded = self.attempt(&jobs[index], &work);
                state = lock(&queue);
                state.running = state.running - 1;
                state.memory = state.memory - jobs[index].memory;
                state.stopped |= !succeeded && !limits.keep_going;
                state
                    .release(&followers[index], &jobs[index].recipes)
                    .for_each(|recipe| drop(lock(&self.shared).remove(&recipe)));
                changed.notify_all();
            }
        });
    }
}

impl Queue {
    /// Readies the followers of a job that has ended, and returns the recipes that no job needs any more.
    fn release(
        &mut self,
        followers: &[usize],
        recipes: &BTreeSet<RecipeId>,
    ) -> impl Iterator<Item = RecipeId> {
        for &follower in followers {
            self.waiting[follower] -= 1;
            if self.waiting[follower] == 0 {
                self.ready.insert(follower);
            }
        }
        recipes.iter().copied().filter(|&recipe| {
            let users = self.users.entry(recipe).or_insert(1);
            *users -= 1;
            *users == 0
        })
    }
}

/// Half of the memory that this process may use, as far as the system tells.
pub fn default_memory() -> f64 {
    let number = |text: &str| {
        text.split_whitespace()
            .find_map(|word| word.parse::<f64>().ok())
    };

    let read = |path: &str| {
        std::fs::read_to_string(path)
            .ok()
            .and_then(|text| number(&text))
    };

    let slurm = std::env::var("SLURM_MEM_PER_NODE")
        .ok()
        .and_then(|text| number(&text))
        .filter(|&size| size > 0.0);
    let limits = [
        read("/proc/meminfo").map(|size| size * 1024.0),
        read("/sys/fs/cgroup/memory.max"),
        slurm.map(|size| size * 1e6),
    ];
    limits.into_iter().flatten().reduce(f64::min).unwrap_or(8e9) / 2.0
}
