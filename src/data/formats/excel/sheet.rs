//! The cells of one sheet as lines of text, without the totals below them.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs::File;
use std::io::BufReader;

use calamine::{DataRef, Xlsx, XlsxCellFormula};
use chrono::{NaiveDate, TimeDelta};

use science::error::{Error, Result};

/// The most bytes of XML in a workbook, and of text in a sheet.
pub const MAX_UNPACKED: u64 = 1 << 30;
const SHEET_ROWS: u32 = 1 << 20;
const SHEET_COLUMNS: u32 = 1 << 14;
/// More rows than these that sum up their column are a recurrence, and no totals.
const MOST_TOTALS: usize = 8;
const TOTAL_LABELS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

pub type Workbook = Xlsx<BufReader<File>>;

pub fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "the Excel workbook is damaged or cut off ({error})"
    ))
}

pub fn too_large() -> Error {
    Error::input("the workbook unfolds to more than the limit of 1 GiB; save the sheet as CSV")
}

#[derive(Default)]
pub struct Sheet {
    /// Lines with tabs, from the first column that is used.
    pub text: String,
    pub has_numbers: bool,
    /// The first of the rows of totals that were left out, from 1.
    pub totals: Option<usize>,
    /// The columns of the text whose formulas all give 0 or nothing, each with the last row that has one.
    pub blank_formulas: BTreeMap<usize, u32>,
}

#[derive(Clone, Default)]
struct Row {
    text: String,
    /// Whether a label, or a formula over its own column, says that it sums up the rows above.
    is_marked: bool,
    /// How many of its numbers are the sum of all above them, and how many are not.
    sums: [usize; 2],
}

#[derive(Clone, Default)]
struct Column {
    sum: f64,
    numbers: usize,
    /// The rows with formulas that give 0 or nothing, from 1.
    blank_formulas: Vec<u32>,
    has_calculated: bool,
}

impl Sheet {
    pub fn read(workbook: &mut Workbook, name: &str) -> Result<Self> {
        let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        let mut rows: Vec<Row> = Vec::new();
        let mut columns: Vec<Column> = Vec::new();
        let mut first_column = SHEET_COLUMNS;
        let mut column_reached = 0;
        let mut bytes = 0;

        while let Some(cell) = reader.next_cell_with_formula().map_err(damaged)? {
            let (row, column) = cell.pos;
            if cell.value == DataRef::Empty && cell.formula.is_none() {
                continue;
            }
            if row as usize >= rows.len() && row < SHEET_ROWS {
                rows.resize(row as usize + 1, Row::default());
                column_reached = 0;
            }
            if row as usize + 1 != rows.len() || !(column_reached..SHEET_COLUMNS).contains(&column)
            {
                return Err(damaged("its cells are out of order"));
            }

            let own = &mut rows[row as usize];
            let before = own.text.len();
            own.text.extend(std::iter::repeat_n(
                '\t',
                (column - column_reached) as usize,
            ));
            write_cell(&mut own.text, &cell.value);
            bytes += (own.text.len() - before) as u64;
            if bytes > MAX_UNPACKED {
                return Err(too_large());
            }

            column_reached = column;
            first_column = first_column.min(column);
            columns.resize(columns.len().max(column as usize + 1), Column::default());
            note(&cell, own, &mut columns[column as usize]);
        }

        let totals = first_of_totals(&rows);
        rows.truncate(totals.unwrap_or(rows.len()));
        let used = columns.iter().skip(first_column as usize).enumerate();
        let blank = used
            .filter(|(_, own)| !own.has_calculated)
            .filter_map(|(place, own)| {
                Some((
                    place,
                    *own.blank_formulas
                        .iter()
                        .rfind(|&&row| row as usize <= rows.len())?,
                ))
            });
        Ok(Self {
            blank_formulas: blank.collect(),
            text: joined(&rows, first_column as usize, columns.len())?,
            has_numbers: columns.iter().any(|column| column.numbers > 0),
            totals: totals.map(|row| row + 1),
        })
    }
}

