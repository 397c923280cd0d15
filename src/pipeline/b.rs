//! The stage `b`: the mean of each a_p over the first N samples, for every N in one pass.

use std::sync::Arc;

use faer::Mat;

use super::Run;
use super::build::{Builder, PerSeed, reader, table_cost};
use super::kernel::Source;
use super::pass::{Reader, Sink};
use super::trajectories::Trajectories;
use crate::engine::{Cost, TaskId};
use crate::error::Result;
use crate::kernel::Correlator;
use crate::points::View;
use crate::tables::Table;

struct B {
    source: Source,
    checkpoints: Vec<u64>,
}

struct Sums {
    correlator: Arc<Correlator>,
    seed: i64,
    sums: Vec<f64>,
    weight: f64,
}

impl Reader for B {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start(&self, run: &Run, task: TaskId) -> Result<Box<dyn Sink>> {
        let correlator = run.common(task, || Ok(self.source.load(run)?.0))?;
        Ok(Box::new(Sums {
            sums: vec![0.0; correlator.members()],
            correlator,
            seed: run.seed(task),
            weight: 0.0,
        }))
    }
}

impl Sink for Sums {
    fn add(&mut self, samples: &View) {
        self.sums
            .iter_mut()
            .zip(self.correlator.sums(samples))
            .for_each(|(total, sum)| *total += sum);
        self.weight += samples.total_weight();
    }

    fn report(&self, n: i64) -> Result<Table> {
        let size = self.sums.len();
        Ok(Table::default()
            .int("seed", vec![self.seed; size])
            .int("N", vec![n; size])
            .index("member", 0..size)
            .float("value", self.sums.iter().map(|sum| sum / self.weight)))
    }
}

pub fn add(builder: &mut Builder, source: &Source, trajectories: &Trajectories) -> PerSeed {
    let checkpoints = &trajectories.checkpoints;
    let scope = format!("{} {}", source.handle.label, trajectories.scope);
    let recipe = reader(
        "b",
        1,
        scope.trim(),
        B {
            source: source.clone(),
            checkpoints: checkpoints.clone(),
        },
    );

    let recipe = builder.recipe(
        source
            .settings(recipe, builder.experiment)
            .with("grid.N", checkpoints),
        &source.inputs(),
    );
    let seconds =
        source.seconds_per_sample() * trajectories.samples() + 5e-3 * checkpoints.len() as f64;
    let cost = table_cost(
        (source.handle.size * checkpoints.len()) as f64,
        9.0,
        seconds,
    );

    builder.each_reader(
        recipe,
        &trajectories.tasks,
        Cost {
            memory: 5e7,
            ..cost
        },
    )
}

/// A column of a table with the same number of rows for each N, as a matrix with a column for each of `samples`.
pub fn by_samples(table: &Table, column: &str, samples: &[i64]) -> Result<Mat<f64>> {
    let counts = table.ints("N")?;
    let values = table.floats(column)?;
    let firsts: Vec<usize> = samples
        .iter()
        .map(|n| counts.partition_point(|count| count < n))
        .collect();
    Ok(Mat::from_fn(
        counts.partition_point(|&count| count == counts[0]),
        samples.len(),
        |row, index| values[firsts[index] + row],
    ))
}
