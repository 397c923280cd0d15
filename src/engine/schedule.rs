//! Groups tasks into jobs that fit the memory.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use index_vec::IndexVec;

use super::graph::{Graph, RecipeId, TaskId};
use super::memory::Budget;
use super::survey::Survey;

index_vec::define_index_type! {
    pub struct JobId = u32;
}

pub type Jobs = IndexVec<JobId, Job>;

/// Tasks that one thread does in one go.
#[derive(Clone, Debug, Default)]
pub struct Job {
    /// Those whose results it stores.
    pub tasks: Vec<TaskId>,
    /// Those that it computes on the way, because they are not stored.
    pub inline: Vec<TaskId>,
    /// The stored results that it reads.
    pub reads: Vec<TaskId>,
    /// The jobs that must end before it starts.
    pub after: BTreeSet<JobId>,
    pub recipes: BTreeSet<RecipeId>,
    pub seconds: f64,
    /// Beside what its recipes have in common with other jobs.
    pub memory: f64,
}

/// The tasks of each lane, by the task that leads it.
type Lanes = BTreeMap<TaskId, Vec<TaskId>>;

pub struct Scheduler<'a, W> {
    pub graph: &'a Graph<W>,
    pub survey: &'a Survey,
    pub budget: &'a Budget,
    pub workers: usize,
}

/// Recipes whose tasks read their samples together, and the memory of that.
#[derive(Clone, Default)]
struct Pass {
    recipes: BTreeSet<RecipeId>,
    common: f64,
    per_lane: f64,
    peak: f64,
}

impl Pass {
    fn with(&self, recipe: RecipeId, budget: &Budget) -> Self {
        let footprint = budget.of(recipe);
        let mut pass = self.clone();
        if pass.recipes.insert(recipe) {
            pass.common += footprint.common;
            pass.per_lane += footprint.held;
            pass.peak = pass.peak.max(footprint.peak);
        }
        pass
    }

    /// Half of the budget is left for the lanes, so that several threads have work.
    fn fits(&self, budget: &Budget) -> bool {
        self.common <= budget.bytes / 2.0 && self.common + self.per_lane + self.peak <= budget.bytes
    }
}

