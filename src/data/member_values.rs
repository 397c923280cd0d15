//! A user's table of numbers that belong to the members of a library.

use std::path::Path;

use super::record::Record;
use super::selection::{Selection, without_keys};
use crate::tables::column::{MEMBER, ROW};
use science::error::{Error, Result};

pub struct MemberValues {
    /// Those that are neither `member` nor left aside, with their names.
    pub columns: Vec<(String, Vec<f64>)>,
    /// The column `member`, if there is one. Its numbers are distinct and count from 1.
    pub members: Option<Vec<usize>>,
    /// The column `row`, if it is left aside.
    pub first_rows: Option<Vec<f64>>,
    /// The titles of the columns that are no values.
    pub passed_over: Vec<String>,
}

impl MemberValues {
    /// Columns with the names in `aside` are no values.
    pub fn read(path: &Path, aside: &[&str]) -> Result<Self> {
        Self::read_with_advice(path, aside).map_err(without_keys)
    }

    fn read_with_advice(path: &Path, aside: &[&str]) -> Result<Self> {
        let selection = Selection {
            is_plain: true,
            other: aside.iter().map(|&name| name.into()).collect(),
            ..Selection::default()
        };
        let record = Record::open(path, &selection, None)?;
        let refusal = |cause: &str| Error::input(format!("{}: {cause}", path.display()));
        if !record.is_named {
            return Err(refusal("its columns need names"));
        }
        let column = |name: &String| {
            let selection = Selection {
                columns: Some(vec![name.clone()]),
                ..selection.clone()
            };
            let mut points = Record::open(path, &selection, None)?.read(0..record.rows)?;
            Ok::<_, Error>(points.columns.remove(0))
        };

        let members = record.column_named(MEMBER.0).map(|name| {
            let rule =
                format!("`{name}` must number the members as the table `members` does, each once");
            let numbers = column(name).map_err(|_| refusal(&rule))?;
            let mut seen = std::collections::HashSet::new();
            let is_amiss = |number: &&f64| {
                **number < 1.0 || number.fract() != 0.0 || !seen.insert(number.to_bits())
            };
            match numbers.iter().find(is_amiss) {
                Some(number) => Err(refusal(&format!("{rule}, but has {number} out of place"))),
                None => Ok(numbers.iter().map(|&number| number as usize).collect()),
            }
        });
        let first_rows = record
            .column_named(ROW.0)
            .filter(|name| aside.contains(&name.as_str()));
        let names = record.variables.names().iter().cloned();
        let columns = names.zip(record.read(0..record.rows)?.columns);
        Ok(Self {
            columns: Vec::from_iter(columns.filter(|own| !own.0.eq_ignore_ascii_case(MEMBER.0))),
            passed_over: (record.choice.left_out.iter())
                .map(|own| own.0.clone())
                .collect(),
            members: members.transpose()?,
            // Members that come from no file have none.
            first_rows: first_rows.and_then(|name| column(name).ok()),
        })
    }
}
