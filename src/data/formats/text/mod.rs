//! Delimited text as people save it. The delimiter, decimal mark and header are found from the content.

mod body;
mod brackets;
mod cells;
mod column;
mod dates;
mod decimal;
mod edges;
mod header;
mod layout;
mod loaded;
mod plain;
mod values;

use rayon::prelude::*;

use body::{Body, Parser};
use cells::{is_blank, is_comment};
use column::Column;
use dates::DateForm;
use layout::{Holds, Layout};

use super::array::{Array, HOLDS_COMPLEX, HOLDS_TEXT, Role};
use super::format::{Axis, Contents, Format, Keys, Request, refuse_beyond_limit};
use crate::data::encoding::decode_in_place;
use science::error::{Error, Result};

/// So many lines decide the layout. If they are long, fewer do.
const SAMPLE_LINES: usize = 2000;
const SAMPLE_BYTES: usize = 1 << 18;
const FEWEST_SAMPLE_LINES: usize = 40;
const MAX_COLUMNS: usize = 1_000_000;

pub struct Text;

impl Format for Text {
    fn name(&self) -> &'static str {
        "text"
    }

    fn recognises(&self, _: &Request) -> bool {
        true
    }

    fn open(&self, file: &Request) -> Result<Contents> {
        let length = file.path.metadata().map_err(Error::input)?.len();
        refuse_beyond_limit(length, "the text file")?;
        let refuse_binary = |text: &str| match text
            .as_bytes()
            .par_chunks(1 << 22)
            .any(|part| memchr::memchr(0, part).is_some())
        {
            true => Err(Error::input(
                "this is not text, NPY, NPZ, Parquet, MATLAB, HDF5, NetCDF or XLSX, or it is damaged; \
                 raw numbers can be converted with `numpy.fromfile` and `numpy.save`",
            )),
            false => Ok(()),
        };

        refuse_binary(&decode_in_place(file.start))?;
        let bytes = loaded::load(file.path, length as usize).map_err(Error::input)?;
        let text = decode_in_place(&bytes);
        refuse_binary(&text)?;
        parse(&text, file.keys, None)
    }
}

/// Reads a table. Its delimiter is found unless it is given, here or by Excel's `sep=` line.
pub fn parse(text: &str, keys: Keys, delimiter: Option<char>) -> Result<Contents> {
    let declared = text.lines().next().and_then(declared_delimiter);
    let skipped = keys.skip.unwrap_or(0).max(usize::from(declared.is_some()));
    let text = &text[text.split_inclusive('\n').take(skipped).map(str::len).sum()..];

    let flat = brackets::flattened(text, &sample(text));
    let table = Table::find(
        flat.as_deref().unwrap_or(text),
        skipped,
        if flat.is_some() {
            Some(' ')
        } else {
            delimiter.or(declared)
        },
    )?;

    let mut contents = table.read(keys)?;
    contents.is_revised |= flat.is_some() || skipped > 0;
    Ok(contents)
}

fn declared_delimiter(line: &str) -> Option<char> {
    let mut rest = line.trim_matches('"').strip_prefix("sep=")?.chars();
    rest.next().filter(|_| rest.next().is_none())
}

/// The first lines that are neither blank nor comments.
fn sample(text: &str) -> Vec<&str> {
    let mut bytes = 0;
    let content = text
        .lines()
        .filter(|line| !is_blank(line) && !is_comment(line));
    let is_wanted = |(index, line): &(usize, &str)| {
        bytes += line.len();
        *index < FEWEST_SAMPLE_LINES || bytes <= SAMPLE_BYTES
    };
    content
        .take(SAMPLE_LINES)
        .enumerate()
        .take_while(is_wanted)
        .map(|(_, line)| line)
        .collect()
}

/// A text, divided where its rows begin.
struct Table<'a> {
    layout: Layout,
    /// The lines that the key `skip` left out.
    skipped: usize,
    preamble: Vec<&'a str>,
    header: Option<header::Header>,
    rows: &'a str,
}

