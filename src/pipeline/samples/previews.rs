//! The stages that a report opens with. `glimpses` has a few observables at some of the samples that judge, and
//! `distributions` has each member's density of them, on bins that span those samples.

use serde::Serialize;

use super::moments::Averager;
use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::core::work::{ROW_BYTES, Reader, Run, Sink, Stage};
use crate::tables::column::{DENSITY, LEFT, LIBRARY, OBSERVABLE, RIGHT, VALUE, WEIGHT};
use crate::tables::{Table, placeholder, schema};
use science::error::Result;
use science::ids::{MemberId, Seed};
use science::numerics::histogram::Bins;
use science::state::points::View;

const SEEDS: usize = 4;
/// Of each of those seeds.
const SAMPLES: usize = 2000;
const BINS: usize = 32;
/// A larger library has no `distributions`.
const MAX_MEMBERS: usize = 5000;

#[derive(Serialize)]
struct Previews {
    #[serde(flatten)]
    averager: Averager,
    #[serde(rename = "largest N")]
    checkpoints: [u64; 1],
}

struct Previewr<'a> {
    averager: &'a Averager,
    seed: Option<Seed>,
    stride: usize,
    seen: usize,
    weights: Vec<f64>,
    /// Of each observable.
    values: Vec<Vec<f64>>,
}

/// None if there is nothing to show.
pub fn add(builder: &mut Builder, judges: &Trajectories) -> Option<PerSeed> {
    let shown = &builder.experiment.shown;
    if shown.texts.is_empty() {
        return None;
    }
    let reader = Previews {
        averager: Averager::new(builder.experiment, shown),
        checkpoints: [judges.samples() as u64],
    };
    let cost = table_cost(
        judges.samples().min(SAMPLES as f64) * shown.texts.len() as f64,
        10.0,
        0.0,
    );
    let seeds = &judges.tasks[..judges.tasks.len().min(SEEDS)];
    let tasks = builder.each_reader(heading(&schema::GLIMPSES, 1, ""), reader, seeds, cost);
    for &task in &tasks {
        builder.publish_named(task, &[], Some((OBSERVABLE, shown.texts.clone().into())));
    }
    Some(tasks)
}

impl Reader for Previews {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, run: &Run, task: TaskId) -> Result<Box<dyn Sink + 'a>> {
        Ok(Box::new(Previewr {
            averager: &self.averager,
            seed: run.seed(task),
            stride: (self.checkpoints[0] as usize).div_ceil(SAMPLES),
            seen: 0,
            weights: Vec::new(),
            values: vec![Vec::new(); self.averager.observables.texts.len()],
        }))
    }
}

impl Sink for Previewr<'_> {
    /// The samples take turns with the elements of the group, and with its shifts.
    fn add(&mut self, samples: &View) {
        let first = self.seen.next_multiple_of(self.stride) - self.seen;
        let rows: Vec<usize> = (first..samples.len()).step_by(self.stride).collect();
        let earlier = self.weights.len();
        self.seen += samples.len();
        self.weights
            .extend(rows.iter().map(|&row| samples.weight(row)));
        self.values
            .iter_mut()
            .for_each(|values| values.resize(earlier + rows.len(), 0.0));

        let order = self.averager.symmetries.order();
        for turn in 0..order.min(rows.len()) {
            let own: Vec<usize> = rows[turn..].iter().copied().step_by(order).collect();
            let mut points = samples.select(&own);
            if let Some(group) = &self.averager.symmetries.group {
                points = group.elements[(earlier + turn) % order].of_points(&points.view());
            }
            self.averager.observables.formulas.outcomes(
                &points.view(),
                |observable, row, values| {
                    let place = earlier + turn + row * order;
                    let share = (place as f64 * std::f64::consts::GOLDEN_RATIO).fract();
                    self.values[observable][place] = values[(share * values.len() as f64) as usize];
                },
            );
        }
    }

    fn report(&self, _: i64) -> Result<Table> {
        let count = self.weights.len();
        Ok(Table::default()
            .seed(self.seed, count * self.values.len())
            .text(
                OBSERVABLE,
                (0..self.values.len()).flat_map(|index| vec![placeholder(index); count]),
            )
            .float(WEIGHT, self.weights.repeat(self.values.len()))
            .float(VALUE, self.values.concat()))
    }
}

#[derive(Serialize)]
struct Distributions {
    #[serde(flatten)]
    averager: Averager,
    library: Handle,
    previews: Vec<TaskId>,
}

pub fn add_distributions(builder: &mut Builder, handle: &Handle, previews: &[TaskId]) {
    if handle.size > MAX_MEMBERS {
        return;
    }
    let shown = &builder.experiment.shown;
    let stage = Distributions {
        averager: Averager::new(builder.experiment, shown),
        library: handle.clone(),
        previews: previews.to_vec(),
    };
    let cost = table_cost(
        (handle.size * shown.texts.len() * BINS) as f64,
        8.0,
        5e-8 * handle.point_count,
    );
    let task = builder.single(
        heading(&schema::DISTRIBUTIONS, 1, &handle.label),
        stage,
        cost,
    );
    builder.publish_named(
        task,
        &[(LIBRARY, &handle.label)],
        Some((OBSERVABLE, shown.texts.clone().into())),
    );
}

impl Stage for Distributions {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let mut previews = Table::default();
        for &task in &self.previews {
            previews.append(run.table(task)?)?;
        }
        let span = |index: usize| {
            Ok(Bins::spanning(
                previews
                    .matching(OBSERVABLE, &placeholder(index))?
                    .floats(VALUE)?,
                BINS,
            ))
        };
        let all_bins = (0..self.averager.observables.texts.len())
            .map(span)
            .collect::<Result<Vec<Bins>>>()?;

        let mut table = Table::default();
        let group = self.averager.symmetries.group.as_deref();
        for (member, points) in self.library.points(run)?.iter().enumerate() {
            let mut densities = vec![vec![0.0; BINS]; all_bins.len()];
            science::state::symmetry::for_each_image(group, points, |image| {
                self.averager
                    .observables
                    .formulas
                    .outcomes(image, |observable, row, values| {
                        all_bins[observable].add(
                            values,
                            image.weight(row),
                            &mut densities[observable],
                        );
                    });
            });
            let rows = || {
                all_bins
                    .iter()
                    .enumerate()
                    .flat_map(|(index, bins)| (0..BINS).map(move |bin| (index, bins.edges(bin))))
            };
            table.append(
                Table::default()
                    .member(rows().map(|_| MemberId::new(member)))
                    .text(OBSERVABLE, rows().map(|(index, _)| placeholder(index)))
                    .float(LEFT, rows().map(|(_, edges)| edges[0]))
                    .float(RIGHT, rows().map(|(_, edges)| edges[1]))
                    .float(DENSITY, densities.concat()),
            )?;
        }
        Ok(table)
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(
            2.0 * self.library.bytes(run) + ROW_BYTES * run.rows(task),
        ))
    }
}
