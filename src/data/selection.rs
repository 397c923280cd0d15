//! Decides which of a file's arrays are the state variables, and which is the time.

use std::ops::Range;

use super::formats::Array;
use crate::error::{Error, Result, suggestion};

const TIME_NAMES: [&str; 4] = ["t", "time", "times", "tt"];
const INDEX_NAMES: [&str; 4] = ["", "index", "unnamed: 0", "__index_level_0__"];
/// A column that rises over fewer rows than this may do so by chance.
const TELLING_ROWS: usize = 16;

/// The axis of a matrix along which its samples follow one another.
#[derive(
    Clone, Copy, Debug, PartialEq, serde::Deserialize, serde::Serialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Axis {
    /// One sample in each row.
    Rows,
    /// One sample in each column.
    Columns,
}

/// What the user says of a file. Whatever is left open is found from its content.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub dataset: Option<String>,
    pub columns: Option<Vec<String>>,
    pub time: Option<String>,
    pub samples: Option<Axis>,
    /// Names that are not state variables, such as that of a period.
    pub other: Vec<String>,
    /// The number of variables, where other files have settled it.
    pub dimension: Option<usize>,
    /// The rows are not in time, so a column that rises is no clock.
    pub is_plain: bool,
}

/// One quantity along the samples: a vector, or a column or row of a matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub array: usize,
    pub place: usize,
    pub across: bool,
    pub name: Option<String>,
    pub len: usize,
}

impl Series {
    /// This series and the `count` − 1 after it in the same array.
    pub fn read_several(
        &self,
        arrays: &[Array],
        count: usize,
        rows: Range<usize>,
    ) -> Result<Vec<Vec<f64>>> {
        let elements = &arrays[self.array].elements;
        let places = self.place..self.place + count;
        if self.across {
            elements.read_across(places, rows)
        } else {
            elements.read(rows, places)
        }
    }

    pub fn read(&self, arrays: &[Array], rows: Range<usize>) -> Result<Vec<f64>> {
        Ok(self
            .read_several(arrays, 1, rows)?
            .pop()
            .unwrap_or_default())
    }

    pub fn title(&self) -> String {
        match &self.name {
            Some(name) if !name.is_empty() => format!("`{name}`"),
            _ => (self.array.max(self.place) + 1).to_string(),
        }
    }

    fn is_named(&self, names: &[&str]) -> bool {
        self.name
            .as_ref()
            .is_some_and(|name| names.contains(&name.to_lowercase().as_str()))
    }

    /// Whether the series only rises, and if so whether it counts in ones.
    fn rise(&self, arrays: &[Array], head: &[f64]) -> Option<bool> {
        let rises = |values: &[f64]| values.windows(2).all(|pair| pair[0] < pair[1]);
        if !rises(head) {
            return None;
        }
        let probes = (0..=32)
            .map(|probe| probe * (self.len - 1) / 32)
            .filter(|_| self.len > head.len());

        let probes = probes
            .map(|row| self.read(arrays, row..row + 1))
            .collect::<Result<Vec<_>>>()
            .ok()?
            .concat();
        rises(&probes).then(|| {
            head.windows(2)
                .all(|pair| pair[0].fract() == 0.0 && pair[1] - pair[0] == 1.0)
        })
    }
}

pub struct Choice {
    pub variables: Vec<Series>,
    pub time: Option<Series>,
    pub remarks: Vec<String>,
}

/// The array with this name or, in HDF5, this path or last part of one.
pub fn find_array(arrays: &[Array], wanted: &str) -> Result<usize> {
    let names: Vec<&str> = arrays
        .iter()
        .map(|array| array.name.as_deref().unwrap_or_default())
        .collect();
    let by_leaf: Vec<usize> = (0..names.len())
        .filter(|&index| names[index].rsplit('/').next() == Some(wanted))
        .collect();
    let index = names
        .iter()
        .position(|name| *name == wanted.trim_start_matches('/'))
        .or((by_leaf.len() == 1).then(|| by_leaf[0]));
    let named: Vec<&str> = names.into_iter().filter(|name| !name.is_empty()).collect();

    let index = index.ok_or_else(|| {
        Error::input(format!(
            "there is no `{wanted}` in the file; {}",
            suggestion(wanted, &named)
        ))
    })?;

    // An array of the wrong kind carries its own explanation.
    if arrays[index].shape == [0, 0] {
        arrays[index].elements.read(0..0, 0..0)?;
    }

    Ok(index)
}

