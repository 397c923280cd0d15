//! Reads the `starts` of a search: guesses and orbits from elsewhere.
//!
//! A file holds one state and its period; or the points along one orbit; or a table with a period and a state in each row.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use super::orbit_files::{self, Space, label_of, on_angles, own_variables};
use crate::data::{Aligned, Axis, Files, Record, Selection, Snapshot};
use crate::settings::forms::{Form, Word, Words, form};
use science::error::{Error, Result};
use science::members::Member;
use science::state::angles::FORCING_TIME;
use science::state::points::Points;
use science::state::variables::Variables;
use science::system::System;

const MAX_STARTS: usize = 100_000;
const PERIOD: &str = "period";

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Starts {
    /// Paths or globs, relative to the spec.
    Paths(Words),
    Keys(StartKeys),
}

crate::data::file_keys! {
    layout
    #[derive(Clone, Default, Deserialize, Serialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct StartKeys {
        /// Paths or globs, relative to the spec.
        files: Option<Words>,
        /// The name of the period in each file, or the period itself. Default: `period`, or what the times of an orbit span.
        period: Option<Word>,
    }
}

impl Form for Starts {
    const EXPECTED: &str = "a file, or keys such as {files: \"guess*.npz\", period: T}";

    fn scalar(text: &str) -> Result<Self, String> {
        Words::scalar(text).map(Self::Paths)
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Words::list(items).map(Self::Paths)
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::Keys)
    }
}
form!(Starts);

struct Reader<'a> {
    keys: StartKeys,
    system: &'a dyn System,
    variables: Variables,
    space: Space<'a>,
}

impl Starts {
    pub fn read(&self, system: &dyn System, space: Space, files: &Files) -> Result<Vec<Member>> {
        let keys = match self {
            Self::Keys(keys) => keys.clone(),
            Self::Paths(paths) => StartKeys {
                files: Some(paths.clone()),
                ..StartKeys::default()
            },
        };
        let patterns = keys.files.clone();
        let patterns =
            patterns.ok_or_else(|| Error::input("the key `files` is missing; add it"))?;
        let mut reader = Reader {
            variables: own_variables(&system.variables, space.angles),
            keys,
            system,
            space,
        };

        let mut starts = Vec::new();
        for pattern in &patterns.0 {
            for path in files.matching(pattern)? {
                starts.append(&mut reader.file(&path)?);
                if starts.len() > MAX_STARTS {
                    return Err(Error::input(format!(
                        "there are more than the limit of {MAX_STARTS} starts"
                    )));
                }
            }
        }
        starts
            .iter()
            .try_for_each(|start| check_period(start, system))?;
        Ok(starts)
    }
}

fn check_period(start: &Member, system: &dyn System) -> Result<()> {
    let (period, rows) = (start.duration, start.points.len() as f64);
    let fault = match system
        .angles
        .forcing
        .as_ref()
        .map(|forcing| period / forcing.periods[0])
    {
        _ if period < 0.0 => "must not be negative",
        _ if system.time.nearest(period) != period => "must be a whole number of iterations",
        _ if system.is_map() && rows > 1.0 && rows != period => "must be the number of its points",
        Some(rounds) if (rounds - rounds.round()).abs() > 0.01 => {
            "must be a multiple of the forcing's"
        }
        _ => return Ok(()),
    };
    Err(Error::input(format!(
        "the period of `{}` is {period}, and {fault}",
        start.label
    )))
}

impl Reader<'_> {
    fn file(&mut self, path: &Path) -> Result<Vec<Member>> {
        let name = self.keys.period.as_ref().map_or(PERIOD, |word| &word.0);
        let selection = Selection {
            other: vec![name.into(), FORCING_TIME.into()],
            dimension: Some(self.variables.width()),
            fields: Some(self.variables.has_fields()),
            ..self.keys.selection()
        };
        let snapshot = Snapshot::open(path, &selection)?;
        let is_stored =
            name.parse::<f64>().is_err() && (self.keys.period.is_some() || snapshot.has(name));
        let periods = match is_stored {
            true => snapshot.numbers(name)?,
            false => Vec::from_iter(name.parse::<f64>().ok().filter(|period| period.is_finite())),
        };
        let times = match snapshot.has(FORCING_TIME) {
            true => snapshot.numbers(FORCING_TIME)?,
            false => Vec::new(),
        };
        let start = |label: String, row: usize, state: &[f64]| {
            let (mut points, time) = (
                Points::empty(state.len()),
                [*times.get(row).unwrap_or(&0.0)],
            );
            points.push(state);
            Member {
                points: on_angles(points, &time, self.space.angles),
                duration: periods[row],
                times: time.into(),
                label,
                ..Member::default()
            }
        };
        let lacks_period = || {
            let remedy = "name it with `period`, or give it there as a number";
            Error::input(format!("{} has no period; {remedy}", path.display()))
        };

        if let Some(state) = snapshot
            .state(&self.variables)?
            .filter(|_| periods.len() <= 1)
        {
            periods.first().ok_or_else(lacks_period)?;
            return Ok(vec![start(label_of(path), 0, &state)]);
        }
        let has_clock =
            snapshot.has_clock() || selection.time.as_ref().is_some_and(|time| time != "none");
        let is_one_period = periods.iter().all(|period| *period == periods[0]);
        if periods.len() <= 1 || (has_clock && is_one_period) {
            let file = aligned(path, selection, &self.keys, &self.variables)?;
            if periods.is_empty() && file.record.times().is_none() && !self.system.is_map() {
                return Err(lacks_period());
            }
            let read = orbit_files::orbit(&file, periods.first().copied(), 1.0, self.space)?;
            return Ok(vec![read.0]);
        }

        let has_names = self.variables.names().iter().all(|name| snapshot.has(name));
        let by_name = has_names && !self.variables.has_fields() && selection.dataset.is_empty();
        let selection = Selection {
            columns: (selection.columns.clone()).or(by_name.then(|| self.variables.names().into())),
            samples: selection
                .samples
                .or(selection.axes.is_none().then_some(Axis::Rows)),
            is_plain: true,
            ..selection
        };
        let file = aligned(path, selection, &self.keys, &self.variables)?;
        if file.record.rows != periods.len() {
            let counts = format!("{} periods for {} states", periods.len(), file.record.rows);
            return Err(Error::input(format!("{} has {counts}", path.display())));
        }
        let mut starts = Vec::new();
        file.read(0..periods.len())?
            .view()
            .for_each_state(|row, state| {
                starts.push(start(
                    format!("{} row {}", label_of(path), row + 1),
                    row,
                    state,
                ));
            });
        Ok(starts)
    }
}

fn aligned(
    path: &Path,
    selection: Selection,
    keys: &StartKeys,
    variables: &Variables,
) -> Result<Aligned> {
    let names = keys.names.as_ref().map(|names| &names.0[..]);
    Aligned::new(
        Record::open(path, &selection, None)?.into(),
        names,
        variables,
        true,
    )
}
