//! A user's file as a sequence of states, which can be read in parts.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rayon::prelude::*;

use super::choice::{Choice, choose};
use super::clock;
use super::formats::{self, Axis, Contents, guarded};
use super::selection::Selection;
use super::series::{self, Series, check_readable, find_array};
use super::state;
use super::timeline::{Timeline, place};
use crate::settings::forms::spelled;
use science::error::{Error, Result};
use science::key::Key;
use science::state::points::Points;
use science::state::variables::Variables;
use science::warning::Warning;

/// A delay embedding: the state is the series now, `delay` rows earlier, and so on.
#[derive(Clone, Copy, Debug, serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Embedding {
    /// How many delayed copies make a state.
    #[serde(deserialize_with = "spelled")]
    pub dimension: usize,
    /// The rows between two copies.
    #[serde(deserialize_with = "spelled")]
    pub delay: usize,
}

impl Embedding {
    const NONE: Self = Self {
        dimension: 1,
        delay: 0,
    };

    /// Whether its keys lie within their limits.
    pub fn is_sound(self) -> bool {
        (1..=1000).contains(&self.dimension) && self.delay > 0
    }

    /// The rows between a state's oldest copy and its newest.
    fn span(self) -> usize {
        self.dimension.saturating_sub(1).saturating_mul(self.delay)
    }
}

pub struct Record {
    pub path: PathBuf,
    /// The BLAKE3 hash of the file's bytes.
    pub checksum: String,
    /// Names fit for expressions. Unnamed columns are x1, x2, ….
    pub variables: Variables,
    /// Whether the points of an array with several axes besides time are variables of their own.
    pub splits_fields: bool,
    pub is_named: bool,
    pub rows: usize,
    pub(super) contents: Contents,
    pub(super) choice: Choice,
    pub(super) timeline: Timeline,
    embedding: Embedding,
    /// Of the file when it was hashed, to notice an edit during a run.
    stamp: Stamp,
}

/// A file's size and time, which any edit changes. None if it is gone.
pub type Stamp = Option<(u64, SystemTime)>;

pub fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}

impl Record {
    pub fn open(path: &Path, selection: &Selection, embedding: Option<Embedding>) -> Result<Self> {
        guarded(|| Self::read_outline(path, selection, embedding))
            .map_err(|error| error.within(path.display()))
    }

