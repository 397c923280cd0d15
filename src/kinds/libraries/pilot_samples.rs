//! The states among which boxes and clusters are laid out. They train nothing: they come from trajectories of their
//! own, or from the first rows of the data files.

use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::library::{Construction, Context, Estimate, Materials, Plan};
use crate::data::{Aligned, Reading};
use crate::kinds::sources::Feed;
use crate::settings::{Problem, require};
use science::error::Result;
use science::key::Key;
use science::members::Qualities;
use science::state::angles::Angles;
use science::state::points::Points;
use science::state::variables::Variables;
use science::system::{Dynamics, Sampler};

const PER_MEMBER: usize = 100;
const LEAST_DEFAULT: usize = 20_000;
/// In the states with all their images under the symmetries.
const MAX_NUMBERS: usize = 50_000_000;
/// By default, at most one row in so many of a data file is used up.
const SHARE_OF_DATA: usize = 5;
const TRAJECTORIES: usize = 16;

/// To be flattened into a construction.
#[derive(Serialize)]
#[serde(untagged)]
pub enum PilotSamples {
    Integrated {
        #[serde(flatten)]
        dynamics: Box<Dynamics>,
        #[serde(rename = "trajectories.interval")]
        interval: f64,
    },
    Read {
        #[serde(flatten)]
        reading: Reading,
        #[serde(serialize_with = "fingerprints")]
        data: Vec<Aligned>,
    },
    /// The states are handed to the construction.
    Solved { variables: Variables },
}

pub fn fingerprints<S: Serializer>(files: &[Aligned], serializer: S) -> Result<S::Ok, S::Error> {
    let all: String = files.iter().map(Aligned::fingerprint).collect();
    serializer.collect_str(&Key::of_text(&all))
}

/// The `count` of a library, or the size of the one that it matches.
pub fn member_count(
    count: Option<usize>,
    matched: Option<&Plan>,
    limit: usize,
) -> Result<usize, Problem> {
    let count = match (count, matched) {
        (Some(count), None) => count,
        (None, Some(other)) => other.size.or(other.expected_size).ok_or_else(|| {
            Problem::new(
                "match",
                "the size of that library is not known before it is built; give `count`",
            )
        })?,
        _ => return Err(Problem::new("", "give `count`, or else `match`")),
    };
    require(
        (1..=limit).contains(&count),
        "count",
        format_args!("must lie between 1 and {limit}"),
    )?;
    Ok(count)
}

impl PilotSamples {
    /// With the number of states for `count` members, which is `given` or else a default.
    pub fn new(
        context: &Context,
        count: usize,
        given: Option<usize>,
    ) -> Result<(Self, usize), Problem> {
        let angles = &context.metric.angles;
        require(
            angles.all().count() == angles.closed().count(),
            "",
            "under a forcing with several periods the time never comes round; take snippets",
        )?;
        require(
            context
                .symmetry
                .is_none_or(|group| group.translation.is_none()),
            "",
            "under `translate`, boxes and clusters would blur fields that differ only by a shift; take snippets",
        )?;
        let pilot = match (context.samples.dynamics(), context.samples.data()) {
            (Some(dynamics), _) => Self::Integrated {
                dynamics: Box::new(dynamics.clone()),
                interval: context.samples.interval(),
            },
            (None, Some(data)) => Self::Read {
                reading: data.reading.clone(),
                data: data.files.clone(),
            },
            (None, None) => Self::Solved {
                variables: context.samples.variables().clone(),
            },
        };

        let images = context.symmetry.map_or(1, |group| group.order());
        let limit = MAX_NUMBERS / (images * pilot.variables().width());
        let available = pilot.available();
        let default = (PER_MEMBER * count)
            .max(LEAST_DEFAULT)
            .min(limit)
            .min(available / SHARE_OF_DATA);
        let samples = given.unwrap_or(default);
        require(
            samples <= limit,
            "samples",
            format_args!("the limit for states of this size is {limit}"),
        )?;
        require(
            samples < available && pilot.rows_of_each(samples) < pilot.rows_of_each(available),
            "samples",
            "would leave no rows of a data file for the weights; lower it",
        )?;
        require(
            count <= samples,
            "count",
            format_args!(
                "is more than the {samples} states that it is chosen from; lower it, or raise `samples`"
            ),
        )?;
        Ok((pilot, samples))
    }

