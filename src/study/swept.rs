//! The columns that tell the cases of a sweep apart.

use crate::report::CaseNote;
use crate::settings::forms::number;
use crate::tables::{Table, Text, Values, column};

/// Adds to the table of one of the `cases` a column for each swept key, of numbers if all its values are, and one for
/// the case's folder.
pub fn with_swept_keys(mut table: Table, cases: &[CaseNote], index: usize) -> Table {
    let rows = table.rows();
    for (key, value) in &cases[index].swept {
        let numbers: Result<Vec<f64>, _> =
            cases.iter().map(|case| number(&case.swept[key])).collect();
        let values = match numbers {
            Ok(numbers) => Values::Float(vec![numbers[index]; rows]),
            Err(_) => Values::Text(Text::repeat(value, rows)),
        };
        table.columns.push((key.clone(), values));
    }
    table.coded(column::CASE, Text::repeat(&cases[index].folder, rows))
}