    fn read_outline(
        path: &Path,
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Self> {
        let stamp = stamp(path);
        let contents = formats::open(path, selection.keys())?;
        if selection.skip.is_some() && !contents.format.starts_with("text") && !contents.is_sheet {
            return Err(Error::input(format!(
                "`skip` counts lines of text, and this is {}; `transient` leaves out the first samples",
                contents.format
            )));
        }

        let arrange = || {
            let choice = choose(&contents, selection)?;
            let timeline = Timeline::new(&contents, &choice, selection)?;
            Ok((choice, timeline))
        };
        let (arranged, checksum): (Result<_>, _) = rayon::join(arrange, || Key::of_file(path));
        let (choice, mut timeline) = arranged?;
        let (mut variables, splits_fields) =
            state::variables(&choice.variables, &contents.arrays, selection);
        let has_name = |series: &Series| {
            series.name.is_some()
                || (variables.has_fields() && contents.arrays[series.array].name.is_some())
        };
        let is_named = choice.variables.iter().all(has_name);

        if let Some(embedding) = embedding {
            if !embedding.is_sound() {
                return Err(Error::input(
                    "an embedding's `dimension` must lie between 1 and 1000, and its `delay` be at least 1",
                ));
            }
            let span = embedding.span();
            if variables.width() != 1 || !timeline.embed(span) {
                return Err(Error::input(format!(
                    "this embedding needs one column, even steps and more than {span} rows without a gap"
                )));
            }
            let stem = variables.names()[0].trim_end_matches(|c: char| c.is_ascii_digit());
            variables = (1..=embedding.dimension)
                .map(|copy| (format!("{stem}{copy}"), Vec::new()))
                .collect();
        }

        let record = Self {
            path: path.into(),
            checksum: checksum.map_err(Error::input)?.to_string(),
            variables,
            splits_fields,
            is_named,
            rows: timeline.len(),
            contents,
            choice,
            timeline,
            embedding: embedding.unwrap_or(Embedding::NONE),
            stamp,
        };
        // Text is in memory, so a bad cell anywhere is found before any work.
        let checked = if record.contents.lines.is_some() {
            record.rows
        } else {
            1
        };
        let parts: Vec<_> = series::parts(0..checked, record.variables.width()).collect();
        let fault = parts
            .into_par_iter()
            .find_map_first(|rows| record.read_finite(rows).err());
        fault.map_or(Ok(record), Err)
    }

    /// The time of each row, if the file has a clock. Pauses are taken out of it.
    pub fn times(&self) -> Option<&[f64]> {
        self.timeline.times.as_deref()
    }

    /// Whether the file's clock has a unit of its own, which dates have not.
    pub fn has_unit(&self) -> bool {
        self.times().is_some() && !self.timeline.has_dates
    }

    /// The mean time between two rows, if the file has times.
    pub fn step(&self) -> Option<f64> {
        clock::mean_step(self.times()?)
    }

    /// Where the first `rows` rows are not evenly spaced in time, and how, if they are not.
    pub fn unevenness(&self, rows: usize) -> Option<String> {
        let last = self.timeline.file_row(rows - 1);
        if let Some(row) = self
            .timeline
            .resumptions
            .first()
            .filter(|&&row| row <= last)
        {
            return Some(format!("the clock jumps before state {}", row + 1));
        }
        let times = &self.times()?[..rows];
        let row = clock::worst_step(times)?;
        let steps = (times[row] - times[row - 1]) / clock::mean_step(times)?;
        Some(format!(
            "the step before state {} is {steps:.2} times the mean step",
            row + 1
        ))
    }

    /// The states in some rows, finite or not.
    pub(super) fn read_columns(&self, rows: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let Embedding { dimension, delay } = self.embedding;
        let span = self.embedding.span();
        let mut columns = vec![Vec::new(); self.variables.width()];

        for run in self.timeline.runs(rows) {
            let mut part = series::read(
                &self.choice.variables,
                &self.contents.arrays,
                run.start - span..run.end,
            )?;
            if dimension > 1 {
                part = (0..dimension)
                    .map(|copy| part[0][span - copy * delay..][..run.len()].to_vec())
                    .collect();
            }
            for (column, more) in columns.iter_mut().zip(part) {
                if column.is_empty() {
                    *column = more
                } else {
                    column.extend(more)
                }
            }
        }

        if stamp(&self.path) != self.stamp {
            return Err(Error::input(
                "the file changed while it was being read; run again",
            ));
        }
        Ok(columns)
    }

    fn read_finite(&self, rows: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let columns = self.read_columns(rows.clone())?;
        for (index, values) in columns.iter().enumerate() {
            if values
                .iter()
                .fold(true, |all, value| all & value.is_finite())
            {
                continue;
            }

            let row = values.iter().take_while(|value| value.is_finite()).count();
            let (series, lag) = match self.embedding.dimension {
                1 => (&self.choice.variables[index], 0),
                _ => (&self.choice.variables[0], index * self.embedding.delay),
            };
            let file_row = self.timeline.file_row(rows.start + row) - lag;
            return Err(super::timeline::not_finite(
                &self.contents,
                series,
                file_row,
                values[row],
            ));
        }
        Ok(columns)
    }

    /// The states in some rows. With uneven steps, each weighs the time that it stands for, in mean steps.
    pub fn read(&self, rows: Range<usize>) -> Result<Points> {
        let columns = guarded(|| self.read_finite(rows.clone()));
        let columns = columns.map_err(|error| error.within(self.path.display()))?;
        Ok(Points {
            columns,
            weights: self.weights(rows),
        })
    }

    pub(super) fn weights(&self, rows: Range<usize>) -> Option<Vec<f64>> {
        let times = self.times().filter(|_| self.timeline.is_uneven)?;
        let mean = self.step().unwrap_or(1.0);
        let weight = |row: usize| {
            let before = row.saturating_sub(1);
            let after = (self.rows - 1).min(row + 1);
            (times[after] - times[before]) / (after - before) as f64 / mean
        };
        Some(rows.map(weight).collect())
    }

    /// Where a variable of a row stands in the file.
    pub(super) fn place(&self, variable: usize, row: usize) -> String {
        let series = self
            .choice
            .variables
            .get(variable)
            .unwrap_or(&self.choice.variables[0]);
        place(&self.contents, series, self.timeline.file_row(row))
    }

    /// The file's own spelling of a column, in any case, even if it was left out as an index.
    pub fn column_named(&self, name: &str) -> Option<&String> {
        let mut names = self.contents.arrays.iter().flat_map(|array| &array.name);
        names.find(|own| own.eq_ignore_ascii_case(name))
    }

    /// A single number stored beside the states, or a column that repeats one.
    pub fn scalar(&self, name: &str) -> Result<f64> {
        let arrays = &self.contents.arrays;
        let read = || {
            let array = find_array(arrays, name)?;
            check_readable(arrays, array)?;
            match Series::vector(arrays, array).read_all(arrays)?[..] {
                [value, ref rest @ ..]
                    if arrays[array].axes.len() <= 1
                        && value.is_finite()
                        && rest.iter().all(|other| *other == value) =>
                {
                    Ok(value)
                }
                _ => Err(Error::input(format!("`{name}` is not one finite number"))),
            }
        };
        guarded(read).map_err(|error| error.within(self.path.display()))
    }

    /// The number that a column beside the states has in their first row, or that stands alone.
    pub fn first_of(&self, name: &str) -> Result<f64> {
        let arrays = &self.contents.arrays;
        let read = || {
            let array = find_array(arrays, name)?;
            check_readable(arrays, array)?;
            let values = Series::vector(arrays, array).read_all(arrays)?;
            let first = values.get(self.timeline.file_row(0)).or(values.first());
            let first = first.copied().filter(|value| value.is_finite());
            first.ok_or_else(|| {
                Error::input(format!("`{name}` does not begin with a finite number"))
            })
        };
        guarded(read).map_err(|error| error.within(self.path.display()))
    }

    /// About how many bytes it holds in memory.
    pub fn bytes(&self) -> usize {
        let arrays = self
            .contents
            .arrays
            .iter()
            .map(|array| array.elements.bytes());
        arrays.sum::<usize>() + 8 * self.times().map_or(0, <[f64]>::len)
    }

    /// Which columns and rows were chosen, for cache keys. A file that the first release read right keeps its key.
    pub fn outline(&self) -> String {
        let clock = self
            .choice
            .clock
            .as_ref()
            .map(|clock| &clock.0)
            .filter(|_| self.times().is_some());
        let places = self
            .choice
            .variables
            .iter()
            .chain(clock)
            .map(|s| (s.array, s.place, s.along == Axis::Columns));
        let mut outline = format!("{:?} {}", places.collect::<Vec<_>>(), clock.is_some());

        if self.contents.is_revised {
            let first_line = self.contents.lines.as_ref().and_then(|lines| lines.first());
            outline += &format!(
                " revised {} {first_line:?} {}",
                self.contents.format,
                self.contents.is_table && self.contents.lines.is_none()
            );
        }
        outline + &self.timeline.outline()
    }

    /// The doubts about its clock.
    pub(super) fn clock_warnings(&self) -> impl Iterator<Item = Warning> {
        let located = |(code, text): &(science::warning::Code, String)| {
            code.warn(format!("{}: {text}", self.path.display()))
        };
        self.timeline.doubts.iter().map(located)
    }

    /// What was read, in one line.
    pub fn description(&self) -> String {
        let described = self.variables.described();
        let names = match &described[..] {
            [first, .., last] if described.len() > 8 => format!("{first}, …, {last}"),
            names => names.join(", "),
        };
        let mut parts = vec![format!(
            "{} samples of {} variables ({names})",
            self.rows,
            described.len()
        )];

        let first = &self.choice.variables[0];
        match (&self.contents.arrays[first.array].axes[..], first.along) {
            (axes @ [_, _, _, ..], Axis::Rows) => {
                parts.push(format!("along the first axis of the shape {axes:?}"))
            }
            (axes @ [_, _, _, ..], Axis::Columns) => {
                parts.push(format!("along the last axis of the shape {axes:?}"))
            }
            (_, Axis::Columns) => parts.push("one in each column of the matrix".into()),
            (_, Axis::Rows) => {}
        }

        parts.push(self.timeline.description.clone());
        [
            &parts[..],
            &self.timeline.remarks,
            &self.choice.remarks,
            &self.contents.remarks,
        ]
        .concat()
        .join("; ")
    }
}
