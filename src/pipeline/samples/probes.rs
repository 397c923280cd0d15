//! The stage `probes`: a few evenly spaced samples of one seed, at which any observable can be looked at later.

use serde::Serialize;

use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Reader, Run, Sink};
use crate::tables::{Table, schema};
use science::error::Result;
use science::state::points::{Points, View};
use science::state::variables::Variables;

pub const MOST: usize = 4000;
const MAX_NUMBERS: usize = 10_000_000;

#[derive(Serialize)]
struct ProbesStage {
    variables: Variables,
    #[serde(rename = "largest N")]
    checkpoints: [u64; 1],
}

struct Thinning<'a> {
    variables: &'a Variables,
    stride: usize,
    seen: usize,
    states: Points,
}

pub fn add(builder: &mut Builder, trajectories: &Trajectories) -> TaskId {
    let variables = builder.experiment.samples.variables().clone();
    let cost = table_cost(MOST as f64, 8.0 * variables.width() as f64, 0.0);
    let reader = ProbesStage {
        variables,
        checkpoints: [trajectories.samples() as u64],
    };
    builder.each_reader(
        heading(&schema::PROBES, 1, ""),
        reader,
        &trajectories.tasks[..1],
        cost,
    )[0]
}

impl Reader for ProbesStage {
    fn checkpoints(&self) -> &[u64] {
        &self.checkpoints
    }

    fn start<'a>(&'a self, _: &Run, _: TaskId) -> Result<Box<dyn Sink + 'a>> {
        let dimension = self.variables.width();
        let most = (MAX_NUMBERS / dimension).clamp(1, MOST);
        Ok(Box::new(Thinning {
            variables: &self.variables,
            stride: (self.checkpoints[0] as usize).div_ceil(most),
            seen: 0,
            states: Points::empty(dimension),
        }))
    }
}

impl Sink for Thinning<'_> {
    fn add(&mut self, samples: &View) {
        let first = self.seen.next_multiple_of(self.stride) - self.seen;
        for (kept, column) in self.states.columns.iter_mut().zip(&samples.columns) {
            kept.extend(column.iter().skip(first).step_by(self.stride));
        }
        self.seen += samples.len();
    }

    fn report(&self, _: i64) -> Result<Table> {
        Ok(Table::default().states(self.variables, &[self.states.view()]))
    }
}
