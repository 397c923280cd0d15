//! First and last rows that look like data and are not.

use super::cells::{count_numbers, filled, is_blank, is_comment, number, split};
use super::layout::Layout;

/// Fewer rows than this show no habit that a row could break.
const TELLING_ROWS: usize = 8;

/// The text without its last line, if a program was stopped while it wrote that line: the line has no end, and
/// lacks fields or digits that all the rows before it have.
pub fn without_cut_line<'a>(body: &'a str, layout: &Layout) -> Option<&'a str> {
    let (whole, last) = body.rsplit_once('\n')?;
    if is_blank(last) || is_comment(last) || last.trim_start().starts_with(char::is_alphabetic) {
        return None;
    }

    let rows = whole
        .lines()
        .rev()
        .take(50)
        .map(|line| split(line, layout.delimiter));
    let rows: Vec<Vec<&str>> = rows.filter(|row| layout.fits(row)).collect();
    let last = split(last, layout.delimiter);
    let after_mark = |row: &[&str]| {
        let cell = row[..filled(row)].last().copied().unwrap_or_default();
        cell.find(['.', ',']).map_or(0, |mark| cell.len() - mark)
    };

    let is_cut = last.len() < layout.columns.len()
        || (!layout.fits(&last)
            && last.len() == layout.columns.len()
            && layout.fits(&[&last[..last.len() - 1], &["0"]].concat()))
        || rows
            .iter()
            .all(|row| filled(&last) < filled(row) || after_mark(&last) < after_mark(row));
    (rows.len() >= TELLING_ROWS && is_cut).then_some(&body[..=whole.len()])
}

/// Whether the first row only announces how many follow, as `120` or `120 3` does above 120 rows.
pub fn is_row_count(first: &[&str], second: &[&str], rows_below: usize) -> bool {
    let is_count = |cell: &&str| cell.parse::<usize>().is_ok();
    rows_below >= 2 * TELLING_ROWS
        && first.len() <= 3
        && first.iter().all(is_count)
        && !second.iter().all(is_count)
        && first.contains(&rows_below.to_string().as_str())
}

/// Whether the first row is positions that head the columns: it rises evenly, and is unlike the rows below.
pub fn is_positions(rows: &[Vec<&str>]) -> bool {
    let numbers = |row: &Vec<&str>| {
        row.iter()
            .filter_map(|cell| number(cell))
            .collect::<Vec<f64>>()
    };
    let rises_evenly = |row: &[f64]| {
        let step = row[1] - row[0];
        step > 0.0
            && row
                .windows(2)
                .all(|pair| (pair[1] - pair[0] - step).abs() < 1e-3 * step)
    };
    let [first, second, ..] = rows else {
        return false;
    };
    if count_numbers(first) < 3 || count_numbers(second) != count_numbers(first) {
        return false;
    }

    // Above a clock stands a corner cell, which is no position.
    let first = numbers(first);
    let second = numbers(second);
    let corner = usize::from(first.len() > 3);
    if !rises_evenly(&first[corner..]) || rises_evenly(&second[corner..]) {
        return false;
    }

    let is_outside = |column: usize| {
        let below = rows[1..]
            .iter()
            .filter_map(|row| numbers(row).get(column).copied());
        let (low, high) = below.fold((f64::MAX, f64::MIN), |(low, high), x| {
            (low.min(x), high.max(x))
        });
        first[column] > 2.0 * high - low || first[column] < 2.0 * low - high
    };
    first.len() >= 6 || (rows.len() > TELLING_ROWS && (corner..first.len()).any(is_outside))
}
