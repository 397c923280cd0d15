//! The stage `moments`: the mean and variance of each observable over the first N samples of one trajectory.

use std::sync::Arc;

use super::Run;
use super::build::{Builder, PerSeed, reader, table_cost};
use super::kernel::with_symmetry;
use super::pass::{Reader, Sink};
use super::trajectories::Trajectories;
use crate::dynamics::Group;
use crate::engine::{Recipe, TaskId};
use crate::error::{Error, Result};
use crate::points::View;
use crate::spec::Observables;
use crate::stats::Moments;
use crate::tables::Table;

/// Observables, averaged over the symmetry group if there is one.
#[derive(Clone)]
pub struct Averager {
    pub observables: Observables,
    pub symmetry: Option<Arc<Group>>,
}

impl Averager {
    pub fn new(builder: &Builder, observables: &Observables) -> Self {
        Self {
            observables: observables.clone(),
            symmetry: builder.experiment.symmetry.clone(),
        }
    }

    pub fn settings(&self, recipe: Recipe<super::Work>, builder: &Builder) -> Recipe<super::Work> {
        let described = format!(
            "{} ({})",
            self.observables.texts.len(),
            self.observables.formulas.fingerprint()
        );
        with_symmetry(recipe.with("observables", described), builder.experiment)
    }

    pub fn moments(&self, points: &View) -> Vec<Moments> {
        let formulas = &self.observables.formulas;
        let Some(group) = &self.symmetry else {
            return formulas.moments(points);
        };
        let mut totals = vec![Moments::default(); formulas.roots.len()];
        // In pieces, so that the images stay in the cache.
        for piece in points.chunks(16_384) {
            group.elements.iter().for_each(|element| {
                merge(
                    &mut totals,
                    formulas.moments(&element.of_points(&piece).view()),
                )
            });
        }
        totals
    }

    pub fn check(&self, moments: &[Moments]) -> Result<()> {
        match moments
            .iter()
            .position(|moments| !moments.variance.is_finite())
        {
            None => Ok(()),
            Some(index) => Err(Error::failed(format!(
                "the observable `{}` is undefined or too large at some state; keep its arguments in their domain",
                self.observables.texts[index]
            ))),
        }
    }
}

fn merge(totals: &mut [Moments], more: Vec<Moments>) {
    totals
        .iter_mut()
        .zip(more)
        .for_each(|(total, more)| *total = total.merge(more));
}

struct Means {
    averager: Averager,
    checkpoints: Vec<u64>,
}

struct Totals<'a>(&'a Averager, Vec<Moments>);

impl Reader for Means {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, _: &Run, _: TaskId) -> Result<Box<dyn Sink + 'a>> {
        Ok(Box::new(Totals(
            &self.averager,
            vec![Moments::default(); self.averager.observables.texts.len()],
        )))
    }
}

impl Sink for Totals<'_> {
    fn add(&mut self, samples: &View) {
        merge(&mut self.1, self.0.moments(samples));
    }

    fn report(&self, n: i64) -> Result<Table> {
        self.0.check(&self.1)?;
        Ok(Table::default()
            .int("N", vec![n; self.1.len()])
            .float("weight", self.1.iter().map(|moments| moments.weight))
            .float("mean", self.1.iter().map(|moments| moments.mean))
            .float("variance", self.1.iter().map(|moments| moments.variance)))
    }
}

pub fn add(
    builder: &mut Builder,
    trajectories: &Trajectories,
    observables: &Observables,
    scope: &str,
) -> PerSeed {
    let averager = Averager::new(builder, observables);
    let checkpoints = &trajectories.checkpoints;
    let recipe = reader(
        "moments",
        1,
        scope,
        Means {
            averager: averager.clone(),
            checkpoints: checkpoints.clone(),
        },
    );
    let recipe = averager
        .settings(recipe, builder)
        .with("grid.N", checkpoints);
    let recipe = builder.recipe(recipe, &[]);
    let count = observables.texts.len() as f64;
    let images = averager.symmetry.map_or(1, |group| group.order()) as f64;

    builder.each_reader(
        recipe,
        &trajectories.tasks,
        table_cost(
            count * checkpoints.len() as f64,
            16.0,
            1e-9 * count * images * trajectories.samples(),
        ),
    )
}
