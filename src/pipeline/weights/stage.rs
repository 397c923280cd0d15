//! The stage `weights`: hands each method what it needs.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use faer::Mat;
use serde::Serialize;

use super::answers;
use super::responses;
use super::visits;
use crate::engine::memory::Footprint;
use crate::engine::{Heading, Instance, TaskId};
use crate::kinds::methods::{Given, Method, Needs, Solver};
use crate::pipeline::core::builder::{Builder, KernelTasks, PerSeed, heading, table_cost};
use crate::pipeline::core::handle::{Handle, read_members};
use crate::pipeline::core::layout::{Layout, LayoutPlan};
use crate::pipeline::core::work::{Run, Stage};
use crate::pipeline::kernel::b;
use crate::pipeline::kernel::feature_means;
use crate::pipeline::kernel::features;
use crate::pipeline::kernel::matrix as kernel;
use crate::pipeline::library::averages;
use crate::pipeline::samples::moments;
use crate::pipeline::samples::trajectories::Trajectories;
use crate::settings::flattened;
use crate::spec::{Grid, Library, Weighting};
use crate::tables::column::{COUNT, Floats, MEAN, VALUE, WEIGHT};
use crate::tables::{Table, schema};
use science::error::{Error, Result};
use science::members::Member;
use science::weights::gram::Gram;
use science::weights::noise::Noise;

/// The most that is worth spending on solvers, such as factors of A, that every seed can use again.
const KEPT_BYTES: f64 = 4e8;

/// What the methods of one library draw on.
pub struct Inputs<'a> {
    pub library: &'a Library,
    pub handle: &'a Handle,
    pub trajectories: &'a Trajectories,
    /// Without a grid.
    pub layout: LayoutPlan,
    pub kernel: KernelTasks,
    /// If a method needs them.
    pub responses: Option<TaskId>,
}

/// The weights of one method on one grid.
pub struct WeightTasks {
    pub scope: String,
    pub layout: LayoutPlan,
    /// For each seed, or one for all.
    pub tasks: PerSeed,
}

pub fn add(builder: &mut Builder, inputs: &Inputs, weighting: &Weighting) -> Vec<WeightTasks> {
    let grids = &builder.experiment.grids;
    if weighting.method.needs().uses_samples() {
        return grids
            .iter()
            .map(|grid| add_on_grid(builder, inputs, weighting, grid))
            .collect();
    }
    let sizes: BTreeSet<_> = grids.iter().flat_map(|grid| grid.sizes.clone()).collect();
    let grid = Grid {
        sizes: sizes.into_iter().collect(),
        samples: Vec::new(),
    };
    vec![add_on_grid(builder, inputs, weighting, &grid)]
}

fn add_on_grid(
    builder: &mut Builder,
    inputs: &Inputs,
    weighting: &Weighting,
    grid: &Grid,
) -> WeightTasks {
    let Weighting {
        label,
        kind,
        method,
        fitted,
        program,
    } = weighting;
    let handle = inputs.handle;
    let mut layout = inputs.layout.on(grid);
    layout.only_complete = method.needs().is_complete_only();

    let mut stage = WeightsStage {
        layout: layout.clone(),
        kind,
        method: method.clone(),
        matrix: None,
        covariance: None,
        multipliers: None,
    };
    let per_seed = match method.needs() {
        Needs::Nothing | Needs::SamplesAlone => None,
        Needs::Multipliers { .. } => {
            stage.multipliers = handle.multipliers;
            None
        }
        Needs::Responses => {
            (stage.matrix, stage.multipliers) = (inputs.responses, handle.multipliers);
            None
        }
        Needs::Correlations => inputs.kernel.system.as_ref().map(|system| {
            stage.matrix = Some(system.matrix);
            system.b.clone()
        }),
        Needs::Features => inputs.kernel.features.as_ref().map(|tasks| {
            stage.matrix = Some(tasks.features);
            stage.covariance = Some(tasks.covariance);
            tasks.means.clone()
        }),
        Needs::Answers => {
            program
                .as_ref()
                .zip(inputs.kernel.system.as_ref())
                .map(|(program, system)| {
                    answers::add(builder, program, label, inputs.library, &layout, system)
                })
        }
        Needs::Visits => Some(visits::add(builder, handle, &layout, inputs.trajectories)),
        Needs::Means => fitted.as_ref().map(|fitted| {
            stage.matrix = Some(averages::add(
                builder,
                inputs.library,
                handle,
                fitted,
                false,
            ));
            moments::add(builder, inputs.trajectories, fitted, label)
        }),
    };

    let scope = format!("{}, {label}", handle.label);
    let heading = Heading {
        label: Some(("methods", label)),
        ..heading(&schema::WEIGHTS, 1, &scope)
    };
    let recipe = builder.recipe(heading, stage);
    let extent = layout.expected();
    let each = method.cost(extent.weights / extent.cells);
    let cost = table_cost(extent.weights, each.bytes, each.seconds * extent.weights);

    let stored = builder.experiment.keeps(schema::WEIGHTS.name, 0);
    let tasks = match per_seed {
        Some(per_seed) => builder.each(recipe, &per_seed, cost),
        None => vec![builder.task(recipe, Instance::default(), cost, stored)],
    };
    WeightTasks {
        scope,
        layout,
        tasks,
    }
}

