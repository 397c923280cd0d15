//! The centres of k-means clusters. With Markov weights this is a cluster model (Kaiser et al. 2014).

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{Construction, Context, Library, Materials, Plan};
use super::scout::{Scout, member_count};
use crate::dynamics::Group;
use crate::error::Result;
use crate::members::{Found, clusters};
use crate::random::Stream;
use crate::scales::Metric;
use crate::settings::Problem;
use crate::settings::forms::spelled;
use crate::variables::Variables;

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

        let (scout, samples) = Scout::new(&context, count, self.samples)?;
        let needs = scout.needs(&context, samples, 0);
        let means = Means {
            scout,
            metric: context.metric.clone(),
            group: context.symmetry.cloned(),
            libraries: Keys {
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
struct Means {
    #[serde(flatten)]
    scout: Scout,
    #[serde(flatten)]
    metric: Metric,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    libraries: Keys,
}

#[derive(Serialize)]
struct Keys {
    kind: &'static str,
    count: usize,
    samples: usize,
    random_seed: u64,
}

impl Construction for Means {
    fn variables(&self) -> &Variables {
        self.scout.variables()
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let Keys {
            count,
            samples,
            random_seed,
            ..
        } = self.libraries;
        let random = &mut Stream::new(random_seed, "clusters", 0);
        let states = self.scout.states(samples, materials)?;
        clusters::find(&states, count, self.group.as_deref(), &self.metric, random).map(Found::from)
    }
}
