//! A user's Parquet file. Numbers and lists are streamed; dates are held in memory.

use std::ops::Range;
use std::sync::Arc;

use super::array::{Array, Elements, HOLDS_TEXT, Role, product};
use super::bands::Bands;
use super::format::{Contents, Format, MAX_IN_MEMORY, Request};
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

        if let Some((name, start, step)) = foreign::pandas_range(&reader) {
            let rows = [reader.rows() as u64];
            let labels =
                move |rows: Range<usize>| Ok(rows.map(|row| start + step * row as f64).collect());
            let index = Array::new(Some(name), &rows, Slabs::new(&rows, false, labels));
            let role = Role::Auxiliary("is the index of the frame".into());
            contents.arrays.push(index.with_role(role));
        }
        Ok(contents)
    }
}

fn array(reader: &Arc<Reader>, name: &str, kind: Kind) -> Array {
    let title = Some(name.to_string());
    let rows = reader.rows() as u64;
    let array = match kind {
        Kind::Plain => return Array::new(title, &[rows], Streamed(reader.clone(), name.into())),
        Kind::Words => return Array::words(title, HOLDS_TEXT),
        Kind::Nested => {
            let reason = "is nested; save each of its fields as a column";
            return Array::unreadable(title, &[rows], reason);
        }
        Kind::Dates => {
            let groups = 0..foreign::groups(reader).len();
            let calendar = foreign::seconds_in_unit(reader, name).map(Calendar::unix);
            foreign::read(reader, name, groups, MAX_IN_MEMORY).map(|(values, _)| {
                Array::new(title.clone(), &[rows], values)
                    .with_role(Role::Dates)
                    .with_calendar(calendar)
            })
        }
        Kind::Converted => converted(reader, name),
    };
    array.unwrap_or_else(|error| {
        Array::unreadable(title, &[rows], &format!("cannot be read: {error}"))
    })
}

/// A column that is decoded one group of rows at a time.
fn converted(reader: &Arc<Reader>, name: &str) -> Result<Array> {
    let groups = foreign::groups(reader);
    let first = groups.iter().position(|rows| !rows.is_empty()).unwrap_or(0);
    let first = first..groups.len().min(first + 1);
    let (_, widths) = foreign::read(reader, name, first, MAX_IN_MEMORY)?;
    let width: usize = widths.iter().product();

    let mut shape = vec![reader.rows() as u64];
    match foreign::tensor_shape(reader, name)? {
        Some(tensor) if product(&tensor) == width => {
            shape.extend(tensor.iter().map(|&len| len as u64))
        }
        _ if width != 1 => shape.extend(widths.iter().map(|&len| len as u64)),
        _ => {}
    }

    let (reader, column) = (reader.clone(), name.to_string());
    let load =
        move |group: usize| match foreign::read(&reader, &column, group..group + 1, MAX_IN_MEMORY)?
        {
            (values, own) if own == widths => Ok(values),
            _ => Err(Error::input(format!(
                "the lists of `{column}` differ in length"
            ))),
        };
    let bands = Bands::new(groups.iter().map(|rows| rows.end).collect(), width, load);
    Ok(Array::new(
        Some(name.into()),
        &shape,
        Slabs::new(&shape, false, bands),
    ))
}

struct Streamed(Arc<Reader>, String);

impl Elements for Streamed {
    fn read(&self, _: usize, rows: Range<usize>, _: &[usize]) -> Result<Vec<Vec<f64>>> {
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
