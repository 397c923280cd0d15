//! Where a table begins, and what its columns hold, judged from a sample of its first lines.

use std::collections::HashMap;

use super::cells::{
    DELIMITERS, count_numbers, filled, is_decorated_number, is_grouped, is_missing, is_word,
    number, shown, split, without_comment,
};
use super::dates::DateForm;
use super::header;
use science::error::{Error, Result};

/// So many rows in a row are a table, and no part of a preamble.
const TABLE_ROWS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Numbers,
    Dates(DateForm),
    /// Numbers with something attached, which must not be passed over as words.
    Decorated,
    Words,
}

pub struct Layout {
    pub delimiter: char,
    pub columns: Vec<Holds>,
    /// The index in the sample of the first row of data.
    pub first: usize,
    /// Whether a row may end in a remark that the other rows have no field for.
    pub has_remarks: bool,
    /// Whether a line above the data holds numbers, or the first row could pass for a header.
    pub is_delicate: bool,
}

impl Layout {
    /// The sample has neither blank lines nor comments.
    pub fn find(sample: &[&str], delimiter: Option<char>) -> Result<Self> {
        let delimiter = delimiter.map_or_else(|| find_delimiter(sample), Ok)?;
        let rows: Vec<Vec<&str>> = sample
            .iter()
            .map(|line| split(without_comment(line, delimiter), delimiter))
            .collect();
        let width = usual_width(&rows)?;

        let mut layout = Self {
            delimiter,
            columns: Vec::new(),
            first: 0,
            has_remarks: false,
            is_delicate: false,
        };
        layout.judge_columns(&rows, width);
        layout.first = layout.first_row(sample, &rows);

        // A last column that has a name but few values is missing data, not a trailing delimiter.
        let above = layout
            .first
            .checked_sub(1)
            .map_or(&[][..], |above| &rows[above]);
        let named = filled(above);
        layout.has_remarks = named == width + 1 && above[width] == "Comment";
        let body = &rows[layout.first..];
        let has_room = body.first().is_some_and(|row| row.len() >= named);
        let is_wider = named > width && !layout.has_remarks && has_room;
        layout.judge_columns(body, if is_wider { named } else { width });

        let preamble = &rows[..layout.first];
        layout.is_delicate = preamble
            .iter()
            .any(|row| count_numbers(row) > 0 && !is_column_numbers(row))
            || body.first().is_some_and(|row| is_column_numbers(row));
        layout.refuse_grouping_points(body)?;
        Ok(layout)
    }

    fn judge_columns(&mut self, rows: &[Vec<&str>], width: usize) {
        let mut rows: Vec<&Vec<&str>> = rows
            .iter()
            .filter(|row| row.len() >= width && filled(row) <= width && count_numbers(row) > 0)
            .collect();
        // The first rows may still belong to a preamble.
        rows.drain(..rows.len() / 8);

        let judge = |column: usize| {
            let cells: Vec<&str> = rows
                .iter()
                .map(|row| row[column])
                .filter(|cell| !is_missing(cell))
                .collect();
            if cells.is_empty() || count_numbers(&cells) > cells.len() / 4 {
                Holds::Numbers
            } else if let Some(form) = DateForm::find(&cells) {
                Holds::Dates(form)
            } else if cells.iter().all(|cell| is_decorated_number(cell)) {
                Holds::Decorated
            } else {
                Holds::Words
            }
        };
        self.columns = (0..width).map(judge).collect();
    }

    /// Whether a row is whole, and has a value wherever one belongs.
    pub fn fits(&self, row: &[&str]) -> bool {
        let holds = |(cell, holds): (&&str, &Holds)| match holds {
            Holds::Numbers => number(cell).is_some() || is_missing(cell),
            Holds::Dates(form) => form.seconds(cell).is_some(),
            Holds::Decorated => is_decorated_number(cell),
            Holds::Words => true,
        };

        let width = self.columns.len();
        row.len() >= width
            && filled(row) <= width
            && count_numbers(row) > 0
            && row.iter().zip(&self.columns).all(holds)
    }

    /// A first row with a bad cell must count as data, so that it is reported and not skipped. But whatever stands
    /// above a line of words is a preamble.
    fn first_row(&self, sample: &[&str], rows: &[Vec<&str>]) -> usize {
        let fits: Vec<bool> = rows.iter().map(|row| self.fits(row)).collect();
        let runs = fits.chunk_by(|a, b| a == b).filter(|run| run[0]);
        let length = runs.map(<[bool]>::len).max().unwrap_or(1).min(TABLE_ROWS);
        let table = fits
            .windows(length)
            .position(|run| run.iter().all(|&fits| fits))
            .unwrap_or(rows.len());

        let is_words =
            |row: &Vec<&str>| count_numbers(row) == 0 && row.iter().any(|cell| is_word(cell));
        let words = rows[..table].iter().rposition(is_words);
        // A solver that was restarted repeats its header.
        let words = words.and_then(|last| {
            rows.iter()
                .position(|row| *row == rows[last] && filled(row) == self.columns.len())
                .or(Some(last))
        });
        // In a single column, a word among the numbers is a bad cell.
        let words = match fits.iter().position(|&fits| fits) {
            Some(first) if self.columns.len() == 1 => rows[..first].iter().rposition(is_words),
            _ => words,
        };

        let has_names = words.is_some_and(|line| {
            header::names(sample[line], self.delimiter, self.columns.len()).is_some()
        });
        let is_preamble = |index: usize| {
            let row = &rows[index];
            let is_setting = row.iter().take(2).any(|cell| cell.ends_with([':', '=']));
            let is_whole = filled(row) == self.columns.len();
            match row.first().copied().unwrap_or_default() {
                _ if !has_names && is_numbered_header(&rows[index..]) => true,
                _ if fits[index] => false,
                label if is_word(label) => is_setting || !has_names || !is_whole,
                // Counts of rows and columns, or a date.
                _ => {
                    !has_names
                        && !is_whole
                        && row.len() <= 3
                        && row.iter().all(|cell| is_count_or_date(cell))
                }
            }
        };
        (words.map_or(0, |line| line + 1)..rows.len())
            .find(|&index| !is_preamble(index))
            .unwrap_or(rows.len())
    }

