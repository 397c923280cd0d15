//! The rows of a table, parsed in parallel into columns.

use std::ops::Range;

use rayon::prelude::*;

use super::cells::{self, DELIMITERS, is_blank, is_comment, is_missing, is_word, shown};
use super::column::Column;
use super::header;
use super::layout::{Holds, Layout};
use super::plain;

use science::error::{Error, Result};

/// The text is cut into pieces of about this many bytes, and so many are parsed at a time.
const PIECE: usize = 1 << 20;
const PIECES: usize = 128;

/// A line, and a column from 1.
type Place = (u32, usize);

/// Where each way of writing numbers first appears.
#[derive(Default)]
struct Marks {
    point: Option<Place>,
    /// A comma that can only be decimal, as in `0,5`.
    comma: Option<Place>,
    /// A comma that may group thousands, as in `1,234`.
    unclear_comma: Option<Place>,
}

#[derive(Default)]
pub struct Body {
    pub columns: Vec<Column>,
    /// The line of each row.
    pub lines: Vec<u32>,
    pub empty_rows: usize,
    pub repeated_headers: usize,
    /// The first line of text below the rows.
    pub trailer: Option<u32>,
    /// Whether a number has thousands separators.
    pub has_groups: bool,
    marks: Marks,
}

/// How the lines of a table are read.
pub struct Parser<'a> {
    pub layout: &'a Layout,
    /// The lines between the header and the rows, itself included, which a restart may repeat. Trimmed.
    pub headings: &'a [&'a str],
    pub names: Option<&'a [Option<String>]>,
}