impl<W> Scheduler<'_, W> {
    /// Jobs for `wanted`, split so that the workers have one each if that is possible.
    pub fn jobs(&self, wanted: &[TaskId]) -> Jobs {
        let mut groups: Vec<Vec<TaskId>> = Vec::new();
        let mut batches: BTreeMap<(RecipeId, usize), Lanes> = BTreeMap::new();
        for &task in wanted {
            let Some(batch) = self.graph.tasks[task].batch else {
                groups.push(vec![task]);
                continue;
            };
            // A leader that is only read gains nothing from neighbours.
            let is_stored = self.survey.entries[batch.lane].is_some();
            let width = if is_stored { 1 } else { batch.width };
            let lanes = batches
                .entry((self.graph.tasks[batch.lane].recipe, width))
                .or_default();
            lanes.entry(batch.lane).or_default().push(task);
        }
        for ((leader, width), lanes) in batches {
            groups.extend(self.split(leader, &lanes, width));
        }
        groups.sort_by_key(|tasks| tasks[0]);

        let mut jobs: Jobs = groups.into_iter().map(|tasks| self.job(tasks)).collect();
        let owners: HashMap<TaskId, JobId> = jobs
            .iter_enumerated()
            .flat_map(|(id, job)| job.tasks.iter().map(move |&task| (task, id)))
            .collect();
        for job in &mut jobs {
            let makers = job.reads.iter().filter_map(|input| owners.get(input));
            job.after = makers.copied().collect();
        }
        jobs
    }

    /// As few passes as the memory allows. Each further one reads or integrates the samples again.
    fn passes(&self, leader: RecipeId, lanes: &Lanes) -> Vec<Pass> {
        let tasks = lanes.values().flatten();
        let recipes: BTreeSet<RecipeId> =
            tasks.map(|&task| self.graph.tasks[task].recipe).collect();
        let bare = Pass::default().with(leader, self.budget);

        let mut passes = Vec::new();
        let mut open = bare.clone();
        for recipe in recipes {
            let larger = open.with(recipe, self.budget);
            let grows = larger.common + larger.per_lane > open.common + open.per_lane;
            if grows && !larger.fits(self.budget) && open.recipes.len() > 1 {
                passes.push(open);
                open = bare.with(recipe, self.budget);
            } else {
                open = larger;
            }
        }
        passes.push(open);
        passes
    }

    /// The tasks of each job for some lanes.
    fn split(&self, leader: RecipeId, lanes: &Lanes, width: usize) -> Vec<Vec<TaskId>> {
        let mut groups = Vec::new();
        for (number, pass) in self.passes(leader, lanes).iter().enumerate() {
            // Only the first pass stores the leader.
            let belongs = |task: &TaskId| {
                let recipe = self.graph.tasks[*task].recipe;
                pass.recipes.contains(&recipe) && (number == 0 || recipe != leader)
            };
            let lanes: Vec<Vec<TaskId>> = lanes
                .values()
                .map(|tasks| tasks.iter().copied().filter(belongs).collect::<Vec<_>>())
                .filter(|tasks| !tasks.is_empty())
                .collect();

            let room = (self.budget.bytes - pass.common) / self.workers as f64 - pass.peak;
            let width = ((room / pass.per_lane.max(1.0)) as usize).clamp(1, width);
            let count = lanes.len().div_ceil(width).next_multiple_of(self.workers);
            let count = count.min(lanes.len());
            let bound = |job: usize| job * lanes.len() / count;
            groups.extend((0..count).map(|job| lanes[bound(job)..bound(job + 1)].concat()));
        }
        groups
    }

    fn job(&self, tasks: Vec<TaskId>) -> Job {
        let graph = self.graph;
        let mut job = Job::default();
        let mut seen: BTreeSet<TaskId> = tasks.iter().copied().collect();
        let mut open = tasks.clone();
        while let Some(id) = open.pop() {
            let task = &graph.tasks[id];
            job.seconds += task.cost.seconds;

            // The inputs of a recipe may be as many as the seeds, so they are walked once.
            let is_new = job.recipes.insert(task.recipe);
            let shared = if is_new {
                &graph.recipes[task.recipe].inputs[..]
            } else {
                &[]
            };
            for &input in shared.iter().chain(&task.input) {
                if !seen.insert(input) {
                    continue;
                }
                if graph.tasks[input].stored || self.survey.entries[input].is_some() {
                    job.reads.push(input);
                } else {
                    job.inline.push(input);
                    open.push(input);
                }
            }
        }

        job.tasks = tasks;
        job.memory = self.memory(&job);
        job
    }

    fn memory(&self, job: &Job) -> f64 {
        let task = |id: &TaskId| &self.graph.tasks[*id];
        let footprint = |id: &TaskId| self.budget.of(task(id).recipe);

        // A lane holds its samples whether they are computed or read.
        let leaders = job.tasks.iter().filter_map(|id| task(id).batch);
        let mut at_once: BTreeSet<TaskId> = leaders.map(|batch| batch.lane).collect();
        at_once.extend(&job.tasks);
        let held: f64 = at_once.iter().map(|id| footprint(id).held).sum();
        let peak = at_once
            .iter()
            .map(|id| footprint(id).peak)
            .fold(0.0, f64::max);

        // What is computed on the way runs inside the task that needs it.
        let nested = job.inline.iter().filter(|id| !at_once.contains(id));
        let nested: BTreeSet<RecipeId> = nested.map(|id| task(id).recipe).collect();
        let nested: f64 = nested
            .iter()
            .map(|&recipe| self.budget.of(recipe).peak)
            .sum();

        held + peak + nested
    }
}

/// For each job, the length of the longest chain of jobs before it.
pub fn levels(jobs: &Jobs) -> IndexVec<JobId, usize> {
    let mut levels: IndexVec<JobId, usize> = jobs.iter().map(|_| 0).collect();
    let mut changed = true;
    while changed {
        changed = false;
        for (id, job) in jobs.iter_enumerated() {
            let below = job.after.iter().map(|&before| levels[before] + 1);
            let level = below.max().unwrap_or(0);
            changed |= levels[id] != level;
            levels[id] = level;
        }
    }
    levels
}
