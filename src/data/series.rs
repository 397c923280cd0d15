//! One quantity along the samples: a vector, or a column or row of a matrix.

use std::ops::Range;

use super::formats::Array;
use science::error::{Error, Result, suggestion};

#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub array: usize,
    pub place: usize,
    /// The dimension of the array that its samples run along.
    pub along: usize,
    pub name: Option<String>,
    pub len: usize,
    /// Its position among its like, from 1: what `columns` and `time` take.
    pub position: usize,
}

impl Series {
    pub fn vector(arrays: &[Array], array: usize) -> Self {
        Self {
            array,
            place: 0,
            along: arrays[array].long().next().unwrap_or(0),
            name: arrays[array].name.clone(),
            len: arrays[array].axes.first().copied().unwrap_or(1),
            position: array + 1,
        }
    }

    /// Which of the array's axes that is, not counting those of length 1.
    pub fn axis(&self, arrays: &[Array]) -> usize {
        arrays[self.array]
            .long()
            .position(|axis| axis == self.along)
            .unwrap_or(0)
    }

    pub fn is(&self, other: &Self) -> bool {
        self.array == other.array && self.place == other.place
    }

    pub fn read(&self, arrays: &[Array], rows: Range<usize>) -> Result<Vec<f64>> {
        let mut columns = read(std::slice::from_ref(self), arrays, rows)?;
        Ok(columns.pop().unwrap_or_default())
    }

    /// In parts, since a part of a wide matrix may be read with all its columns.
    pub fn read_all(&self, arrays: &[Array]) -> Result<Vec<f64>> {
        let mut values = Vec::new();

        for rows in parts(0..self.len, arrays[self.array].size() / self.len.max(1)) {
            values.extend(self.read(arrays, rows)?);
        }
        Ok(values)
    }

    pub fn title(&self) -> String {
        match &self.name {
            Some(name) if !name.is_empty() => format!("`{name}`"),
            _ => self.position.to_string(),
        }
    }
}

/// So many rows of this width take about 16 MB.
pub fn rows_in_a_part(width: usize) -> usize {
    (2_000_000 / width.max(1)).max(1)
}

pub fn parts(rows: Range<usize>, width: usize) -> impl Iterator<Item = Range<usize>> {
    let length = rows_in_a_part(width);
    let end = rows.end;
    rows.step_by(length)
        .map(move |first| first..end.min(first + length))
}

/// Some rows of each series. Those of one array are read together.
pub fn read(wanted: &[Series], arrays: &[Array], rows: Range<usize>) -> Result<Vec<Vec<f64>>> {
    let mut columns = Vec::new();
    for run in wanted.chunk_by(|a, b| a.array == b.array && a.place != b.place) {
        let places: Vec<usize> = run.iter().map(|series| series.place).collect();
        columns.extend(arrays[run[0].array].read(run[0].along, rows.clone(), &places)?);
    }
    Ok(columns)
}

/// The array with this name or, in HDF5, this path or last part of one.
pub fn find_array(arrays: &[Array], wanted: &str) -> Result<usize> {
    let names: Vec<&str> = arrays
        .iter()
        .map(|array| array.name.as_deref().unwrap_or_default())
        .collect();
    // MATLAB users write a struct's field with a dot.
    let path = wanted.trim_start_matches('/');
    let by_path = |path: &str| names.iter().position(|name| *name == path);
    let by_leaf: Vec<usize> = (0..names.len())
        .filter(|&index| names[index].rsplit('/').next() == Some(wanted))
        .collect();

    let index = by_path(path)
        .or((by_leaf.len() == 1).then(|| by_leaf[0]))
        .or_else(|| by_path(&path.replace('.', "/")));
    index.ok_or_else(|| {
        let named: Vec<&str> = names
            .iter()
            .copied()
            .filter(|name| !name.is_empty())
            .collect();
        Error::input(format!(
            "there is no `{wanted}` in the file; {}",
            suggestion(wanted, &named)
        ))
    })
}

/// An array of the wrong kind carries its own explanation.
pub fn check_readable(arrays: &[Array], array: usize) -> Result<()> {
    match arrays[array].obstacle() {
        Some(reason) => {
            let title = Series::vector(arrays, array).title();
            let noun = if title.starts_with('`') {
                ""
            } else {
                "column or array "
            };
            Err(Error::input(format!("{noun}{title} {reason}")))
        }
        None => Ok(()),
    }
}
