//! Stretches that are chosen from a whole record, so that they stand for it: see [`science::episodes`].

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{Construction, Context, Estimate, Library, Materials, Plan};
use super::pilot_samples::fingerprints;
use super::whole_record::{WholeRecord, file_names};
use crate::data::{Aligned, Reading};
use crate::settings::forms::spelled;
use crate::settings::{Problem, require};
use science::episodes::{self, Candidates, Series};
use science::error::Result;
use science::members::{Found, MAX_NUMBERS, Member, OfRecord, Qualities};
use science::state::scales::Metric;
use science::state::symmetry::Group;
use science::state::variables::Variables;
use science::warning::{Code, Warning};

const MAX_COUNT: usize = 200;
/// The share of the rows that may lie in no candidate.
const MAX_UNCOVERED: f64 = 0.05;
const MAX_CANDIDATES: usize = 1_000_000;

/// A few stretches that stand for the whole of a record.
#[derive(Clone, Copy, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Episodes {
    #[serde(deserialize_with = "spelled")]
    count: usize,
    /// In each episode.
    #[serde(deserialize_with = "spelled")]
    rows: usize,
    /// Episodes may begin at the first row of a file, and at every so many rows after it. Default: 1.
    #[serde(default = "every_row", deserialize_with = "spelled")]
    stride: usize,
}

fn every_row() -> usize {
    1
}

impl Episodes {
    /// The first row of each candidate, among those of all `files`. None spans two files, a pause or a missing row.
    fn starts(&self, files: &[Aligned]) -> Vec<usize> {
        let (mut starts, mut before) = (Vec::new(), 0);
        for Aligned { record, .. } in files {
            for run in record.unbroken() {
                let fitting = run.start..(run.end + 1).saturating_sub(self.rows);
                let allowed =
                    fitting.filter(|&own| record.file_row(own).is_multiple_of(self.stride));
                starts.extend(allowed.map(|own| before + own));
            }
            before += record.rows;
        }
        starts
    }

    /// Where the mean over the candidates need not be that of the record, or they may not begin as the user means.
    fn doubts(&self, starts: &[usize], files: &[Aligned], all_rows: usize) -> Vec<Warning> {
        let ends = starts.iter().skip(1).chain([&usize::MAX]);
        let covered: usize = (starts.iter().zip(ends))
            .map(|(start, next)| self.rows.min(next - start))
            .sum();
        let uncovered = 1.0 - covered as f64 / all_rows as f64;
        let mut doubts = Vec::from_iter((uncovered > MAX_UNCOVERED).then(|| {
            Code::PoorLibrary.warn(format!(
                "{:.0} % of the record's rows lie in no stretch that could be chosen, and the weights aim at the mean of all \
                 rows. Lower `stride` or `rows`, or remove the rows that are not to count",
                100.0 * uncovered
            ))
        }));

        let uneven = |Aligned { record, .. }: &Aligned| record.unevenness(record.rows);
        if let Some(place) = files.iter().find_map(uneven).filter(|_| self.stride > 1) {
            doubts.push(Code::Gap.warn(format!(
                "{place}. `stride` counts rows, so later episodes begin at other hours or weekdays than earlier ones. To \
                 keep those, give the absent rows empty cells, and say `missing: [nan]`"
            )));
        }
        doubts
    }
}

