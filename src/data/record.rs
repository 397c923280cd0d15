//! A user's file as a sequence of states, which can be read in parts.

use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::choice::{Choice, choose};
use super::clock;
use super::fields::{self, Splitting};
use super::formats::{Contents, Stamped, guarded};
use super::opened::Opened;
use super::places::{not_finite, place};
use super::runs;
use super::selection::Selection;
use super::series::{self, Series, check_readable, find_array};
use super::timeline::Timeline;
use crate::settings::forms::spelled;
use science::error::{Error, Result};
use science::state::points::Points;
use science::state::variables::Variables;
use science::warning::{Code, Warning};

/// The share of a field's samples that may be left out for missing values.
const MAX_LACKING: f64 = 0.05;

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
    /// Of its file, or of the first if several were joined.
    pub path: PathBuf,
    /// Which of several runs in one array it is, from 0.
    pub run: Option<usize>,
    /// The BLAKE3 hash of the bytes of its files.
    pub checksum: String,
    /// Names fit for expressions. Unnamed columns are x1, x2, ….
    pub variables: Variables,
    pub splitting: Splitting,
    pub is_named: bool,
    pub rows: usize,
    pub(super) contents: Contents,
    pub(super) choice: Choice,
    pub(super) timeline: Timeline,
    /// On its grids and its run.
    pub(super) remarks: Vec<String>,
    /// The variables that hold no values.
    masked: Vec<Range<usize>>,
    /// About its axes and its storage.
    doubts: Vec<Warning>,
    embedding: Embedding,
    /// As it was when it was hashed, to notice an edit during a run.
    file: Stamped,
}

impl Record {
    /// Of a file that holds one run.
    pub fn open(path: &Path, selection: &Selection, embedding: Option<Embedding>) -> Result<Self> {
        let mut runs = Self::runs(&Opened::open(path, selection)?, selection, embedding)?;
        match runs.len() {
            1 => Ok(runs.remove(0)),
            count => Err(Error::input(format!(
                "{}: it holds {count} runs, where one is needed",
                path.display()
            ))),
        }
    }

    /// One for each run that is in a file.
    pub(super) fn runs(
        opened: &Opened,
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Vec<Self>> {
        let arrange = || {
            if let Some(array) = opened.arrays().next().filter(|_| opened.is_snapshot()) {
                return Err(Error::input(format!(
                    "it holds one snapshot: {} has the shape {:?}, and no time passes along it. Name all the files of the \
                     run, with `join: true` if some hold more; or say where the time is with `axes`",
                    array.title(),
                    array.shape()
                )));
            }
            let one = |run, contents| Self::arrange(opened, contents, run, selection, embedding);
            let runs = runs::split(opened, selection)?;
            if runs.is_empty() {
                return Ok(vec![one(None, opened.contents.clone())?]);
            }
            let count = runs.len();
            let of_run = |(run, contents)| {
                one(Some((run, count)), contents)
                    .map_err(|error| error.within(format!("run {}", run + 1)))
            };
            runs.into_iter().enumerate().map(of_run).collect()
        };
        let (records, checksum) = rayon::join(|| guarded(arrange), || opened.checksum());
        let located = |error: Error| error.within(opened.file.path.display());
        let (mut records, checksum): (Vec<Self>, _) =
            (records.map_err(located)?, checksum.map_err(located)?);
        records
            .iter_mut()
            .for_each(|record| record.checksum = checksum.to_string());
        Ok(records)
    }

    /// `run` has its number and their count.
    fn arrange(
        opened: &Opened,
        contents: Contents,
        run: Option<(usize, usize)>,
        selection: &Selection,
        embedding: Option<Embedding>,
    ) -> Result<Self> {
        let choice = choose(&contents, selection)?;
        let (mut variables, splitting) =
            fields::variables(&choice.variables, &contents.arrays, selection)?;
        let masked = variables.masked();
        let mut timeline = Timeline::new(&contents, &choice, &masked, selection)?;
        if variables.has_fields() && timeline.lacking > MAX_LACKING {
            timeline.doubts.push((Code::MissingValue, format!(
                "{:.0} % of the samples are left out whole, since some of their points have no value. A mask cannot change \
                 with time, so where ice or clouds make the holes, the means are those of the other times. Fill the holes, or \
                 mask those points at all times",
                100.0 * timeline.lacking
            )));
        }
        let mut remarks = fields::remarks(&variables);
        remarks.extend(run.map(|(_, count)| format!("one of {count} runs")));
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
            path: opened.file.path.clone(),
            run: run.map(|(run, _)| run),
            checksum: String::new(),
            variables,
            splitting,
            remarks,
            masked,
            doubts: opened.doubts.clone(),
            is_named,
            rows: timeline.len(),
            contents,
            choice,
            timeline,
            embedding: embedding.unwrap_or(Embedding::NONE),
            file: opened.file.clone(),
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

    /// Its path, and its run if that has several.
    pub fn title(&self) -> String {
        let run = self
            .run
            .map_or(String::new(), |run| format!(", run {}", run + 1));
        format!("{}{run}", self.path.display())
    }

    /// The name of each array of the state, and the units that the file states for it.
    pub(super) fn units(&self) -> impl Iterator<Item = (String, &str)> {
        let runs = self.choice.variables.chunk_by(|a, b| a.array == b.array);
        runs.map(|run| &self.contents.arrays[run[0].array])
            .map(|array| (array.title(), array.attributes.text("units")))
    }

    /// Whether its clock goes on from that of an `earlier` record.
    pub fn continues(&self, earlier: &Self) -> bool {
        let both = self.timeline.extent.zip(earlier.timeline.extent);
        self.run.is_none() && both.is_some_and(|(own, earlier)| own.continues(earlier))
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

        for run in &self.masked {
            columns[run.clone()]
                .iter_mut()
                .for_each(|column| column.fill(0.0));
        }
        self.file.check().map(|()| columns)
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
            return Err(not_finite(&self.contents, series, file_row, values[row]));
        }
        Ok(columns)
    }

    /// The states in some rows. With uneven steps, each weighs the time that it stands for, in mean steps.
    pub fn read(&self, rows: Range<usize>) -> Result<Points> {
        let columns = guarded(|| self.read_finite(rows.clone()));
        let columns = columns.map_err(|error| error.within(self.title()))?;
        Ok(Points {
            columns,
            weights: self.weights(rows),
        })
    }

    pub(super) fn weights(&self, rows: Range<usize>) -> Option<Vec<f64>> {
        if let Some(spans) = &self.timeline.spans {
            return Some(rows.map(|row| spans[self.timeline.file_row(row)]).collect());
        }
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

    /// The doubts about its clock, its axes and its storage.
    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let located =
            |(code, text): &(Code, String)| code.warn(format!("{}: {text}", self.path.display()));
        let others = self
            .doubts
            .iter()
            .map(|own| own.within(&self.path.display().to_string()));
        self.timeline.doubts.iter().map(located).chain(others)
    }
}