    /// `1.234` among integers below 1000 is a thousand and more.
    fn refuse_grouping_points(&self, body: &[Vec<&str>]) -> Result<()> {
        for column in 0..self.columns.len() {
            let cells = body.iter().filter_map(|row| row.get(column).copied());
            let (grouped, others): (Vec<&str>, Vec<&str>) =
                cells.partition(|cell| is_grouped(cell, '.'));
            let integers: Option<Vec<i64>> = others.iter().map(|cell| cell.parse().ok()).collect();
            let integers = integers.unwrap_or_default();

            let hundreds = integers
                .iter()
                .filter(|integer| (100..1000).contains(&integer.unsigned_abs()))
                .count();
            let is_thousand = |cell: &&str| cell.trim_start_matches('-').starts_with("1.");
            if hundreds >= 2 && grouped.len() >= 2 && grouped.iter().any(is_thousand) {
                return Err(Error::input(format!(
                    "column {}: `{}` may have a decimal point or a thousands separator; save the file without separators",
                    column + 1,
                    shown(grouped[0])
                )));
            }
        }
        Ok(())
    }
}

fn is_count_or_date(cell: &str) -> bool {
    cell.is_empty() || cell.parse::<u64>().is_ok() || DateForm::find(&[cell]).is_some()
}

fn is_column_numbers(row: &[&str]) -> bool {
    let numbers = row.iter().skip_while(|field| field.is_empty());
    row.len() > 1
        && numbers
            .zip(0..)
            .all(|(field, index)| *field == index.to_string())
}

/// pandas heads columns by 0, 1, 2, … or by their positions, with an empty cell above its index.
fn is_numbered_header(rows: &[Vec<&str>]) -> bool {
    let [first, second, ..] = rows else {
        return false;
    };
    let has_floats = second.iter().any(|field| field.parse::<i64>().is_err());
    let is_above_index = first.len() > 2
        && first[0].is_empty()
        && rows[1..].iter().all(|row| row.first() != Some(&""));
    let rises = || {
        first[1..]
            .windows(2)
            .all(|pair| number(pair[0]).is_some() && number(pair[0]) < number(pair[1]))
    };

    (is_column_numbers(first) && has_floats) || (is_above_index && rises())
}

/// The commonest width of the rows with numbers. Rows that hold nothing else count most.
fn usual_width(rows: &[Vec<&str>]) -> Result<usize> {
    let mut votes: HashMap<usize, usize> = HashMap::new();
    for row in rows.iter().filter(|row| count_numbers(row) > 0) {
        *votes.entry(filled(row)).or_default() += if is_word(row[0]) { 1 } else { 8 };
    }

    let usual = votes
        .into_iter()
        .max_by_key(|&(width, votes)| (votes, width));
    usual
        .map(|(width, _)| width)
        .ok_or_else(|| Error::input("there are no numbers in this file"))
}

/// The delimiter that makes the largest share of the fields numbers.
fn find_delimiter(sample: &[&str]) -> Result<char> {
    let starts_with_digit = |line: &&str| {
        line.trim_start_matches([' ', '\t', '"', '-', '+', '.'])
            .starts_with(|c: char| c.is_ascii_digit())
    };
    let mut rows: Vec<&str> = sample.iter().copied().filter(starts_with_digit).collect();
    if 4 * rows.len() < sample.len() && rows.len() < TABLE_ROWS {
        rows = sample.to_vec();
    }
    let rows = &rows[rows.len() / 2..];

    let score = |delimiter: char| {
        let share = |line: &&str| {
            let mut fields = split(without_comment(line, delimiter), delimiter);
            let is_split = fields.len() > 1 || delimiter == ' ';
            fields.retain(|field| !field.is_empty());
            if is_split {
                count_numbers(&fields) as f64 / fields.len().max(1) as f64
            } else {
                0.0
            }
        };
        rows.iter().map(share).sum::<f64>()
    };
    let scores = DELIMITERS.map(|delimiter| (score(delimiter), delimiter));
    let best = scores
        .into_iter()
        .fold(
            scores[0],
            |best, next| if next.0 > best.0 { next } else { best },
        )
        .1;

    // Lines such as `1,5` are one number or two. Only a header can tell.
    let is_decimal = |line: &&str| {
        let fraction = line.split_once(',').map_or("", |(_, fraction)| fraction);
        !line.contains('.')
            && fraction.starts_with(|c: char| c.is_ascii_digit())
            && line.trim().replace(',', ".").parse::<f64>().is_ok()
    };
    let is_integer = |line: &&str| line.trim().parse::<i64>().is_ok();
    if !rows.iter().any(is_decimal) || !rows.iter().all(|line| is_decimal(line) || is_integer(line))
    {
        return Ok(best);
    }
    match sample
        .iter()
        .take_while(|line| !is_decimal(line) && !is_integer(line))
        .last()
    {
        Some(header) if header.contains(',') => Ok(','),
        Some(_) => Ok(' '),
        None => Err(Error::input(format!(
            "`{}` may be one number or two; add a line of column names",
            shown(rows.iter().copied().find(is_decimal).unwrap_or_default())
        ))),
    }
}