impl<'a> Table<'a> {
    fn find(text: &'a str, skipped: usize, delimiter: Option<char>) -> Result<Self> {
        let sample = sample(text);
        let is_endless = |line: &&str| {
            line.len() > 32 * MAX_COLUMNS
                || line.matches([',', ';', '\t', '|']).count() > MAX_COLUMNS
        };
        if sample.iter().any(is_endless) {
            return Err(Error::input(format!(
                "a line has over {MAX_COLUMNS} fields; save the array as NPY"
            )));
        }

        let layout = Layout::find(&sample, delimiter)?;
        let first = sample
            .get(layout.first)
            .ok_or_else(|| Error::input("there is no row of numbers in this file"))?;
        let (above, rows) = text.split_at(first.as_ptr().addr() - text.as_ptr().addr());
        let preamble: Vec<&str> = above.lines().collect();
        if preamble
            .iter()
            .any(|line| line.starts_with("# type:") && line.contains("complex"))
        {
            return Err(Error::input(format!("Octave's matrix {HOLDS_COMPLEX}")));
        }

        let (delimiter, width) = (layout.delimiter, layout.columns.len());
        let header = header::find(&preamble, delimiter, width)
            .or_else(|| header::behind_row_labels(&preamble, first, delimiter, width));
        Ok(Self {
            layout,
            skipped,
            preamble,
            header,
            rows,
        })
    }

    fn read(mut self, keys: Keys) -> Result<Contents> {
        let mut remarks = Vec::new();
        let uncut = edges::without_cut_line(self.rows, &self.layout);
        self.rows = uncut.unwrap_or(self.rows);
        let has_count = keys.skip.is_none() && self.pass_row_count();
        if keys.skip.is_none() && keys.samples.is_none() && self.header.is_none() {
            self.refuse_positions()?;
        }

        let header_line = self.header.as_ref().map(|header| header.line);
        let headings = self.preamble.iter().skip(header_line.unwrap_or(usize::MAX));
        let headings: Vec<&str> = headings.map(|line| line.trim()).collect();
        let parser = Parser {
            layout: &self.layout,
            headings: &headings,
            names: self.header.as_ref().map(|header| &header.names[..]),
        };
        let body = parser.parse(self.rows, self.first_line())?;

        let passed: Vec<usize> = (0..self.preamble.len())
            .filter(|&line| {
                Some(line) != header_line
                    && !is_blank(self.preamble[line])
                    && !is_comment(self.preamble[line])
            })
            .map(|line| self.skipped + line + 1)
            .collect();
        if let (Some(first), Some(last)) = (passed.first(), passed.last()) {
            let lines = if first == last {
                format!("line {first}")
            } else {
                format!("lines {first} to {last}")
            };
            remarks.push(format!(
                "{} line(s) above the data skipped ({lines})",
                passed.len()
            ));
        }
        let counts = [
            (body.empty_rows, "row(s) of nothing but empty cells skipped"),
            (
                body.repeated_headers,
                "line(s) that repeat the header skipped",
            ),
        ];
        remarks.extend(
            counts
                .iter()
                .filter(|count| count.0 > 0)
                .map(|(count, what)| format!("{count} {what}")),
        );
        remarks.extend(
            body.trailer
                .map(|line| format!("the text from line {line} on skipped")),
        );
        remarks
            .extend(uncut.map(|_| "the last line left out, because it is cut short".to_string()));
        remarks.extend(body.unclear_comma().map(|(line, column)| {
            format!(
                "commas read as decimal marks, though each could group thousands (first in row {line}, column {column})"
            )
        }));

        let is_transposed = keys.samples == Some(Axis::Columns);
        let is_revised = self.layout.is_delicate
            || uncut.is_some()
            || has_count
            || body.has_groups
            || is_transposed;
        let contents = if is_transposed {
            self.variables_by_rows(body)?
        } else {
            self.variables_by_columns(body)
        };
        Ok(Contents {
            remarks,
            is_table: true,
            is_revised,
            ..contents
        })
    }

    fn first_line(&self) -> u32 {
        (self.skipped + self.preamble.len() + 1) as u32
    }

