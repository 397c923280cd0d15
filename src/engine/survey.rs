//! What the cache holds of a graph.

use index_vec::IndexVec;
use rayon::prelude::*;

use super::graph::{Graph, TaskId};
use super::store::{Entry, Store};
use science::error::Result;

pub struct Survey {
    /// The intact result of each task.
    pub entries: IndexVec<TaskId, Option<Entry>>,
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
        let sort_out = |task: TaskId| -> (Vec<Entry>, Vec<Entry>) {
            let found = index.get(&graph.tasks[task].key).into_iter().flatten();
            found
                .cloned()
                .partition(|entry| !verify(task) || entry.is_intact())
        };
        let sorted: Vec<_> = (0..graph.tasks.len())
            .into_par_iter()
            .with_max_len(16)
            .map(|task| sort_out(TaskId::new(task)))
            .collect();

        let mut entries: IndexVec<TaskId, _> = IndexVec::new();
        let mut damaged = Vec::new();
        for (intact, broken) in sorted {
            let task = entries.push(intact.into_iter().next());
            damaged.extend(broken.into_iter().map(|entry| (task, entry)));
        }
        Ok(Self { entries, damaged })
    }

    /// The tasks that are to be stored and are not.
    pub fn missing<W>(&self, graph: &Graph<W>) -> Vec<TaskId> {
        graph
            .tasks
            .indices()
            .filter(|&task| graph.tasks[task].stored && self.entries[task].is_none())
            .collect()
    }
}
