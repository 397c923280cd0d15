//! One line of text as fields, and one field as a number.

/// In order of preference. A space stands for any run of white space.
pub const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];

const MISSING: [&str; 7] = ["", "na", "n/a", "#n/a", "null", "none", "missing"];
const SPREADSHEET_ERRORS: [&str; 7] = [
    "#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!",
];

/// Replaces `fields` by those of a line, trimmed and without their quotes.
pub fn split_into<'a>(fields: &mut Vec<&'a str>, line: &'a str, delimiter: char) {
    fields.clear();
    let is_plain = line.bytes().fold(true, |all, byte| {
        all & (byte > b'\'' || byte <= b' ') & byte.is_ascii()
    });
    match (is_plain, delimiter) {
        (true, ' ') => fields.extend(line.split_ascii_whitespace()),
        (true, _) => fields.extend(line.split(delimiter).map(str::trim_ascii)),
        (false, _) => {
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
            fields.extend(parts.map(|field| field.trim().trim_matches(['"', '\'']).trim()));
        }
    }
}

pub fn split(line: &str, delimiter: char) -> Vec<&str> {
    let mut fields = Vec::new();
    split_into(&mut fields, line, delimiter);
    fields
}

/// How many fields there are up to the last that is not empty.
pub fn filled(fields: &[&str]) -> usize {
    fields
        .iter()
        .rposition(|field| !field.is_empty())
        .map_or(0, |last| last + 1)
}

/// A row without a comment at its end.
pub fn without_comment(line: &str, delimiter: char) -> &str {
    match line.split_once('#') {
        Some((row, _))
            if !is_blank(row)
                && !row.trim_end().ends_with(delimiter)
                && !ends_in_error(line, row) =>
        {
            row
        }
        _ => line,
    }
}

/// Old Microsoft compilers print NaN and infinity as `1.#IND` and `1.#INF`.
fn ends_in_error(line: &str, row: &str) -> bool {
    row.ends_with("1.")
        || SPREADSHEET_ERRORS
            .iter()
            .any(|error| line[row.len()..].starts_with(error))
}

/// Also reads a decimal comma, a typographic minus, Fortran's exponents, and thousands separators that can be
/// nothing else.
pub fn number(field: &str) -> Option<f64> {
    if let Ok(value) = field.parse() {
        return Some(value);
    }
    if !field.starts_with(|c: char| c.is_ascii_digit() || "+-−.,".contains(c)) {
        return None;
    }

    let plain = ungrouped(field).unwrap_or_else(|| field.into());
    let mut plain = plain
        .replace(',', ".")
        .replace(['D', 'd'], "e")
        .replace('−', "-");
    // Fortran drops the letter before an exponent of three digits: 1.0-100.
    if let [
        ..,
        b'0'..=b'9',
        b'+' | b'-',
        b'0'..=b'9',
        b'0'..=b'9',
        b'0'..=b'9',
    ] = plain.as_bytes()
        && plain.contains('.')
    {
        plain.insert(plain.len() - 4, 'e');
    }
    plain.parse().ok()
}

/// `1,234.5`, `1.234,5`, `1,234,567` or `1'234` without its thousands separators.
pub fn ungrouped(field: &str) -> Option<String> {
    let separator = field.chars().find(|c| ",.' \u{a0}\u{202f}".contains(*c))?;
    let decimal_mark = field.rfind(|c| ".,".contains(c) && c != separator);
    let (whole, fraction) = field.split_at(decimal_mark.unwrap_or(field.len()));
    let may_be_decimal =
        ".,".contains(separator) && fraction.is_empty() && whole.matches(separator).count() == 1;

    (is_grouped(whole, separator) && !may_be_decimal)
        .then(|| whole.replace(separator, "") + fraction)
}

/// Whether it is an integer in groups of three digits, such as `1,234`.
pub fn is_grouped(field: &str, separator: char) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let Some((first, rest)) = field
        .trim_start_matches(['+', '-', '−'])
        .split_once(separator)
    else {
        return false;
    };

    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && rest
            .split(separator)
            .all(|group| group.len() == 3 && is_digits(group))
}

pub fn count_numbers(fields: &[&str]) -> usize {
    fields
        .iter()
        .filter(|field| number(field).is_some())
        .count()
}

/// Whether it is empty, or a usual word for a missing value.
pub fn is_missing(field: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(field))
}

/// Whether a row that starts with this field is text rather than data.
pub fn is_word(field: &str) -> bool {
    let starts_like_number = field.starts_with(|c: char| c.is_ascii_digit());
    !starts_like_number
        && number(field).is_none()
        && !is_missing(field)
        && !SPREADSHEET_ERRORS.contains(&field)
}

/// Whether it is a number with something attached, such as `12.5kg`, `$3`, `(4.5)`, `1+2j` or `1.5E+00-2.5E+00`.
pub fn is_decorated_number(field: &str) -> bool {
    let core = field.trim_start_matches(['$', '€', '£', '(', '[', '<', '>']);
    let core = core.trim_end_matches(|c: char| !c.is_ascii_digit());
    // Without a point or an imaginary unit, it may be a label such as `2024-07`.
    let is_several = (core.contains('.') || field.trim_end_matches(')').ends_with(['i', 'j']))
        && core.contains(['+', '-'])
        && core
            .chars()
            .all(|c| c.is_ascii_digit() || "+-.eEdD ".contains(c));
    is_several || number(core).is_some()
}

/// `@` starts the settings of Grace, which GROMACS writes.
pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with(['#', '%', '@'])
        && !SPREADSHEET_ERRORS
            .iter()
            .any(|error| line.starts_with(error))
}

pub fn is_blank(line: &str) -> bool {
    line.chars()
        .all(|c| c.is_whitespace() || DELIMITERS.contains(&c))
}

/// The start of a user's text, for a message.
pub fn shown(text: &str) -> String {
    text.trim().chars().take(40).collect()
}
