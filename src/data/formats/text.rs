//! Delimited text as people save it. The delimiter, decimal mark and header are found from the content.

use std::path::Path;

use super::format::{Array, Contents, Elements, Format, refuse_beyond_limit};
use crate::error::{Error, Result};

pub struct Text;

impl Format for Text {
    fn recognises(&self, _: &[u8]) -> bool {
        true
    }

    fn open(&self, path: &Path, _: &[u8]) -> Result<Contents> {
        open(path)
    }
}

/// In order of preference. A space stands for any run of white space.
const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];
/// How many lines decide the layout.
const SAMPLE: usize = 60;

/// The fields of a line, trimmed and without their quotes.
fn fields(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    let is_delimiter = |c: char| {
        quoted ^= c == '"';
        !quoted
            && if delimiter == ' ' {
                c.is_whitespace()
            } else {
                c == delimiter
            }
    };

    let parts = line
        .split(is_delimiter)
        .filter(|field| delimiter != ' ' || !field.is_empty());
    parts
        .map(|field| field.trim().trim_matches(['"', '\'']).trim())
        .collect()
}

/// Also reads a decimal comma, Fortran's `1.0D+00` and a typographic minus.
fn number(field: &str) -> Option<f64> {
    field.parse().ok().or_else(|| {
        field
            .replace(',', ".")
            .replace(['D', 'd'], "e")
            .replace('−', "-")
            .parse()
            .ok()
    })
}

fn count_numbers(fields: &[&str]) -> usize {
    fields
        .iter()
        .filter(|field| number(field).is_some())
        .count()
}

/// The delimiter that makes the largest share of the fields numbers.
fn delimiter(lines: &[&str]) -> char {
    let score = |delimiter: char| {
        let share = |line: &&str| {
            let mut fields = fields(line, delimiter);
            let is_split = fields.len() > 1 || delimiter == ' ';
            fields.retain(|field| !field.is_empty());
            if is_split {
                count_numbers(&fields) as f64 / fields.len().max(1) as f64
            } else {
                0.0
            }
        };
        lines[lines.len() / 2..].iter().map(share).sum::<f64>()
    };

    DELIMITERS.into_iter().fold(DELIMITERS[0], |best, next| {
        if score(next) > score(best) {
            next
        } else {
            best
        }
    })
}

struct Layout {
    delimiter: char,
    /// The index of the first line of data, among those that are neither blank nor comments.
    first: usize,
    width: usize,
}

impl Layout {
    fn find(lines: &[&str]) -> Result<Self> {
        let mut delimiter = delimiter(lines);
        let is_decimal = |line: &&str| {
            let digits = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
            number(line.trim()).is_some()
                && line
                    .split_once(',')
                    .is_some_and(|(_, fraction)| digits(fraction))
        };

        if delimiter == ',' && lines[lines.len() / 2..].iter().all(is_decimal) {
            match lines.iter().take_while(|line| !is_decimal(line)).last() {
                Some(header) if header.contains(',') => {}
                Some(_) => delimiter = ' ',
                None => {
                    let line = lines[0].trim();
                    return Err(Error::input(format!(
                        "`{line}` may be one number or two; add a line of column names"
                    )));
                }
            }
        }

        let rows: Vec<Vec<&str>> = lines.iter().map(|line| fields(line, delimiter)).collect();
        let filled = |row: &Vec<&str>| {
            row.iter()
                .rposition(|field| !field.is_empty())
                .map_or(0, |last| last + 1)
        };

        let mut widths: Vec<usize> = rows
            .iter()
            .filter(|row| count_numbers(row) > 0)
            .map(filled)
            .collect();
        widths.sort_unstable();
        let width = *widths
            .get(widths.len() / 2)
            .ok_or_else(|| Error::input("there are no numbers in this file"))?;

        // A first row with a bad cell must count as data, so that it is reported and not skipped. But above a
        // header, it is a title.
        let is_data = |index: usize| {
            let row = &rows[index];
            let numbers = count_numbers(&rows[index]);
            let fits =
                row.len() >= width && numbers > 0 && (2 * numbers >= width || delimiter != ' ');
            let is_above_header = rows
                .get(index + 1)
                .is_some_and(|next| count_numbers(next) == 0);
            numbers == filled(row) || ((2 * numbers > filled(row) || fits) && !is_above_header)
        };

        let first = (0..rows.len()).find(|&index| is_data(index));
        let mut first =
            first.ok_or_else(|| Error::input("there is no row of numbers in this file"))?;
        // pandas writes the column numbers 0, 1, 2, … as a header. Below a line of names, they are data.
        let numbers = rows[first].iter().skip_while(|field| field.is_empty());
        let is_float = |row: &Vec<&str>| row.iter().any(|field| field.parse::<i64>().is_err());
        if numbers
            .zip(0..)
            .all(|(field, index)| *field == index.to_string())
            && rows.get(first + 1).is_some_and(is_float)
            && width > 1
            && first
                .checked_sub(1)
                .is_none_or(|above| filled(&rows[above]) != width)
        {
            first += 1;
        }

        // A last column that has a name but no values is missing data, not a trailing delimiter.
        let named = first.checked_sub(1).map_or(0, |above| filled(&rows[above]));
        let width = if named == rows[first].len() {
            width.max(named)
        } else {
            width
        };

        Ok(Self {
            delimiter,
            first,
            width,
        })
    }

