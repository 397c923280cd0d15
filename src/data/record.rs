//! A user's file as a sequence of states, which can be read in parts.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::formats::{self, Contents, guarded};
use super::selection::{Choice, Selection, Series, find_array};
use crate::error::{Error, Result};
use crate::key::Key;
use crate::points::Points;
use crate::settings::forms::spelled;

/// Steps that differ from their mean by less than this share are even, and only rounded in the file.
const EVEN: f64 = 1e-3;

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

pub struct Record {
    pub path: PathBuf,
    /// The BLAKE3 hash of the file's bytes.
    pub checksum: String,
    /// Names fit for expressions. Unnamed columns are x1, x2, ….
    pub variables: Vec<String>,
    pub is_named: bool,
    pub rows: usize,
    /// The time of each row, if the file has it.
    pub times: Option<Vec<f64>>,
    is_uneven: bool,
    contents: Contents,
    choice: Choice,
    embedding: Option<Embedding>,
    /// The size and time of the file when it was hashed, to notice an edit during a run.
    stamp: Option<(u64, SystemTime)>,
}

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    path.metadata()
        .ok()
        .and_then(|metadata| Some((metadata.len(), metadata.modified().ok()?)))
}

/// `x (m/s)` becomes `x_m_s`, and the HDF5 path `run/x` becomes `x`.
fn identifier(name: &str) -> String {
    let is_path = name
        .chars()
        .all(|c| c.is_alphanumeric() || "/_-".contains(c));
    let name = if is_path {
        name.rsplit('/').next().unwrap_or(name)
    } else {
        name
    };

    let words = name.split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit() && c != '_');
    let name = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_");
    if name.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        name
    } else {
        format!("x{name}")
    }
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
        let contents = formats::open(path)?;
        let choice = selection.choose(&contents.arrays, contents.lines.is_some())?;
        let mut hasher = blake3::Hasher::new();
        std::fs::File::open(path)
            .and_then(|file| hasher.update_reader(file).map(drop))
            .map_err(Error::input)?;

        let name = |(series, number): (&Series, usize)| {
            series
                .name
                .as_deref()
                .map_or(format!("x{number}"), identifier)
        };

        let mut record = Self {
            path: path.into(),
            checksum: Key::of(&hasher).to_string(),
            variables: choice.variables.iter().zip(1..).map(name).collect(),
            is_named: choice.variables.iter().all(|series| series.name.is_some()),
            rows: choice.variables[0].len,
            times: None,
            is_uneven: false,
            contents,
            choice,
            embedding,
            stamp,
        };

        if let Some(clock) = record.choice.time.clone() {
            record.read_times(&clock)?;
        }
        // A text column with a bad cell fails on any read, and so before any work.
        record.read_series(&record.choice.variables, 0..1)?;
        if let Some(Embedding { dimension, delay }) = embedding {
            let span = dimension.saturating_sub(1).saturating_mul(delay);
            if record.variables.len() != 1 || record.is_uneven || span >= record.rows {
                return Err(Error::input(format!(
                    "this embedding needs one column, even steps and more than {span} rows"
                )));
            }
            let stem = record.variables[0]
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .to_string();
            record.variables = (1..=dimension)
                .map(|copy| format!("{stem}{copy}"))
                .collect();
            record.rows -= span;
            record
                .times
                .iter_mut()
                .for_each(|times| drop(times.drain(..span)));
        }

        Ok(record)
    }

    fn read_times(&mut self, clock: &Series) -> Result<()> {
        let mut times = Vec::new();
        let part = (4_000_000 / self.contents.arrays[clock.array].shape[1].min(self.rows)).max(1);
        let part = if clock.across { self.rows } else { part };
        for first in (0..self.rows).step_by(part) {
            times.extend(
                self.read_series(
                    std::slice::from_ref(clock),
                    first..self.rows.min(first + part),
                )?
                .concat(),
            );
        }

        if let Some(row) = (1..times.len()).find(|&row| times[row] <= times[row - 1]) {
            let place = self.place(clock, row);
            let before = times[row - 1];
            let after = times[row];
            return Err(Error::input(format!(
                "{place}: the time goes from {before} to {after}, but must rise. Without a clock, say `time: none`"
            )));
        }

        let mean = (times[self.rows - 1] - times[0]) / (self.rows - 1) as f64;
        self.is_uneven = times
            .windows(2)
            .any(|pair| (pair[1] - pair[0] - mean).abs() > EVEN * mean);
        self.times = Some(times);
        Ok(())
    }

    fn place(&self, series: &Series, row: usize) -> String {
        let row = self
            .contents
            .lines
            .as_ref()
            .map_or(row + 1, |lines| lines[row] as usize);
        let [along, across] = if series.across {
            ["column", "row"]
        } else {
            ["row", "column"]
        };
        format!("{along} {row}, {across} {}", series.title())
    }

    fn read_series(&self, wanted: &[Series], rows: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let mut columns = Vec::new();
        for run in wanted.chunk_by(|a, b| a.array == b.array && a.place + 1 == b.place) {
            columns.extend(run[0].read_several(&self.contents.arrays, run.len(), rows.clone())?);
        }
        for (series, values) in wanted.iter().zip(&columns) {
            if !values
                .iter()
                .fold(true, |all, value| all & value.is_finite())
            {
                let row = values.iter().take_while(|value| value.is_finite()).count();
                return Err(Error::input(format!(
                    "{}: {} is not a finite number",
                    self.place(series, rows.start + row),
                    values[row]
                )));
            }
        }

        if stamp(&self.path) != self.stamp {
            return Err(Error::input(
                "the file changed while it was being read; run again",
            ));
        }

        Ok(columns)
    }

    /// The states in some rows. With uneven steps, each weighs the time that it stands for, in mean steps.
    pub fn read(&self, rows: Range<usize>) -> Result<Points> {
        let Embedding { dimension, delay } = self.embedding.unwrap_or(Embedding {
            dimension: 1,
            delay: 0,
        });

        let span = (dimension - 1) * delay;
        let columns =
            guarded(|| self.read_series(&self.choice.variables, rows.start..rows.end + span));
        let mut columns = columns.map_err(|error| error.within(self.path.display()))?;
        if dimension > 1 {
            columns = (0..dimension)
                .map(|copy| columns[0][span - copy * delay..][..rows.len()].to_vec())
                .collect();
        }

        let weights = self.times.as_ref().filter(|_| self.is_uneven).map(|times| {
            let mean = self.step().unwrap_or(1.0);
            let around = |row: usize| (row.saturating_sub(1), (self.rows - 1).min(row + 1));
            rows.map(around)
                .map(|(before, after)| {
                    (times[after] - times[before]) / (after - before) as f64 / mean
                })
                .collect()
        });

        Ok(Points { columns, weights })
    }

    /// The mean time between two rows, if the file has times.
    pub fn step(&self) -> Option<f64> {
        self.times
            .as_ref()
            .filter(|_| self.rows > 1)
            .map(|times| (times[self.rows - 1] - times[0]) / (self.rows - 1) as f64)
    }

    /// A single number stored beside the states, or a column that repeats one.
    pub fn scalar(&self, name: &str) -> Result<f64> {
        let read = || {
            let array = &self.contents.arrays[find_array(&self.contents.arrays, name)?];
            match array
                .elements
                .read(0..array.shape[0], 0..array.shape[1])?
                .concat()[..]
            {
                [value, ref rest @ ..]
                    if value.is_finite() && rest.iter().all(|other| *other == value) =>
                {
                    Ok(value)
                }
                _ => Err(Error::input(format!("`{name}` is not one finite number"))),
            }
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
        arrays.sum::<usize>() + 8 * self.times.as_ref().map_or(0, Vec::len)
    }

    /// Which columns were chosen, for cache keys.
    pub fn outline(&self) -> String {
        let places = self
            .choice
            .variables
            .iter()
            .chain(&self.choice.time)
            .map(|s| (s.array, s.place, s.across));
        format!("{:?} {}", places.collect::<Vec<_>>(), self.times.is_some())
    }

    /// What was read, in one line.
    pub fn description(&self) -> String {
        let names = match &self.variables[..] {
            [first, .., last] if self.variables.len() > 8 => format!("{first}, …, {last}"),
            names => names.join(", "),
        };

        let mut parts = vec![format!(
            "{} samples of {} variables ({names})",
            self.rows,
            self.variables.len()
        )];
        parts.extend(
            self.choice.variables[0]
                .across
                .then(|| "one in each column of the matrix".to_string()),
        );

        parts.push(
            self.choice
                .time
                .as_ref()
                .map_or("no time column".into(), |clock| {
                    format!(
                        "time from column {}{}",
                        clock.title(),
                        if self.is_uneven {
                            ", with uneven steps"
                        } else {
                            ""
                        }
                    )
                }),
        );
        [&parts[..], &self.choice.remarks, &self.contents.remarks]
            .concat()
            .join("; ")
    }
}
