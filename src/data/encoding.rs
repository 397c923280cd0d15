//! Text as editors and spreadsheets save it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Latin-1. Lines end in `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=127, 0, ..]) => UTF_16LE,
        (None, [0, 1..=127, ..]) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };

    let text = encoding.decode(bytes).0;
    // Old DOS programs end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_string()
    }
}

/// As [`decode`], but plain UTF-8 is not copied, and its lines may end in `\r\n`.
pub fn decode_in_place(bytes: &[u8]) -> Cow<'_, str> {
    let has_lone_return =
        || memchr::memchr_iter(b'\r', bytes).any(|at| bytes.get(at + 1) != Some(&b'\n'));
    let is_plain = |text: &str| {
        !text.bytes().take(2).any(|byte| byte == 0)
            && !text.starts_with('\u{feff}')
            && !text.ends_with('\u{1a}')
    };

    match rayon::join(|| simdutf8::basic::from_utf8(bytes), has_lone_return) {
        (Ok(text), false) if is_plain(text) => Cow::Borrowed(text),
        _ => Cow::Owned(decode(bytes)),
    }
}