    fn available(&self) -> usize {
        match self {
            Self::Integrated { .. } | Self::Solved { .. } => usize::MAX,
            Self::Read { data, .. } => {
                data.len() * data.iter().map(|file| file.record.rows).min().unwrap_or(0)
            }
        }
    }

    fn rows_of_each(&self, samples: usize) -> usize {
        match self {
            Self::Integrated { .. } => samples.div_ceil(TRAJECTORIES),
            Self::Read { data, .. } => samples.div_ceil(data.len()),
            Self::Solved { .. } => samples,
        }
    }

    pub fn variables(&self) -> &Variables {
        match self {
            Self::Integrated { dynamics, .. } => dynamics.variables(),
            Self::Read { reading, .. } => &reading.variables,
            Self::Solved { variables } => variables,
        }
    }

    pub fn angles(&self) -> Angles {
        match self {
            Self::Integrated { dynamics, .. } => dynamics.system().angles.clone(),
            Self::Read { .. } | Self::Solved { .. } => Angles::default(),
        }
    }

    /// What the plan of a library with so many `points` owes to its pilot.
    pub fn needs(&self, context: &Context, samples: usize, points: usize) -> PilotNeeds {
        let (reserved_rows, seconds) = match self {
            Self::Integrated { dynamics, interval } => {
                (0, dynamics.seconds(samples as f64 * interval))
            }
            Self::Read { .. } => (self.rows_of_each(samples), 0.0),
            Self::Solved { .. } => (0, 0.0),
        };
        PilotNeeds {
            feed: context
                .samples
                .feed_for_library(samples, context.samples.interval()),
            reserved_rows,
            estimate: Estimate {
                duration: points as f64,
                step: 1.0,
                seconds: seconds + 1e-5 * samples as f64,
            },
        }
    }

    pub fn states(&self, samples: usize, materials: Materials) -> Result<Points> {
        let rows = self.rows_of_each(samples);
        let dimension = self.variables().width();
        let blocks = match self {
            Self::Solved { .. } => vec![materials.states],
            Self::Read { data, .. } => data
                .iter()
                .map(|file| file.read(0..rows))
                .collect::<Result<_>>()?,
            Self::Integrated { dynamics, interval } => {
                let system = dynamics.system();
                let start =
                    |index: usize| system.random_state(&mut dynamics.stream("scout", index as u64));
                let starts = (0..TRAJECTORIES).flat_map(start).collect();
                let mut blocks = vec![Points::empty(dimension); TRAJECTORIES];
                Sampler::new(system, starts, dynamics.transient, *interval)?
                    .extend(&mut blocks, rows)?;
                blocks
            }
        };
        let column = |variable: usize| {
            blocks
                .iter()
                .flat_map(|block| &block.columns[variable])
                .take(samples)
                .copied()
                .collect()
        };
        Ok(Points {
            columns: (0..dimension).map(column).collect(),
            weights: None,
        })
    }
}

pub struct PilotNeeds {
    feed: Option<Arc<dyn Feed>>,
    reserved_rows: usize,
    estimate: Estimate,
}

impl PilotNeeds {
    pub fn plan(self, construction: impl Construction + 'static, size: Option<usize>) -> Plan {
        Plan {
            reserved_rows: self.reserved_rows,
            feed: self.feed,
            qualities: Qualities {
                is_timeless: true,
                ..Qualities::default()
            },
            ..Plan::new(construction, size, self.estimate)
        }
    }
}
