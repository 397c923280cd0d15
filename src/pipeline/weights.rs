//! The stage `weights`: hands each method its inputs.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::build::{Builder, Inputs, PerSeed, recipe, table_cost};
use super::layout::{Layout, LayoutPlan};
use super::libraries::read_members;
use super::{Run, Stage, averages, b, kernel, moments, visits};
use crate::engine::TaskId;
use crate::error::{Error, Result};
use crate::spec::{Grid, Method, Weighting};
use crate::tables::Table;
use crate::weights::{Solver, dense, fit, lsw, permuted, pot, sparse, stability};

/// Factors of A are kept for reuse by every seed while they take no more numbers than this.
const MAX_KEPT: usize = 50_000_000;

struct Weights {
    method: Method,
    layout: LayoutPlan,
    /// A; or for `fit`, the members' averages.
    matrix: Option<TaskId>,
    members: TaskId,
    multipliers: Option<TaskId>,
}

struct Common {
    layout: Layout,
    matrix: Mat<f64>,
    /// One for each permutation.
    solvers: Vec<OnceLock<Arc<dyn Solver>>>,
}

impl Weights {
    fn common(&self, run: &Run, task: TaskId) -> Result<Arc<Common>> {
        run.common(task, || {
            let layout = self.layout.build(run)?;
            let matrix = match (self.matrix, &self.method) {
                (None, _) => Mat::new(),
                (Some(averages), Method::Fit { .. }) => averages::read(run, averages)?.1,
                (Some(matrix), _) => kernel::read_matrix(run, matrix)?,
            };
            Ok(Common {
                solvers: layout.orders.iter().map(|_| OnceLock::new()).collect(),
                layout,
                matrix,
            })
        })
    }

    fn solver(&self, matrix: &Mat<f64>, order: &[usize]) -> Arc<dyn Solver> {
        let square = || permuted(matrix.as_ref(), order);
        match &self.method {
            Method::Lsw(settings) => Arc::new(lsw::Tikhonov::new(square(), settings)),
            Method::LswDense(settings) => Arc::new(dense::Dense(square(), settings.clone())),
            Method::LswSparse {} => Arc::new(sparse::Sparse(square())),
            _ => Arc::new(fit::Fit(Mat::from_fn(
                matrix.nrows(),
                order.len(),
                |row, p| matrix[(row, order[p])],
            ))),
        }
    }

    fn solve(
        &self,
        Common {
            layout,
            matrix,
            solvers,
        }: &Common,
        targets: &Table,
    ) -> Result<Vec<f64>> {
        let is_fit = matches!(self.method, Method::Fit { .. });

        let targets = b::by_samples(
            targets,
            if is_fit { "mean" } else { "value" },
            &layout.samples,
        )?;
        let largest = layout.sizes[layout.sizes.len() - 1];
        let per_order = layout.weights_per_order();
        let mut values = vec![0.0; layout.samples.len() * layout.orders.len() * per_order];

        for (permutation, order) in layout.orders.iter().enumerate() {
            let make = || self.solver(matrix, &order[..largest]);
            let solver = if (permutation + 1) * largest * largest <= MAX_KEPT {
                solvers[permutation].get_or_init(make).clone()
            } else {
                make()
            };
            let targets = if is_fit {
                targets.clone()
            } else {
                Mat::from_fn(largest, targets.ncols(), |p, n| targets[(order[p], n)])
            };
            let mut first = permutation * per_order;
            for &size in &layout.sizes {
                let weights = solver.solve(size, targets.as_ref());
                let weights = weights.map_err(|error| {
                    error.within(format!("P = {size}, permutation {}", permutation + 1))
                })?;
                for n in 0..layout.samples.len() {
                    values[first + n * layout.orders.len() * per_order..][..size]
                        .copy_from_slice(weights.col_as_slice(n));
                }
                first += size;
            }
        }

        Ok(values)
    }

    fn expand(
        &self,
        run: &Run,
        layout: &Layout,
        expansion: fn(&[pot::Cycle]) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let members = read_members(run, self.members, self.multipliers)?;
        let mut values = Vec::new();
        for cell in layout.cells() {
            let cycle = |&index: &usize| {
                let member = &members[index];
                pot::Cycle {
                    length: member.length.unwrap_or(1),
                    period: member.duration,
                    multipliers: &member.multipliers,
                }
            };
            let weights = expansion(&cell.members.iter().map(cycle).collect::<Vec<_>>());
            values.extend(
                weights.map_err(|error| error.within(format!("P = {}", cell.members.len())))?,
            );
        }

        Ok(values)
    }
}

