//! The stage `profiles`: the mean and variance of the variables in each part of one trajectory, for the warnings.

use serde::Serialize;

use super::builder::{Builder, PerSeed, heading, table_cost};
use super::trajectories::Trajectories;
use super::work::{Reader, Run, Sink};
use crate::engine::TaskId;
use crate::error::Result;
use crate::points::View;
use crate::profile::{PARTS, Profile, watched};
use crate::stats::Moments;
use crate::tables::column::{MEAN, VARIANCE, WEIGHT};
use crate::tables::{Table, schema};

#[derive(Serialize)]
struct Profiles {
    #[serde(rename = "grid.N")]
    samples: [u64; 1],
    /// The trajectory's key covers its variables.
    #[serde(skip)]
    watched: Vec<usize>,
}

struct Watcher<'a> {
    watched: &'a [usize],
    profile: Profile,
}

pub fn add(builder: &mut Builder, trajectories: &Trajectories) -> PerSeed {
    let watched = watched(builder.experiment.scope.variables().len());
    let count = watched.len() as f64;
    let cost = table_cost(
        count * PARTS as f64,
        24.0,
        1e-9 * count * trajectories.samples(),
    );

    let reader = Profiles {
        samples: [trajectories.samples() as u64],
        watched,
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
        let profile = Profile::new(self.watched.len(), self.samples[0] as usize);
        Ok(Box::new(Watcher {
            watched: &self.watched,
            profile,
        }))
    }
}

impl Sink for Watcher<'_> {
    fn add(&mut self, samples: &View) {
        let columns: Vec<&[f64]> = self
            .watched
            .iter()
            .map(|&variable| samples.columns[variable])
            .collect();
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
