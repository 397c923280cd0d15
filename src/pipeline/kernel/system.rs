//! What the methods of one library get from the kernel: A and b, exact or from features, and the features themselves.

use super::b;
use super::feature_means;
use super::features::{self, Landmarks};
use super::matrix::{self as kernel, Correlations};
use crate::engine::TaskId;
use crate::kinds::sources::Purpose;
use crate::pipeline::core::builder::{Builder, FeatureTasks, KernelTasks, LinearSystem, PerSeed};
use crate::pipeline::core::handle::Handle;
use crate::pipeline::samples::trajectories::{self, Trajectories};
use crate::tables::column::LIBRARY;
use crate::tables::schema;
use science::ids::Seed;

#[derive(Clone, Copy)]
pub struct Wanted {
    pub system: bool,
    /// A b of samples that train nothing, for a greedy order.
    pub selection: bool,
    pub features: bool,
}

pub fn add(
    builder: &mut Builder,
    handle: &Handle,
    trajectories: &Trajectories,
    wanted: Wanted,
) -> KernelTasks {
    let mut tasks = KernelTasks::default();
    let wants_system = wanted.system || wanted.selection;
    if !wants_system && !wanted.features {
        return tasks;
    }

    let correlations = Correlations::add(builder, handle);
    tasks.theta = correlations.theta;
    let has_rank = builder.experiment.rank.is_some();
    let factored =
        (has_rank || wanted.features).then(|| Factored::add(builder, &correlations, trajectories));
    if let Some(Factored {
        landmarks,
        features,
        means,
    }) = &factored
    {
        tasks.landmarks = Some(landmarks.task);
        tasks.features = wanted.features.then(|| FeatureTasks {
            features: *features,
            covariance: landmarks.add_covariance(builder),
            means: means.clone(),
        });
    }

    let factored = factored.filter(|_| has_rank || !wants_system);
    let system = match &factored {
        Some(factored) => LinearSystem {
            matrix: factored.features,
            b: factored.b(builder, &factored.means, trajectories),
        },
        None => LinearSystem {
            matrix: correlations.add_matrix(builder),
            b: b::add(builder, &correlations, trajectories),
        },
    };
    tasks.for_warnings = Some(system.clone());
    if !has_rank && !wants_system {
        return tasks;
    }

    builder.publish(&system.b, &[(LIBRARY, &handle.label)]);
    if builder.experiment.keeps(schema::A.name, 0) {
        let whole = match &factored {
            Some(factored) => {
                features::add_product(builder, &factored.landmarks, factored.features)
            }
            None => system.matrix,
        };
        kernel::publish_matrix(builder, handle, whole);
    }
    if wanted.selection {
        let samples = trajectories::add(builder, Purpose::Selection, &[Seed(0)]);
        let b = match &factored {
            Some(factored) => {
                let means = feature_means::add(builder, &factored.landmarks, &samples);
                factored.b(builder, &means, &samples)
            }
            None => b::add(builder, &correlations, &samples),
        };
        tasks.selection = Some((system.matrix, b[0]));
    }
    tasks.system = Some(system);
    tasks
}

pub struct Factored {
    pub landmarks: Landmarks,
    pub features: TaskId,
    pub means: PerSeed,
}

impl Factored {
    pub fn add(
        builder: &mut Builder,
        correlations: &Correlations,
        trajectories: &Trajectories,
    ) -> Self {
        let landmarks = Landmarks::add(builder, correlations);
        Self {
            features: landmarks.add_features(builder),
            means: feature_means::add(builder, &landmarks, trajectories),
            landmarks,
        }
    }

    fn b(&self, builder: &mut Builder, means: &[TaskId], trajectories: &Trajectories) -> PerSeed {
        feature_means::add_b(builder, &self.landmarks, self.features, means, trajectories)
    }
}