impl Stage for Weights {
    fn column(&self, run: &Run, task: TaskId, _: &str) -> Result<Vec<f64>> {
        let common = self.common(run, task)?;
        let layout = &common.layout;
        let values = match self.method {
            Method::Uniform {} => layout
                .cells()
                .flat_map(|cell| vec![1.0 / cell.members.len() as f64; cell.members.len()])
                .collect(),
            Method::Pot {} => self.expand(run, layout, pot::weights)?,
            Method::PotStability {} => self.expand(run, layout, stability::weights)?,
            Method::Markov {} => {
                let table = run.table(run.own_input(task))?;
                let counts = table.ints("count")?;
                let mut values = Vec::with_capacity(table.rows());
                for counts in layout.cells().map(|cell| &counts[cell.range]) {
                    let total = counts.iter().sum::<i64>() as f64;
                    values.extend(counts.iter().map(|&count| count as f64 / total));
                }
                values
            }
            _ => self.solve(&common, &run.table(run.own_input(task))?)?,
        };

        match values
            .iter()
            .fold(true, |all, weight| all & weight.is_finite())
        {
            true => Ok(values),
            false => Err(Error::failed(
                "the weights are not finite; raise `alpha`, or change θ",
            )),
        }
    }

    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let values = self.column(run, task, "weight")?;
        let layout = &self.common(run, task)?.layout;
        let table = layout.index_columns(run.seed(task), |cell| cell.members.len());
        Ok(table
            .index(
                "member",
                layout.cells().flat_map(|cell| cell.members.iter().copied()),
            )
            .float("weight", values))
    }
}

/// The weights of one method on one grid.
pub struct Added {
    pub scope: String,
    pub layout: LayoutPlan,
    /// For each seed, or one for all.
    pub tasks: PerSeed,
}

pub fn add(
    builder: &mut Builder,
    inputs: &Inputs,
    Weighting {
        label,
        method,
        fitted,
    }: &Weighting,
) -> Vec<Added> {
    let experiment = builder.experiment;
    let handle = &inputs.handle;
    let scope = format!("{}, {label}", handle.label);

    let grids = if method.uses_samples() {
        experiment.grids.clone()
    } else {
        let sizes: BTreeSet<_> = experiment
            .grids
            .iter()
            .flat_map(|grid| grid.sizes.clone())
            .collect();
        vec![Grid {
            sizes: sizes.into_iter().collect(),
            samples: Vec::new(),
        }]
    };

    let add = |grid: Grid| {
        let layout = LayoutPlan::new(
            inputs,
            grid,
            experiment.permutations,
            matches!(method, Method::Pot {}),
        );
        let (matrix, per_seed) = match (method, fitted, &inputs.correlations) {
            (Method::Markov {}, ..) => (None, Some(visits::add(builder, inputs, &layout))),
            (_, Some(fitted), _) => {
                let averages = averages::add(builder, inputs.library, handle, fitted, false);
                (
                    Some(averages),
                    Some(moments::add(builder, inputs.trajectories, fitted, label)),
                )
            }
            (_, _, Some((matrix, b))) if method.uses_kernel() => (Some(*matrix), Some(b.clone())),
            _ => (None, None),
        };
        let multipliers = handle
            .multipliers
            .filter(|_| matches!(method, Method::Pot {} | Method::PotStability {}));
        let weights = Weights {
            method: method.clone(),
            layout: layout.clone(),
            matrix,
            members: handle.members,
            multipliers,
        };
        // The observables of `fit` enter through its inputs, by their meaning and not their spelling.
        let (kind, settings) = if fitted.is_some() {
            Method::Fit { observables: None }.parts()
        } else {
            method.parts()
        };
        let recipe = layout
            .settings(recipe("weights", 1, &scope, weights))
            .with("method", kind)
            .with_labelled("methods", Some(label), settings);
        let shared = layout
            .inputs()
            .into_iter()
            .chain(matrix.map(|task| ("matrix", task)))
            .chain(multipliers.map(|task| ("multipliers", task)));
        let recipe = builder.recipe(recipe, &shared.collect::<Vec<_>>());
        let (cells, rows) = layout.rows();
        let (bytes, seconds) = match method {
            Method::LswDense(_) => (9.0, rows * (1e-5 + 1e-9 * (rows / cells).powi(2))),
            Method::LswSparse {} | Method::Fit { .. } => (4.0, 2e-6 * rows),
            Method::Lsw(_) => (9.0, 5e-10 * rows * rows / cells),
            Method::Markov {} => (6.0, 0.0),
            _ => (1.5, 0.0),
        };
        let cost = table_cost(rows, bytes, seconds);
        let tasks = match per_seed {
            Some(per_seed) => builder.each(recipe, &per_seed, cost),
            None => vec![builder.task(recipe, None, "", &[], cost, experiment.keeps("weights", 0))],
        };
        Added {
            scope: scope.clone(),
            layout,
            tasks,
        }
    };

    grids.into_iter().map(add).collect()
}
