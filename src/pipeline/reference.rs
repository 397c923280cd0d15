//! The stages `reference` and `lyapunov`: the values that errors are measured against.

use std::sync::Arc;

use super::build::{Builder, recipe, table_cost};
use super::trajectories::{self, Purpose, with_model};
use super::{Run, Stage, moments, placeholder};
use crate::dynamics::Sampler;
use crate::dynamics::lyapunov::{self, Tangents};
use crate::engine::TaskId;
use crate::error::Result;
use crate::random::Stream;
use crate::spec::{Auto, Model, Source};
use crate::stats::{Moments, standard_error};
use crate::tables::{Column, Table};

/// The exponent is measured on this many trajectories, each this many sampling intervals long.
const RUNS: usize = 16;
const INTERVALS: usize = 20_000;

struct Lyapunov(Arc<Model>);

impl Stage for Lyapunov {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let Model {
            system,
            random_seed,
            interval,
            transient,
            ..
        } = &*self.0;
        let random = &mut Stream::new(*random_seed, "lyapunov", 0);

        let start = Sampler::new(
            system,
            (0..RUNS)
                .flat_map(|_| system.random_state(random))
                .collect(),
            *transient,
            *interval,
        )?;

        Ok(Table::default().float(
            "exponent",
            lyapunov::exponents(
                Tangents::new(system, start.states(), random),
                *interval,
                INTERVALS,
            )?,
        ))
    }
}

struct Reference {
    moments: Vec<TaskId>,
    exact: Vec<Option<f64>>,
    /// Means that are given by name, and whose errors are absolute.
    given: Vec<(String, f64)>,
    lyapunov: Option<TaskId>,
}

struct Row {
    observable: String,
    mean: f64,
    std: f64,
    standard_error: Option<f64>,
    exact: bool,
}

impl Stage for Reference {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let count = self.exact.len();
        let mut pooled = vec![Moments::default(); count];
        let mut means = vec![Vec::new(); count];
        for &task in &self.moments {
            let table = run.table(task)?;
            let weight = table.floats("weight")?;
            let mean = table.floats("mean")?;
            let variance = table.floats("variance")?;
            for (index, row) in (table.rows() - count..table.rows()).enumerate() {
                pooled[index] = pooled[index].merge(Moments {
                    weight: weight[row],
                    mean: mean[row],
                    variance: variance[row],
                });
                means[index].push(mean[row]);
            }
        }

        let row = |index: usize| {
            let std = pooled[index].variance.sqrt();
            let exact = self.exact[index];
            Row {
                observable: placeholder(index),
                mean: exact.unwrap_or(pooled[index].mean),
                // A constant, even one that rounding blurs, has absolute errors.
                std: if std > 1e-13 * pooled[index].mean.abs() {
                    std
                } else {
                    1.0
                },
                standard_error: if exact.is_some() {
                    Some(0.0)
                } else {
                    standard_error(&means[index])
                },
                exact: exact.is_some(),
            }
        };

        let given = |(name, mean): &(String, f64)| Row {
            observable: name.clone(),
            mean: *mean,
            std: 1.0,
            standard_error: Some(0.0),
            exact: true,
        };

        let mut rows: Vec<Row> = (0..count)
            .map(row)
            .chain(self.given.iter().map(given))
            .collect();
        if let Some(exponents) = self
            .lyapunov
            .map(|task| run.column(task, "exponent"))
            .transpose()?
        {
            let mean = Moments::of(&exponents, None).mean;
            let standard_error = standard_error(&exponents);
            rows.push(Row {
                observable: "lyapunov".into(),
                mean,
                std: 1.0,
                standard_error,
                exact: false,
            });
        }

        Ok(Table::default()
            .text("observable", rows.iter().map(|row| &row.observable))
            .float("mean", rows.iter().map(|row| row.mean))
            .float("std", rows.iter().map(|row| row.std))
            .optional("standard_error", rows.iter().map(|row| row.standard_error))
            .with(
                "exact",
                Column::Bool(rows.iter().map(|row| row.exact).collect()),
            ))
    }
}

pub fn add(builder: &mut Builder, training: &[TaskId]) -> TaskId {
    let experiment = builder.experiment;
    let moments = experiment
        .spec
        .reference
        .independent
        .map_or(training.to_vec(), |count| {
            let trajectories = trajectories::add(builder, Purpose::Reference(count));
            moments::add(
                builder,
                &trajectories,
                &experiment.observables,
                trajectories.scope,
            )
        });

    let mut given = experiment.quantities.clone();
    let mut lyapunov = None;
    match (experiment.spec.reference.lyapunov, &experiment.source) {
        (Some(Auto::Value(exponent)), _) => given.push(("lyapunov".into(), exponent)),
        (Some(Auto::Auto), Source::Model(model)) => {
            let recipe = with_model(recipe("lyapunov", 1, "", Lyapunov(model.clone())), model)
                .with("trajectories.interval", model.interval);
            let seconds =
                5.0 * trajectories::seconds(model, (RUNS * INTERVALS) as f64 * model.interval);
            lyapunov = Some(builder.single(recipe, &[], table_cost(RUNS as f64, 8.0, seconds)));
        }
        _ => {}
    }

    let inputs: Vec<_> = moments
        .iter()
        .map(|&task| ("moments", task))
        .chain(lyapunov.map(|task| ("lyapunov", task)))
        .collect();
    let named: indexmap::IndexMap<String, f64> = given.iter().cloned().collect();
    let cost = table_cost(
        experiment.exact.len() as f64,
        30.0,
        2e-4 * moments.len() as f64,
    );

    let recipe = recipe(
        "reference",
        1,
        "",
        Reference {
            moments: moments.clone(),
            exact: experiment.exact.clone(),
            given,
            lyapunov,
        },
    );
    let recipe = recipe
        .with("seeds", moments.len())
        .with("reference.exact", &experiment.exact)
        .with("reference", named);
    let task = builder.single(recipe, &inputs, cost);
    builder.publish(&[task], &[]);
    task
}
