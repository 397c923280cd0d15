//! Which of the lines above a table names its columns.

use std::collections::HashSet;

use super::cells::{is_blank, is_comment, number, split};

/// Words that make a line a sentence.
const PROSE: [&str; 26] = [
    "the",
    "of",
    "by",
    "with",
    "from",
    "for",
    "and",
    "are",
    "was",
    "this",
    "these",
    "not",
    "before",
    "after",
    "please",
    "created",
    "generated",
    "written",
    "saved",
    "using",
    "see",
    "results",
    "output",
    "file",
    "simulation",
    "copyright",
];
const UNITS: [&str; 44] = [
    "s", "ms", "us", "µs", "ns", "ps", "sec", "min", "h", "hr", "days", "m", "mm", "cm", "km",
    "nm", "V", "mV", "A", "mA", "K", "C", "degC", "Pa", "kPa", "hPa", "MPa", "bar", "psi", "N",
    "Nm", "kg", "g", "Hz", "rpm", "rad", "deg", "W", "J", "Volt", "Second", "seconds", "ppm", "dB",
];

pub struct Header {
    /// Its index among the lines that were searched.
    pub line: usize,
    /// A column that is headed by a number has no name.
    pub names: Vec<Option<String>>,
}

/// The last line that fits is the header. A plain line goes before a comment, and names before units.
pub fn find(lines: &[&str], delimiter: char, width: usize) -> Option<Header> {
    let filled = lines.iter().enumerate().filter(|(_, text)| !is_blank(text));
    let fitting = filled.filter_map(|(line, text)| {
        let names = names(text, delimiter, width)?;
        Some((
            (!is_units(&names), !is_comment(text)),
            Header { line, names },
        ))
    });
    fitting
        .max_by_key(|(rank, _)| *rank)
        .map(|(_, header)| header)
}

/// R labels each row with a quoted first field, and gives that column no name.
pub fn behind_row_labels(
    lines: &[&str],
    first_row: &str,
    delimiter: char,
    width: usize,
) -> Option<Header> {
    if !first_row.starts_with('"') || width < 2 {
        return None;
    }
    let mut header =
        find(lines, delimiter, width - 1).filter(|header| lines[header.line].starts_with('"'))?;
    header.names.insert(0, Some(String::new()));
    Some(header)
}

/// The column names in a line, if it has one for each column.
pub fn names(line: &str, delimiter: char, width: usize) -> Option<Vec<Option<String>>> {
    let is_comment = is_comment(line);
    let line = if is_comment { comment_text(line) } else { line };
    let loose = if is_comment || delimiter == ' ' {
        &[',', ' '][..]
    } else {
        &[]
    };

    std::iter::once(&delimiter)
        .chain(loose)
        .find_map(|&delimiter| {
            let mut fields = split(line, delimiter);
            // LabVIEW names a last column that it leaves out of the rows.
            while fields.len() > width
                && fields
                    .pop_if(|name| ["", "Comment"].contains(name))
                    .is_some()
            {}
            let fields: Vec<&str> = fields
                .iter()
                .map(|name| name.trim_end_matches(','))
                .collect();

            // A sentence has no delimiter in it, and so passes for the name of a single column.
            let is_sentence = is_comment && width == 1 && split(line, ' ').len() > 2;
            let may_be_prose = delimiter == ' ' && (is_comment || width > 1);
            let allows_numbers = !is_comment && delimiter != ' ';
            let fits = !is_sentence
                && fields.len() == width
                && are_names(&fields, allows_numbers)
                && !(may_be_prose && is_prose(&fields));
            let name = |field: &&str| number(field).is_none().then(|| field.to_string());
            fits.then(|| fields.iter().map(name).collect())
        })
}

/// PLUMED announces its names with `#! FIELDS`.
fn comment_text(line: &str) -> &str {
    let text = line.trim_start().trim_start_matches(['#', '%', ' ']);
    text.strip_prefix("! FIELDS").unwrap_or(text)
}

fn are_names(fields: &[&str], allows_numbers: bool) -> bool {
    let is_name = |(index, name): (usize, &&str)| match index {
        _ if name.ends_with([':', '=']) => false,
        _ if name.starts_with(|c: char| c.is_alphabetic() || c == '_') => true,
        0 => name.is_empty() && fields.len() > 1,
        _ => allows_numbers && number(name).is_some(),
    };
    fields.iter().collect::<HashSet<_>>().len() == fields.len()
        && fields.iter().enumerate().all(is_name)
}

fn is_prose(words: &[&str]) -> bool {
    let is_lower = |word: &str| word.len() > 3 && word.chars().all(char::is_lowercase);
    let is_sentence_case = words.len() > 2
        && words[0].starts_with(char::is_uppercase)
        && words[0] != "Time"
        && words[1..].iter().all(|word| is_lower(word));

    is_sentence_case
        || words
            .last()
            .is_some_and(|word| word.len() > 5 && word.ends_with(['.', '!']))
        || words
            .iter()
            .filter(|word| PROSE.contains(&word.to_lowercase().as_str()))
            .count()
            > usize::from(has_symbols(words))
}

/// Whether most words are symbols such as `t`, `u1` or `c_d`, among which one like `output` is a name too.
fn has_symbols(words: &[&str]) -> bool {
    let is_symbol = |word: &&&str| {
        word.len() == 1
            || **word == "time"
            || word.contains(|c: char| c == '_' || c.is_ascii_digit())
    };
    2 * words.iter().filter(is_symbol).count() >= words.len()
}

fn is_units(names: &[Option<String>]) -> bool {
    let is_unit =
        |name: &&String| UNITS.contains(&name.as_str()) || name.contains(['/', '^', '°', '%']);
    3 * names.iter().flatten().filter(is_unit).count() >= 2 * names.len()
}
