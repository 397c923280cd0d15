//! The stage `moments`: the mean and variance of each observable over the first N samples of one trajectory.

use serde::{Serialize, Serializer};

use super::symmetry::Symmetries;
use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::work::{Reader, Run, Sink};
use crate::spec::{Experiment, Observables, Parameter};
use crate::tables::column::{MEAN, SAMPLES, VARIANCE, WEIGHT};
use crate::tables::{Table, schema};
use science::error::{Error, Result};
use science::numerics::stats::Moments;
use science::state::points::View;
use science::system::System;

/// So many samples and their images stay in the processor's cache.
const PIECE_ROWS: usize = 16_384;

/// Observables, averaged over the symmetry group. To be flattened into a stage.
#[derive(Clone, Serialize)]
pub struct Averager {
    #[serde(serialize_with = "by_meaning")]
    pub observables: Observables,
    #[serde(flatten)]
    pub symmetries: Symmetries,
}

/// So that `x * z` and `z*x` have one key.
fn by_meaning<S: Serializer>(observables: &Observables, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!(
        "{} ({})",
        observables.texts.len(),
        observables.formulas.fingerprint()
    ))
}

impl Averager {
    pub fn new(experiment: &Experiment, observables: &Observables) -> Self {
        Self {
            observables: observables.clone(),
            symmetries: Symmetries::of(experiment),
        }
    }

    /// For the `system` that a `parameter` gives at some value.
    pub fn at(parameter: &Parameter, system: &dyn System) -> Result<Self> {
        let group = parameter.group.clone();
        Ok(Self {
            observables: Observables {
                texts: parameter.observables.clone(),
                formulas: parameter.observables_of(system)?.into(),
            },
            symmetries: Symmetries { group },
        })
    }

    pub fn moments(&self, points: &View) -> Vec<Moments> {
        let formulas = &self.observables.formulas;
        let Some(group) = &self.symmetries.group else {
            return formulas.moments(points);
        };

        let mut totals = vec![Moments::default(); formulas.roots.len()];
        for piece in points.chunks(PIECE_ROWS) {
            for element in &group.elements {
                merge(
                    &mut totals,
                    formulas.moments(&element.of_points(&piece).view()),
                );
            }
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
    for (total, more) in totals.iter_mut().zip(more) {
        *total = total.merge(more);
    }
}

#[derive(Serialize)]
struct MomentsStage {
    #[serde(flatten)]
    averager: Averager,
    #[serde(rename = "grid.N")]
    checkpoints: Vec<u64>,
}

struct MomentTotals<'a> {
    averager: &'a Averager,
    moments: Vec<Moments>,
}

pub fn add(
    builder: &mut Builder,
    trajectories: &Trajectories,
    observables: &Observables,
    scope: &str,
) -> PerSeed {
    let averager = Averager::new(builder.experiment, observables);
    let checkpoints = trajectories.checkpoints.clone();
    let count = observables.texts.len() as f64;
    let seconds = 1e-9 * count * averager.symmetries.order() as f64 * trajectories.samples();
    let cost = table_cost(count * checkpoints.len() as f64, 16.0, seconds);

    let reader = MomentsStage {
        averager,
        checkpoints,
    };
    builder.each_reader(
        heading(&schema::MOMENTS, 1, scope),
        reader,
        &trajectories.tasks,
        cost,
    )
}

impl Reader for MomentsStage {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, _: &Run, _: TaskId) -> Result<Box<dyn Sink + 'a>> {
        let moments = vec![Moments::default(); self.averager.observables.texts.len()];
        Ok(Box::new(MomentTotals {
            averager: &self.averager,
            moments,
        }))
    }
}

impl Sink for MomentTotals<'_> {
    fn add(&mut self, samples: &View) {
        merge(&mut self.moments, self.averager.moments(samples));
    }

    fn report(&self, n: i64) -> Result<Table> {
        self.averager.check(&self.moments)?;
        Ok(Table::default()
            .int(SAMPLES, vec![n; self.moments.len()])
            .float(WEIGHT, self.moments.iter().map(|moments| moments.weight))
            .float(MEAN, self.moments.iter().map(|moments| moments.mean))
            .float(
                VARIANCE,
                self.moments.iter().map(|moments| moments.variance),
            ))
    }
}