    fn first_rows(&self, count: usize) -> Vec<Vec<&'a str>> {
        let lines = sample(self.rows).into_iter().take(count);
        lines
            .map(|line| cells::split(line, self.layout.delimiter))
            .collect()
    }

    /// Moves a first row that only counts the others to the preamble.
    fn pass_row_count(&mut self) -> bool {
        let (Some((line, rest)), [first, second]) =
            (self.rows.split_once('\n'), &self.first_rows(2)[..])
        else {
            return false;
        };

        // Counting the rows of a large file is slow, so the cheap part of the test comes first.
        let may_be = first
            .iter()
            .filter_map(|cell| cell.parse().ok())
            .any(|count| edges::is_row_count(first, second, count));
        let rows_below = || {
            rest.lines()
                .filter(|line| !is_blank(line) && !is_comment(line))
                .count()
        };
        let is_count = may_be && edges::is_row_count(first, second, rows_below());
        if is_count {
            self.preamble.push(line);
            self.rows = rest;
        }
        is_count
    }

    fn refuse_positions(&self) -> Result<()> {
        if !edges::is_positions(&self.first_rows(200)) {
            return Ok(());
        }

        let line = self.first_line();
        Err(Error::input(format!(
            "row {line} rises evenly, unlike the others. If it heads the columns, say `skip: {line}`; if it is the \
             clock, and each row a variable, `samples: columns`; if it is a sample, `samples: rows`"
        )))
    }

    fn variables_by_columns(&self, mut body: Body) -> Contents {
        let mut holds = self.layout.columns.clone();
        let is_date =
            |holds: &Holds| matches!(holds, Holds::Dates(form) if *form != DateForm::TimeOfDay);
        let time_of_day = holds
            .iter()
            .position(|holds| *holds == Holds::Dates(DateForm::TimeOfDay));
        match (holds.iter().position(is_date), time_of_day) {
            (Some(date), Some(time)) => {
                let seconds = std::mem::take(body.columns[time].values.joined());
                body.columns[date]
                    .values
                    .joined()
                    .iter_mut()
                    .zip(seconds)
                    .for_each(|(day, seconds)| *day += seconds);
                holds[time] = Holds::Words;
            }
            (None, Some(time)) => dates::unwrap_days(body.columns[time].values.joined()),
            (_, None) => {}
        }

        let shape = [body.lines.len() as u64];
        let array = |(index, column): (usize, Column)| {
            let name = self
                .header
                .as_ref()
                .and_then(|header| header.names[index].clone());
            match holds[index] {
                Holds::Numbers => Array::new(name, &shape, column),
                Holds::Dates(form) => Array::new(name, &shape, column)
                    .with_role(Role::Dates)
                    .with_calendar(Some(form.calendar())),
                Holds::Words if Some(index) == time_of_day => {
                    Array::words(name, "is added to the dates")
                }
                Holds::Words if column.has_number => {
                    Array::unreadable(name, &shape, "mixes words and numbers")
                }
                Holds::Words => Array::words(name, HOLDS_TEXT),
                Holds::Decorated => Array::unreadable(
                    name,
                    &shape,
                    &format!(
                        "holds complex numbers, or numbers with units, brackets or other numbers attached, from row {} on",
                        self.first_line()
                    ),
                ),
            }
        };
        Contents {
            arrays: body.columns.into_iter().enumerate().map(array).collect(),
            lines: Some(body.lines.into()),
            ..Contents::default()
        }
    }

    /// A first column of words names the variables.
    fn variables_by_rows(&self, mut body: Body) -> Result<Contents> {
        let has_labels = self.layout.columns[0] == Holds::Words;
        let samples = &mut body.columns[usize::from(has_labels)..];
        if let Some(odd) = samples
            .iter()
            .position(|column| column.values.len() != body.lines.len())
        {
            let column = odd + 1 + usize::from(has_labels);
            return Err(Error::input(format!(
                "column {column} does not hold numbers, so it is no sample"
            )));
        }
        samples.iter().try_for_each(Column::check)?;
        let samples: Vec<_> = samples
            .iter_mut()
            .map(|sample| sample.values.joined())
            .collect();

        let lines: Vec<&str> = self.rows.lines().collect();
        let array = |(row, line): (usize, &u32)| {
            let text = lines[(line - self.first_line()) as usize];
            let name = has_labels.then(|| cells::split(text, self.layout.delimiter)[0].to_string());
            let values = samples.iter().map(|sample| sample[row]).collect();
            Array::new(name, &[samples.len() as u64], Column::of(values))
        };
        Ok(Contents {
            arrays: body.lines.iter().enumerate().map(array).collect(),
            ..Contents::default()
        })
    }
}
