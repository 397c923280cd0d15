//! The stage `seed_means`: each observable's mean and variance over all the samples of each seed.

use serde::Serialize;

use super::symmetry::Symmetries;
use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::tables::column::{MEAN, OBSERVABLE, SEED, VARIANCE, WEIGHT};
use crate::tables::{Table, placeholder, schema};
use science::error::Result;

#[derive(Serialize)]
struct SeedMeans {
    /// So that a plan can name this change.
    seeds: usize,
    moments: Vec<TaskId>,
    /// The keys of the moments cover these two.
    #[serde(skip)]
    observables: usize,
    /// The moments count each image of a sample.
    #[serde(skip)]
    images: f64,
}

pub fn add(builder: &mut Builder, moments: &[TaskId]) {
    let stage = SeedMeans {
        seeds: moments.len(),
        moments: moments.to_vec(),
        observables: builder.experiment.observables.texts.len(),
        images: Symmetries::of(builder.experiment).order() as f64,
    };
    let rows = (stage.seeds * stage.observables) as f64;
    let cost = table_cost(rows, 10.0, 2e-4 * stage.seeds as f64);
    let task = builder.single(heading(&schema::SEED_MEANS, 2, ""), stage, cost);
    builder.publish(&[task], &[]);
}

impl Stage for SeedMeans {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (mut seeds, mut weights, mut means) = (Vec::new(), Vec::new(), Vec::new());
        let mut variances = Vec::new();
        for &task in &self.moments {
            let table = run.table(task)?;
            // The rows of the largest N come last.
            let first = table.rows() - self.observables;
            weights.extend_from_slice(&table.floats(WEIGHT)?[first..]);
            means.extend_from_slice(&table.floats(MEAN)?[first..]);
            variances.extend_from_slice(&table.floats(VARIANCE)?[first..]);
            seeds.resize(means.len(), run.seed(task).map_or(0, |seed| seed.0 as i64));
        }
        let observables = (0..means.len()).map(|row| placeholder(row % self.observables));
        Ok(Table::default()
            .int(SEED, seeds)
            .text(OBSERVABLE, observables)
            .float(WEIGHT, weights.iter().map(|weight| weight / self.images))
            .float(MEAN, means)
            .float(VARIANCE, variances))
    }
}