/// Adds what a cell tells of totals and formulas to its row and its column.
fn note(cell: &XlsxCellFormula, row: &mut Row, column: &mut Column) {
    let (number, label) = match &cell.value {
        DataRef::Int(number) => (Some(*number as f64), ""),
        DataRef::Float(number) => (Some(*number), ""),
        DataRef::String(text) => (None, text.as_str()),
        DataRef::SharedString(text) => (None, *text),
        _ => (None, ""),
    };
    let label = label.trim().trim_end_matches(':');
    let is_label = TOTAL_LABELS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(label));
    row.is_marked |= is_label;
    if let Some(number) = number {
        let is_sum = column.numbers >= MOST_TOTALS
            && number != 0.0
            && (number / column.sum - 1.0).abs() < 1e-9;
        row.sums[usize::from(!is_sum)] += 1;
        column.sum += number;
        column.numbers += 1;
    }

    let Some(formula) = &cell.formula else {
        return;
    };
    row.is_marked |= formula.starts_with("SUBTOTAL(") || spans_column(formula, cell.pos.1);
    match cell.value == DataRef::Empty || number == Some(0.0) {
        true => column.blank_formulas.push(cell.pos.0 + 1),
        false => column.has_calculated = true,
    }
}

/// Whether a formula has a range that ends in this column of its own sheet, as `SUM(B2:B99)` does in the second.
fn spans_column(formula: &str, column: u32) -> bool {
    let ends_there = |end: &str| {
        let letters = end
            .trim_start_matches('$')
            .bytes()
            .take_while(u8::is_ascii_uppercase)
            .take(4);
        letters.fold(0, |number, letter| {
            26 * number + u32::from(letter - b'A') + 1
        }) == column + 1
    };
    !formula.contains('!') && formula.split(':').skip(1).any(ends_there)
}

/// The index of the first among the last rows, if they sum up those above.
fn first_of_totals(rows: &[Row]) -> Option<usize> {
    let is_total = |row: &Row| row.is_marked || (row.sums[0] > 0 && row.sums[1] == 0);
    let data_end = rows
        .iter()
        .rposition(|row| !is_total(row) && row.sums != [0, 0])?
        + 1;
    let mut totals = (data_end..rows.len()).filter(|&row| is_total(&rows[row]));
    let first = totals.next()?;
    (totals.count() < MOST_TOTALS).then_some(first)
}

fn joined(rows: &[Row], first_column: usize, columns: usize) -> Result<String> {
    // Empty cells at the end of a row are not stored.
    if rows.len() as u64 * columns as u64 > MAX_UNPACKED {
        return Err(too_large());
    }
    let mut table = String::new();
    for Row { text, .. } in rows {
        let lacking = if text.is_empty() {
            0
        } else {
            columns - 1 - text.matches('\t').count()
        };
        let padded = text.clone() + &"\t".repeat(lacking);
        table += padded.get(first_column..).unwrap_or_default();
        table.push('\n');
    }
    Ok(table)
}

fn write_cell(line: &mut String, value: &DataRef) {
    let plain = |text: &str| text.replace(['\t', '\n', '\r', '"'], " ");
    // Writing to a string cannot fail.
    let _ = match value {
        DataRef::Int(number) => write!(line, "{number}"),
        DataRef::Float(number) => write!(line, "{number}"),
        DataRef::Bool(truth) => write!(line, "{truth}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            write!(line, "{}", plain(text))
        }
        DataRef::SharedString(text) => write!(line, "{}", plain(text)),
        // As a date, the 60th day of a duration would be Excel's 29 February 1900, which never was.
        DataRef::DateTime(span) if span.is_duration() => {
            let origin =
                NaiveDate::from_ymd_opt(1899, 12, 31).and_then(|day| day.and_hms_opt(0, 0, 0));
            let elapsed =
                TimeDelta::try_milliseconds((span.as_f64() * 86_400_000.0).round() as i64);
            let moment = origin
                .zip(elapsed)
                .and_then(|(origin, elapsed)| origin.checked_add_signed(elapsed));
            match moment {
                Some(moment) => write!(line, "{}", moment.format("%Y-%m-%dT%H:%M:%S%.3f")),
                None => write!(line, "#NUM!"),
            }
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            write!(
                line,
                "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"
            )
        }
        DataRef::Error(error) => write!(line, "{error}"),
        DataRef::Empty => Ok(()),
    };
}
