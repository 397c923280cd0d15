//! A user's Parquet file. Plain numbers are streamed; decimals, dates and lists are held in memory.

use std::ops::Range;
use std::sync::Arc;

use super::format::{
    Array, Axis, Contents, Elements, Format, HOLDS_TEXT, MAX_IN_MEMORY, Request, Role,
};
use super::storage::Slabs;
use crate::error::{Error, Result};
use crate::tables::foreign::{self, Kind};
use crate::tables::parquet::Reader;
use crate::tables::{NULL, Values};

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

    match foreign::read(reader, name, MAX_IN_MEMORY) {
        Ok((values, 1)) => Array::new(title, &[rows], values).with_role(role),
        Ok((values, width)) => {
            let shape = [rows, width as u64];
            let read =
                move |rows: Range<usize>| Ok(values[rows.start * width..rows.end * width].to_vec());
            Array::new(title, &shape, Slabs::new(&shape, false, Box::new(read)))
        }
        Err(error) => Array::unreadable(title, &[rows], &format!("cannot be read: {error}")),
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
