//! The stages `residuals` and `lyapunov_spectrum`, which are made from the weights that are kept.

use faer::Col;
use serde::Serialize;

use super::stage::{self as weights, Inputs};
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, Labels, heading, table_cost};
use crate::pipeline::core::handle::read_members;
use crate::pipeline::core::layout::{Cell, LayoutPlan};
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::pipeline::kernel::b;
use crate::pipeline::kernel::features::read_gram;
use crate::tables::column::{
    EXPONENT, INDEX, RESIDUAL, SAMPLES, SIZE, STANDARD_ERROR, VALUE, WEIGHT,
};
use crate::tables::{Table, schema};
use science::error::Result;
use science::members::Member;
use science::numerics::stats::{Moments, standard_error};
use science::weights::residual::Projection;

/// `kept` are the weights of the first seeds.
pub fn add(
    builder: &mut Builder,
    inputs: &Inputs,
    weights: &weights::WeightTasks,
    kept: &[TaskId],
    labels: &Labels,
) {
    if kept.is_empty() {
        return;
    }
    let extent = weights.layout.expected();
    let seeds = kept.len() as f64;
    let kept = Kept {
        weights: kept.to_vec(),
        members: weights.layout.members,
        permutations: weights.layout.permutations,
        layout: weights.layout.clone(),
    };

    if let Some(system) = inputs
        .kernel
        .system
        .as_ref()
        .filter(|_| !weights.layout.samples.is_empty())
    {
        let stage = Residuals {
            b: system.b[..kept.weights.len()].to_vec(),
            matrix: system.matrix,
            kept: kept.clone(),
        };
        let cost = table_cost(extent.cells * seeds, 9.0, 5e-8 * extent.weights * seeds);
        let task = builder.single(heading(&schema::RESIDUALS, 1, &weights.scope), stage, cost);
        builder.publish(&[task], labels);
    }

    if let Some((system, multipliers)) = inputs
        .library
        .plan
        .construction
        .searched_system()
        .zip(inputs.handle.multipliers)
    {
        let stage = LyapunovSpectrum {
            kept,
            multipliers,
            is_autonomous_flow: !system.is_map() && system.angles.forcing.is_none(),
            axes: (builder.experiment.translation()).map_or(0, |shifts| shifts.axes.len()),
        };
        let rows =
            extent.cells / builder.experiment.permutations as f64 * inputs.handle.dimension as f64;
        let cost = table_cost(rows, 16.0, 1e-8 * extent.weights * seeds);
        let task = builder.single(
            heading(&schema::LYAPUNOV_SPECTRUM, 2, &weights.scope),
            stage,
            cost,
        );
        builder.publish(&[task], labels);
    }
}

#[derive(Clone, Serialize)]
struct Kept {
    weights: Vec<TaskId>,
    members: TaskId,
    permutations: TaskId,
    /// The keys of `weights` cover it.
    #[serde(skip)]
    layout: LayoutPlan,
}

impl Kept {
    /// To read one seed's weights.
    fn bytes(&self, run: &Run) -> Result<f64> {
        Ok(16.0 * self.layout.outline(run)?.extent().weights)
    }
}

#[derive(Serialize)]
struct Residuals {
    /// For each of the kept weights.
    b: Vec<TaskId>,
    #[serde(rename = "A")]
    matrix: TaskId,
    #[serde(flatten)]
    kept: Kept,
}

impl Stage for Residuals {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.kept.layout.build(run)?;
        let projection = Projection::new(&read_gram(run, self.matrix)?)?;

        let mut table = Table::default();
        for (&task, &b) in self.kept.weights.iter().zip(&self.b) {
            let b = b::by_samples(&run.table(b)?, VALUE, &layout.samples)?;
            let targets: Vec<Col<f64>> = b.col_iter().map(|b| projection.target(b)).collect();
            let weights = run.column(task, WEIGHT)?;
            let residual = |cell: Cell| {
                projection.residual(&targets[cell.samples], cell.members, &weights[cell.range])
            };
            table.append(
                layout
                    .index_columns(run.seed(task), |_| 1)
                    .float(RESIDUAL, layout.cells().map(residual)),
            )?;
        }
        Ok(table)
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(
            self.kept.bytes(run)? + ROW_BYTES * (run.rows(task) + run.rows(self.matrix)),
        ))
    }
}

#[derive(Serialize)]
struct LyapunovSpectrum {
    #[serde(flatten)]
    kept: Kept,
    multipliers: TaskId,
    /// There is a zero along each orbit of such a flow, and one for each axis of shifts. The key of `multipliers` covers both.
    #[serde(skip)]
    is_autonomous_flow: bool,
    #[serde(skip)]
    axes: usize,
}

impl LyapunovSpectrum {
    /// Falling, with the zeros.
    fn exponents(&self, member: &Member) -> Vec<f64> {
        let mut exponents: Vec<f64> = member
            .multipliers
            .iter()
            .map(|multiplier| multiplier.exponent)
            .collect();
        let along = usize::from(self.is_autonomous_flow && member.duration > 0.0);
        exponents.extend(vec![0.0; along + self.axes]);
        exponents.sort_by(|a, b| b.total_cmp(a));
        exponents
    }
}

impl Stage for LyapunovSpectrum {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let layout = self.kept.layout.build(run)?;
        let members = read_members(run, self.kept.members, Some(self.multipliers))?;
        let exponents: Vec<Vec<f64>> = members
            .iter()
            .map(|member| self.exponents(member))
            .collect();
        let cells: Vec<Cell> = layout
            .cells()
            .filter(|cell| cell.permutation == 0)
            .collect();
        // Of a large system, each orbit has only its leading multipliers.
        let count = exponents.iter().map(Vec::len).min().unwrap_or(0);
        let rows = || {
            cells
                .iter()
                .flat_map(|cell| (0..count).map(move |index| (cell, index)))
        };

        let mut estimates = vec![Vec::new(); rows().count()];
        for &task in &self.kept.weights {
            let weights = run.column(task, WEIGHT)?;
            for (of_seeds, (cell, index)) in estimates.iter_mut().zip(rows()) {
                let own = &weights[cell.range.clone()];
                let terms = cell.members.iter().zip(own);
                let terms = terms.map(|(member, weight)| weight * exponents[member.index()][index]);
                of_seeds.push(terms.sum::<f64>() / own.iter().sum::<f64>());
            }
        }

        Ok(Table::default()
            .int(SIZE, rows().map(|(cell, _)| cell.members.len() as i64))
            .int(
                SAMPLES,
                rows().map(|(cell, _)| layout.samples[cell.samples]),
            )
            .index(INDEX, rows().map(|(_, index)| index))
            .float(
                EXPONENT,
                estimates
                    .iter()
                    .map(|values| Moments::of(values, None).mean),
            )
            .optional(
                STANDARD_ERROR,
                estimates.iter().map(|values| standard_error(values)),
            ))
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        let bytes_per_row = ROW_BYTES + 16.0 * self.kept.weights.len() as f64;
        Ok(Footprint::peak(
            self.kept.bytes(run)? + bytes_per_row * run.rows(task),
        ))
    }
}
