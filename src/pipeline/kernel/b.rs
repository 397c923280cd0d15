//! The stage `b`: the mean of each a_p over the first N samples, for every N in one pass.

use std::sync::Arc;

use faer::Mat;

use super::matrix::Correlations;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::work::{ROW_BYTES, Reader, Run, Sink};
use crate::pipeline::samples::trajectories::Trajectories;
use crate::tables::column::{Floats, SAMPLES, VALUE};
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::{MemberId, Seed};
use science::kernel::Correlator;
use science::state::points::View;

#[derive(serde::Serialize)]
struct B {
    #[serde(flatten)]
    correlations: Correlations,
    #[serde(rename = "grid.N")]
    checkpoints: Vec<u64>,
}

struct KernelSums {
    correlator: Arc<Correlator>,
    seed: Option<Seed>,
    sums: Vec<f64>,
    weight: f64,
}

pub fn add(
    builder: &mut Builder,
    correlations: &Correlations,
    trajectories: &Trajectories,
) -> PerSeed {
    let checkpoints = trajectories.checkpoints.clone();
    let handle = &correlations.handle;
    let scope = format!("{} {}", handle.label, trajectories.scope);
    let seconds = correlations.seconds_to_sum(handle.point_count) * trajectories.samples()
        + 5e-3 * checkpoints.len() as f64;
    let cost = table_cost((handle.size * checkpoints.len()) as f64, 9.0, seconds);

    let reader = B {
        correlations: correlations.clone(),
        checkpoints,
    };
    builder.each_reader(
        heading(&schema::B, 1, scope.trim()),
        reader,
        &trajectories.tasks,
        cost,
    )
}

impl Reader for B {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start(&self, run: &Run, task: TaskId) -> Result<Box<dyn Sink>> {
        let correlator = run.common(task, || Ok(self.correlations.load(run)?.0))?;
        let sums = vec![0.0; correlator.members()];
        Ok(Box::new(KernelSums {
            correlator,
            seed: run.seed(task),
            sums,
            weight: 0.0,
        }))
    }

    fn footprint(&self, run: &Run, task: TaskId, block_rows: usize) -> Result<Footprint> {
        let (correlator, _) = self.correlations.load(run)?;
        Ok(Footprint {
            peak: correlator
                .working_bytes(block_rows)
                .max(self.correlations.loading_bytes(run)),
            held: ROW_BYTES * run.rows(task),
            common: correlator.bytes(),
        })
    }
}

impl Sink for KernelSums {
    fn add(&mut self, samples: &View) {
        for (total, sum) in self.sums.iter_mut().zip(self.correlator.sums(samples)) {
            *total += sum;
        }
        self.weight += samples.total_weight();
    }

    fn report(&self, n: i64) -> Result<Table> {
        let size = self.sums.len();
        Ok(Table::default()
            .seed(self.seed, size)
            .int(SAMPLES, vec![n; size])
            .member(MemberId::all(size))
            .float(VALUE, self.sums.iter().map(|sum| sum / self.weight)))
    }
}

/// A column of a table with the same number of rows for each N, as a matrix with a column for each of `samples`.
pub fn by_samples(table: &Table, column: Floats, samples: &[i64]) -> Result<Mat<f64>> {
    let counts = table.ints(SAMPLES)?;
    let values = table.floats(column)?;
    let rows = counts.partition_point(|&count| count == counts[0]);
    let firsts: Vec<usize> = samples
        .iter()
        .map(|n| counts.partition_point(|count| count < n))
        .collect();
    Ok(Mat::from_fn(rows, samples.len(), |row, index| {
        values[firsts[index] + row]
    }))
}
