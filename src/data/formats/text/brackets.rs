//! Vectors in brackets, as OpenFOAM, NumPy and Fortran print them: `0.5 ((1 2 3) (4 5 6))`.

use super::cells::{count_numbers, is_comment, number, split};

const OPENING: [char; 3] = ['(', '[', '{'];
const CLOSING: [char; 3] = [')', ']', '}'];

/// The text with spaces for brackets and delimiters, if nearly all lines of its sample hold vectors.
pub fn flattened(text: &str, sample: &[&str]) -> Option<String> {
    let rows = &sample[sample.len() / 2..];
    let vectors: Vec<&str> = rows.iter().filter_map(|line| first_vector(line)).collect();
    if vectors.is_empty() || 10 * vectors.len() < 9 * rows.len() {
        return None;
    }

    let has_decimal_commas = vectors.iter().all(|vector| {
        !vector.contains('.') && !vector.contains(", ") && vector.trim().contains([' ', ';', '\t'])
    });
    let is_dropped = |c: char| {
        OPENING.contains(&c)
            || CLOSING.contains(&c)
            || "\";|".contains(c)
            || (c == ',' && !has_decimal_commas)
    };

    let mut flat = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let plain = line.replace(is_dropped, " ");
        let is_row = !is_comment(line) && (first_vector(line).is_some() || plain.trim().is_empty());
        flat += if is_row { &plain } else { line };
    }
    Some(flat)
}

/// What stands in a line's first innermost brackets, if it is numbers. One number in round brackets is none:
/// accountants write a negative number so.
fn first_vector(line: &str) -> Option<&str> {
    let end = line.find(CLOSING)?;
    let start = line[..end].rfind(OPENING)?;
    let inside = &line[start + 1..end];

    let spaced = inside.replace(", ", " ").replace(';', " ");
    let mut fields = split(&spaced, ' ');
    if fields.len() == 1 && (number(fields[0]).is_none() || inside.contains('.')) {
        fields = split(&spaced, ',');
    }
    let fewest = if line[start..].starts_with('(') { 2 } else { 1 };
    (fields.len() >= fewest && count_numbers(&fields) == fields.len()).then_some(inside)
}