fn vector(arrays: &[Array], array: usize) -> Series {
    Series {
        array,
        place: 0,
        across: false,
        name: arrays[array].name.clone(),
        len: arrays[array].shape[0],
    }
}

impl Selection {
    /// The series of the one matrix that holds the states, if there is one.
    fn matrix(&self, arrays: &[Array], vectors: &[Series]) -> Result<Option<Vec<Series>>> {
        let matrices: Vec<usize> = (0..arrays.len())
            .filter(|&array| arrays[array].shape[1] > 1)
            .collect();
        let names_vectors = self
            .columns
            .as_ref()
            .is_some_and(|names| names.iter().any(|name| find_array(arrays, name).is_ok()));

        let array = match (&self.dataset, &matrices[..]) {
            (Some(name), _) => find_array(arrays, name)?,
            (None, []) => return Ok(None),
            _ if names_vectors => return Ok(None),
            (None, &[only]) => only,
            _ => {
                let names: Vec<&str> = matrices
                    .iter()
                    .filter_map(|&array| arrays[array].name.as_deref())
                    .collect();
                return Err(Error::input(format!(
                    "there are several matrices ({}); choose one with `dataset`",
                    names.join(", ")
                )));
            }
        };

        let [rows, columns] = arrays[array].shape;
        let clock = vectors
            .iter()
            .find(|series| series.is_named(&TIME_NAMES) || series.name == self.time)
            .map(|series| series.len);
        let across = match self.samples {
            _ if columns == 1 => false,
            Some(axis) => axis == Axis::Columns,
            None if rows == columns => {
                return Err(Error::input(
                    "the matrix is square; say `samples: rows` or `samples: columns`",
                ));
            }
            None if clock == Some(rows) || self.dimension == Some(columns) => false,
            None => clock == Some(columns) || self.dimension == Some(rows) || columns > rows,
        };

        let (len, count) = if across {
            (columns, rows)
        } else {
            (rows, columns)
        };

        Ok(Some(
            (0..count)
                .map(|place| Series {
                    array,
                    place,
                    across,
                    name: None,
                    len,
                })
                .collect(),
        ))
    }

