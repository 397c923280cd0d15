//! Reads YAML into a tree whose scalars are all text, so that a bare `y`, `N` or `1.10` means what its key needs.
//!
//! serde_yaml gives a scalar's spelling only to a caller who knows that a scalar comes next. So one pass learns
//! the `shape` of the document, and a second reads its `text`.

mod locate;
mod prepare;
mod shape;
mod text;

use std::cell::Cell;

use serde::de::DeserializeSeed;
use serde_yaml::{Deserializer, Value};

pub use locate::line_of;
pub use shape::MAX_DEPTH;
use shape::{Shape, ShapeReader};
use text::TextReader;

/// Something wrong with the YAML itself.
pub struct Flaw {
    pub message: String,
    pub line: usize,
}

/// Reads one document, with its aliases and merges written out.
pub fn parse(source: &str) -> Result<Value, Flaw> {
    if let Some(line) = prepare::line_indented_with_tab(source) {
        let message = "a tab indents this line; YAML needs spaces".into();
        return Err(Flaw { message, line });
    }
    if let Some(line) = prepare::line_nested_too_deeply(source) {
        let message = shape::limits();
        return Err(Flaw { message, line });
    }

    let source = prepare::for_parser(source);
    let refusal = Cell::new(None);
    read(&source, &refusal).map_err(|error| {
        let message = refusal.take().unwrap_or_else(|| in_plain_words(&error));
        let line = if message == shape::limits() {
            line_beyond_limits(&source)
        } else {
            error.location().map_or(1, |place| place.line())
        };
        Flaw { message, line }
    })
}

/// The first line up to which the text is too large. The parser's own place is that of the anchor, not of its use.
fn line_beyond_limits(source: &str) -> usize {
    let is_within_limits = |&end: &usize| {
        let refusal = Cell::new(None);
        read(&source[..end], &refusal).err().is_none_or(|error| {
            refusal.take().unwrap_or_else(|| in_plain_words(&error)) != shape::limits()
        })
    };
    let line_ends: Vec<usize> = source.match_indices('\n').map(|(end, _)| end).collect();
    line_ends.partition_point(is_within_limits) + 1
}

/// serde_yaml adds a path and a place to a message of ours, so the bare message is also left in `refusal`.
fn read(source: &str, refusal: &Cell<Option<String>>) -> Result<Value, serde_yaml::Error> {
    let values = Cell::new(0);
    let without_core_tags = shape::without_core_tags(source);
    let mut documents = Deserializer::from_str(&without_core_tags);
    let Some(first) = documents.next() else {
        return Ok(Value::Null);
    };
    let shape = ShapeReader::new(&values, refusal).deserialize(first)?;
    for further in documents {
        ShapeReader::of_further_document(&values, refusal).deserialize(further)?;
    }

    match Deserializer::from_str(source).next() {
        Some(document) if !matches!(shape, Shape::Absent) => {
            TextReader::new(&shape, refusal).deserialize(document)
        }
        _ => Ok(Value::Null),
    }
}

fn in_plain_words(error: &serde_yaml::Error) -> String {
    let message = error.to_string();
    if message.contains("repetition limit") || message.contains("recursion limit") {
        return shape::limits();
    }
    let hint = "check the indentation, and quote a value that has a comma, colon or bracket or starts with *";
    format!("not valid YAML: {message}; {hint}")
}
