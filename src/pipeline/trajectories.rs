//! The stage `trajectories`: samples of a system or of data files, block by block.

use std::sync::Arc;

use super::build::Builder;
use super::{Run, Work};
use crate::dynamics::{Breakdown, Law, Sampler};
use crate::engine::{Cost, Recipe, TaskId};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::points::Points;
use crate::random::Stream;
use crate::simd::MAX_LANES;
use crate::spec::{Data, Model, Source, Stretch};
use crate::tables::{Column, Table, parquet};

/// The numbers in a block: a million Lorenz samples. Sums are split at blocks, so this enters their rounding.
const BLOCK_NUMBERS: usize = 3 << 20;

/// What samples are for. Each purpose has random streams, or rows, of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Training,
    /// Choosing a greedy order.
    Selection,
    /// The independent reference, with this many trajectories.
    Reference(usize),
}

pub enum Feed {
    Model {
        model: Arc<Model>,
        stream: &'static str,
        samples: usize,
    },
    /// The stretches of each seed, from seed 0 on.
    Data {
        data: Arc<Data>,
        stretches: Vec<Vec<Stretch>>,
    },
}

pub struct Trajectories {
    pub tasks: Vec<TaskId>,
    /// The N at which readers report.
    pub checkpoints: Vec<u64>,
    /// For messages.
    pub scope: &'static str,
}

impl Trajectories {
    pub fn samples(&self) -> f64 {
        self.checkpoints[self.checkpoints.len() - 1] as f64
    }
}

/// Adds to a recipe what decides a system's trajectories.
pub fn with_model(recipe: Recipe<Work>, model: &Model) -> Recipe<Work> {
    recipe
        .with("system", &model.settings)
        .with("random_seed", model.random_seed)
        .with("trajectories.transient", model.transient)
}

/// Roughly, the seconds in which one trajectory of a full batch advances by `time`.
pub fn seconds(model: &Model, time: f64) -> f64 {
    let nodes = model
        .system
        .equations()
        .map_or(0, |equations| equations.graph.nodes().len()) as f64;
    time * match model.system.law {
        Law::Lorenz(..) => 2.5e-7,
        Law::Flow(_) => 2e-8 * nodes,
        Law::Map(_) => 2e-9 * nodes,
        Law::KuramotoSivashinsky { .. } => 7e-8 * model.system.dimension() as f64,
    }
}

pub fn add(builder: &mut Builder, purpose: Purpose) -> Trajectories {
    let experiment = builder.experiment;
    let mut checkpoints = experiment.samples();
    let mut samples = checkpoints[checkpoints.len() - 1] as usize;
    let (scope, stream, seeds) = match purpose {
        Purpose::Training => ("", "trajectory", experiment.seeds.clone()),
        Purpose::Selection => ("selection", "selection", vec![0]),
        Purpose::Reference(count) => ("reference", "reference", (1..=count as u64).collect()),
    };

    let (recipe, contents, width, seconds) = match &experiment.source {
        Source::Data(data, rows) => {
            let first_rows = |stretch: &Stretch| {
                let end = stretch.rows.end.min(stretch.rows.start + samples);
                vec![Stretch {
                    rows: stretch.rows.start..end,
                    file: stretch.file.clone(),
                }]
            };
            let stretches: Vec<Vec<Stretch>> = [rows.selection.clone()]
                .into_iter()
                .chain(rows.seeds.iter().map(first_rows))
                .collect();
            if purpose == Purpose::Selection {
                samples = rows
                    .selection
                    .iter()
                    .map(|stretch| stretch.rows.len())
                    .sum();
            }
            let content =
                |stretch: &Stretch| format!("{} {:?};", stretch.file.fingerprint(), stretch.rows);
            let contents: Vec<String> = seeds
                .iter()
                .map(|&seed| stretches[seed as usize].iter().map(content).collect())
                .collect();
            let all = Key::of_text(&format!("{seeds:?}{contents:?}")).to_string();
            let recipe = Recipe::new(
                "trajectories",
                1,
                scope,
                Work::Feed(Feed::Data {
                    data: data.clone(),
                    stretches,
                }),
            );
            (
                with_data(recipe, data).noting("content of the data rows", &all[..8]),
                contents,
                1,
                3e-9 * data.variables.len() as f64,
            )
        }
        Source::Model(model) => {
            let recipe = Recipe::new(
                "trajectories",
                1,
                scope,
                Work::Feed(Feed::Model {
                    model: model.clone(),
                    stream,
                    samples,
                }),
            );
            let recipe = with_model(recipe, model)
                .with("trajectories.interval", model.interval)
                .with("largest N", samples);
            (
                recipe,
                vec![String::new(); seeds.len()],
                MAX_LANES,
                seconds(model, model.interval),
            )
        }
    };

    let recipe = builder.recipe(recipe.with("purpose", stream), &[]);
    let dimension = experiment.scope.variables().len();
    let cost = Cost {
        seconds: seconds * samples as f64,
        disk: 1500.0 + samples as f64 * (8.0 * dimension as f64 + 4.0),
        memory: 8.0 * (samples * dimension).min(BLOCK_NUMBERS) as f64,
    };

    let task = |(position, (seed, content)): (usize, (u64, String))| {
        let stored = purpose == Purpose::Training && experiment.keeps("trajectories", position);
        let task = builder.task(recipe, Some(seed), &content, &[], cost, stored);
        builder.batch(task, task, width);
        task
    };

    let tasks = seeds
        .into_iter()
        .zip(contents)
        .enumerate()
        .map(task)
        .collect();
    if purpose != Purpose::Training {
        checkpoints = vec![samples as u64];
    }

    Trajectories {
        tasks,
        checkpoints,
        scope,
    }
}

