//! The stage `errors`: E_rel = |estimate − mean| / std for each observable, and E_max, the largest of them.

use std::sync::Arc;

use faer::Mat;

use super::build::{Builder, PerSeed, recipe, table_cost};
use super::layout::{Layout, LayoutPlan};
use super::{Run, Stage, averages, weights};
use crate::engine::TaskId;
use crate::error::Result;
use crate::tables::{Column, NULL, Table, Text};

/// The errors of one method on one grid.
pub struct Added {
    pub scope: String,
    pub tasks: PerSeed,
    /// About how many rows each task has, and how many of them share a row of the summary.
    pub rows: (f64, f64),
}

/// Turns the estimates of one set of weights into rows: the expressions, `max`, then the rest.
struct Judge {
    names: Vec<String>,
    /// For each row but `max`: the index of its estimate, its mean and its standard deviation.
    targets: Vec<(usize, f64, f64)>,
    expressions: usize,
}

impl Judge {
    /// Judges those of the reference's observables that are `available`.
    fn new(
        run: &Run,
        reference: TaskId,
        available: impl Fn(usize, &str) -> Option<usize>,
    ) -> Result<Self> {
        let table = run.table(reference)?;
        let observables = table.texts("observable")?;
        let means = table.floats("mean")?;
        let stds = table.floats("std")?;
        let target = |row: usize| {
            Some((
                observables.get(row).to_string(),
                (available(row, observables.get(row))?, means[row], stds[row]),
            ))
        };

        let (mut names, targets): (Vec<String>, Vec<_>) =
            (0..table.rows()).filter_map(target).unzip();
        let expressions = names.iter().filter(|name| name.starts_with('#')).count();
        names.insert(expressions, "max".into());
        Ok(Self {
            names,
            targets,
            expressions,
        })
    }

    fn push(&self, values: &[f64], estimates: &mut Vec<f64>, errors: &mut Vec<f64>) {
        let first = errors.len();
        estimates.extend(self.targets.iter().map(|target| values[target.0]));
        errors.extend(
            self.targets
                .iter()
                .map(|&(index, mean, std)| (values[index] - mean).abs() / std),
        );
        let largest = errors[first..first + self.expressions]
            .iter()
            .copied()
            .fold(0.0, f64::max);
        estimates.insert(first + self.expressions, f64::NAN);
        errors.insert(first + self.expressions, largest);
    }

    fn table(&self, indices: Table, (estimates, errors): (Vec<f64>, Vec<f64>)) -> Table {
        let codes = (0..self.names.len() as u32)
            .cycle()
            .take(errors.len())
            .collect();
        indices
            .with(
                "observable",
                Column::Text(Text {
                    labels: self.names.clone(),
                    codes,
                }),
            )
            .float("estimate", estimates)
            .float("error", errors)
    }
}

struct Errors {
    layout: LayoutPlan,
    averages: TaskId,
    reference: TaskId,
}

struct Common {
    layout: Layout,
    averages: Mat<f64>,
    judge: Judge,
}

impl Errors {
    fn common(&self, run: &Run, task: TaskId) -> Result<Arc<Common>> {
        run.common(task, || {
            let (names, averages) = averages::read(run, self.averages)?;
            let position = |row: usize, name: &str| {
                if name.starts_with('#') {
                    Some(row)
                } else {
                    names.iter().position(|known| known == name)
                }
            };
            Ok(Common {
                layout: self.layout.build(run)?,
                averages,
                judge: Judge::new(run, self.reference, position)?,
            })
        })
    }

    fn estimates_and_errors(&self, run: &Run, task: TaskId) -> Result<(Vec<f64>, Vec<f64>)> {
        let weights = run.column(run.own_input(task), "weight")?;
        let common = self.common(run, task)?;
        let mut estimates = Vec::new();
        let mut errors = Vec::new();
        let mut sums = vec![0.0; common.averages.nrows()];
        for cell in common.layout.cells() {
            sums.fill(0.0);
            for (&member, weight) in cell.members.iter().zip(&weights[cell.range]) {
                sums.iter_mut()
                    .zip(common.averages.col_as_slice(member))
                    .for_each(|(sum, average)| *sum += weight * average);
            }
            common.judge.push(&sums, &mut estimates, &mut errors);
        }
        Ok((estimates, errors))
    }
}

impl Stage for Errors {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let Common { layout, judge, .. } = &*self.common(run, task)?;
        Ok(judge.table(
            layout.index_columns(run.seed(task), |_| judge.names.len()),
            self.estimates_and_errors(run, task)?,
        ))
    }

    fn column(&self, run: &Run, task: TaskId, _: &str) -> Result<Vec<f64>> {
        Ok(self.estimates_and_errors(run, task)?.1)
    }
}

pub fn add(
    builder: &mut Builder,
    weights: &weights::Added,
    averages: TaskId,
    reference: TaskId,
) -> Added {
    let recipe = recipe(
        "errors",
        1,
        &weights.scope,
        Errors {
            layout: weights.layout.clone(),
            averages,
            reference,
        },
    );

    let inputs = [
        &weights.layout.inputs()[..],
        &[("averages", averages), ("reference", reference)],
    ]
    .concat();

    // The layout is in the recipe's key too, or the grids of one method would share a recipe.
    let recipe = builder.recipe(
        weights
            .layout
            .settings(recipe)
            .with("only complete", weights.layout.only_complete),
        &inputs,
    );
    let (cells, terms) = weights.layout.rows();
    let count = builder.experiment.observables.texts.len() as f64 + 2.0;

    let tasks = builder.each(
        recipe,
        &weights.tasks,
        table_cost(cells * count, 15.0, 5e-10 * terms * count),
    );
    Added {
        scope: weights.scope.clone(),
        tasks,
        rows: (cells * count, builder.experiment.permutations as f64),
    }
}

/// The errors of the samples' own means. Holds the task of the reference.
struct Direct(TaskId);

impl Stage for Direct {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let judge = run.common(task, || {
            Judge::new(run, self.0, |row, name| {
                name.starts_with('#').then_some(row)
            })
        })?;
        let moments = run.table(run.own_input(task))?;
        let mut rows = (Vec::new(), Vec::new());
        let mut samples = Vec::new();

        for (means, n) in moments
            .floats("mean")?
            .chunks(judge.expressions)
            .zip(moments.ints("N")?.iter().step_by(judge.expressions))
        {
            judge.push(means, &mut rows.0, &mut rows.1);
            samples.resize(rows.1.len(), *n);
        }

        let constant = |value: i64| vec![value; rows.1.len()];
        let indices = Table::default()
            .int("P", constant(NULL))
            .int("N", samples)
            .int("permutation", constant(NULL))
            .int("seed", constant(run.seed(task)));
        Ok(judge.table(indices, rows))
    }
}

pub fn add_direct(
    builder: &mut Builder,
    label: &str,
    moments: &[TaskId],
    reference: TaskId,
) -> Added {
    let recipe = builder.recipe(
        recipe("errors", 1, label, Direct(reference)).with("method", "direct"),
        &[("reference", reference)],
    );
    let rows = (builder.experiment.samples().len()
        * (builder.experiment.observables.texts.len() + 1)) as f64;
    Added {
        scope: label.into(),
        tasks: builder.each(recipe, moments, table_cost(rows, 16.0, 0.0)),
        rows: (rows, 1.0),
    }
}
