//! The stage `exponents`: the leading Lyapunov exponents, from tangent dynamics.

use serde::Serialize;

use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::tables::column::{EXPONENT, INDEX, STANDARD_ERROR};
use crate::tables::{Table, schema};
use science::error::Result;
use science::lyapunov::spectrum;
use science::system::{Dynamics, Sampler, periodicity};

/// The standard errors are those of the mean over so many trajectories.
const RUNS: usize = 16;

#[derive(Serialize)]
struct Exponents {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
    #[serde(rename = "reference.exponents")]
    count: usize,
}

pub fn add(builder: &mut Builder) {
    let experiment = builder.experiment;
    let wanted = experiment.spec.reference.exponents;
    let Some((wanted, dynamics)) = wanted.zip(experiment.samples.dynamics()) else {
        return;
    };
    let count = wanted.of(dynamics.system().resolved_exponents());
    let stage = Exponents {
        dynamics: dynamics.clone(),
        interval: experiment.samples.interval(),
        count,
    };
    let cost = table_cost(
        count as f64,
        24.0,
        spectrum::seconds(dynamics.system(), count),
    );
    let task = builder.single(heading(&schema::EXPONENTS, 1, ""), stage, cost);
    builder.publish(&[task], &[]);
}

impl Stage for Exponents {
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let (system, transient) = (self.dynamics.system(), self.dynamics.transient);
        let mut random = self.dynamics.stream("exponents", 0);
        let initial = (0..RUNS).flat_map(|_| system.random_state(&mut random));
        let start = Sampler::new(system, initial.collect(), transient, self.interval)?;
        // A slow drive may last longer than the measurement, so the runs share out its phases.
        let period = periodicity::driving_periods(system)
            .into_iter()
            .fold(0.0, f64::max);
        let lead = |run: usize| system.time.nearest(period * run as f64 / RUNS as f64);
        let start = start.staggered(&Vec::from_iter((0..RUNS).map(lead)))?;

        let times = [transient, self.interval];
        let found = spectrum::exponents(system, start.states(), self.count, times, &mut random)?;
        Ok(Table::default()
            .index(INDEX, 0..self.count)
            .float(EXPONENT, found.iter().map(|own| own.value))
            .optional(STANDARD_ERROR, found.iter().map(|own| own.standard_error)))
    }

    fn footprint(&self, _: &Run, _: TaskId) -> Result<Footprint> {
        let bytes = spectrum::bytes(self.dynamics.system(), self.count);
        Ok(Footprint::peak(RUNS as f64 * bytes))
    }
}
