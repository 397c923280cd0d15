//! Tables as CSV that is safe to open in a spreadsheet.

use super::table::Table;
use super::values::{NULL, Values};
use science::error::{Error, Result};

/// A spreadsheet runs a cell that starts with one of these as a formula. An apostrophe keeps it text.
fn as_text(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if is_formula {
        format!("'{text}")
    } else {
        text.into()
    }
}

pub fn to_string(table: &Table) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer
        .write_record(table.columns.iter().map(|(name, _)| as_text(name)))
        .map_err(Error::failed)?;
    for row in 0..table.rows() {
        let cells = table.columns.iter().map(|(_, column)| match column {
            Values::Int(values) if values[row] != NULL => values[row].to_string(),
            Values::Float(values) if !values[row].is_nan() => format!("{:?}", values[row]),
            Values::Int(_) | Values::Float(_) => String::new(),
            Values::Bool(values) => values[row].to_string(),
            Values::Text(text) => as_text(text.get(row)),
            Values::List(width, values) => format!("{:?}", &values[row * width..][..*width]),
        });
        writer.write_record(cells).map_err(Error::failed)?;
    }
    String::from_utf8(writer.into_inner().map_err(Error::failed)?).map_err(Error::failed)
}