impl Parser<'_> {
    /// `first_line` is the number of the text's first line in the file.
    pub fn parse(&self, text: &str, first_line: u32) -> Result<Body> {
        let mut body = self.empty_body();
        let mut next_line = first_line;
        for batch in pieces(text).chunks(PIECES) {
            let line_counts: Vec<u32> = batch.par_iter().map(|piece| count_lines(piece)).collect();
            let mut numbered = Vec::new();
            for (&piece, count) in batch.iter().zip(line_counts) {
                numbered.push((piece, next_line..next_line + count));
                next_line += count;
            }
            let parts: Vec<_> = numbered
                .par_iter()
                .map(|(piece, lines)| self.parse_piece(piece, lines.clone()))
                .collect();

            for part in parts {
                // Whatever follows a line of text is judged below.
                if body.trailer.is_none() {
                    body.append(part?);
                }
            }
        }

        if let Some(trailer) = body.trailer {
            let lines = (first_line..).zip(text.lines());
            self.check_trailer(lines.skip((trailer - first_line) as usize))?;
        }
        self.check_marks(&body)?;
        Ok(body)
    }

    fn empty_body(&self) -> Body {
        Body {
            columns: vec![Column::default(); self.layout.columns.len()],
            ..Body::default()
        }
    }

    fn parse_piece(&self, piece: &str, lines: Range<u32>) -> Result<Body> {
        let delimiter = self.layout.delimiter;
        let width = self.layout.columns.len();
        let mut body = self.empty_body();
        let mut row = Vec::new();

        let mut numbers = vec![0.0; width];
        let is_numeric = self
            .layout
            .columns
            .iter()
            .all(|holds| *holds == Holds::Numbers);
        if is_numeric {
            // No row is shorter than two bytes a column, however many blank lines there are.
            body.reserve(lines.len().min(piece.len() / (2 * width)));
        }

        let mut rest = piece;
        for line in lines.start.. {
            if is_numeric && let Some(length) = self.read_plain(rest, &body, &mut numbers) {
                body.push_numbers(line, &numbers);
                rest = &rest[length..];
                continue;
            }

            let Some(text) = rest.lines().next() else {
                break;
            };
            rest = rest.split_once('\n').map_or("", |(_, below)| below);
            if is_blank(text) {
                body.empty_rows += usize::from(!text.trim().is_empty());
                continue;
            }
            if is_comment(text) {
                self.check_comment(line, text)?;
                continue;
            }

            cells::split_into(&mut row, cells::without_comment(text, delimiter), delimiter);
            while row.len() > width && row.pop_if(|field| field.is_empty()).is_some() {}
            if self.layout.has_remarks && row.len() == width + 1 {
                row.pop();
            }

            if self.is_heading(text) {
                body.repeated_headers += 1;
            } else if self.is_text(&row) {
                body.trailer = Some(line);
                break;
            } else if row.len() == width {
                body.push(line, &row, &self.layout.columns);
            } else {
                let column = row.len().min(width) + 1;
                let found = row.len();
                let hint = if body.lines.is_empty() {
                    ". If it is no data, leave it out with `skip`"
                } else {
                    ""
                };
                return Err(Error::input(format!(
                    "row {line}, column {column}: this row has {found} fields, the others {width}{hint}"
                )));
            }
        }
        Ok(body)
    }

    /// Reads the first line of `text` the quick way, if there is nothing to note about it.
    fn read_plain(&self, text: &str, body: &Body, numbers: &mut [f64]) -> Option<usize> {
        let delimiter = u8::try_from(self.layout.delimiter)
            .ok()
            .filter(|&byte| DELIMITERS.contains(&byte.into()))?;
        let length = plain::read_row(text.as_bytes(), delimiter, numbers)?;

        let line = &text[..length];
        let has_first_point = body.marks.point.is_none() && line.contains('.');
        (!has_first_point && !self.is_heading(line)).then_some(length)
    }

    fn is_heading(&self, line: &str) -> bool {
        self.headings.contains(&line.trim())
    }

    /// A whole row that has mostly values is data, even if its first cell is bad.
    fn is_text(&self, row: &[&str]) -> bool {
        if !row.first().is_some_and(|first| is_word(first)) {
            return false;
        }

        let columns = &self.layout.columns;
        let cells = row
            .iter()
            .zip(columns)
            .filter(|(_, holds)| **holds != Holds::Words);
        let words = cells
            .clone()
            .filter(|(cell, holds)| **holds == Holds::Numbers && is_word(cell))
            .count();
        let has_numbers = cells::count_numbers(row) > 0;
        match (row.len() == columns.len(), columns[0] == Holds::Numbers) {
            (true, _) => (words > 0 && !has_numbers) || (words >= 2 && 2 * words >= cells.count()),
            (false, true) => true,
            // Rows start with a label here, so this may be one that lacks a field.
            (false, false) => words > 0 || !has_numbers,
        }
    }

    /// Octave starts each variable with its name, and other programs each table with its header.
    fn check_comment(&self, line: u32, text: &str) -> Result<()> {
        let width = self.layout.columns.len();
        let names = || header::names(text, self.layout.delimiter, width);
        let is_other_header = |own: &[Option<String>]| {
            width > 1 && names().is_some_and(|names| names != own && names[0] == own[0])
        };

        if text.starts_with("# name:") || self.names.is_some_and(is_other_header) {
            return Err(second_table(line, text));
        }
        Ok(())
    }

    /// Text may follow a table, but no further rows.
    fn check_trailer<'a>(&self, mut lines: impl Iterator<Item = (u32, &'a str)>) -> Result<()> {
        let Some((line, text)) = lines.next() else {
            return Ok(());
        };

        let is_row = |(_, text): (u32, &str)| {
            let row = cells::split(text, self.layout.delimiter);
            let is_numbers = !is_blank(text) && cells::count_numbers(&row) == cells::filled(&row);
            !is_comment(text) && (is_numbers || self.layout.fits(&row))
        };
        match lines.any(is_row) {
            true if self.layout.columns.len() == 1 => Err(bad_cell((line, 1), text)),
            true => Err(second_table(line, text)),
            false => Ok(()),
        }
    }

    /// Both decimal marks in one file would mean that one of them groups thousands.
    fn check_marks(&self, body: &Body) -> Result<()> {
        let Marks {
            point,
            comma,
            unclear_comma,
        } = body.marks;
        if let (Some(point), Some(comma)) = (point, comma.or(unclear_comma)) {
            let (line, column) = point.max(comma);
            return Err(Error::input(format!(
                "row {line}, column {column}: the file mixes decimal points and decimal commas or thousands separators"
            )));
        }

        if let (None, Some((line, column))) = (comma, unclear_comma) {
            let is_hundreds = |value: &f64| value.abs() >= 100.0 && value.fract() == 0.0;
            if self.layout.delimiter == ','
                || body.has_groups
                || body.columns[column - 1]
                    .values
                    .copy(0..body.lines.len())
                    .iter()
                    .any(is_hundreds)
            {
                return Err(Error::input(format!(
                    "row {line}, column {column}: the comma may be a decimal mark or a thousands separator; \
                     save the file with decimal points and without separators"
                )));
            }
        }
        Ok(())
    }
}

