//! The stages `landmarks`, `features` and `covariance`, and the A that follows from the features.

use faer::Mat;
use serde::Serialize;

use super::matrix::Correlations;
use crate::engine::TaskId;
use crate::engine::memory::Footprint;
use crate::pipeline::core::builder::{Builder, heading, table_cost};
use crate::pipeline::core::work::{ROW_BYTES, Run, Stage};
use crate::tables::column::{FEATURE, LIBRARY, POSITION, RESIDUAL, VALUE};
use crate::tables::{Table, schema};
use science::error::{Error, Result};
use science::ids::MemberId;
use science::kernel::landmarks::{self, Features, Place, Pool, Rank};
use science::state::points::Points;
use science::warning::{Code, Warning};
use science::weights::gram::Gram;
use science::weights::noise::covariance;

/// A library's landmarks under the experiment's kernel. As a stage, it makes F.
#[derive(Clone, Serialize)]
pub struct Landmarks {
    #[serde(flatten)]
    pub correlations: Correlations,
    #[serde(rename = "landmarks")]
    pub task: TaskId,
    /// For estimates.
    #[serde(skip)]
    pub most: usize,
}

impl Landmarks {
    pub fn add(builder: &mut Builder, correlations: &Correlations) -> Self {
        let rank = builder.experiment.rank.unwrap_or(Rank::FOR_NOISE);
        let handle = &correlations.handle;
        let most = rank.most.min(handle.point_count as usize);
        let stage = LandmarkChoice {
            correlations: correlations.clone(),
            rank,
        };
        let cost = table_cost(most as f64, 12.0, 0.5);
        let task = builder.single(heading(&schema::LANDMARKS, 1, &handle.label), stage, cost);
        builder.publish(&[task], &[(LIBRARY, &handle.label)]);
        Self {
            correlations: correlations.clone(),
            task,
            most,
        }
    }

    pub fn add_features(&self, builder: &mut Builder) -> TaskId {
        let handle = &self.correlations.handle;
        let seconds = self.correlations.seconds_per_pair() * self.most as f64 * handle.point_count;
        let cost = table_cost((self.most * handle.size) as f64, 9.0, seconds);
        let task = builder.single(
            heading(&schema::FEATURES, 1, &handle.label),
            self.clone(),
            cost,
        );
        builder.publish(&[task], &[(LIBRARY, &handle.label)]);
        task
    }

    pub fn add_covariance(&self, builder: &mut Builder) -> TaskId {
        let cost = table_cost(self.most.min(Rank::FOR_NOISE.most).pow(2) as f64, 8.0, 0.2);
        let label = &self.correlations.handle.label;
        builder.single(
            heading(&schema::COVARIANCE, 1, label),
            Covariance(self.clone()),
            cost,
        )
    }

    /// The features, and the members as they are stored.
    pub fn load(&self, run: &Run) -> Result<(Features, Vec<Points>)> {
        let (space, members) = self.correlations.space(run)?;
        let table = run.table(self.task)?;
        let place = |(member, &position): (MemberId, &i64)| Place {
            member,
            position: position as usize - 1,
        };
        let places: Vec<Place> = table
            .members()?
            .into_iter()
            .zip(table.ints(POSITION)?)
            .map(place)
            .collect();
        let features = Features::new(space, landmarks::states_at(&members, &places)).ok_or_else(|| {
            Error::failed("the landmarks depend on one another to rounding; give `kernel.rank` a lower number")
        })?;
        Ok((features, members))
    }

    /// What [`Self::load`] takes.
    pub fn loading_bytes(&self, run: &Run) -> f64 {
        2.0 * self.correlations.handle.bytes(run) + 16.0 * self.most.pow(2) as f64
    }
}

/// If `rank: auto` has run out of `landmarks` far from its goal.
pub fn shortfall(run: &Run, landmarks: TaskId, library: &str) -> Result<Option<Warning>> {
    const PROMISED: f64 = 1e-6;
    let residuals = run.column(landmarks, RESIDUAL)?;
    let left = residuals.last().filter(|&&residual| residual > PROMISED);
    Ok(left.map(|left| {
Code::LowRank.warn(format!(
            "{library}: after {} landmarks the kernel may still be off by {left:.1e}, and so may A and b. Remove \
             `kernel.rank`, raise θ, or accept a coarser kernel by giving the rank as a number",
residuals.len() )) }))
}

