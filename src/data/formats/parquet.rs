//! A user's Parquet file. Numbers and lists are streamed; dates are held in memory.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::format::{
    Array, Axis, Contents, Elements, Format, HOLDS_TEXT, MAX_IN_MEMORY, Request, Role,
};
use super::storage::Slabs;
use crate::data::calendar::Calendar;
use crate::tables::foreign::{self, Kind};
use crate::tables::parquet::Reader;
use crate::tables::{NULL, Values};
use science::error::{Error, Result};

pub struct Parquet;

impl Format for Parquet {
    fn name(&self) -> &'static str {
        "Parquet"
    }

    fn recognises(&self, file: &Request) -> bool {
        file.start.starts_with(b"PAR1")
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        let reader = Arc::new(Reader::open(file.path)?);
        let index = foreign::pandas_index(&reader);
        let mut contents = Contents {
            is_table: true,
            ..Contents::default()
        };

        for (name, kind) in foreign::columns(&reader) {
            let mut array = array(&reader, &name, kind);
            if array.role == Role::Values && index.contains(&name) {
                array.role = Role::Coordinate;
            }
            contents.arrays.push(array);
        }
        Ok(contents)
    }
}

fn array(reader: &Arc<Reader>, name: &str, kind: Kind) -> Array {
    let title = Some(name.to_string());
    let rows = reader.rows() as u64;
    let role = match kind {
        Kind::Plain => return Array::new(title, &[rows], Streamed(reader.clone(), name.into())),
        Kind::Words => return Array::words(title, HOLDS_TEXT),
        Kind::Nested => {
            return Array::unreadable(
                title,
                &[rows],
                "is nested; save each of its fields as a column",
            );
        }
        Kind::Dates => Role::Dates,
        Kind::Converted => Role::Values,
    };

    let converted = Converted::open(reader, name).and_then(|column| {
        if kind == Kind::Dates {
            let (values, _) = foreign::read(reader, name, 0..column.groups.len(), MAX_IN_MEMORY)?;
            let calendar = foreign::seconds_in_unit(reader, name).map(Calendar::unix);
            let array = Array::new(title.clone(), &[rows], values).with_role(role);
            return Ok(array.with_calendar(calendar));
        }
        let mut shape = vec![rows];
        if column.widths.iter().any(|&width| width != 1) {
            shape.extend(column.widths.iter().map(|&width| width as u64));
        }
        Ok(Array::new(
            title.clone(),
            &shape,
            Slabs::new(&shape, false, Box::new(move |rows| column.read(rows))),
        ))
    });
    converted.unwrap_or_else(|error| {
        Array::unreadable(title, &[rows], &format!("cannot be read: {error}"))
    })
}

/// A column that is decoded one group of rows at a time.
struct Converted {
    reader: Arc<Reader>,
    name: String,
    groups: Vec<Range<usize>>,
    /// The length of its lists at each depth.
    widths: Vec<usize>,
    /// The groups that were last read, by their index.
    recent: Mutex<Vec<(usize, Arc<Vec<f64>>)>>,
}

impl Converted {
    fn open(reader: &Arc<Reader>, name: &str) -> Result<Self> {
        let groups = foreign::groups(reader);
        let first = groups.iter().position(|rows| !rows.is_empty()).unwrap_or(0);
        let (values, widths) = foreign::read(
            reader,
            name,
            first..groups.len().min(first + 1),
            MAX_IN_MEMORY,
        )?;
        Ok(Self {
            reader: reader.clone(),
            name: name.into(),
            groups,
            widths,
            recent: Mutex::new(vec![(first, values.into())]),
        })
    }

    fn group(&self, index: usize) -> Result<Arc<Vec<f64>>> {
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, values)) = recent().iter().find(|(known, _)| *known == index) {
            return Ok(values.clone());
        }
        let (values, widths) =
            foreign::read(&self.reader, &self.name, index..index + 1, MAX_IN_MEMORY)?;
        if widths != self.widths {
            return Err(Error::input(format!(
                "the lists of `{}` differ in length",
                self.name
            )));
        }

        // Each thread may be at a place of its own.
        let values = Arc::new(values);
        let mut recent = recent();
        recent.insert(0, (index, values.clone()));
        recent.truncate(rayon::current_num_threads());
        Ok(values)
    }

    fn read(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        let width: usize = self.widths.iter().product();
        let mut values = Vec::new();
        for (index, group) in self.groups.iter().enumerate() {
            let shared = rows.start.max(group.start)..rows.end.min(group.end);
            if !shared.is_empty() {
                values.extend_from_slice(
                    &self.group(index)?[(shared.start - group.start) * width..]
                        [..shared.len() * width],
                );
            }
        }
        Ok(values)
    }
}

struct Streamed(Arc<Reader>, String);

impl Elements for Streamed {
    fn read(&self, _: Axis, rows: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
        let Self(reader, name) = self;
        let mut table = reader.read(Some(std::slice::from_ref(name)), rows.clone())?;
        let values = match table.columns.pop() {
            Some((_, Values::Float(values))) => values,
            Some((_, Values::Int(values))) => values
                .iter()
                .map(|&x| if x == NULL { f64::NAN } else { x as f64 })
                .collect(),
            _ => Vec::new(),
        };

        if values.len() < rows.len() {
            let end = rows.start + values.len();
            return Err(Error::input(format!(
                "column `{name}` ends at row {end}, before the file says"
            )));
        }
        Ok(vec![values])
    }
}