impl Body {
    /// Where the first comma stands, if every one could as well group thousands.
    pub fn unclear_comma(&self) -> Option<Place> {
        (self.marks.unclear_comma).filter(|_| self.marks.comma.is_none())
    }

    fn reserve(&mut self, rows: usize) {
        self.lines.reserve(rows);
        for column in &mut self.columns {
            column.values.reserve(rows);
        }
    }

    fn push_numbers(&mut self, line: u32, numbers: &[f64]) {
        self.lines.push(line);
        for (column, &value) in self.columns.iter_mut().zip(numbers) {
            column.values.push(value);
        }
    }

    fn push(&mut self, line: u32, row: &[&str], holds: &[Holds]) {
        self.lines.push(line);
        for (index, (&cell, holds)) in row.iter().zip(holds).enumerate() {
            let place = (line, index + 1);
            let value = match holds {
                Holds::Numbers => self.number(cell, place),
                Holds::Dates(form) => form.seconds(cell).or(Some(f64::NAN)),
                Holds::Words | Holds::Decorated => {
                    self.columns[index].has_number |= cell.parse().is_ok_and(f64::is_finite);
                    continue;
                }
            };

            let column = &mut self.columns[index];
            match value {
                Some(value) if value.is_finite() => column.values.push(value),
                None if !is_missing(cell) => column.push_fault(|| bad_cell(place, cell)),
                _ => column.push_missing(cell),
            }
        }
    }

    fn number(&mut self, cell: &str, place: Place) -> Option<f64> {
        if let Ok(value) = cell.parse() {
            if self.marks.point.is_none() && cell.contains('.') {
                self.marks.point = Some(place);
            }
            return Some(value);
        }

        let value = cells::number(cell)?;
        let ungrouped = cells::ungrouped(cell);
        self.has_groups |= ungrouped.is_some();
        let plain = ungrouped.as_deref().unwrap_or(cell);
        if plain.contains('.') {
            self.marks.point.get_or_insert(place);
        } else if ungrouped.is_none() && cells::is_grouped(plain, ',') {
            self.marks.unclear_comma.get_or_insert(place);
        } else if plain.contains(',') {
            self.marks.comma.get_or_insert(place);
        }
        Some(value)
    }

    fn append(&mut self, part: Self) {
        for (column, more) in self.columns.iter_mut().zip(part.columns) {
            column.append(more);
        }
        self.lines.extend(part.lines);
        self.empty_rows += part.empty_rows;
        self.repeated_headers += part.repeated_headers;
        self.trailer = part.trailer;
        self.has_groups |= part.has_groups;

        self.marks.point = self.marks.point.or(part.marks.point);
        self.marks.comma = self.marks.comma.or(part.marks.comma);
        self.marks.unclear_comma = self.marks.unclear_comma.or(part.marks.unclear_comma);
    }
}

fn bad_cell((line, column): Place, cell: &str) -> Error {
    Error::input(format!(
        "row {line}, column {column}: `{}` is not a finite number",
        shown(cell)
    ))
}

fn second_table(line: u32, text: &str) -> Error {
    Error::input(format!(
        "row {line}: `{}` stands between rows of numbers, as in a file of several tables; \
         `skip: {}` reads from there on, or save each table by itself",
        shown(text),
        line - 1
    ))
}

fn count_lines(text: &str) -> u32 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u32
}

/// Whole lines, in pieces of about equal size.
fn pieces(mut text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let beyond = text.as_bytes().get(PIECE..).unwrap_or_default();
        let end = beyond
            .iter()
            .position(|&byte| byte == b'\n')
            .map_or(text.len(), |at| PIECE + at + 1);
        let (piece, rest) = text.split_at(end);
        pieces.push(piece);
        text = rest;
    }
    pieces
}