/// Of the pool's states, twice, and of so many features at each.
fn pool_bytes(correlations: &Correlations, run: &Run, features: usize) -> f64 {
    let handle = &correlations.handle;
    let size = Pool::size(run.rows(handle.points) as usize, handle.dimension, 1);
    (8 * size * (features + 2 * handle.dimension)) as f64
}

#[derive(Serialize)]
struct LandmarkChoice {
    #[serde(flatten)]
    correlations: Correlations,
    #[serde(rename = "kernel.rank")]
    rank: Rank,
}

impl Stage for LandmarkChoice {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (space, members) = self.correlations.space(run)?;
        let pool = Pool::new(&space, &members);
        drop(members);
        let chosen = landmarks::choose(&space, &pool, self.rank);
        Ok(Table::default()
            .index(FEATURE, 0..chosen.len())
            .member(chosen.iter().map(|(place, _)| place.member))
            .index(POSITION, chosen.iter().map(|(place, _)| place.position))
            .float(RESIDUAL, chosen.iter().map(|&(_, residual)| residual)))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        let library = 2.0 * self.correlations.handle.bytes(run);
        Ok(Footprint::peak(
            library + pool_bytes(&self.correlations, run, self.rank.most),
        ))
    }
}

impl Stage for Landmarks {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (features, members) = self.load(run)?;
        let means = features.of_members(&members);
        drop(members);
        let count = features.len();
        let members = || MemberId::all(means.ncols());
        Ok(Table::default()
            .member(members().flat_map(|member| vec![member; count]))
            .index(FEATURE, members().flat_map(|_| 0..count))
            .float(
                VALUE,
                members()
                    .flat_map(|member| means.col_as_slice(member.index()))
                    .copied(),
            ))
    }

    fn footprint(&self, run: &Run, task: TaskId) -> Result<Footprint> {
        Ok(Footprint::peak(
            self.loading_bytes(run).max(ROW_BYTES * run.rows(task)),
        ))
    }
}

/// F, with a column for each member.
pub fn read_features(run: &Run, task: TaskId) -> Result<Mat<f64>> {
    let table = run.table(task)?;
    let values = table.floats(VALUE)?;
    let count = table.ints(FEATURE)?.last().map_or(1, |&last| last as usize);
    Ok(Mat::from_fn(count, values.len() / count, |feature, p| {
        values[p * count + feature]
    }))
}

/// `task` makes A or F.
pub fn read_gram(run: &Run, task: TaskId) -> Result<Gram> {
    if run.graph.recipe_of(task).stage == schema::FEATURES.name {
        read_features(run, task).map(Gram::Factored)
    } else {
        super::matrix::read_matrix(run, task).map(Gram::Whole)
    }
}

#[derive(Serialize)]
struct Covariance(Landmarks);

impl Stage for Covariance {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let (features, members) = self.0.load(run)?;
        let pool = Pool::new(features.space(), &members).points;
        drop(members);
        let mut values = features.at(&pool, Rank::FOR_NOISE.most);
        let matrix = covariance(&mut values, pool.weights.as_deref().unwrap_or_default());
        Ok(Table::default().float(
            VALUE,
            matrix.col_iter().flat_map(|column| column.iter()).copied(),
        ))
    }

    fn footprint(&self, run: &Run, _: TaskId) -> Result<Footprint> {
        let pool = pool_bytes(&self.0.correlations, run, 2 * Rank::FOR_NOISE.most);
        Ok(Footprint::peak(self.0.loading_bytes(run) + pool))
    }
}

/// A = FᵀF.
#[derive(Serialize)]
struct Product {
    features: TaskId,
}

pub fn add_product(builder: &mut Builder, landmarks: &Landmarks, features: TaskId) -> TaskId {
    let handle = &landmarks.correlations.handle;
    let entries = (handle.size as f64).powi(2);
    let cost = table_cost(entries, 8.0, 1e-10 * entries * landmarks.most as f64);
    builder.single(
        heading(&schema::A, 1, &handle.label),
        Product { features },
        cost,
    )
}

impl Stage for Product {
    fn table(&self, run: &Run, _: TaskId) -> Result<Table> {
        let features = read_features(run, self.features)?;
        let product = features.transpose() * &features;
        Ok(Table::of_symmetric(product.as_ref()))
    }
}
