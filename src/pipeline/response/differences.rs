//! The stage `derivatives` for the plain mean: finite differences, from trajectories of their own.

use serde::Serialize;

use super::derivative::{self, Derivative};
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::kinds::libraries::Division;
use crate::pipeline::core::batches;
use crate::pipeline::core::builder::{Builder, Labels, heading, table_cost};
use crate::pipeline::core::work::{Run, Stage};
use crate::pipeline::samples::moments::Averager;
use crate::spec::Parameter;
use crate::tables::{Table, placeholder, schema};
use science::error::{Error, Result};
use science::numerics::simd::MAX_LANES;
use science::numerics::stats::Moments;
use science::orbits::batches::{Batches, Host};
use science::response::differences::{first_step, slopes};
use science::state::points::Points;
use science::system::Sampler;

/// The samples at each value of the parameter are those of all seeds, in at least so many runs of at least so many.
const LEAST_RUNS: usize = 32;
const LEAST_SAMPLES: usize = 1000;
/// Cheap samples are taken for at least about so many seconds, since noise hides roughness; but no more than so many.
const LEAST_WORK: (f64, f64) = (0.2, 5e6);
/// A group of runs takes about so many seconds, unless there would be more groups than this.
const GROUP: (f64, usize) = (3.0, 256);
/// Of so many variables, the mean and the variance are watched too, since the observables may not show roughness.
const WATCHED: usize = 8;
/// So many numbers of each run are held at once.
const HELD: usize = 1 << 14;

const ROUGH: &str = "the means are rough in the parameter, so that their slopes depend on the step. There may be no derivative, \
                     as where a system is not hyperbolic; a `sweep` shows the means themselves";

#[derive(Serialize)]
struct Differences {
    #[serde(flatten)]
    parameter: Parameter,
    #[serde(rename = "trajectories.interval")]
    interval: f64,
    /// Of runs that are integrated side by side.
    groups: usize,
    #[serde(rename = "samples of each run")]
    samples: usize,
}

pub fn add(builder: &mut Builder, labels: &Labels) {
    let experiment = builder.experiment;
    let interval = experiment.samples.interval();
    let each = experiment.sample_counts().last().copied().unwrap_or(0) as usize;
    for parameter in &experiment.derivatives {
        let least = (LEAST_WORK.0 / parameter.dynamics.seconds(interval)).min(LEAST_WORK.1);
        let total = each
            .saturating_mul(experiment.seeds.len())
            .max(least as usize);
        let seconds = parameter.dynamics.seconds(total as f64 * interval);
        let groups = ((seconds / GROUP.0) as usize).clamp(LEAST_RUNS / MAX_LANES, GROUP.1);
        let stage = Differences {
            parameter: parameter.clone(),
            interval,
            groups,
            samples: total.div_ceil(groups * MAX_LANES).max(LEAST_SAMPLES),
        };
        let scope = format!("{}, by {}", labels[1].1, parameter.name);
        let cost = table_cost(parameter.observables.len() as f64, 40.0, 7.0 * seconds);
        let task = builder.single(heading(&schema::DERIVATIVES, 1, &scope), stage, cost);
        builder.publish(&[task], labels);
    }
}

impl Differences {
    fn division(&self, run: &Run, task: TaskId) -> Division {
        let dimension = self.parameter.dynamics.system().dimension();
        Division {
            owner: run.graph.tasks[task].key,
            bytes: 0.0,
            bytes_per_thread: (8 * MAX_LANES * (3 * HELD + 200 * dimension)) as f64,
        }
    }

