//! Pieces of a trajectory: of a new one of the system, or of the first rows of the data files.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{
    Construction, Context, Estimate, Library, MAX_MEMBERS, Materials, Plan, stored_step,
};
use super::pilot_samples::fingerprints;
use super::whole_record::{WholeRecord, file_names};
use crate::data::{Aligned, Data, Reading};
use science::error::Result;
use science::members::MAX_NUMBERS;
use science::system::Dynamics;

use crate::settings::forms::spelled;
use crate::settings::{Problem, require};
use science::members::snippets::{self, Cut};
use science::members::{Found, Member, Qualities};
use science::numerics::stats::round_to_digits;
use science::state::scales::Metric;
use science::state::variables::Variables;

/// Pieces of a trajectory: `count` and `duration`, or `match`.
#[derive(Default, Deserialize, Serialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Snippets {
    /// A library whose size and total duration to copy.
    #[serde(rename = "match")]
    matched: Option<String>,
    #[serde(deserialize_with = "spelled")]
    count: Option<usize>,
    #[serde(deserialize_with = "spelled")]
    duration: Option<f64>,
    /// Picks snippets that nearly return to their start.
    #[serde(deserialize_with = "spelled")]
    recurrent: bool,
    /// The largest time between stored points of a system. Default: 0.01.
    #[serde(deserialize_with = "spelled")]
    step: Option<f64>,
}

impl Library for Snippets {
    fn matched(&self) -> Option<&str> {
        self.matched.as_deref()
    }

    fn plan(&self, context: Context) -> Result<Plan, Problem> {
        let extent = self.extent(context.matched)?;
        // Only the search for near returns takes distances.
        let metric = if self.recurrent {
            context.metric.clone()
        } else {
            Metric::default()
        };

        if let Some(dynamics) = context.samples.dynamics() {
            return self.integrated(dynamics, extent, context.matched, metric);
        }
        match (context.samples.data(), extent) {
            (Some(data), Some((count, duration))) => Ok(Plan {
                cut_from: file_names(&data.files, context.files.base()),
                ..self.cut(data, count, duration, metric)?
            }),
            (None, Some((count, duration))) => self.solved(context, count, duration, metric),
            (_, None) => Err(Problem::new(
                "match",
                "without equations, snippets can match only a library of files",
            )),
        }
    }
}

impl Snippets {
    /// The count and the duration, unless they depend on a library that has yet to be built.
    fn extent(&self, matched: Option<&Plan>) -> Result<Option<(usize, f64)>, Problem> {
        match (matched, self.count, self.duration) {
            (None, Some(count), Some(duration)) => {
                require(
                    (1..=MAX_MEMBERS).contains(&count),
                    "count",
                    format_args!("must lie between 1 and {MAX_MEMBERS}"),
                )?;
                require(duration > 0.0, "duration", "must be positive")?;
                Ok(Some((count, duration)))
            }
            (Some(other), ..) if other.qualities.is_timeless => Err(Problem::new(
                "match",
                "boxes and clusters have no duration to match; give `count` and `duration`",
            )),
            (Some(other), None, None) => Ok(other
                .members
                .as_ref()
                .map(|members| snippets::matching(members))),
            _ => Err(Problem::new(
                "",
                "give `count` and `duration`, or else `match`",
            )),
        }
    }

    fn integrated(
        &self,
        dynamics: &Dynamics,
        extent: Option<(usize, f64)>,
        matched: Option<&Plan>,
        metric: Metric,
    ) -> Result<Plan, Problem> {
        let (count, duration) = extent.unzip();
        let total = extent.map(|(count, duration)| count as f64 * duration);
        let system = dynamics.system();
        let step = stored_step(
            system,
            self.step,
            total.unwrap_or(1000.0 * system.time_scale),
        )?;
        let integrated = IntegratedSnippets {
            dynamics: dynamics.clone(),
            libraries: IntegratedKeys {
                kind: "snippets",
                count,
                duration,
                step,
                recurrent: self.recurrent,
            },
            metric,
        };

        let size = count.or(matched.and_then(|other| other.size));
        let duration = total
            .or(matched.map(|other| other.estimate.duration))
            .unwrap_or(0.0);
        let estimate = Estimate {
            duration,
            step,
            seconds: 200.0 * dynamics.seconds(duration),
        };
        Ok(Plan {
            qualities: Qualities {
                has_exponents: true,
                ..Qualities::default()
            },
            reads_matched: extent.is_none(),
            ..Plan::new(integrated, size, estimate)
        })
    }

    fn solved(
        &self,
        context: Context,
        count: usize,
        duration: f64,
        metric: Metric,
    ) -> Result<Plan, Problem> {
        const DEFAULT_STEPS: f64 = 100.0;
        let largest = self
            .step
            .unwrap_or(context.samples.interval().min(duration / DEFAULT_STEPS));
        require(largest > 0.0, "step", "must be positive")?;
        let (steps, step) = equal_steps(duration, largest);
        let cut = Cut {
            count,
            steps,
            recurrent: self.recurrent,
        };
        let variables = context.samples.variables().clone();
        require(
            cut.rows() as f64 * (variables.width() + 2) as f64 <= MAX_NUMBERS,
            "",
            format_args!(
                "its points would be more than the limit of {MAX_NUMBERS:e} numbers; raise `step` or shorten it"
            ),
        )?;

        let feed = context
            .samples
            .feed_for_library(cut.rows(), step)
            .ok_or_else(|| Problem::new("", "snippets need a `system` or data files"))?;
        if self.step.is_none() && step < context.samples.interval() {
            context.notes.push(format!(
                "{}: the solver is asked for states {} apart; `step` changes that",
                context.label,
                round_to_digits(step, 12)
            ));
        }
        let solved = Solved {
            variables,
            step,
            libraries: CutKeys {
                kind: "solved",
                cut,
            },
            metric,
        };
        let estimate = Estimate {
            duration: count as f64 * duration,
            step,
            seconds: 0.0,
        };
        Ok(Plan {
            feed: Some(feed),
            ..Plan::new(solved, Some(count), estimate)
        })
    }

