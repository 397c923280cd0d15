//! One pass over a batch of trajectories, which feeds every task that reads their samples.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::trajectories::Feed;
use super::{Run, Work};
use crate::engine::TaskId;
use crate::error::Result;
use crate::points::{Points, View};
use crate::tables::{Table, parquet};

/// A stage that reduces the samples of one trajectory.
pub trait Reader: Send + Sync {
    /// The N at which it reports, rising.
    fn checkpoints(&self) -> &[u64];
    fn start<'a>(&'a self, run: &Run, task: TaskId) -> Result<Box<dyn Sink + 'a>>;
}

pub trait Sink {
    /// Shows as many samples as the largest call of [`Self::add`] will have.
    fn preview(&self, _samples: &View) {}
    fn add(&mut self, samples: &View);
    /// The rows for the samples so far, which are the first `n`.
    fn report(&self, n: i64) -> Result<Table>;
}

struct Reading<'a> {
    task: TaskId,
    checkpoints: &'a [u64],
    sink: Box<dyn Sink + 'a>,
    /// How many checkpoints have been reported.
    passed: usize,
    table: Table,
}

impl Reading<'_> {
    /// Takes the block that starts at sample `first`. The last block ends every checkpoint that is left.
    fn take(&mut self, block: &View, first: usize, is_last: bool) -> Result<()> {
        if first == 0 {
            let gaps = self
                .checkpoints
                .iter()
                .zip([0].iter().chain(self.checkpoints))
                .map(|(to, from)| to - from);
            self.sink
                .preview(&block.slice(0..block.len().min(gaps.max().unwrap_or(0) as usize)));
        }

        let mut done = 0;
        for &n in &self.checkpoints[self.passed..] {
            let end = block.len().min(n as usize - first);
            if end > done {
                self.sink.add(&block.slice(done..end));
            }
            if first + end < n as usize && !is_last {
                break;
            }
            self.table.append(self.sink.report(n as i64)?)?;
            done = end;
            self.passed = self.passed + 1;
        }

        Ok(())
    }
}

/// One trajectory with the tasks that are waiting for it.
struct Lane<'a> {
    trajectory: TaskId,
    /// The tasks that have not started.
    waiting: Vec<TaskId>,
    readings: Vec<Reading<'a>>,
    writer: Option<(PathBuf, parquet::Writer)>,
    seen: usize,
}

impl<'a> Lane<'a> {
    fn start(&mut self, run: &Run<'a>) {
        for task in std::mem::take(&mut self.waiting) {
            let Work::Reader(reader) = &run.graph.recipe_of(task).work else {
                let file = run.session.aside();
                self.writer = Some((file.clone(), parquet::Writer::new(&file)));
                continue;
            };
            match reader.start(run, task) {
                Ok(sink) => self.readings.push(Reading {
                    task,
                    checkpoints: reader.checkpoints(),
                    sink,
                    passed: 0,
                    table: Table::default(),
                }),
                Err(error) => run.commit(task, Err(error)),
            }
        }
    }

    /// Each result is stored as soon as it is whole, so that a kill loses little.
    fn take(&mut self, run: &Run<'a>, feed: &Feed, block: &Points, times: &dyn Fn() -> Vec<f64>) {
        self.start(run);
        let seed = run.seed(self.trajectory);
        let first = self.seen;
        self.seen += block.len();
        let is_last = self.seen == feed.samples(seed as u64);
        if let Some((file, mut writer)) = self.writer.take() {
            match writer.write(feed.table(seed, block, times())) {
                Ok(()) if !is_last => self.writer = Some((file, writer)),
                written => run.commit(
                    self.trajectory,
                    written.and_then(|()| writer.finish()).map(|()| file),
                ),
            }
        }

        self.readings.retain_mut(|reading| {
            let taken = reading.take(&block.view(), first, is_last);
            let total = reading.checkpoints[reading.checkpoints.len() - 1] as f64;
            (run.progress)(
                run.graph.tasks[reading.task].cost.seconds
                    * (block.len() as f64).min(total - first as f64)
                    / total,
            );
            let goes_on = taken.is_ok() && reading.passed < reading.checkpoints.len();
            if !goes_on {
                run.finish(reading.task, |file| {
                    taken.and_then(|()| parquet::write(file, std::mem::take(&mut reading.table)))
                });
            }
            goes_on
        });
    }
}

pub fn run(run: &Run, tasks: &[TaskId]) {
    let mut by_trajectory: BTreeMap<TaskId, Vec<TaskId>> = BTreeMap::new();
    for &task in tasks {
        by_trajectory
            .entry(run.graph.tasks[task].batch.map_or(task, |batch| batch.lane))
            .or_default()
            .push(task);
    }

    let trajectories: Vec<TaskId> = by_trajectory.keys().copied().collect();
    let lane = |(trajectory, waiting)| Lane {
        trajectory,
        waiting,
        readings: Vec::new(),
        writer: None,
        seen: 0,
    };

    let mut lanes: Vec<Lane> = by_trajectory.into_iter().map(lane).collect();
    let Work::Feed(feed) = &run.graph.recipe_of(trajectories[0]).work else {
        return;
    };
    if let Err(error) = feed.flow(run, &trajectories, &mut |lane, block, times| {
        lanes[lane].take(run, feed, block, times)
    }) {
        tasks
            .iter()
            .filter(|&&task| run.entry(task).is_none())
            .for_each(|&task| run.fail(task, error.clone()));
    }
}