    /// For each run of a group at a `value` of the parameter: the means of the observables, and then those that are watched.
    fn means(&self, value: f64, group: usize) -> Result<Vec<Vec<f64>>> {
        let Parameter { dynamics, name, .. } = &self.parameter;
        let system = self.parameter.system_at(value)?;
        let averager = Averager::at(&self.parameter, &*system)?;
        let mut random = dynamics.stream(&format!("differences {name} {value:?}"), group as u64);
        let initial = (0..MAX_LANES).flat_map(|_| system.random_state(&mut random));
        let mut sampler = Sampler::new(
            &*system,
            initial.collect(),
            dynamics.transient,
            self.interval,
        )?
        .allowing_rest();

        let (observed, watched) = (
            self.parameter.observables.len(),
            system.own_dimension().min(WATCHED),
        );
        let mut totals = vec![vec![Moments::default(); observed + watched]; MAX_LANES];
        let rows = (HELD / system.dimension()).max(1);
        for first in (0..self.samples).step_by(rows) {
            let mut blocks = vec![Points::empty(system.dimension()); MAX_LANES];
            sampler.extend(&mut blocks, rows.min(self.samples - first))?;
            for (totals, block) in totals.iter_mut().zip(&blocks) {
                let columns = block.columns.iter().map(|column| Moments::of(column, None));
                let moments = averager.moments(&block.view());
                averager.check(&moments)?;
                for (total, more) in totals.iter_mut().zip(moments.into_iter().chain(columns)) {
                    *total = total.merge(more);
                }
            }
        }
        let of_run = |totals: &Vec<Moments>| {
            let variances = totals[observed..].iter().map(|own| own.variance);
            totals.iter().map(|own| own.mean).chain(variances).collect()
        };
        Ok(totals.iter().map(of_run).collect())
    }

    /// Its states are from the attractor and from where the trajectories start, since those may come to rest.
    fn first_step(&self) -> Result<f64> {
        let dynamics = &self.parameter.dynamics;
        let (system, mut random) = (dynamics.system(), dynamics.stream("first step", 0));
        let initial =
            Vec::from_iter((0..2 * MAX_LANES).flat_map(|_| system.random_state(&mut random)));
        let settled = Sampler::new(system, initial.clone(), dynamics.transient, self.interval)?;
        let states = [settled.states(), &initial[..MAX_LANES * system.dimension()]].concat();
        Ok(first_step(
            system,
            &states,
            self.parameter.value(),
            |value| self.parameter.system_at(value),
        ))
    }

    fn rows(&self, host: &dyn Host, division: Division) -> Result<Vec<Derivative>> {
        let Parameter { dynamics, name, .. } = &self.parameter;
        let batches = Batches {
            host,
            context: division.owner,
            seconds: dynamics.seconds((MAX_LANES * self.samples) as f64 * self.interval),
            budget: f64::INFINITY,
        };
        let measure = |value: f64| {
            let groups = Vec::from_iter((0..self.groups).map(|group| (value, group)));
            let found = batches.run(&groups, |&(value, group)| {
                (self.means(value, group).map_err(|why| why.to_string()), 0.0)
            })?;
            let found: Result<Vec<_>, String> = found.into_iter().map(|(means, _)| means).collect();
            let failed = |why| Error::failed(format!("at {name} = {value:?}, {why}"));
            Ok(found.map(|groups| groups.concat()).map_err(failed))
        };

        let found = slopes(self.parameter.value(), self.first_step()?, measure)?;
        let row = |index: usize| Derivative {
            size: None,
            observable: placeholder(index),
            slope: found.as_ref().ok().map(|found| found.all[index]),
            step: found.as_ref().ok().map(|found| found.step),
            doubt: match &found {
                Ok(found) if found.is_smooth => None,
                Ok(_) => Some(ROUGH.into()),
                Err(why) => Some(format!("no step gives means on both sides: {why}")),
            },
        };
        Ok((0..self.parameter.observables.len()).map(row).collect())
    }
}

impl Stage for Differences {
    fn table(&self, run: &Run, task: TaskId) -> Result<Table> {
        let division = self.division(run, task);
        let rows = batches::with_host(run, task, division, |host| self.rows(host, division))?;
        Ok(derivative::table(&self.parameter.name, &rows))
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(batches::bytes(
            run,
            self.division(run, task),
        )))
    }

    fn can_be_shared(&self) -> bool {
        true
    }
}
