//! The quick way through a line that holds nothing but finite numbers, as nearly all lines of a large file do.

use super::decimal::leading_number;

/// Fills `row` from the first line of `text`, and returns that line's length with its line break. Any other kind
/// of line gives `None` and is left to the general parser, which would read a plain line just the same.
pub fn read_row(text: &[u8], delimiter: u8, row: &mut [f64]) -> Option<usize> {
    let mut at = 0;
    for (column, cell) in row.iter_mut().enumerate() {
        if column > 0 {
            at = beyond_spaces(text, at, delimiter != b' ');
            if text.get(at) != Some(&delimiter) {
                return None;
            }
            at += 1;
        }

        at = beyond_spaces(text, at, true);
        let (value, length) = leading_number(&text[at..])?;
        if !value.is_finite() {
            return None;
        }
        *cell = value;
        at += length;
    }

    at = beyond_spaces(text, at, true);
    match text[at..] {
        [b'\n', ..] => Some(at + 1),
        [b'\r', b'\n', ..] => Some(at + 2),
        _ => None,
    }
}

fn beyond_spaces(text: &[u8], mut at: usize, are_padding: bool) -> usize {
    while are_padding && text.get(at) == Some(&b' ') {
        at += 1;
    }
    at
}

#[cfg(test)]
mod tests {
    use super::read_row;

    fn read(text: &str, delimiter: u8) -> Option<([f64; 2], usize)> {
        let mut row = [0.0; 2];
        read_row(text.as_bytes(), delimiter, &mut row).map(|length| (row, length))
    }

    #[test]
    fn plain_lines_are_read_with_their_padding() {
        assert_eq!(read("1.5,-2e3\n7,8\n", b','), Some(([1.5, -2e3], 9)));
        assert_eq!(read(" .5 ; +2 \r\n", b';'), Some(([0.5, 2.0], 11)));
        assert_eq!(read("  1   2\n", b' '), Some(([1.0, 2.0], 8)));
    }

    #[test]
    fn all_other_lines_are_declined() {
        let lines = [
            "1\n2\n",
            "1,2,3\n",
            "1,\n",
            "1,nan\n",
            "1,1e999\n",
            "1,2e\n",
            "1,2 3\n",
            "1,2#\n",
            "1,1d3\n",
            "1,1.0-100\n",
            "\n",
            "1,2",
        ];
        for line in lines {
            assert_eq!(read(line, b','), None, "{line:?}");
        }
        assert_eq!(read("1-2\n", b' '), None);
        assert_eq!(read("1,5;2\n", b';'), None);
    }
}