    /// The column names in a line, if it has one for each column.
    fn names(&self, line: &str) -> Option<Vec<String>> {
        let is_comment = is_comment(line);
        let line =
            line.trim_start_matches(|c: char| is_comment && (c == '#' || c == '%' || c == ' '));
        let loose = if is_comment || self.delimiter == ' ' {
            &[',', ' '][..]
        } else {
            &[]
        };

        std::iter::once(&self.delimiter)
            .chain(loose)
            .find_map(|&delimiter| {
                let mut names = fields(line, delimiter);
                while names.len() > self.width && names.pop_if(|name| name.is_empty()).is_some() {}
                let names: Vec<&str> = names
                    .iter()
                    .map(|name| name.trim_end_matches(','))
                    .collect();
                let distinct =
                    names.iter().collect::<std::collections::HashSet<_>>().len() == names.len();
                let is_name = |(index, name): (usize, &&str)| {
                    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                        || (index == 0 && name.is_empty())
                };
                (names.len() == self.width && distinct && names.iter().enumerate().all(is_name))
                    .then(|| names.into_iter().map(String::from).collect())
            })
    }
}

fn is_comment(line: &str) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] = [
        "#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!",
    ];
    let line = line.trim_start();
    line.starts_with(['#', '%'])
        && !SPREADSHEET_ERRORS
            .iter()
            .any(|error| line.starts_with(error))
}

fn is_blank(line: &str) -> bool {
    line.chars()
        .all(|c| c.is_whitespace() || DELIMITERS.contains(&c))
}

fn open(path: &Path) -> Result<Contents> {
    refuse_beyond_limit(
        path.metadata().map_err(Error::input)?.len(),
        "the text file",
    )?;
    let text = crate::data::encoding::decode(&std::fs::read(path).map_err(Error::input)?);
    if text.contains('\0') {
        return Err(Error::input(
            "this is not text, NPY, NPZ, Parquet, MATLAB or HDF5, or its start is damaged",
        ));
    }
    let content = || {
        (1u32..)
            .zip(text.lines())
            .filter(|(_, line)| !is_blank(line) && !is_comment(line))
    };
    let sample: Vec<&str> = content().take(SAMPLE).map(|(_, line)| line).collect();
    let layout = Layout::find(&sample)?;
    let width = layout.width;
    let mut remarks = Vec::new();
    let start = content()
        .nth(layout.first)
        .map_or(0, |(line, _)| line as usize - 1);
    // The last line that fits is the header; a plain line goes before a comment.
    let above = text
        .lines()
        .take(start)
        .filter_map(|line| Some((!is_comment(line), layout.names(line)?)));
    let names = above.max_by_key(|header| header.0);
    let skipped = layout.first - usize::from(names.as_ref().is_some_and(|header| header.0));
    if skipped > 0 {
        remarks.push(format!("{skipped} line(s) above the data skipped"));
    }

    let empty_rows = text
        .lines()
        .skip(start)
        .filter(|line| is_blank(line) && !line.trim().is_empty())
        .count();
    if empty_rows > 0 {
        remarks.push(format!(
            "{empty_rows} row(s) of nothing but empty cells skipped"
        ));
    }

    let mut columns = vec![Ok(Vec::new()); width];
    let mut lines = Vec::new();
    // Both decimal marks in one file would mean that one of them groups thousands.
    let mut marks = [None; 2];
    // Columns of words, such as dates or remarks, are passed over.
    let mut only_words = vec![true; width];
    for (line, row) in content().skip(layout.first) {
        let mut row = fields(
            row.split('#')
                .next()
                .filter(|row| !is_blank(row) && !row.trim_end().ends_with(layout.delimiter))
                .unwrap_or(row),
            layout.delimiter,
        );
        while row.len() > width && row.pop_if(|field| field.is_empty()).is_some() {}
        if row.len() != width {
            let column = row.len().min(width) + 1;
            let found = row.len();
            return Err(Error::input(format!(
                "row {line}, column {column}: this row has {found} fields, the others {width}"
            )));
        }
        for (index, (column, field)) in columns.iter_mut().zip(row).enumerate() {
            let value = number(field);
            only_words[index] &= value.is_none() && !field.is_empty();
            match (&mut *column, value.filter(|value| value.is_finite())) {
                (Err(_), _) => {}
                (Ok(values), Some(value)) => {
                    values.push(value);
                    field.find(['.', ',']).map(|at| {
                        marks[usize::from(field[at..].starts_with(','))]
                            .get_or_insert((line, index + 1))
                    });
                }
                (Ok(_), None) => {
                    let shown: String = field.chars().take(40).collect();
                    let problem = if field.is_empty() {
                        "the cell is empty".into()
                    } else {
                        format!("`{shown}` is not a finite number")
                    };
                    *column = Err(Error::input(format!(
                        "row {line}, column {}: {problem}",
                        index + 1
                    )));
                }
            }
        }
        lines.push(line);
    }
    if let [Some(point), Some(comma)] = marks {
        let (line, column) = point.max(comma);
        return Err(Error::input(format!(
            "row {line}, column {column}: the file mixes decimal points and decimal commas"
        )));
    }
    let array = |(index, column): (usize, Result<Vec<f64>>)| Array {
        name: names.as_ref().map(|header| header.1[index].clone()),
        shape: if only_words[index] {
            [0, 0]
        } else {
            [lines.len(), 1]
        },
        elements: column.map_or_else(
            |error| Box::new(error) as Box<dyn Elements>,
            |values| Box::new(values),
        ),
    };
    Ok(Contents {
        arrays: columns.into_iter().enumerate().map(array).collect(),
        lines: Some(lines),
        remarks,
    })
}
