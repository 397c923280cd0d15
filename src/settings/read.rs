//! Fills a type from a part of a spec, with the key and a remedy in every error.

use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use serde_yaml::Value;

use super::problem::Problem;
use science::error::suggestion;

/// `other_keys` are those of the same mapping that the caller has already taken out.
pub fn read<T: DeserializeOwned>(value: Value, other_keys: &[&str]) -> Result<T, Problem> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let steps: Vec<String> = error.path().iter().filter_map(step).collect();
        let other_keys = if steps.len() <= 1 { other_keys } else { &[] };
        let message = in_plain_words(&error.inner().to_string(), other_keys);
        Problem::new(steps.join("."), message)
    })
}

fn step(segment: &Segment) -> Option<String> {
    match segment {
        Segment::Seq { index } => Some((index + 1).to_string()),
        Segment::Map { key } => Some(key.clone()),
        Segment::Enum { .. } | Segment::Unknown => None,
    }
}

/// Rewords serde's own messages, which speak of fields, variants and structs.
fn in_plain_words(message: &str, other_keys: &[&str]) -> String {
    if let Some(rest) = message.strip_prefix("unknown field `") {
        let (key, known) = unknown_and_known(rest);
        return Problem::unknown_key(key, &[&known, other_keys].concat()).message;
    }
    if let Some(rest) = message.strip_prefix("unknown variant `") {
        let (kind, known) = unknown_and_known(rest);
        return format!("unknown kind `{kind}`; {}", suggestion(kind, &known));
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        return format!("the key {key} is missing; add it");
    }

    let mismatch = message.strip_prefix("invalid type: ");
    let Some((found, expected)) = mismatch.and_then(|rest| rest.rsplit_once(", expected ")) else {
        return message.into();
    };
    let expected = match expected {
        "a sequence" => "a list",
        "a string" => "text",
        _ if expected.starts_with("struct ") || expected.contains("map") => {
            "a mapping, such as {key: value}"
        }
        _ => expected,
    };
    let found = match found {
        "sequence" => "a list",
        "map" => "a mapping",
        _ => found.strip_prefix("string ").unwrap_or("nothing"),
    };
    format!("expected {expected}, found {found}")
}

/// Splits ``x`, expected `a` or `b` `` into x, and a and b.
fn unknown_and_known(text: &str) -> (&str, Vec<&str>) {
    let (unknown, known) = text
        .rsplit_once("`, expected ")
        .or_else(|| text.rsplit_once("`, there are no"))
        .unwrap_or((text, ""));
    (unknown, known.split('`').skip(1).step_by(2).collect())
}
