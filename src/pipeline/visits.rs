//! The stage `visits`: how many samples lie nearest to each member, in the order of a [`Layout`].
//!
//! These counts are far smaller than the table of Markov weights. They are always stored, so that weights
//! which are not kept can be made again without the samples.

use std::sync::Arc;

use super::build::{Builder, Inputs, PerSeed, reader, table_cost};
use super::kernel::with_symmetry;
use super::layout::LayoutPlan;
use super::libraries::read_points;
use super::pass::{Reader, Sink};
use super::{Run, symmetrised};
use crate::dynamics::Group;
use crate::engine::{Cost, TaskId};
use crate::error::{Error, Result};
use crate::points::View;
use crate::tables::Table;
use crate::weights::markov::{MAX_MEMBERS, Voronoi};

/// What a sample of mean weight counts as, where steps are uneven.
const UNIT: f64 = (1u64 << 30) as f64;

struct Visits {
    points: TaskId,
    layout: LayoutPlan,
    symmetry: Option<Arc<Group>>,
}

struct Counts {
    voronoi: Arc<Voronoi>,
    counts: Vec<i64>,
}

impl Reader for Visits {
    fn checkpoints(&self) -> &[u64] {
        &self.layout.samples
    }

    fn start(&self, run: &Run, task: TaskId) -> Result<Box<dyn Sink>> {
        let voronoi = run.common(task, || {
            let layout = self.layout.build(run)?;
            let members = read_points(run, self.points)?;
            if members.len() > MAX_MEMBERS {
                return Err(Error::input(format!(
                    "Markov weights are limited to libraries of {MAX_MEMBERS} members"
                )));
            }
            Ok(Voronoi::new(
                &symmetrised(&members, self.symmetry.as_deref()),
                &layout.orders,
                &layout.sizes,
            ))
        })?;
        Ok(Box::new(Counts {
            voronoi,
            counts: Vec::new(),
        }))
    }
}

impl Sink for Counts {
    fn preview(&self, samples: &View) {
        self.voronoi.prepare(samples);
    }

    fn add(&mut self, samples: &View) {
        let mut counts = self.voronoi.counts(samples, UNIT);
        counts
            .iter_mut()
            .zip(&self.counts)
            .for_each(|(count, earlier)| *count += earlier);
        self.counts = counts;
    }

    fn report(&self, _: i64) -> Result<Table> {
        Ok(Table::default().int("count", self.counts.iter().copied()))
    }
}

pub fn add(builder: &mut Builder, inputs: &Inputs, layout: &LayoutPlan) -> PerSeed {
    let experiment = builder.experiment;
    let handle = &inputs.handle;
    let visits = Visits {
        points: handle.points,
        layout: layout.clone(),
        symmetry: experiment.symmetry.clone(),
    };

    let recipe = with_symmetry(
        layout.settings(reader("visits", 1, &handle.label, visits)),
        experiment,
    );
    let recipe = builder.recipe(
        recipe,
        &[&layout.inputs()[..], &[("library", handle.points)]].concat(),
    );
    let dimension = experiment.scope.variables().len() as f64;

    let search = if dimension <= 5.0 {
        1e-7
    } else {
        1e-10 * dimension * handle.point_count
    };

    let per_sample =
        search + 7e-10 * experiment.permutations as f64 * (layout.sizes.len() as f64).sqrt();
    let cost = table_cost(
        layout.rows().1,
        2.0,
        per_sample * layout.samples[layout.samples.len() - 1] as f64,
    );

    builder.each_reader(
        recipe,
        &inputs.trajectories.tasks,
        Cost {
            memory: cost.memory + 1e8,
            ..cost
        },
    )
}
