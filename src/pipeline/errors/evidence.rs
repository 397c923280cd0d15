//! Reads from the features what is needed to judge the bias of some weights.

use faer::{Col, Mat};

use crate::engine::TaskId;
use crate::kinds::sources::Purpose;
use crate::pipeline::core::builder::{Builder, Tasks};
use crate::pipeline::core::work::{Pipeline, Run};
use crate::pipeline::kernel::feature_means::read_mean;
use crate::pipeline::kernel::features::read_features;
use crate::pipeline::kernel::matrix::Correlations;
use crate::pipeline::kernel::system::Factored;
use crate::pipeline::samples::probes;
use crate::pipeline::samples::trajectories;
use crate::spec::Experiment;
use crate::tables::column::SAMPLES;
use science::error::{Error, Result};
use science::kernel::landmarks::{Place, Pool, Rank};
use science::state::points::Points;
use science::state::variables::Variables;
use science::weights::bias::{Bias, SampleMean};

pub struct Evidence {
    /// Some points of the library.
    pub places: Vec<Place>,
    /// Some of the samples.
    pub samples: Points,
    /// Takes an observable's values at the places and then at the samples, which show it where no member goes.
    pub bias: Bias,
    /// Takes those at the places alone, for what only members have.
    pub bias_of_members: Bias,
}

pub struct EvidenceTasks {
    factored: Factored,
    probes: TaskId,
    variables: Variables,
}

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
        Ok(Self {
            factored,
            probes: probes::add(builder, &trajectories),
            variables: experiment.samples.variables().clone(),
        })
    }

    pub fn all(&self) -> Vec<TaskId> {
        [
            &[self.factored.features, self.probes],
            &self.factored.means[..],
        ]
        .concat()
    }

    /// For the `weights` of some `members`, found from so many `samples`; or else from none.
    pub fn read(
        &self,
        run: &Run,
        members: &[usize],
        weights: &[f64],
        samples: Option<i64>,
    ) -> Result<Evidence> {
        let (features, points) = self.factored.landmarks.load(run)?;
        let pool = Pool::new(features.space(), &points);
        drop(points);

        let all = read_features(run, self.factored.features)?;
        let weighed = Mat::from_fn(all.nrows(), members.len(), |feature, p| {
            all[(feature, members[p])]
        });
        let seeds = self.factored.means.len() as f64;
        let mut mean = Col::zeros(all.nrows());
        let mut covariance = Mat::zeros(all.nrows(), all.nrows());
        for &task in &self.factored.means {
            let table = run.table(task)?;
            let largest = table.ints(SAMPLES)?.last().copied();
            let of_seed = read_mean(&table, samples.or(largest).unwrap_or(0))?;
            mean += of_seed.mean / seeds;
            covariance += &of_seed.scatter * of_seed.scatter.transpose() / (seeds * seeds);
        }

        let of_samples = SampleMean { mean, covariance };

        let probes = run.table(self.probes)?.into_states(&self.variables)?;
        let bias = |probes: usize, points: Points| {
            let values = features.at(&points, Rank::FOR_NOISE.most);
            Bias::new(
                values,
                probes,
                points.weights.unwrap_or_default(),
                &weighed,
                weights,
                &of_samples,
            )
        };
        Ok(Evidence {
            bias: bias(probes.len(), joined(&pool.points, &probes))?,
            bias_of_members: bias(pool.points.len(), pool.points)?,
            places: pool.places,
            samples: probes,
        })
    }
}

/// One measure, in which a full set of probes weighs as much as the pool.
fn joined(pool: &Points, probes: &Points) -> Points {
    let columns = pool
        .columns
        .iter()
        .zip(&probes.columns)
        .map(|(first, second)| [&first[..], second].concat());
    let mut weights = pool.weights.clone().unwrap_or_default();
    weights.resize(pool.len() + probes.len(), 1.0 / probes::MOST as f64);
    Points {
        columns: columns.collect(),
        weights: None,
    }
    .into_measure(weights)
}