    fn cut(
        &self,
        data: &Data,
        count: usize,
        duration: f64,
        metric: Metric,
    ) -> Result<Plan, Problem> {
        require(
            self.step.is_none(),
            "step",
            "snippets of data keep the data's own step; remove it",
        )?;
        let steps = (duration / data.step).round() as usize;
        require(
            steps > 0,
            "duration",
            format_args!("is shorter than the data's step of {}", data.step),
        )?;

        let cut = Cut {
            count,
            steps,
            recurrent: self.recurrent,
        };
        let needed = cut.share(data.files.len()).rows();
        let rows = data
            .files
            .iter()
            .map(|file| file.record.rows)
            .min()
            .unwrap_or(0);
        require(
            needed < rows,
            "",
            format_args!(
                "the snippets need {needed} rows of each file, and one has only {rows}; take fewer or shorter ones"
            ),
        )?;

        let cuts = Cuts {
            reading: data.reading.clone(),
            data: data.files.clone(),
            libraries: CutKeys { kind: "cuts", cut },
            metric,
        };
        let estimate = Estimate {
            duration: count as f64 * duration,
            step: data.step,
            seconds: 0.0,
        };
        Ok(Plan {
            reserved_rows: needed,
            ..Plan::new(cuts, Some(count), estimate)
        })
    }
}

/// How many steps of at most `largest` fill a duration, and their size.
fn equal_steps(duration: f64, largest: f64) -> (usize, f64) {
    // The margin keeps 0.07 / 0.01 at seven steps.
    let steps = (duration / largest - 1e-9).ceil().max(1.0);
    (steps as usize, duration / steps)
}

/// Snippets of a trajectory that the user's solver makes for them.
#[derive(Serialize)]
struct Solved {
    variables: Variables,
    step: f64,
    libraries: CutKeys,
    #[serde(flatten)]
    metric: Metric,
}

impl Construction for Solved {
    fn variables(&self) -> &Variables {
        &self.variables
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let path = materials.states;
        let snippet = |(index, window): (usize, std::ops::RangeInclusive<usize>)| {
            let points = path
                .view()
                .slice(*window.start()..window.end() + 1)
                .to_points();
            let times: Vec<f64> = (0..points.len())
                .map(|row| row as f64 * self.step)
                .collect();
            Member::open(snippets::label(index), &times, points)
        };
        let windows = self.libraries.cut.windows(&path, &self.metric);
        Ok(windows
            .into_iter()
            .enumerate()
            .map(snippet)
            .collect::<Vec<_>>()
            .into())
    }
}

/// Snippets of a trajectory of their own.
#[derive(Serialize)]
struct IntegratedSnippets {
    #[serde(flatten)]
    dynamics: Dynamics,
    libraries: IntegratedKeys,
    #[serde(flatten)]
    metric: Metric,
}

#[derive(Serialize)]
struct IntegratedKeys {
    kind: &'static str,
    count: Option<usize>,
    duration: Option<f64>,
    step: f64,
    recurrent: bool,
}

impl Construction for IntegratedSnippets {
    fn variables(&self) -> &Variables {
        self.dynamics.variables()
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let IntegratedKeys {
            count,
            duration,
            step,
            recurrent,
            ..
        } = self.libraries;
        let (count, duration) = count
            .zip(duration)
            .unwrap_or_else(|| snippets::matching(&materials.matched));
        let system = self.dynamics.system();

        let (steps, step) = if system.is_map() {
            (duration.round().max(1.0) as usize, 1.0)
        } else {
            equal_steps(duration, step)
        };

        let cut = Cut {
            count,
            steps,
            recurrent,
        };
        let random = &mut self.dynamics.stream("snippets", 0);
        snippets::integrate(
            system,
            cut,
            &self.metric,
            step,
            self.dynamics.transient,
            random,
        )
        .map(Found::from)
    }
}

/// Snippets from the first rows of each data file.
#[derive(Serialize)]
struct Cuts {
    #[serde(flatten)]
    reading: Reading,
    #[serde(serialize_with = "fingerprints")]
    data: Vec<Aligned>,
    libraries: CutKeys,
    #[serde(flatten)]
    metric: Metric,
}

#[derive(Serialize)]
struct CutKeys {
    kind: &'static str,
    #[serde(flatten)]
    cut: Cut,
}

impl Construction for Cuts {
    fn variables(&self) -> &Variables {
        &self.reading.variables
    }

    fn build(&self, _: Materials) -> Result<Found> {
        let cut = self.libraries.cut;
        let share = cut.share(self.data.len());
        let mut members = Vec::new();

        let record = WholeRecord::new(&self.data, &self.reading);
        for (index, file) in self.data.iter().enumerate() {
            let path = file.read(0..share.rows())?;
            let windows = share.windows(&path, &self.metric);
            for window in windows.into_iter().take(cut.count - members.len()) {
                let rows = *window.start()..window.end() + 1;
                let times = self.reading.times(file, rows.clone());
                let points = path.view().slice(rows).to_points();
                members.push(Member {
                    origin: Some(record.origin(index, *window.start())?),
                    ..Member::open(snippets::label(members.len()), &times, points)
                });
            }
        }
        Ok(members.into())
    }
}
