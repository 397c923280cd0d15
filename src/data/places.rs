//! Where a number stands in its file, for messages.

use super::formats::Contents;
use super::series::Series;
use science::error::Error;

/// The row of a sample as its file counts it, and that file if several were joined.
fn row_in_file(contents: &Contents, row: usize) -> (usize, String) {
    let part = contents.parts.iter().rfind(|(before, _)| *before <= row);
    let own = row - part.map_or(0, |(before, _)| *before) + 1;
    (
        contents
            .lines
            .as_ref()
            .map_or(own, |lines| lines[row] as usize),
        part.map_or(String::new(), |(_, path)| format!(" of {}", path.display())),
    )
}

/// Where a sample of a series stands in its file.
pub fn place(contents: &Contents, series: &Series, row: usize) -> String {
    let (row, file) = row_in_file(contents, row);
    let rank = contents.arrays[series.array].axes.len();
    match series.axis(&contents.arrays) {
        0 => format!("row {row}, column {}{file}", series.title()),
        axis if axis + 1 == rank => format!("column {row}, row {}{file}", series.title()),
        _ => format!("sample {row}, point {}{file}", series.title()),
    }
}

pub fn not_finite(contents: &Contents, series: &Series, row: usize, value: f64) -> Error {
    let explained = contents.arrays[series.array].elements.explain_nan(row);
    let problem = explained.unwrap_or_else(|| format!("{value} is not a finite number"));
    let place = match (&contents.lines, &series.name) {
        (Some(_), Some(name)) => {
            let (row, file) = row_in_file(contents, row);
            return Error::input(format!(
                "row {row}, column {}{file}: {problem}; `missing: [nan]` leaves out the rows that lack `{name}`",
                series.position
            ));
        }
        _ => place(contents, series, row),
    };
    Error::input(format!(
        "{place}: {problem}; `missing: [nan]` leaves such rows out"
    ))
}
