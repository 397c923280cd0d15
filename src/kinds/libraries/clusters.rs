//! The centres of k-means clusters. With Markov weights this is a cluster model (Kaiser et al. 2014).

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{Construction, Context, Library, Materials, Plan};
use super::pilot_samples::{PilotSamples, member_count};
use crate::settings::Problem;
use crate::settings::forms::spelled;
use science::error::Result;
use science::members::{Found, clusters};
use science::numerics::random::Stream;
use science::state::scales::Metric;
use science::state::symmetry::Group;
use science::state::variables::Variables;

const MAX_COUNT: usize = 3000;

/// The centres of k-means clusters.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Clusters {
    #[serde(deserialize_with = "spelled")]
    count: Option<usize>,
    /// Or else a library whose size to copy.
    #[serde(rename = "match")]
    matched: Option<String>,
    /// How many states to cluster. Default: 100 a cluster and at least 20,000, but at most a fifth of the data.
    #[serde(deserialize_with = "spelled")]
    samples: Option<usize>,
}

impl Library for Clusters {
    fn matched(&self) -> Option<&str> {
        self.matched.as_deref()
    }

    fn plan(&self, context: Context) -> Result<Plan, Problem> {
        let count = member_count(self.count, context.matched, MAX_COUNT)?;

        let (pilot, samples) = PilotSamples::new(&context, count, self.samples)?;
        let needs = pilot.needs(&context, samples, 0);
        let means = KMeans {
            pilot,
            metric: context.metric.clone(),
            group: context.symmetry.cloned(),
            libraries: ClusterKeys {
                kind: "clusters",
                count,
                samples,
                random_seed: context.random_seed,
            },
        };
        Ok(needs.plan(means, Some(count)))
    }
}

#[derive(Serialize)]
struct KMeans {
    #[serde(flatten)]
    pilot: PilotSamples,
    #[serde(flatten)]
    metric: Metric,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    libraries: ClusterKeys,
}

#[derive(Serialize)]
struct ClusterKeys {
    kind: &'static str,
    count: usize,
    samples: usize,
    random_seed: u64,
}

impl Construction for KMeans {
    fn variables(&self) -> &Variables {
        self.pilot.variables()
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let ClusterKeys {
            count,
            samples,
            random_seed,
            ..
        } = self.libraries;
        let random = &mut Stream::new(random_seed, "clusters", 0);
        let states = self.pilot.states(samples, materials)?;
        clusters::find(&states, count, self.group.as_deref(), &self.metric, random).map(Found::from)
    }
}
