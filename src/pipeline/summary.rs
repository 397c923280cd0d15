//! The stage `summary`: exact quartiles of the errors over every seed and permutation.

use std::collections::BTreeMap;

use super::build::{Builder, recipe, table_cost};
use super::layout::LayoutPlan;
use super::{Run, Stage, errors};
use crate::engine::{Cost, TaskId};
use crate::error::Result;
use crate::stats::quartiles;
use crate::tables::Table;

/// The most errors held at once (256 MB). More than that take several passes over the seeds.
const MAX_HELD: usize = 32_000_000;

struct Summary {
    errors: Vec<TaskId>,
    /// For a method that needs no samples: the grids, for each of whose N its rows are repeated.
    grids: Vec<LayoutPlan>,
}

impl Stage for Summary {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        // Every seed has the same rows as the first.
        let first = run.table(self.errors[0])?;
        let sizes = first.ints("P")?;
        let samples = first.ints("N")?;
        let observables = first.texts("observable")?;
        let mut groups: BTreeMap<(i64, i64, u32), Vec<usize>> = BTreeMap::new();
        (0..first.rows()).for_each(|row| {
            groups
                .entry((sizes[row], samples[row], observables.codes[row]))
                .or_default()
                .push(row)
        });
        let groups: Vec<_> = groups.into_iter().collect();
        let count = self.errors.len() * groups.first().map_or(1, |group| group.1.len());
        let mut statistics = Vec::new();
        for groups in groups.chunks((MAX_HELD / count).max(1)) {
            let mut held: Vec<Vec<f64>> =
                groups.iter().map(|_| Vec::with_capacity(count)).collect();
            for &task in &self.errors {
                let errors = run.column(task, "error")?;
                held.iter_mut()
                    .zip(groups)
                    .for_each(|(held, (_, rows))| held.extend(rows.iter().map(|&row| errors[row])));
            }
            statistics.extend(held.iter_mut().map(|values| quartiles(values)));
        }

        let layouts = self
            .grids
            .iter()
            .map(|grid| grid.build(run))
            .collect::<Result<Vec<_>>>()?;
        let mut rows = BTreeMap::new();
        for (&((size, samples, observable), _), statistics) in groups.iter().zip(statistics) {
            let repeats = layouts
                .iter()
                .filter(|layout| layout.sizes.contains(&(size as usize)))
                .flat_map(|layout| layout.samples.clone());
            rows.extend(
                repeats
                    .chain(layouts.is_empty().then_some(samples))
                    .map(|n| ((size, n, observable), statistics)),
            );
        }
        Ok(Table::default()
            .int("P", rows.keys().map(|key| key.0))
            .int("N", rows.keys().map(|key| key.1))
            .text(
                "observable",
                rows.keys().map(|key| &observables.labels[key.2 as usize]),
            )
            .int("count", vec![count as i64; rows.len()])
            .float("q25", rows.values().map(|quartiles| quartiles[0]))
            .float("median", rows.values().map(|quartiles| quartiles[1]))
            .float("q75", rows.values().map(|quartiles| quartiles[2])))
    }
}

pub fn add(
    builder: &mut Builder,
    errors: &errors::Added,
    labels: &[(&'static str, &str)],
    grids: Vec<LayoutPlan>,
) {
    let mut inputs: Vec<(&str, TaskId)> =
        errors.tasks.iter().map(|&task| ("errors", task)).collect();
    inputs.extend(grids.first().into_iter().flat_map(LayoutPlan::inputs));
    let repeated = (!grids.is_empty()).then(|| builder.experiment.grids.clone());
    let recipe = recipe(
        "summary",
        1,
        &errors.scope,
        Summary {
            errors: errors.tasks.clone(),
            grids,
        },
    )
    .with("grid", repeated);
    let values = errors.rows.0 * errors.tasks.len() as f64;
    let rows = errors.rows.0 / errors.rows.1;
    let cost = Cost {
        memory: 8.0 * values.min(MAX_HELD as f64),
        ..table_cost(rows, 26.0, 3e-8 * values)
    };

    let task = builder.single(recipe, &inputs, cost);
    builder.publish(&[task], labels);
}
