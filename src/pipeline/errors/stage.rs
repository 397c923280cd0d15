//! The stage `errors`: E_rel = |estimate − mean| / std for each observable, and E_max, the largest of them.

use std::sync::Arc;

use faer::Mat;
use serde::Serialize;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::layout::{Layout, LayoutPlan};
use crate::pipeline::core::work::{Run, Stage};
use crate::pipeline::library::averages;
use crate::pipeline::weights::stage as weights;
use crate::tables::column::{
    ERROR, ESTIMATE, Floats, MEAN, OBSERVABLE, PERMUTATION, SAMPLES, SIZE, STD, WEIGHT,
};
use crate::tables::{NULL, Table, Text, placeholder_index, schema};
use science::error::Result;

/// The errors of one method on one grid.
pub struct ErrorTasks {
    pub scope: String,
    pub tasks: PerSeed,
    /// Roughly, of each task.
    pub rows: f64,
    /// How many of a task's rows share a row of the summary.
    pub repeats: f64,
}

pub fn add(
    builder: &mut Builder,
    weights: &weights::WeightTasks,
    averages: TaskId,
    reference: TaskId,
) -> ErrorTasks {
    let layout = &weights.layout;
    let stage = Errors {
        layout: layout.clone(),
        only_complete: layout.only_complete,
        averages,
        reference,
    };
    let recipe = builder.recipe(heading(&schema::ERRORS, 1, &weights.scope), stage);

    let extent = layout.expected();
    let observables = builder.experiment.observables.texts.len() as f64 + 2.0;
    let rows = extent.cells * observables;
    let tasks = builder.each(
        recipe,
        &weights.tasks,
        table_cost(rows, 15.0, 5e-10 * extent.weights * observables),
    );
    ErrorTasks {
        scope: weights.scope.clone(),
        tasks,
        rows,
        repeats: builder.experiment.permutations as f64,
    }
}

pub fn add_direct(
    builder: &mut Builder,
    label: &str,
    moments: &[TaskId],
    reference: TaskId,
) -> ErrorTasks {
    let experiment = builder.experiment;
    let recipe = builder.recipe(
        heading(&schema::ERRORS, 1, label),
        DirectErrors {
            method: "direct",
            reference,
        },
    );
    let rows = (experiment.sample_counts().len() * (experiment.observables.texts.len() + 1)) as f64;
    let tasks = builder.each(recipe, moments, table_cost(rows, 16.0, 0.0));
    ErrorTasks {
        scope: label.into(),
        tasks,
        rows,
        repeats: 1.0,
    }
}

/// Turns the estimates of one set of weights into rows: the expressions, `max`, then the rest.
struct ErrorMeasure {
    names: Vec<String>,
    /// For each row but `max`.
    targets: Vec<Target>,
    expressions: usize,
}

struct Target {
    /// Of its estimate.
    index: usize,
    mean: f64,
    std: f64,
}

#[derive(Default)]
struct ErrorRows {
    estimates: Vec<f64>,
    errors: Vec<f64>,
}

impl ErrorMeasure {
    /// Judges every expression, and those of the reference's other observables that are among `estimated`.
    fn new(run: &Run, reference: TaskId, estimated: &[String]) -> Result<Self> {
        let table = run.table(reference)?;
        let observables = table.texts(OBSERVABLE)?;
        let means = table.floats(MEAN)?;
        let stds = table.floats(STD)?;

        let mut names = Vec::new();
        let mut targets = Vec::new();
        for row in 0..table.rows() {
            let name = observables.get(row);
            let index = placeholder_index(name)
                .or_else(|| estimated.iter().position(|known| known == name));
            if let Some(index) = index {
                names.push(name.to_string());
                targets.push(Target {
                    index,
                    mean: means[row],
                    std: stds[row],
                });
            }
        }

        let expressions = names
            .iter()
            .filter_map(|name| placeholder_index(name))
            .count();
        names.insert(expressions, "max".into());
        Ok(Self {
            names,
            targets,
            expressions,
        })
    }