/// Adds to a recipe how data files are read. Their content enters the keys of its tasks.
pub fn with_data(recipe: Recipe<Work>, data: &Data) -> Recipe<Work> {
    let interval = data
        .files
        .iter()
        .any(|file| file.record.times.is_none())
        .then_some(data.interval);
    recipe
        .with("variables", &data.variables)
        .with("trajectories.interval", interval)
        .with("trajectories.embedding", data.embedding)
}

/// Takes one block of one lane: its index, the block, and the times of its rows.
pub type Consume<'a> = dyn FnMut(usize, &Points, &dyn Fn() -> Vec<f64>) + 'a;

impl Feed {
    fn variables(&self) -> &[String] {
        match self {
            Self::Model { model, .. } => &model.system.variables,
            Self::Data { data, .. } => &data.variables,
        }
    }

    fn block_rows(&self) -> usize {
        (BLOCK_NUMBERS / self.variables().len()).max(384)
    }

    pub fn samples(&self, seed: u64) -> usize {
        match self {
            Self::Model { samples, .. } => *samples,
            Self::Data { stretches, .. } => stretches[seed as usize]
                .iter()
                .map(|stretch| stretch.rows.len())
                .sum(),
        }
    }

    pub fn table(&self, seed: i64, block: &Points, times: Vec<f64>) -> Table {
        let mut table = Table::default()
            .with("seed", Column::Int(vec![seed; block.len()]))
            .with("time", Column::Float(times));
        table.columns.extend(
            self.variables()
                .iter()
                .cloned()
                .zip(block.columns.iter().cloned().map(Column::Float)),
        );
        table
    }

    /// Sends the samples of the trajectories `lanes` to `consume`, which sees each lane's blocks in order.
    pub fn flow(&self, run: &Run, lanes: &[TaskId], consume: &mut Consume) -> Result<()> {
        let rows = self.block_rows();
        let seed = |lane: usize| run.seed(lanes[lane]) as u64;
        let blocks = |range: std::ops::Range<usize>| {
            range
                .clone()
                .step_by(rows)
                .map(move |first| first..range.end.min(first + rows))
        };

        let report = |lane: usize, rows: usize| {
            if run.entry(lanes[lane]).is_none() {
                (run.progress)(
                    run.graph.tasks[lanes[lane]].cost.seconds * rows as f64
                        / self.samples(seed(lane)) as f64,
                );
            }
        };

        match (self, run.entry(lanes[0])) {
            (Self::Data { data, stretches }, _) => {
                for (lane, stretch) in (0..lanes.len()).flat_map(|lane| {
                    stretches[seed(lane) as usize]
                        .iter()
                        .map(move |s| (lane, s))
                }) {
                    for block in blocks(stretch.rows.clone()) {
                        report(lane, block.len());
                        consume(lane, &stretch.file.read(block.clone())?, &|| {
                            stretch.file.times(block.clone(), data.interval)
                        });
                    }
                }
            }
            // The scheduler gives a stored trajectory a job of its own.
            (Self::Model { samples, .. }, Some(entry)) if lanes.len() == 1 => {
                let reader = parquet::Reader::open(&entry.path)?;
                for block in blocks(0..*samples) {
                    let table = reader.read(Some(self.variables()), block)?;
                    let columns = self
                        .variables()
                        .iter()
                        .map(|name| Ok(table.floats(name)?.to_vec()))
                        .collect::<Result<_>>()?;
                    consume(
                        0,
                        &Points {
                            columns,
                            weights: None,
                        },
                        &Vec::new,
                    );
                }
            }
            (
                Self::Model {
                    model,
                    stream,
                    samples,
                },
                _,
            ) => {
                let named = |breakdown: Breakdown| {
                    Error::from(breakdown).within(run.graph.describe(lanes[breakdown.state]))
                };
                let start = |lane: usize| {
                    model.system.random_state(&mut Stream::new(
                        model.random_seed,
                        stream,
                        seed(lane),
                    ))
                };
                let initial = (0..lanes.len()).flat_map(start).collect();
                let mut sampler =
                    Sampler::new(&model.system, initial, model.transient, model.interval)
                        .map_err(named)?;
                let mut points = vec![Points::empty(model.system.dimension()); lanes.len()];
                for block in blocks(0..*samples) {
                    for column in points.iter_mut().flat_map(|points| &mut points.columns) {
                        column.clear();
                        column.reserve_exact(block.len());
                    }
                    for first in block.clone().step_by(4096) {
                        let count = 4096.min(block.end - first);
                        sampler.extend(&mut points, count).map_err(named)?;
                        (0..lanes.len()).for_each(|lane| report(lane, count));
                    }
                    let times = || {
                        block
                            .clone()
                            .map(|row| (row + 1) as f64 * model.interval)
                            .collect()
                    };
                    points
                        .iter()
                        .enumerate()
                        .for_each(|(lane, points)| consume(lane, points, &times));
                }
            }
        }

        Ok(())
    }
}