#[derive(Serialize)]
struct WeightsStage {
    #[serde(flatten)]
    layout: LayoutPlan,
    #[serde(rename = "method")]
    kind: &'static str,
    #[serde(rename = "methods", serialize_with = "flattened")]
    method: Arc<dyn Method>,
    /// A, F, or the members' averages or responses.
    matrix: Option<TaskId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    covariance: Option<TaskId>,
    multipliers: Option<TaskId>,
}

/// What the seeds share.
struct MethodInputs {
    layout: Layout,
    members: Vec<Member>,
    matrix: Gram,
    noise: Option<Arc<Noise>>,
    /// For each permutation, once it has been met: its solver, if that is kept.
    solvers: Vec<OnceLock<Option<Arc<dyn Solver>>>>,
    /// The bytes that are left for them.
    room: Mutex<f64>,
}

/// What one seed's samples ask of the weights.
enum Targets {
    Nothing,
    /// A row for each member, and a column for each N.
    OfMembers(Mat<f64>),
    /// Rows that no order changes, and a column for each N.
    Means(Mat<f64>),
    /// One for each weight, in the order of the layout.
    Visits(Table),
    /// The same.
    Answers(Vec<f64>),
}

impl WeightsStage {
    fn common(&self, run: &Run, task: TaskId) -> Result<Arc<MethodInputs>> {
        run.common(task, || {
            let layout = self.layout.build(run)?;
            let matrix = match self.matrix {
                Some(averages) if self.method.needs() == Needs::Means => {
                    Gram::Factored(averages::read(run, averages)?.1)
                }
                Some(matrix) if self.method.needs() == Needs::Responses => {
                    Gram::Factored(responses::read(run, matrix)?)
                }
                Some(matrix) => features::read_gram(run, matrix)?,
                None => Gram::Whole(Mat::new()),
            };
            let noise = |task| Noise::new(kernel::read_matrix(run, task)?.as_ref()).map(Arc::new);
            Ok(MethodInputs {
                members: read_members(run, self.layout.members, self.multipliers)?,
                solvers: layout.orders.iter().map(|_| OnceLock::new()).collect(),
                room: Mutex::new(self.room(run, &layout)),
                noise: self.covariance.map(noise).transpose()?,
                layout,
                matrix,
            })
        })
    }

    /// For kept solvers.
    fn room(&self, run: &Run, layout: &Layout) -> f64 {
        let each = |&size: &usize| {
            self.method
                .kept_bytes(size as f64, layout.samples.len() as f64)
        };
        let wanted = layout.sizes.iter().map(each).sum::<f64>() * layout.orders.len() as f64;
        run.room(self.matrix.map_or(0.0, |_| wanted.min(KEPT_BYTES)))
    }

    fn targets(&self, run: &Run, task: TaskId, layout: &Layout) -> Result<Targets> {
        let input = || run.table(run.own_input(task)?);
        Ok(match self.method.needs() {
            Needs::Nothing | Needs::Multipliers { .. } | Needs::Responses | Needs::SamplesAlone => {
                Targets::Nothing
            }
            Needs::Correlations => {
                Targets::OfMembers(b::by_samples(&input()?, VALUE, &layout.samples)?)
            }
            Needs::Means => Targets::Means(b::by_samples(&input()?, MEAN, &layout.samples)?),
            Needs::Features => Targets::Means(feature_means::targets(&input()?, &layout.samples)?),
            Needs::Answers => Targets::Answers(run.column(run.own_input(task)?, WEIGHT)?),
            Needs::Visits => Targets::Visits(input()?),
        })
    }