impl Library for Episodes {
    fn plan(&self, context: Context) -> Result<Plan, Problem> {
        let Self { count, rows, .. } = *self;
        let data = context.samples.data().ok_or_else(|| {
            Problem::new(
                "",
                "episodes are chosen from a record, in `trajectories.files`; for a system, take snippets",
            )
        })?;
        require(
            (1..=MAX_COUNT).contains(&count),
            "count",
            format_args!("must lie between 1 and {MAX_COUNT}"),
        )?;
        require(rows > 0, "rows", "must be at least 1")?;
        require(self.stride > 0, "stride", "must be at least 1")?;

        let starts = self.starts(&data.files);
        require(
            starts.len() <= MAX_CANDIDATES,
            "stride",
            format_args!(
                "there are {} candidates, more than the limit of {MAX_CANDIDATES}; raise it",
                starts.len()
            ),
        )?;
        let room = episodes::packed(&starts, rows).len();
        require(
            count <= room,
            "count",
            format_args!(
                "the record has room for {room} episodes of {rows} rows that span no gap and do not overlap; lower \
                 `count`, `rows` or `stride`. With `trajectories.time: none`, pauses of the clock are no gaps"
            ),
        )?;
        let record = WholeRecord::new(&data.files, &data.reading);
        require(
            (count * rows) as f64 * (record.width() + 2) as f64 <= MAX_NUMBERS,
            "",
            format_args!(
                "its points would be more than the limit of {MAX_NUMBERS:e} numbers; lower `count` or `rows`"
            ),
        )?;
        context.notes.push(format!(
            "{}: {count} of {} stretches stand for the record, so all means are those of the record",
            context.label,
            starts.len()
        ));

        let numbers = (record.rows() * (record.width() + 100)) as f64;
        let estimate = Estimate {
            duration: (count * rows) as f64 * data.step,
            step: data.step,
            seconds: 1e-7 * numbers + 2e-6 * (count * starts.len()) as f64,
        };
        let choice = Choice {
            reading: data.reading.clone(),
            data: data.files.clone(),
            metric: context.metric.clone(),
            group: context.symmetry.cloned(),
            libraries: Keys {
                kind: "episodes",
                episodes: *self,
            },
        };
        Ok(Plan {
            qualities: Qualities {
                stands_for_record: true,
                ..Qualities::default()
            },
            cut_from: file_names(&data.files, context.files.base()),
            doubts: self.doubts(&starts, &data.files, record.rows()),
            working_bytes: episodes::bytes(starts.len(), record.rows(), record.width()),
            ..Plan::new(choice, Some(count), estimate)
        })
    }
}

#[derive(Serialize)]
struct Choice {
    #[serde(flatten)]
    reading: Reading,
    #[serde(serialize_with = "fingerprints")]
    data: Vec<Aligned>,
    #[serde(flatten)]
    metric: Metric,
    #[serde(rename = "system.symmetries", serialize_with = "Group::described")]
    group: Option<Arc<Group>>,
    libraries: Keys,
}

#[derive(Serialize)]
struct Keys {
    kind: &'static str,
    #[serde(flatten)]
    episodes: Episodes,
}

impl Construction for Choice {
    fn variables(&self) -> &Variables {
        &self.reading.variables
    }

    fn build(&self, _: Materials) -> Result<Found> {
        let keys @ Episodes { count, rows, .. } = self.libraries.episodes;
        let record = WholeRecord::new(&self.data, &self.reading);
        let candidates = Candidates {
            record: &record,
            starts: &keys.starts(&self.data),
            rows,
            metric: &self.metric,
            group: self.group.as_ref(),
        };
        let chosen = episodes::choose(candidates, count)?;

        let member = |(index, &start): (usize, &usize)| {
            let (file, first) = record.place(start);
            let own = &self.data[file];
            let times = self.reading.times(own, first..first + rows);
            let step = own.record.step().or(self.reading.interval).unwrap_or(1.0);
            Ok(Member {
                label: format!("E{}", index + 1),
                duration: times[rows - 1] - times[0] + step,
                times: times.iter().map(|time| time - times[0]).collect(),
                points: own.read(first..first + rows)?.into_measure(vec![1.0; rows]),
                origin: Some(record.origin(file, first)?),
                ..Member::default()
            })
        };
        let members = chosen.starts.iter().enumerate().map(member);
        Ok(Found {
            of_record: Some(OfRecord {
                departures: chosen.departures,
                outline: record.outline()?,
            }),
            ..Found::from(members.collect::<Result<Vec<_>>>()?)
        })
    }
}
