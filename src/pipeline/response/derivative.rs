//! The table `derivatives`, which two stages make.

use crate::tables::column::{
    DERIVATIVE, DIFFERENCE_STEP, DOUBT, ERROR_BAR, OBSERVABLE, PARAMETER, SIZE,
};
use crate::tables::{NULL, Table, Text};
use science::response::differences::Slope;

pub struct Derivative {
    /// P, unless no library is weighed.
    pub size: Option<usize>,
    pub observable: String,
    /// None if the method can give none. It then has a doubt.
    pub slope: Option<Slope>,
    /// The farthest that the parameter was moved.
    pub step: Option<f64>,
    /// Why it may not be the derivative.
    pub doubt: Option<String>,
}

pub fn table(parameter: &str, rows: &[Derivative]) -> Table {
    let rows = || rows.iter();
    Table::default()
        .int(
            SIZE,
            rows().map(|row| row.size.map_or(NULL, |size| size as i64)),
        )
        .text(PARAMETER, rows().map(|_| parameter))
        .text(OBSERVABLE, rows().map(|row| &row.observable))
        .optional(DERIVATIVE, rows().map(|row| Some(row.slope?.value)))
        .optional(ERROR_BAR, rows().map(|row| Some(row.slope?.bar)))
        .optional(DIFFERENCE_STEP, rows().map(|row| row.step))
        .coded(
            DOUBT,
            Text::optional(rows().map(|row| row.doubt.as_deref())),
        )
}
