//! The stages `residuals` and `lyapunov_spectrum`, which are made from the weights that are kept.

use faer::Col;

use super::build::{Builder, Inputs, recipe, table_cost};
use super::kernel::read_matrix;
use super::layout::LayoutPlan;
use super::libraries::read_members;
use super::{Run, Stage, b, weights};
use crate::engine::TaskId;
use crate::error::Result;
use crate::spec::Construction;
use crate::stats::{Moments, standard_error};
use crate::tables::Table;
use crate::weights::residual::Projection;

struct Residuals {
    layout: LayoutPlan,
    matrix: TaskId,
    /// The weights and b of each seed.
    seeds: Vec<(TaskId, TaskId)>,
}

impl Stage for Residuals {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.layout.build(run)?;
        let projection = Projection::new(read_matrix(run, self.matrix)?.as_ref())?;
        let mut table = Table::default();
        for &(weights, b) in &self.seeds {
            let targets = b::by_samples(&run.table(b)?, "value", &layout.samples)?;
            let targets: Vec<Col<f64>> = targets.col_iter().map(|b| projection.target(b)).collect();
            let values = run.column(weights, "weight")?;
            let residuals = layout.cells().map(|cell| {
                projection.residual(&targets[cell.samples], cell.members, &values[cell.range])
            });
            table.append(
                layout
                    .index_columns(run.seed(weights), |_| 1)
                    .float("residual", residuals),
            )?;
        }

        Ok(table)
    }
}

struct Spectrum {
    layout: LayoutPlan,
    members: TaskId,
    multipliers: TaskId,
    weights: Vec<TaskId>,
    is_flow: bool,
}

impl Stage for Spectrum {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.layout.build(run)?;
        let ordered = |member: crate::library::Member| {
            let mut exponents: Vec<f64> = member
                .multipliers
                .iter()
                .map(|multiplier| multiplier.exponent)
                .chain(self.is_flow.then_some(0.0))
                .collect();
            exponents.sort_by(|a, b| b.total_cmp(a));
            exponents
        };

        let exponents: Vec<Vec<f64>> = read_members(run, self.members, Some(self.multipliers))?
            .into_iter()
            .map(ordered)
            .collect();
        let cells = layout
            .cells()
            .filter(|cell| cell.permutation == 0)
            .collect::<Vec<_>>();

        let rows = || {
            cells
                .iter()
                .flat_map(|cell| (0..exponents[0].len()).map(move |index| (cell, index)))
        };

        let mut estimates = vec![Vec::new(); rows().count()];
        for &task in &self.weights {
            let weights = run.column(task, "weight")?;
            for (estimates, (cell, index)) in estimates.iter_mut().zip(rows()) {
                estimates.push(
                    cell.members
                        .iter()
                        .zip(&weights[cell.range.clone()])
                        .map(|(&p, w)| w * exponents[p][index])
                        .sum(),
                );
            }
        }

        Ok(Table::default()
            .int("P", rows().map(|row| row.0.members.len() as i64))
            .int("N", rows().map(|row| layout.samples[row.0.samples]))
            .index("index", rows().map(|row| row.1))
            .float(
                "exponent",
                estimates
                    .iter()
                    .map(|values| Moments::of(values, None).mean),
            )
            .optional(
                "standard_error",
                estimates.iter().map(|values| standard_error(values)),
            ))
    }
}

/// `kept` are the weights of the first seeds.
pub fn add(
    builder: &mut Builder,
    inputs: &Inputs,
    weights: &weights::Added,
    kept: &[TaskId],
    labels: &[(&'static str, &str)],
) {
    if kept.is_empty() {
        return;
    }
    let layout = weights.layout.clone();
    let (cells, terms) = weights.layout.rows();
    let seeds = kept.len() as f64;
    let shared: Vec<(&str, TaskId)> = kept
        .iter()
        .map(|&task| ("weights", task))
        .chain(layout.inputs())
        .collect();

    if let (Some((matrix, b)), false) = (&inputs.correlations, layout.samples.is_empty()) {
        let seeds_used: Vec<(TaskId, TaskId)> =
            kept.iter().copied().zip(b.iter().copied()).collect();
        let roles: Vec<_> = seeds_used
            .iter()
            .map(|pair| ("b", pair.1))
            .chain([("A", *matrix)])
            .chain(shared.clone())
            .collect();
        let recipe = recipe(
            "residuals",
            1,
            &weights.scope,
            Residuals {
                layout: layout.clone(),
                matrix: *matrix,
                seeds: seeds_used,
            },
        );
        let task = builder.single(
            recipe,
            &roles,
            table_cost(cells * seeds, 9.0, 5e-8 * terms * seeds),
        );
        builder.publish(&[task], labels);
    }

    let (Construction::Words { model, .. } | Construction::Search { model, .. }) =
        &inputs.library.construction
    else {
        return;
    };

    if let Some(multipliers) = inputs.handle.multipliers {
        let spectrum = Spectrum {
            layout,
            members: inputs.handle.members,
            multipliers,
            weights: kept.to_vec(),
            is_flow: !model.system.is_map(),
        };
        let roles = [&shared[..], &[("multipliers", multipliers)]].concat();
        let cost = table_cost(
            cells / builder.experiment.permutations as f64 * 3.0,
            16.0,
            1e-8 * terms * seeds,
        );
        let task = builder.single(
            recipe("lyapunov_spectrum", 1, &weights.scope, spectrum),
            &roles,
            cost,
        );
        builder.publish(&[task], labels);
    }
}
