//! Finds what the cache lacks, and groups it into jobs.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rayon::prelude::*;

use super::{Entry, Graph, RecipeId, Store, TaskId};
use crate::error::Result;

/// What the cache holds of a graph.
pub struct Survey {
    /// The intact result of each task.
    pub entries: Vec<Option<Entry>>,
    pub damaged: Vec<(TaskId, Entry)>,
}

impl Survey {
    /// Checks the checksums of the tasks that `verify` picks, and takes the others on trust.
    pub fn new<W: Sync>(
        graph: &Graph<W>,
        store: &Store,
        verify: impl Fn(TaskId) -> bool + Sync,
    ) -> Result<Self> {
        let index = store.index()?;
        let sort_out = |id: TaskId| {
            let found = index
                .get(&graph.tasks[id].key)
                .into_iter()
                .flatten()
                .cloned();
            let (intact, damaged): (Vec<Entry>, Vec<Entry>) =
                found.partition(|entry| !verify(id) || entry.is_intact());
            (
                intact.into_iter().next(),
                damaged
                    .into_iter()
                    .map(|entry| (id, entry))
                    .collect::<Vec<_>>(),
            )
        };

        let (entries, damaged): (_, Vec<_>) = (0..graph.tasks.len())
            .into_par_iter()
            .with_max_len(16)
            .map(sort_out)
            .unzip();
        Ok(Self {
            entries,
            damaged: damaged.concat(),
        })
    }

    /// The tasks that are to be stored and are not.
    pub fn missing<W>(&self, graph: &Graph<W>) -> Vec<TaskId> {
        (0..graph.tasks.len())
            .filter(|&id| graph.tasks[id].stored && self.entries[id].is_none())
            .collect()
    }
}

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
    pub after: Vec<usize>,
    pub recipes: BTreeSet<RecipeId>,
    pub seconds: f64,
    pub memory: f64,
}

/// Jobs for `wanted`, split so that `workers` have one each if that is possible.
pub fn jobs<W>(graph: &Graph<W>, survey: &Survey, wanted: &[TaskId], workers: usize) -> Vec<Job> {
    let mut groups: Vec<Vec<TaskId>> = Vec::new();
    let mut lanes: BTreeMap<(RecipeId, usize), BTreeMap<TaskId, Vec<TaskId>>> = BTreeMap::new();
    for &id in wanted {
        match graph.tasks[id].batch {
            None => groups.push(vec![id]),
            Some(batch) => {
                // A leader that is only read gains nothing from neighbours.
                let width = if survey.entries[batch.lane].is_some() {
                    1
                } else {
                    batch.width
                };
                lanes
                    .entry((graph.tasks[batch.lane].recipe, width))
                    .or_default()
                    .entry(batch.lane)
                    .or_default()
                    .push(id);
            }
        }
    }

    for ((_, width), lanes) in lanes {
        let lanes: Vec<Vec<TaskId>> = lanes.into_values().collect();
        let count = lanes
            .len()
            .div_ceil(width)
            .next_multiple_of(workers)
            .min(lanes.len());
        groups.extend(
            (0..count).map(|job| {
                lanes[job * lanes.len() / count..(job + 1) * lanes.len() / count].concat()
            }),
        );
    }

    groups.sort_by_key(|tasks| tasks[0]);
    let owners: HashMap<TaskId, usize> = groups
        .iter()
        .zip(0..)
        .flat_map(|(tasks, job)| tasks.iter().map(move |&id| (id, job)))
        .collect();
    let mut jobs: Vec<Job> = groups
        .into_iter()
        .map(|tasks| Job::new(graph, survey, tasks))
        .collect();

    for job in &mut jobs {
        job.after = job
            .reads
            .iter()
            .filter_map(|id| owners.get(id).copied())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
    }

    jobs
}

impl Job {
    pub fn new<W>(graph: &Graph<W>, survey: &Survey, tasks: Vec<TaskId>) -> Self {
        let mut job: Self = Self::default();
        let mut seen: BTreeSet<TaskId> = tasks.iter().copied().collect();
        let mut open = tasks.clone();
        while let Some(id) = open.pop() {
            let task = &graph.tasks[id];
            job.seconds += task.cost.seconds;
            // The inputs of a recipe may be as many as the seeds, so they are walked once.
            let shared = if job.recipes.insert(task.recipe) {
                &graph.recipes[task.recipe].inputs[..]
            } else {
                &[]
            };
            for &input in shared
                .iter()
                .chain(&task.inputs)
                .filter(|&&input| seen.insert(input))
            {
                if graph.tasks[input].stored || survey.entries[input].is_some() {
                    job.reads.push(input);
                } else {
                    job.inline.push(input);
                    open.push(input);
                }
            }
        }

        // Lanes are all in memory at once; everything else takes its turn.
        let mut lanes = 0.0;
        let mut largest = 0.0f64;
        for &id in tasks.iter().chain(&job.inline) {
            match graph.tasks[id].batch {
                Some(batch) if batch.lane == id => lanes += graph.tasks[id].cost.memory,
                _ => largest = largest.max(graph.tasks[id].cost.memory),
            }
        }

        Self {
            tasks,
            memory: lanes + largest,
            ..job
        }
    }
}

/// For each job, the length of the longest chain of jobs before it.
pub fn levels(jobs: &[Job]) -> Vec<usize> {
    let mut levels = vec![0; jobs.len()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (index, job) in jobs.iter().enumerate() {
            let level = job
                .after
                .iter()
                .map(|&before| levels[before] + 1)
                .max()
                .unwrap_or(0);
            changed |= std::mem::replace(&mut levels[index], level) != level;
        }
    }
    levels
}
