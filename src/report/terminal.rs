//! The means that `run` prints.

use indexmap::{IndexMap, IndexSet};

use super::means::with_error;
use super::results::Results;
use super::stored_weights::preference;
use super::text_table::TextTable;
use crate::tables::column::{CASE, ERROR_BAR, ESTIMATE, LIBRARY, METHOD, OBSERVABLE};
use crate::tables::schema;
use science::error::Result;

const MAX_ROWS: usize = 24;

/// A column for each library under its default method, and one for the plain mean. Older results have none.
pub fn means(results: &Results) -> Result<String> {
    let about = results.about;
    let table = results.table(&schema::MEANS)?;
    let (libraries, methods) = (table.texts(LIBRARY)?, table.texts(METHOD)?);
    let observables = table.texts(OBSERVABLE)?;
    let (estimates, bars) = (table.floats(ESTIMATE)?, table.floats(ERROR_BAR)?);
    let cases = (!about.cases.is_empty())
        .then(|| table.texts(CASE))
        .transpose()?;

    let mut columns = IndexMap::<&str, IndexSet<&str>>::new();
    for row in 0..table.rows() {
        columns
            .entry(libraries.get(row))
            .or_default()
            .insert(methods.get(row));
    }
    // The plain mean comes last, even if the first case has nothing else.
    columns.sort_by_key(|&library, _| library == "trajectory");
    let default = |(library, methods): (_, IndexSet<_>)| {
        Some((
            library,
            methods
                .into_iter()
                .min_by_key(|label: &&str| preference(about, label))?,
        ))
    };
    let columns: Vec<(&str, &str)> = columns.into_iter().filter_map(default).collect();

    let mut rows = IndexMap::<(&str, &str), Vec<String>>::new();
    for row in (0..table.rows()).filter(|&row| observables.get(row) != "1") {
        let key = (libraries.get(row), methods.get(row));
        if let Some(column) = columns.iter().position(|known| *known == key) {
            let key = (
                observables.get(row),
                cases.map_or("", |cases| cases.get(row)),
            );
            let cells = rows
                .entry(key)
                .or_insert_with(|| vec![String::new(); columns.len()]);
            cells[column] = with_error(estimates[row], Some(bars[row]));
        }
    }
    if rows.is_empty() {
        return Ok(String::new());
    }
    let order = observables.distinct();
    rows.sort_by_cached_key(|(observable, _), _| {
        order.iter().position(|known| known == observable)
    });

    let swept = about
        .cases
        .iter()
        .take(1)
        .flat_map(|case| case.swept.keys());
    let title = |&(library, method): &(&str, &str)| match library {
        "trajectory" => "plain mean".to_string(),
        _ => format!("{library}, {method}"),
    };
    let line = |((observable, folder), cells): ((&str, &str), Vec<String>)| {
        let case = about.cases.iter().find(|case| case.folder == folder);
        let values = case
            .into_iter()
            .flat_map(|case| case.swept.values().cloned());
        [observable.to_string()]
            .into_iter()
            .chain(values)
            .chain(cells)
            .collect()
    };
    let mut shown = TextTable::new(&["observable"], rows.into_iter().map(line).collect());
    shown
        .header
        .extend(swept.cloned().chain(columns.iter().map(title)));
    Ok(format!(
        "{}: long-time means, with 95 % error bars\n\n{}\n\n",
        about.name,
        shown.abridged(MAX_ROWS).plain()
    ))
}
