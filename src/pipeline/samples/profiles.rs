//! The stage `profiles`: the mean and variance of the variables in each part of one trajectory, for the warnings.

use serde::{Serialize, Serializer};

use super::trajectories::Trajectories;
use crate::engine::TaskId;
use crate::pipeline::core::builder::{Builder, PerSeed, heading, table_cost};
use crate::pipeline::core::work::{Reader, Run, Sink};
use crate::spec::{Experiment, Observables};
use crate::tables::column::{MEAN, VARIANCE, WEIGHT};
use crate::tables::{Table, schema};
use science::error::Result;
use science::numerics::profile::{PARTS, Profile, watched};
use science::numerics::stats::Moments;
use science::state::points::View;

#[derive(Serialize)]
struct Profiles {
    #[serde(rename = "grid.N")]
    samples: [u64; 1],
    /// The trajectory's key covers its variables.
    #[serde(skip)]
    watched: Vec<usize>,
    /// If these are watched in place of the variables.
    #[serde(serialize_with = "fingerprint")]
    invariants: Option<Observables>,
}

fn fingerprint<S: Serializer>(
    invariants: &Option<Observables>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    invariants
        .as_ref()
        .map(|invariants| invariants.formulas.fingerprint())
        .serialize(serializer)
}

/// The numbers of a state that are watched, unless the experiment has invariants.
pub fn watched_numbers(experiment: &Experiment) -> Vec<usize> {
    let width = experiment.samples.variables().width();
    watched(experiment.kernel.metric.angles.clock().unwrap_or(width))
}

/// What the profiles hold.
pub fn titles(experiment: &Experiment) -> Vec<String> {
    match &experiment.invariants {
        Some(invariants) => invariants.texts.clone(),
        None => experiment
            .samples
            .variables()
            .titles(watched_numbers(experiment)),
    }
}

struct ProfileSink<'a> {
    settings: &'a Profiles,
    profile: Profile,
}

pub fn add(builder: &mut Builder, trajectories: &Trajectories) -> PerSeed {
    let count = titles(builder.experiment).len() as f64;
    let cost = table_cost(
        count * PARTS as f64,
        24.0,
        1e-9 * count * trajectories.samples(),
    );

    let reader = Profiles {
        samples: [trajectories.samples() as u64],
        watched: watched_numbers(builder.experiment),
        invariants: builder.experiment.invariants.clone(),
    };
    builder.each_reader(
        heading(&schema::PROFILES, 1, ""),
        reader,
        &trajectories.tasks,
        cost,
    )
}

impl Reader for Profiles {
    fn checkpoints(&self) -> &[u64] {
        &self.samples
    }

    fn start<'a>(&'a self, _: &Run, _: TaskId) -> Result<Box<dyn Sink + 'a>> {
        let count = self
            .invariants
            .as_ref()
            .map_or(self.watched.len(), |invariants| invariants.texts.len());
        let profile = Profile::new(count, self.samples[0] as usize);
        Ok(Box::new(ProfileSink {
            settings: self,
            profile,
        }))
    }
}

impl Sink for ProfileSink<'_> {
    fn add(&mut self, samples: &View) {
        let mut values = Vec::new();
        let columns: Vec<&[f64]> = match &self.settings.invariants {
            Some(invariants) => {
                values.resize(invariants.texts.len(), Vec::new());
                invariants
                    .formulas
                    .outcomes(samples, |index, _, value| values[index].push(value[0]));
                values.iter().map(Vec::as_slice).collect()
            }
            None => self
                .settings
                .watched
                .iter()
                .map(|&number| samples.columns[number])
                .collect(),
        };
        self.profile.add(&columns, samples.weights);
    }

    fn report(&self, _: i64) -> Result<Table> {
        let parts = || self.profile.parts.iter().flatten();
        Ok(Table::default()
            .float(WEIGHT, parts().map(|part| part.weight))
            .float(MEAN, parts().map(|part| part.mean))
            .float(VARIANCE, parts().map(|part| part.variance)))
    }
}

pub fn profile_of(table: &Table, samples: usize) -> Result<Profile> {
    let weights = table.floats(WEIGHT)?;
    let means = table.floats(MEAN)?;
    let variances = table.floats(VARIANCE)?;
    let part = |row: usize| Moments {
        weight: weights[row],
        mean: means[row],
        variance: variances[row],
    };

    let variable = |index: usize| std::array::from_fn(|number| part(index * PARTS + number));
    Ok(Profile::from_parts(
        (0..table.rows() / PARTS).map(variable).collect(),
        samples,
    ))
}
