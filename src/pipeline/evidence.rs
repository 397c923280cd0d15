//! Reads from the features what is needed to judge the bias of some weights.

use faer::{Col, Mat};

use super::builder::{Builder, Tasks};
use super::feature_means::Mean;
use super::features::read_features;
use super::kernel::Correlations;
use super::system::Factored;
use super::trajectories;
use super::work::{Pipeline, Run};
use crate::engine::TaskId;
use crate::error::{Error, Result};
use crate::kernel::landmarks::{Place, Pool, Rank};
use crate::sources::Purpose;
use crate::spec::Experiment;
use crate::tables::column::SAMPLES;
use crate::weights::bias::{Bias, SampleMean};

pub struct Evidence {
    /// The points of the library at which [`Bias::of`] takes an observable's values.
    pub places: Vec<Place>,
    pub bias: Bias,
}

pub struct EvidenceTasks(Factored);

impl EvidenceTasks {
    /// Beside the `tasks` of the experiment. Only the first so many `seeds` count, if that is given.
    pub fn add(
        graph: &mut Pipeline,
        experiment: &Experiment,
        tasks: &Tasks,
        library: &str,
        seeds: Option<usize>,
    ) -> Result<Self> {
        let handle = tasks
            .libraries
            .iter()
            .find(|handle| handle.label == library);
        let handle = handle
            .ok_or_else(|| Error::failed(format!("the manifest has no library `{library}`")))?;
        let builder = &mut Builder::new(graph, experiment);
        let trajectories = trajectories::add(builder, Purpose::Training, &experiment.seeds);
        let correlations = Correlations::add(builder, handle);
        let mut factored = Factored::add(builder, &correlations, &trajectories);
        factored.means.truncate(seeds.unwrap_or(usize::MAX));
        Ok(Self(factored))
    }

    pub fn all(&self) -> Vec<TaskId> {
        [&[self.0.features], &self.0.means[..]].concat()
    }

    /// For the `weights` of some `members`, found from so many `samples`; or else from none.
    pub fn read(
        &self,
        run: &Run,
        members: &[usize],
        weights: &[f64],
        samples: Option<i64>,
    ) -> Result<Evidence> {
        let (features, points) = self.0.landmarks.load(run)?;
        let pool = Pool::new(features.space(), &points);
        drop(points);
        let values = features.at(&pool.points, Rank::FOR_NOISE.most);

        let all = read_features(run, self.0.features)?;
        let weighed = Mat::from_fn(all.nrows(), members.len(), |feature, p| {
            all[(feature, members[p])]
        });
        let seeds = self.0.means.len() as f64;
        let mut mean = Col::zeros(all.nrows());
        let mut covariance = Mat::zeros(all.nrows(), all.nrows());
        for &task in &self.0.means {
            let table = run.table(task)?;
            let largest = table.ints(SAMPLES)?.last().copied();
            let of_seed = Mean::read(&table, samples.or(largest).unwrap_or(0))?;
            mean += of_seed.mean / seeds;
            covariance += &of_seed.scatter * of_seed.scatter.transpose() / (seeds * seeds);
        }

        let bias = Bias::new(
            values,
            pool.points.weights.unwrap_or_default(),
            weighed,
            weights,
            SampleMean { mean, covariance },
        )?;
        Ok(Evidence {
            places: pool.places,
            bias,
        })
    }
}
