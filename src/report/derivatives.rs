//! The derivatives with their error bars, as the report and the terminal show them.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};

use super::means::{Column, with_error};
use super::results::Results;
use super::text_table::TextTable;
use crate::tables::column::{
    CASE, DERIVATIVE, DOUBT, ERROR_BAR, LIBRARY, METHOD, OBSERVABLE, PARAMETER, SIZE,
};
use crate::tables::{Table, schema};
use science::error::Result;

pub const CAPTION: &str = "derivatives of the means, with 95 % error bars";

/// The rows of a table of `derivatives` that have the largest P of their case, library and method.
pub fn at_largest_size(table: &Table) -> Result<Table> {
    let (libraries, methods, sizes) = (
        table.texts(LIBRARY)?,
        table.texts(METHOD)?,
        table.ints(SIZE)?,
    );
    let cases = table.texts(CASE).ok();
    let owner = |row: usize| {
        (
            cases.map(|cases| cases.get(row)),
            libraries.get(row),
            methods.get(row),
        )
    };
    let mut largest = HashMap::new();
    for (row, &size) in sizes.iter().enumerate() {
        let known = largest.entry(owner(row)).or_insert(size);
        *known = size.max(*known);
    }
    Ok(table.filter(|row| sizes[row] == largest[&owner(row)]))
}

/// A row for each case, parameter and observable, and a column for each library and method.
pub fn table(results: &Results) -> Result<TextTable> {
    let stored = at_largest_size(&results.table(&schema::DERIVATIVES)?)?;
    let (libraries, methods) = (stored.texts(LIBRARY)?, stored.texts(METHOD)?);
    let (parameters, observables) = (stored.texts(PARAMETER)?, stored.texts(OBSERVABLE)?);
    let (values, bars, doubts) = (
        stored.floats(DERIVATIVE)?,
        stored.floats(ERROR_BAR)?,
        stored.texts(DOUBT)?,
    );
    let column = |row: usize| Column {
        library: libraries.get(row).into(),
        method: methods.get(row).into(),
    };
    let columns: IndexSet<Column> = (0..stored.rows()).map(column).collect();
    let swept = |folder: &str| {
        let case = results
            .about
            .cases
            .iter()
            .find(|case| case.folder == folder);
        case.map(|case| case.swept.clone()).unwrap_or_default()
    };
    let case_of = |row: usize| stored.texts(CASE).map_or("", |cases| cases.get(row));

    let mut lines = IndexMap::<Vec<String>, Vec<String>>::new();
    for row in (0..stored.rows()).filter(|&row| observables.get(row) != "1") {
        let mut key = vec![observables.get(row).into(), parameters.get(row).into()];
        key.extend(swept(case_of(row)).into_values());
        let cells = lines
            .entry(key)
            .or_insert_with(|| vec![String::new(); columns.len()]);
        cells[columns.get_index_of(&column(row)).unwrap_or(0)] =
            match with_error(values[row], bars[row]) {
                _ if values[row].is_nan() => "none".into(),
                text if doubts.is_null(row) => text,
                text => format!("{text} (in doubt)"),
            };
    }

    let rows = lines.into_iter().map(|(key, cells)| [key, cells].concat());
    let mut table = TextTable::new(&["mean of", "by"], rows.collect());
    table.header.extend(
        results
            .about
            .cases
            .iter()
            .take(1)
            .flat_map(|case| case.swept.keys().cloned()),
    );
    table.header.extend(columns.iter().map(Column::title));
    Ok(table)
}
