//! One pass over a batch of trajectories, which feeds every task that reads their samples.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::kinds::sources::{Block, Consumer, Feed};
use crate::pipeline::core::work::{Run, Sink, Work};
use crate::programs::Workspace;
use crate::tables::column::TIME;
use crate::tables::{Table, parquet};
use science::error::Result;
use science::ids::Seed;
use science::state::points::View;

/// The numbers in a block: a million Lorenz samples. Sums are split at blocks, so this enters their rounding.
const BLOCK_NUMBERS: usize = 3 << 20;
/// Fewer rows would waste the matrix products of wide states.
const MIN_BLOCK_ROWS: usize = 384;
/// But the memory of a block of large fields matters more.
const MAX_BLOCK_NUMBERS: usize = 4 << 20;

pub fn run(run: &Run, tasks: &[TaskId]) {
    let mut waiting: BTreeMap<TaskId, Vec<TaskId>> = BTreeMap::new();
    for &task in tasks {
        waiting
            .entry(trajectory_of(run, task))
            .or_default()
            .push(task);
    }
    let Work::Feed(feed) = &run.graph.recipe_of(trajectory_of(run, tasks[0])).work else {
        return;
    };

    let mut made = Vec::new();
    for (trajectory, tasks) in waiting {
        let mut lane = Lane::new(run, &**feed, trajectory, tasks.clone());
        match run.entry(trajectory).filter(|_| feed.prefers_stored()) {
            Some(entry) => {
                if let Err(error) = lane.replay(&entry.path) {
                    fail_unfinished(run, &tasks, &error);
                }
            }
            None => made.push(lane),
        }
    }
    if made.is_empty() {
        return;
    }

    let seeds: Vec<Seed> = made.iter().map(|lane| lane.seed).collect();
    if let Err((lane, error)) = feed.flow(&seeds, block_rows(&**feed), &mut made) {
        fail_unfinished(
            run,
            tasks,
            &error.within(run.graph.describe(made[lane].trajectory)),
        );
    }
}

/// A trajectory holds a block throughout. To store one takes its table, and the table's encoding.
pub fn footprint(feed: &dyn Feed, run: &Run, task: TaskId) -> Footprint {
    let bytes = 8.0 * (rows_of_blocks_for(run, task) * feed.variables().width()) as f64;
    Footprint {
        held: bytes,
        peak: 3.0 * bytes,
        common: 0.0,
    }
}

/// The most samples that reach a trajectory's task, or a reader's, at once.
pub fn rows_of_blocks_for(run: &Run, task: TaskId) -> usize {
    let trajectory = trajectory_of(run, task);
    match &run.graph.recipe_of(trajectory).work {
        Work::Feed(feed) => block_rows(&**feed).min(run.graph.tasks[trajectory].cost.rows as usize),
        Work::Reader(_) | Work::Library(_) | Work::Table(_) | Work::Batched(_) => 0,
    }
}

fn block_rows(feed: &dyn Feed) -> usize {
    let width = feed.variables().width();
    (BLOCK_NUMBERS / width)
        .max(MIN_BLOCK_ROWS)
        .min(MAX_BLOCK_NUMBERS / width)
        .max(1)
}

fn trajectory_of(run: &Run, task: TaskId) -> TaskId {
    run.graph.tasks[task].batch.map_or(task, |batch| batch.lane)
}

fn fail_unfinished(run: &Run, tasks: &[TaskId], error: &science::error::Error) {
    for &task in tasks.iter().filter(|&&task| run.entry(task).is_none()) {
        run.fail(task, error.clone());
    }
}

/// One trajectory with the tasks that are waiting for it.
struct Lane<'a> {
    run: &'a Run<'a>,
    feed: &'a dyn Feed,
    trajectory: TaskId,
    seed: Seed,
    /// The tasks that have not started.
    waiting: Vec<TaskId>,
    readings: Vec<ActiveReader<'a>>,
    writer: Option<(PathBuf, parquet::Writer)>,
    seen: usize,
}

