//! The order of file and dataset names.

/// A key that puts `orbit2` before `orbit10`.
pub fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let part = |bytes: &[u8]| match bytes[0].is_ascii_digit() {
        true => {
            let digits = &bytes[bytes.iter().take_while(|&&digit| digit == b'0').count()..];
            (digits.len(), digits.to_vec())
        }
        false => (usize::MAX, bytes.to_vec()),
    };
    name.as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(part)
        .collect()
}
