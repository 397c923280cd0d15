//! The stage `probes`: some of each seed's samples, at which any observable can be looked at later.
//!
//! One is drawn from each stretch of equal length. Samples at equal steps could keep to one phase of a cycle.

use serde::Serialize;

use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::work::{Reader, Run, Sink};
use crate::tables::column::WEIGHT;
use crate::tables::{Table, schema};
use science::error::Result;
use science::ids::Seed;
use science::numerics::random::Stream;
use science::state::points::{Points, View};
use science::state::variables::Variables;

const SEEDS: usize = 32;
/// Of each of those seeds.
const MAX_ROWS: usize = 4096;
const MAX_NUMBERS: usize = 1 << 18;

#[derive(Serialize)]
struct ProbesStage {
    variables: Variables,
    #[serde(rename = "largest N")]
    checkpoints: [u64; 1],
}

struct Thinning<'a> {
    variables: &'a Variables,
    seed: Option<Seed>,
    stride: usize,
    /// The rows that are still to be taken, the next one last.
    wanted: Vec<usize>,
    seen: usize,
    weights: Vec<f64>,
    states: Points,
}

impl ProbesStage {
    fn most(&self) -> usize {
        (MAX_NUMBERS / self.variables.width()).clamp(2, MAX_ROWS)
    }

    fn numbers(&self) -> f64 {
        (self.most().min(self.checkpoints[0] as usize) * self.variables.width()) as f64
    }
}

pub fn add(builder: &mut Builder, trajectories: &Trajectories) -> PerSeed {
    let reader = ProbesStage {
        variables: builder.experiment.samples.variables().clone(),
        checkpoints: [trajectories.samples() as u64],
    };
    let width = reader.variables.width() as f64;
    let cost = table_cost(reader.numbers() / width, 8.0 * width, 0.0);
    let seeds = &trajectories.tasks[..trajectories.tasks.len().min(SEEDS)];
    let tasks = builder.each_reader(heading(&schema::PROBES, 2, ""), reader, seeds, cost);
    builder.publish(&tasks, &[]);
    tasks
}

impl Reader for ProbesStage {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, run: &Run, task: TaskId) -> Result<Box<dyn Sink + 'a>> {
        let seed = run.seed(task);
        let rows = run.graph.tasks[run.own_input(task)?].cost.rows as usize;
        let stride = rows.div_ceil(self.most());
        let mut random = Stream::new(0, "probes", seed.map_or(0, |seed| seed.0));
        let firsts = (0..rows).step_by(stride).rev();
        Ok(Box::new(Thinning {
            variables: &self.variables,
            seed,
            stride,
            wanted: firsts.map(|first| first + random.below(stride)).collect(),
            seen: 0,
            weights: Vec::new(),
            states: Points::empty(self.variables.width()),
        }))
    }

    fn footprint(&self, _: &Run, _: TaskId, _: usize) -> Result<Footprint> {
        let bytes = 8.0 * self.numbers();
        Ok(Footprint {
            held: 2.0 * bytes,
            peak: 3.0 * bytes,
            common: 0.0,
        })
    }
}

impl Sink for Thinning<'_> {
    fn add(&mut self, samples: &View) {
        let first = self.seen;
        self.seen += samples.len();
        let mut rows = Vec::new();
        while let Some(row) = self.wanted.pop_if(|row| *row < self.seen) {
            rows.push(row - first);
        }
        let weight = |&row: &usize| self.stride as f64 * samples.weight(row);
        self.weights.extend(rows.iter().map(weight));
        self.states.append(&samples.select(&rows).view());
    }

    fn report(&self, _: i64) -> Result<Table> {
        Ok(Table::default()
            .seed(self.seed, self.weights.len())
            .float(WEIGHT, self.weights.iter().copied())
            .states(self.variables, &[self.states.view()]))
    }
}