    fn push(&self, estimates: &[f64], rows: &mut ErrorRows) {
        let first = rows.errors.len();
        let error = |target: &Target| (estimates[target.index] - target.mean).abs() / target.std;
        rows.estimates
            .extend(self.targets.iter().map(|target| estimates[target.index]));
        rows.errors.extend(self.targets.iter().map(error));

        let end = first + self.expressions;
        let largest = rows.errors[first..end].iter().copied().fold(0.0, f64::max);
        rows.estimates.insert(end, f64::NAN);
        rows.errors.insert(end, largest);
    }

    fn table(&self, indices: Table, rows: ErrorRows) -> Table {
        let codes = (0..self.names.len() as u32)
            .cycle()
            .take(rows.errors.len())
            .collect();
        indices
            .coded(
                OBSERVABLE,
                Text {
                    labels: self.names.clone(),
                    codes,
                },
            )
            .float(ESTIMATE, rows.estimates)
            .float(ERROR, rows.errors)
    }
}

#[derive(Serialize)]
struct Errors {
    /// It is in this key too, or the grids of one method would share a recipe.
    #[serde(flatten)]
    layout: LayoutPlan,
    #[serde(rename = "only complete")]
    only_complete: bool,
    averages: TaskId,
    reference: TaskId,
}

struct ErrorInputs {
    layout: Layout,
    averages: Mat<f64>,
    judge: ErrorMeasure,
}

impl Errors {
    fn common(&self, run: &Run, task: TaskId) -> Result<Arc<ErrorInputs>> {
        run.common(task, || {
            let (names, averages) = averages::read(run, self.averages)?;
            Ok(ErrorInputs {
                layout: self.layout.build(run)?,
                averages,
                judge: ErrorMeasure::new(run, self.reference, &names)?,
            })
        })
    }

    fn rows(&self, run: &Run, task: TaskId) -> Result<ErrorRows> {
        let weights = run.column(run.own_input(task)?, WEIGHT)?;
        let ErrorInputs {
            layout,
            averages,
            judge,
        } = &*self.common(run, task)?;
        let count = layout.extent().cells as usize * judge.names.len();
        let mut rows = ErrorRows {
            estimates: Vec::with_capacity(count),
            errors: Vec::with_capacity(count),
        };

        let mut sums = vec![0.0; averages.nrows()];
        for cell in layout.cells() {
            sums.fill(0.0);
            for (member, weight) in cell.members.iter().zip(&weights[cell.range]) {
                for (sum, average) in sums.iter_mut().zip(averages.col_as_slice(member.index())) {
                    *sum += weight * average;
                }
            }
            judge.push(&sums, &mut rows);
        }
        Ok(rows)
    }
}

impl Stage for Errors {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let rows = self.rows(run, task)?;
        let ErrorInputs { layout, judge, .. } = &*self.common(run, task)?;
        Ok(judge.table(
            layout.index_columns(run.seed(task), |_| judge.names.len()),
            rows,
        ))
    }

    fn column(&self, run: &Run, task: TaskId, _: Floats) -> Result<Vec<f64>> {
        Ok(self.rows(run, task)?.errors)
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        let extent = self.layout.outline(run)?.extent();
        let rows = extent.cells * (run.rows(self.reference) + 2.0);
        Ok(Footprint {
            peak: 16.0 * extent.weights + 60.0 * rows,
            held: 0.0,
            common: 8.0 * run.rows(self.averages),
        })
    }
}

/// The errors of the samples' own means.
#[derive(Serialize)]
struct DirectErrors {
    method: &'static str,
    reference: TaskId,
}

impl Stage for DirectErrors {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let judge = run.common(task, || ErrorMeasure::new(run, self.reference, &[]))?;
        let moments = run.table(run.own_input(task)?)?;
        let counts = moments.ints(SAMPLES)?.iter().step_by(judge.expressions);

        let mut rows = ErrorRows::default();
        let mut samples = Vec::new();
        for (means, &n) in moments.floats(MEAN)?.chunks(judge.expressions).zip(counts) {
            judge.push(means, &mut rows);
            samples.resize(rows.errors.len(), n);
        }

        let count = samples.len();
        let indices = Table::default()
            .int(SIZE, vec![NULL; count])
            .int(SAMPLES, samples)
            .int(PERMUTATION, vec![NULL; count])
            .seed(run.seed(task), count);
        Ok(judge.table(indices, rows))
    }
}
