//! The stages `reference` and `lyapunov`: the values that errors are measured against.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::engine::TaskId;
use crate::kinds::sources::Purpose;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::pipeline::samples::moments;
use crate::pipeline::samples::trajectories;
use crate::pipeline::samples::trajectories::Trajectories;
use crate::settings::forms::Auto;
use crate::tables::column::{
    EXACT, EXPONENT, MEAN, OBSERVABLE, STANDARD_ERROR, STD, VARIANCE, WEIGHT,
};
use crate::tables::{Table, placeholder, schema};
use science::error::Result;
use science::ids::Seed;
use science::lyapunov::{self, Tangents};
use science::numerics::stats::{Moments, standard_error};
use science::system::{Dynamics, Sampler};

/// The exponent is measured on this many trajectories, each at most this many sampling intervals long.
const RUNS: usize = 16;
const INTERVALS: usize = 20_000;

/// The trajectories of `reference.independent`.
pub fn add_judges(builder: &mut Builder) -> Option<Trajectories> {
    let count = builder.experiment.spec.reference.independent?;
    let seeds: Vec<Seed> = (1..=count as u64).map(Seed).collect();
    Some(trajectories::add(builder, Purpose::Reference, &seeds))
}

pub fn add(builder: &mut Builder, training: &[TaskId], judges: Option<&Trajectories>) -> TaskId {
    let experiment = builder.experiment;
    let section = &experiment.spec.reference;
    let moments = judges.map_or(training.to_vec(), |judges| {
        moments::add(builder, judges, &experiment.observables, judges.scope)
    });

    let mut given: BTreeMap<String, f64> = experiment.quantities.iter().cloned().collect();
    let lyapunov = match section.lyapunov {
        None => None,
        Some(Auto::Value(exponent)) => {
            given.insert("lyapunov".into(), exponent);
            None
        }
        Some(Auto::Auto) => experiment
            .samples
            .dynamics()
            .map(|dynamics| add_lyapunov(builder, dynamics)),
    };

    let cost = table_cost(
        experiment.exact.len() as f64,
        30.0,
        2e-4 * moments.len() as f64,
    );
    let stage = ReferenceStage {
        seeds: moments.len(),
        exact: experiment.exact.clone(),
        given,
        moments,
        lyapunov,
    };
    let task = builder.single(heading(&schema::REFERENCE, 1, ""), stage, cost);
    builder.publish(&[task], &[]);
    task
}

#[derive(Serialize)]
struct Lyapunov {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
}

fn add_lyapunov(builder: &mut Builder, dynamics: &Dynamics) -> TaskId {
    let interval = builder.experiment.samples.interval();
    let seconds = 5.0 * dynamics.seconds((RUNS * INTERVALS) as f64 * interval);
    let stage = Lyapunov {
        dynamics: dynamics.clone(),
        interval,
    };
    builder.single(
        heading(&schema::LYAPUNOV, 1, ""),
        stage,
        table_cost(RUNS as f64, 8.0, seconds),
    )
}

impl Stage for Lyapunov {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let system = self.dynamics.system();
        let mut random = self.dynamics.stream("lyapunov", 0);
        let initial = (0..RUNS)
            .flat_map(|_| system.random_state(&mut random))
            .collect();
        let start = Sampler::new(system, initial, self.dynamics.transient, self.interval)?;
        let tangents = Tangents::new(system, start.states(), self.dynamics.transient, &mut random);
        Ok(Table::default().float(
            EXPONENT,
            lyapunov::exponents(tangents, self.interval, INTERVALS)?,
        ))
    }
}

#[derive(Serialize)]
struct ReferenceStage {
    /// So that a plan can name this change.
    seeds: usize,
    #[serde(rename = "reference.exact")]
    exact: Vec<Option<f64>>,
    /// Means that are given by name, and whose errors are absolute.
    #[serde(rename = "reference")]
    given: BTreeMap<String, f64>,
    moments: Vec<TaskId>,
    lyapunov: Option<TaskId>,
}

struct ReferenceRow {
    observable: String,
    mean: f64,
    std: f64,
    standard_error: Option<f64>,
    exact: bool,
}

impl ReferenceStage {
    /// A row for each expression, from the largest N of every seed.
    fn pooled(&self, run: &Run) -> Result<Vec<ReferenceRow>> {
        let count = self.exact.len();
        let mut pooled = vec![Moments::default(); count];
        let mut means_of_seeds = vec![Vec::new(); count];
        for &task in &self.moments {
            let table = run.table(task)?;
            let weights = table.floats(WEIGHT)?;
            let means = table.floats(MEAN)?;
            let variances = table.floats(VARIANCE)?;
            for (index, row) in (table.rows() - count..table.rows()).enumerate() {
                let moments = Moments {
                    weight: weights[row],
                    mean: means[row],
                    variance: variances[row],
                };
                pooled[index] = pooled[index].merge(moments);
                means_of_seeds[index].push(moments.mean);
            }
        }

        let row = |(index, exact): (usize, &Option<f64>)| ReferenceRow {
            observable: placeholder(index),
            mean: exact.unwrap_or(pooled[index].mean),
            // The error of a constant is absolute.
            std: pooled[index].spread().unwrap_or(1.0),
            standard_error: exact
                .map_or_else(|| standard_error(&means_of_seeds[index]), |_| Some(0.0)),
            exact: exact.is_some(),
        };
        Ok(self.exact.iter().enumerate().map(row).collect())
    }
}

impl Stage for ReferenceStage {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let mut rows = self.pooled(run)?;
        for (name, &mean) in &self.given {
            rows.push(ReferenceRow {
                observable: name.clone(),
                mean,
                std: 1.0,
                standard_error: Some(0.0),
                exact: true,
            });
        }
        if let Some(task) = self.lyapunov {
            let exponents = run.column(task, EXPONENT)?;
            rows.push(ReferenceRow {
                observable: "lyapunov".into(),
                mean: Moments::of(&exponents, None).mean,
                std: 1.0,
                standard_error: standard_error(&exponents),
                exact: false,
            });
        }
        rows.sort_by_key(|row| row.observable == "lyapunov");

        Ok(Table::default()
            .text(OBSERVABLE, rows.iter().map(|row| &row.observable))
            .float(MEAN, rows.iter().map(|row| row.mean))
            .float(STD, rows.iter().map(|row| row.std))
            .optional(STANDARD_ERROR, rows.iter().map(|row| row.standard_error))
            .flag(EXACT, rows.iter().map(|row| row.exact)))
    }
}