impl Consumer for Vec<Lane<'_>> {
    fn made(&mut self, lane: usize, rows: usize) {
        let Lane {
            run, trajectory, ..
        } = self[lane];
        if run.entry(trajectory).is_none() {
            let cost = run.graph.tasks[trajectory].cost;
            (run.progress)(cost.seconds * rows as f64 / cost.rows);
        }
    }

    fn take(&mut self, lane: usize, block: Block) {
        self[lane].take(block);
    }

    fn workspace(&self, lane: usize) -> Result<Workspace> {
        self[lane].run.workspace(self[lane].trajectory)
    }
}

impl<'a> Lane<'a> {
    fn new(run: &'a Run<'a>, feed: &'a dyn Feed, trajectory: TaskId, waiting: Vec<TaskId>) -> Self {
        let seed = run.seed(trajectory).unwrap_or(Seed(0));
        Self {
            run,
            feed,
            trajectory,
            seed,
            waiting,
            readings: Vec::new(),
            writer: None,
            seen: 0,
        }
    }

    /// Takes the samples from their stored table, in the blocks in which the feed would make them.
    fn replay(&mut self, table: &Path) -> Result<()> {
        let reader = parquet::Reader::open(table)?;
        let rows = block_rows(self.feed);
        for first in (0..reader.rows()).step_by(rows) {
            let table = reader.read(
                Some(self.feed.variables().names()),
                first..reader.rows().min(first + rows),
            )?;
            let points = table.into_states(self.feed.variables())?;
            self.take(Block {
                points: &points,
                times: &Vec::new,
            });
        }
        Ok(())
    }

    fn start(&mut self) {
        let run = self.run;
        for task in std::mem::take(&mut self.waiting) {
            let Work::Reader(reader) = &run.graph.recipe_of(task).work else {
                let file = run.session.aside();
                self.writer = Some((file.clone(), parquet::Writer::new(&file)));
                continue;
            };
            match reader.start(run, task) {
                Ok(sink) => self.readings.push(ActiveReader {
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
    fn take(&mut self, block: Block) {
        self.start();
        let run = self.run;
        let first = self.seen;
        self.seen += block.points.len();
        let is_last = self.seen == self.feed.samples(self.seed);

        if let Some((file, mut writer)) = self.writer.take() {
            match writer.write(&self.table(&block)) {
                Ok(()) if !is_last => self.writer = Some((file, writer)),
                written => run.commit(
                    self.trajectory,
                    written.and_then(|()| writer.finish()).map(|()| file),
                ),
            }
        }

        self.readings.retain_mut(|reading| {
            let taken = reading.take(&block.points.view(), first, is_last);
            let total = reading.checkpoints[reading.checkpoints.len() - 1] as f64;
            let share = (block.points.len() as f64).min(total - first as f64) / total;
            (run.progress)(run.graph.tasks[reading.task].cost.seconds * share);

            let goes_on = taken.is_ok() && reading.passed < reading.checkpoints.len();
            if !goes_on {
                run.store(
                    reading.task,
                    taken.map(|()| std::mem::take(&mut reading.table)),
                );
            }
            goes_on
        });
    }

    fn table(&self, block: &Block) -> Table {
        Table::default()
            .seed(Some(self.seed), block.points.len())
            .float(TIME, (block.times)())
            .states(self.feed.variables(), &[block.points.view()])
    }
}

/// One reader's task on its way through the samples.
struct ActiveReader<'a> {
    task: TaskId,
    checkpoints: &'a [u64],
    sink: Box<dyn Sink + 'a>,
    /// How many checkpoints have been reported.
    passed: usize,
    table: Table,
}

impl ActiveReader<'_> {
    /// Takes the block that starts at sample `first`. The last block ends every checkpoint that is left.
    fn take(&mut self, block: &View, first: usize, is_last: bool) -> Result<()> {
        if first == 0 {
            let starts = [0].iter().chain(self.checkpoints);
            let longest_gap = self
                .checkpoints
                .iter()
                .zip(starts)
                .map(|(to, from)| to - from)
                .max();
            self.sink
                .preview(&block.slice(0..block.len().min(longest_gap.unwrap_or(0) as usize)));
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
            self.passed += 1;
        }
        Ok(())
    }
}