    fn solver(
        &self,
        common: &MethodInputs,
        permutation: usize,
        largest: usize,
    ) -> Result<Arc<dyn Solver>> {
        let slot = &common.solvers[permutation];
        if let Some(Some(kept)) = slot.get() {
            return Ok(kept.clone());
        }
        let order = &common.layout.orders[permutation][..largest];
        let mut solver = self.method.solver(&Given {
            order,
            members: &common.members,
            matrix: &common.matrix,
            noise: common.noise.as_ref(),
            samples: &common.layout.samples,
        })?;
        if slot.get().is_some() {
            return Ok(solver.into());
        }

        let room = || common.room.lock().unwrap_or_else(PoisonError::into_inner);
        let left = *room();
        let bytes = solver.keep(&common.layout.sizes, left);
        let solver: Arc<dyn Solver> = solver.into();
        slot.get_or_init(|| {
            let mut left = room();
            *left -= bytes.filter(|&bytes| bytes <= *left)?;
            Some(solver.clone())
        });
        Ok(solver)
    }

    fn solve(&self, common: &MethodInputs, targets: &Targets) -> Result<Vec<f64>> {
        let layout = &common.layout;
        let Some(&largest) = layout.sizes.last() else {
            return Ok(Vec::new());
        };
        let columns = layout.samples.len();
        let per_order = layout.weights_per_order();
        let per_column = layout.orders.len() * per_order;
        let mut values = vec![0.0; columns * per_column];

        for (permutation, order) in layout.orders.iter().enumerate() {
            let solver = self.solver(common, permutation, largest)?;
            let mut given = match targets {
                Targets::Nothing | Targets::Visits(_) | Targets::Answers(_) => Mat::zeros(0, 1),
                Targets::OfMembers(b) => {
                    Mat::from_fn(largest, columns, |p, n| b[(order[p].index(), n)])
                }
                Targets::Means(means) => means.clone(),
            };

            let mut first = permutation * per_order;
            for &size in &layout.sizes {
                if let Targets::Visits(table) = targets {
                    let counts = table.ints(COUNT)?;
                    given = Mat::from_fn(size, columns, |p, n| {
                        counts[first + n * per_column + p] as f64
                    });
                }
                if let Targets::Answers(answers) = targets {
                    given = Mat::from_fn(size, columns, |p, n| answers[first + n * per_column + p]);
                }
                let weights = solver.solve(size, given.as_ref()).map_err(|error| {
                    error.within(format!("P = {size}, permutation {}", permutation + 1))
                })?;
                for n in 0..columns {
                    values[first + n * per_column..][..size]
                        .copy_from_slice(weights.col_as_slice(n));
                }
                first += size;
            }
        }
        Ok(values)
    }
}

impl Stage for WeightsStage {
    fn column(&self, run: &Run, task: TaskId, _: Floats) -> Result<Vec<f64>> {
        let common = self.common(run, task)?;
        let values = self.solve(&common, &self.targets(run, task, &common.layout)?)?;
        // Without an early exit, so that the loop is vectorised.
        if !values
            .iter()
            .fold(true, |all, weight| all & weight.is_finite())
        {
            return Err(Error::failed(
                "the weights are not finite; raise `alpha`, or change θ",
            ));
        }
        Ok(values)
    }

    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let values = self.column(run, task, WEIGHT)?;
        let layout = &self.common(run, task)?.layout;
        let mut members = Vec::with_capacity(values.len());
        members.extend(layout.cells().flat_map(|cell| cell.members));
        let indices = layout.index_columns(run.seed(task), |cell| cell.members.len());
        Ok(indices.member(members).float(WEIGHT, values))
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        let layout = self.layout.outline(run)?;
        let matrix = self.matrix.map_or(0.0, |matrix| 8.0 * run.rows(matrix));
        // Six columns if the table is stored; or else the weights, and visits as they are read.
        let bytes_per_weight = if run.graph.tasks[task].stored {
            56.0
        } else {
            24.0
        };
        Ok(Footprint {
            peak: bytes_per_weight * layout.extent().weights + 6.0 * matrix,
            held: 0.0,
            common: matrix + self.room(run, &layout),
        })
    }
}