    pub fn choose(&self, arrays: &[Array], is_text: bool) -> Result<Choice> {
        let is_other = |series: &Series| {
            series
                .name
                .as_ref()
                .is_some_and(|name| self.other.contains(name))
        };
        let is_vector =
            |&array: &usize| arrays[array].shape[1] == 1 && (is_text || arrays[array].shape[0] > 1);
        let mut vectors: Vec<Series> = (0..arrays.len())
            .filter(is_vector)
            .map(|array| vector(arrays, array))
            .collect();
        vectors.retain(|series| !is_other(series));
        let matrix = self.matrix(arrays, &vectors)?;
        let candidates = matrix.clone().unwrap_or_else(|| vectors.clone());
        let find = |wanted: &String| {
            let position = wanted
                .trim_start_matches('x')
                .parse::<usize>()
                .ok()
                .and_then(|number| number.checked_sub(1));
            let by_position = position.and_then(|position| match &matrix {
                Some(series) => series.get(position).cloned(),
                None => (position < arrays.len()).then(|| vector(arrays, position)),
            });
            match (find_array(arrays, wanted), by_position) {
                (Ok(array), _) if arrays[array].shape[1] == 1 => Ok(vector(arrays, array)),
                (Ok(_), _) => Err(Error::input(format!(
                    "`{wanted}` is a matrix; name it with `dataset`"
                ))),
                (Err(_), Some(series)) if series.len == 0 => {
                    series.read(arrays, 0..0).map(|_| series)
                }
                (Err(_), Some(series)) if !wanted.starts_with('x') => Ok(series),
                (Err(_), Some(series)) if series.name.is_none() => Ok(Series {
                    name: Some(wanted.clone()),
                    ..series
                }),
                (Err(error), _) => {
                    Err(error.within(format!("among its {} columns", candidates.len())))
                }
            }
        };
        let declined = self.time.as_deref() == Some("none");
        let mut time = self
            .time
            .as_ref()
            .filter(|_| !declined)
            .map(find)
            .transpose()?;
        let mut variables = match &self.columns {
            Some(names) => names.iter().map(find).collect::<Result<_>>()?,
            None => candidates.clone(),
        };
        let same = |a: &Series, b: &Series| (a.array, a.place) == (b.array, b.place);
        variables.retain(|series| time.as_ref().is_none_or(|time| !same(series, time)));
        let Some(len) = variables.first().map(|series| series.len) else {
            arrays
                .iter()
                .filter(|array| array.shape == [0, 0])
                .try_for_each(|array| array.elements.read(0..0, 0..0).map(drop))?;
            return Err(Error::input("there is no series of numbers in the file"));
        };

        // Sort out clocks and counters: those among the variables unless the user chose these, and those beside them.
        let beside = vectors.iter().filter(|series| {
            series.len == len && !variables.iter().any(|chosen| same(series, chosen))
        });
        let mut suspects: Vec<Series> = beside
            .filter(|series| series.is_named(&TIME_NAMES))
            .cloned()
            .collect();
        let settled = self.columns.is_some() || self.dimension == Some(variables.len());
        let head = |series: &Series| series.read(arrays, 0..series.len.min(1024));
        let heads = match &matrix {
            _ if settled => Vec::new(),
            Some(all) => {
                let mut heads = all[0].read_several(arrays, all.len(), 0..len.min(1024))?;
                variables
                    .iter()
                    .map(|series| std::mem::take(&mut heads[series.place]))
                    .collect()
            }
            None => variables.iter().map(head).collect::<Result<_>>()?,
        };
        let heads = [suspects.iter().map(head).collect::<Result<_>>()?, heads].concat();
        suspects.extend(variables.iter().cloned());
        let mut remarks = Vec::new();
        let mut counters = Vec::new();
        for (series, head) in suspects.iter().zip(&heads) {
            let is_time = series.is_named(&TIME_NAMES);
            let is_index = series.is_named(&INDEX_NAMES);
            let is_time = is_time && !self.is_plain;
            let rise = series
                .rise(arrays, head)
                .filter(|_| is_time || (len >= TELLING_ROWS && !self.is_plain));
            // A clock by name that does not rise is reported when it is read; `T` may well be a temperature.
            let is_clock = rise == Some(false)
                || (is_time && (rise.is_some() || series.name.as_deref() != Some("T")));
            if is_clock && !is_index && time.is_none() && !declined {
                time = Some(series.clone());
            } else if is_index || rise.is_some() {
                counters.push(series.title());
            } else {
                continue;
            }
            variables.retain(|variable| !same(variable, series));
        }
        if !counters.is_empty() {
            remarks.push(format!(
                "column {} left out as an index",
                counters.join(", ")
            ));
        }
        let used = |array: usize| {
            variables
                .iter()
                .chain(&time)
                .any(|series| series.array == array)
        };
        let unused =
            (0..arrays.len()).filter(|&array| !used(array) && arrays[array].shape != [1, 1]);
        let unused: Vec<String> = unused
            .map(|array| vector(arrays, array))
            .filter(|s| !is_other(s))
            .map(|s| s.title())
            .collect();
        let unused: Vec<String> = unused
            .into_iter()
            .filter(|title| !counters.contains(title))
            .take(8)
            .collect();
        if !unused.is_empty() && self.columns.is_none() && self.dataset.is_none() {
            remarks.push(format!("{} not used", unused.join(", ")));
        }
        if let Some(odd) = variables
            .iter()
            .chain(&time)
            .find(|series| series.len != len)
        {
            let title = odd.title();
            let found = odd.len;
            return Err(Error::input(format!(
                "{title} has {found} rows, not {len} like the first; choose with `columns`"
            )));
        }
        if variables.is_empty() {
            return Err(Error::input(
                "every column only rises, like a time; name the state variables with `columns`",
            ));
        }
        Ok(Choice {
            variables,
            time,
            remarks,
        })
    }
}
