//! The stage `between`, and the warning that the samples keep to some bands of the attractor.
//!
//! Samples that stand for all times have the same means as the states a fixed time after them.

use serde::Serialize;

use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::tables::column::{ESTIMATE, MEAN, OBSERVABLE};
use crate::tables::{Table, schema};
use science::averages::values::Range;
use science::error::Result;
use science::integrators::Breakdown;
use science::numerics::profile::watched;
use science::numerics::stats::{Moments, round_to_digits, standard_error};
use science::system::{Accuracy, Dynamics, Sampler};
use science::warning::{Code, Warning};

const RUNS: usize = 4;
const BATCHES: usize = 16;
/// The samples in a batch, where they are costly and where not. Short cycles of bands divide both.
const LENGTHS: [usize; 2] = [60, 840];
/// A gap must be so many times its noise,
const THRESHOLD: f64 = 7.0;
/// and beyond that more than so many jumps across the whole range could make by chance.
const JUMPS: f64 = 20.0;
/// A flow's later states lag by this share of the interval, which is far from any simple fraction.
const LAG: f64 = 0.381_966;

#[derive(Serialize)]
struct Between {
    #[serde(flatten)]
    dynamics: Dynamics,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
}

/// A map that is sampled at every iteration has no states in between, and no built-in flow keeps a strict beat.
pub fn add(builder: &mut Builder, dynamics: &Dynamics) {
    let interval = builder.experiment.samples.interval();
    let system = dynamics.system();
    let may_alias = match system.is_map() {
        true => interval > 1.0,
        // For a large solver of the user's, the look would cost more than the samples.
        false => system.is_typed && (system.has_tangents() || system.dimension() <= 16),
    };
    if may_alias {
        let stage = Between {
            dynamics: dynamics.clone(),
            interval,
        };
        let seconds = dynamics.seconds((RUNS * stage.samples()) as f64 * interval);
        let cost = table_cost(1.0, 32.0, seconds);
        builder.tasks.between = Some(builder.single(heading(&schema::BETWEEN, 1, ""), stage, cost));
    }
}

impl Between {
    fn samples(&self) -> usize {
        let system = self.dynamics.system();
        let is_cheap = system.is_map() && system.dimension() as f64 * self.interval <= 256.0;
        BATCHES * LENGTHS[usize::from(is_cheap)]
    }

    /// For each run and each of the `variables`, its values at the samples and after them.
    fn series(&self, variables: &[usize]) -> Result<Vec<[Vec<f64>; 2]>, Breakdown> {
        let system = self.dynamics.system();
        let mut random = self.dynamics.stream("between", 0);
        let initial = (0..RUNS)
            .flat_map(|_| system.random_state(&mut random))
            .collect();
        let start = Sampler::new(system, initial, self.dynamics.transient, self.interval)?;
        let mut states = start.states().to_vec();
        let mut stepper = system.stepper(Accuracy::Given);
        let lag = if system.is_map() {
            1.0
        } else {
            LAG * self.interval
        };

        let mut series = vec![[Vec::new(), Vec::new()]; RUNS * variables.len()];
        for _ in 0..self.samples() {
            for (side, duration) in [lag, self.interval - lag].into_iter().enumerate() {
                let runs = states.chunks(system.dimension());
                let values =
                    runs.flat_map(|state| variables.iter().map(|&variable| state[variable]));
                series
                    .iter_mut()
                    .zip(values)
                    .for_each(|(own, value)| own[side].push(value));
                stepper.advance(&mut states, &[duration; RUNS])?;
            }
        }
        Ok(series)
    }
}

impl Stage for Between {
    /// Has a row for the first quantity that differs, if any does and these trajectories do not break down.
    fn table(&self, _: &Run, _: TaskId) -> Result<Table> {
        let variables = watched(self.dynamics.system().own_dimension());
        let titles = self.dynamics.variables().titles(variables.iter().copied());
        let series = self.series(&variables).unwrap_or_default();
        let found = [1, 2].into_iter().find_map(|power| {
            series
                .iter()
                .zip(titles.iter().cycle())
                .find_map(|(sides, title)| {
                    let name = if power == 1 {
                        title.clone()
                    } else {
                        format!("{title}^2")
                    };
                    let raised =
                        |side: &Vec<f64>| side.iter().map(|value| value.powi(power)).collect();
                    Some((name, differing_means(sides.each_ref().map(raised))?))
                })
        });
        Ok(Table::default()
            .text(OBSERVABLE, found.iter().map(|own| &own.0))
            .float(ESTIMATE, found.iter().map(|own| own.1[0]))
            .float(MEAN, found.iter().map(|own| own.1[1])))
    }
}

/// None also for a run that has met the system's `stop`, whose range is unbounded.
fn differing_means([at, after]: [Vec<f64>; 2]) -> Option<[f64; 2]> {
    let mean = |values: &[f64]| Moments::of(values, None).mean;
    let length = at.len() / BATCHES;
    let batches = at.chunks(length).zip(after.chunks(length));
    let gaps: Vec<f64> = batches.map(|(at, after)| mean(after) - mean(at)).collect();
    let range = Range::of(&at).join(Range::of(&after));
    let by_chance = THRESHOLD * standard_error(&gaps)?
        + JUMPS * range.width() / at.len() as f64
        + 1e-9 * range.size();
    (mean(&gaps).abs() > by_chance).then(|| [mean(&at), mean(&after)])
}

/// From the table `between`.
pub fn warning(table: &Table, interval: f64, is_map: bool) -> Result<Option<Warning>> {
    if table.rows() == 0 {
        return Ok(None);
    }
    let better = if is_map {
        1.0
    } else {
        round_to_digits(interval * 1.0137, 5)
    };
    Ok(Some(Code::Aliasing.warn(format!(
        "samples {interval:?} apart keep to one part of a cycle, such as some bands of the attractor: `{}` has the mean \
         {:?} at them and {:?} just after them, so their mean is not the mean over time. Take another \
         `trajectories.interval`, such as {better:?}",
        table.texts(OBSERVABLE)?.get(0),
        round_to_digits(table.floats(ESTIMATE)?[0], 4),
        round_to_digits(table.floats(MEAN)?[0], 4),
    ))))
}
