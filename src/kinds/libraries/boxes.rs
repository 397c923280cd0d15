//! Cells of a regular grid. With Markov weights this is Ulam's method.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{Construction, Context, Library, Materials, Plan};
use super::pilot_samples::{PilotSamples, member_count};
use crate::settings::forms::spelled;
use crate::settings::{Problem, require};
use science::error::Result;
use science::members::Found;
use science::members::boxes::{self, MAX_VARIABLES, NODES};
use science::state::symmetry::Group;
use science::state::variables::Variables;

const MAX_COUNT: usize = 30_000;

/// The cells of a regular grid that a trajectory visits, each with its uniform measure.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Boxes {
    /// At least so many, and not many more.
    #[serde(deserialize_with = "spelled")]
    count: Option<usize>,
    /// Or else a library whose size to copy.
    #[serde(rename = "match")]
    matched: Option<String>,
    /// How many states to look at. Default: 100 a box and at least 20,000, but at most a fifth of the data.
    #[serde(deserialize_with = "spelled")]
    samples: Option<usize>,
}

impl Library for Boxes {
    fn matched(&self) -> Option<&str> {
        self.matched.as_deref()
    }

    fn plan(&self, context: Context) -> Result<Plan, Problem> {
        let count = member_count(self.count, context.matched, MAX_COUNT)?;
        let dimension = context.samples.variables().width();
        require(
            dimension <= MAX_VARIABLES,
            "",
            format_args!(
                "boxes take up to {MAX_VARIABLES} variables, and there are {dimension}; take `clusters`"
            ),
        )?;

        let (pilot, samples) = PilotSamples::new(&context, count, self.samples)?;
        let needs = pilot.needs(
            &context,
            samples,
            count * NODES[dimension - 1].pow(dimension as u32),
        );
        let grid = BoxGrid {
            pilot,
            group: context.symmetry.cloned(),
            libraries: BoxKeys {
                kind: "boxes",
                count,
                samples,
            },
        };
        let mut plan = needs.plan(grid, None);
        plan.expected_size = Some(count);
        Ok(plan)
    }
}

#[derive(Serialize)]
struct BoxGrid {
    #[serde(flatten)]
    pilot: PilotSamples,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    libraries: BoxKeys,
}

#[derive(Serialize)]
struct BoxKeys {
    kind: &'static str,
    count: usize,
    samples: usize,
}

impl Construction for BoxGrid {
    fn variables(&self) -> &Variables {
        self.pilot.variables()
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let states = self.pilot.states(self.libraries.samples, materials)?;
        boxes::find(
            &states,
            self.libraries.count,
            self.group.as_deref(),
            &self.pilot.angles(),
        )
        .map(Found::from)
    }
}
