//! Decides which job starts next, and what must leave the memory for it.

use std::collections::{BTreeSet, HashMap};

use index_vec::IndexVec;

use super::graph::RecipeId;
use super::memory::Budget;
use super::schedule::{JobId, Jobs};

pub struct Queue<'a> {
    jobs: &'a Jobs,
    budget: &'a Budget,
    followers: IndexVec<JobId, Vec<JobId>>,
    /// For each job, how many of those before it have not ended.
    waiting: IndexVec<JobId, usize>,
    ready: BTreeSet<JobId>,
    running: BTreeSet<JobId>,
    /// For each recipe, how many of its jobs have not ended.
    users: HashMap<RecipeId, usize>,
    /// The recipes whose common values may be in memory.
    resident: BTreeSet<RecipeId>,
}

impl<'a> Queue<'a> {
    pub fn new(jobs: &'a Jobs, budget: &'a Budget) -> Self {
        let mut followers: IndexVec<JobId, Vec<JobId>> = jobs.iter().map(|_| Vec::new()).collect();
        let mut users = HashMap::new();
        for (id, job) in jobs.iter_enumerated() {
            for &before in &job.after {
                followers[before].push(id);
            }
            for &recipe in &job.recipes {
                *users.entry(recipe).or_default() += 1;
            }
        }

        Self {
            jobs,
            budget,
            followers,
            waiting: jobs.iter().map(|job| job.after.len()).collect(),
            ready: jobs
                .indices()
                .filter(|&id| jobs[id].after.is_empty())
                .collect(),
            running: BTreeSet::new(),
            users,
            resident: BTreeSet::new(),
        }
    }

    pub fn is_done(&self) -> bool {
        self.running.is_empty() && self.ready.is_empty()
    }

    /// Gives up the jobs that have not started.
    pub fn stop(&mut self) {
        self.ready.clear();
        self.followers.iter_mut().for_each(Vec::clear);
    }

    /// Starts the first ready job if its memory fits; one job alone always fits. Also returns the recipes
    /// whose common values must go to make room.
    pub fn start(&mut self) -> Option<(JobId, Vec<RecipeId>)> {
        let id = *self.ready.first()?;
        let together = || self.running.iter().chain([&id]).map(|&id| &self.jobs[id]);
        let own: f64 = together().map(|job| job.memory).sum();
        let needed: BTreeSet<RecipeId> = together().flat_map(|job| &job.recipes).copied().collect();
        let mut total = own + self.budget.common(needed.iter().copied());
        if total > self.budget.bytes && !self.running.is_empty() {
            return None;
        }

        let mut evicted = Vec::new();
        self.resident.retain(|&recipe| {
            let bytes = self.budget.of(recipe).common;
            if needed.contains(&recipe) {
                return true;
            }
            let stays = total + bytes <= self.budget.bytes;
            if stays {
                total += bytes;
            } else {
                evicted.push(recipe);
            }
            stays
        });
        self.resident.extend(needed);

        self.ready.remove(&id);
        self.running.insert(id);
        Some((id, evicted))
    }

    /// Readies the followers of a job that has ended, and returns the recipes that no job needs any more.
    pub fn end(&mut self, id: JobId) -> Vec<RecipeId> {
        self.running.remove(&id);
        for &follower in &self.followers[id] {
            self.waiting[follower] -= 1;
            if self.waiting[follower] == 0 {
                self.ready.insert(follower);
            }
        }

        let mut finished = Vec::new();
        for &recipe in &self.jobs[id].recipes {
            let users = self.users.entry(recipe).or_insert(1);
            *users -= 1;
            if *users == 0 {
                self.resident.remove(&recipe);
                finished.push(recipe);
            }
        }
        finished
    }
}
