//! A user's Parquet file, streamed column by column.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::format::{Array, Contents, Elements, Format};
use crate::error::{Error, Result};
use crate::tables::parquet::Reader;
use crate::tables::{NULL, Values};

pub struct Parquet;

impl Format for Parquet {
    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"PAR1")
    }

    fn open(&self, path: &Path, _: &[u8]) -> Result<Contents> {
        open(path)
    }
}

struct Named(Arc<Reader>, String);

impl Elements for Named {
    fn read(&self, rows: Range<usize>, _: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let values = match self
            .0
            .read(Some(std::slice::from_ref(&self.1)), rows.clone())?
            .columns
            .pop()
        {
            Some((_, Values::Float(values))) => values,
            Some((_, Values::Int(values))) => values
                .iter()
                .map(|&x| if x == NULL { f64::NAN } else { x as f64 })
                .collect(),
            _ => Vec::new(),
        };

        if values.len() < rows.len() {
            return Err(Error::input(format!(
                "column `{}` ends at row {}, before the file says",
                self.1,
                rows.start + values.len()
            )));
        }

        Ok(vec![values])
    }
}

fn open(path: &Path) -> Result<Contents> {
    let reader = Arc::new(Reader::open(path)?);
    let array = |(name, is_numeric): (String, bool)| match is_numeric {
        true => Array {
            name: Some(name.clone()),
            shape: [reader.rows(), 1],
            elements: Box::new(Named(reader.clone(), name)),
        },
        false => {
            let error = Error::input(format!("column `{name}` does not hold numbers"));
            Array {
                name: Some(name),
                shape: [0, 0],
                elements: Box::new(error),
            }
        }
    };

    Ok(Contents {
        arrays: reader.columns().into_iter().map(array).collect(),
        ..Contents::default()
    })
}
