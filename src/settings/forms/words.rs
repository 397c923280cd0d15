//! Names and expressions.

use serde::Serialize;
use serde::de::{self, Deserialize, Deserializer};

use super::form::{Form, form};

/// The longest expression.
const MAX_LENGTH: usize = 20_000;

/// Text, which a YAML editor may take for a number or a truth value.
#[derive(Clone, Debug, Serialize)]
pub struct Word(pub String);

impl Form for Word {
    const EXPECTED: &str = "a name or an expression";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self(text.trim().into()))
    }
}
form!(Word, {"type": ["number", "boolean"]});

/// One word, or a list of them.
#[derive(Clone, Debug, Serialize)]
pub struct Words(pub Vec<String>);

impl Form for Words {
    const EXPECTED: &str = "one item or a list";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self(vec![text.trim().into()]))
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        let is_open = |text: &str| text.matches('(').count() > text.matches(')').count();
        let mut words: Vec<String> = Vec::new();
        for Word(word) in Vec::deserialize(items)? {
            match words.last_mut() {
                // In a YAML list, the comma of `max(x, y)` splits it in two.
                Some(last) if last.len() < MAX_LENGTH && is_open(last) => {
                    *last += &format!(", {word}");
                }
                _ => words.push(word),
            }
        }

        if words.is_empty() {
            return Err(de::Error::custom(
                "the list is empty; give at least one item",
            ));
        }
        Ok(Self(words))
    }
}
form!(Words, {"type": ["number", "array"], "items": {"type": ["number", "boolean"]}});

/// One argument of a program, with its spaces.
#[derive(Clone, Debug, Serialize)]
pub struct Argument(pub String);

impl Form for Argument {
    const EXPECTED: &str = "text";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self(text.into()))
    }

    fn mapping<'de, D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::custom(
            r#"YAML takes braces for a mapping; quote a placeholder, as in "{output}""#,
        ))
    }
}
form!(Argument, {"type": ["number", "boolean"]});

/// One path or glob, or a list of any number.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Paths(pub Vec<String>);

impl Form for Paths {
    const EXPECTED: &str = "a path or a list of them";

    fn nothing() -> Result<Self, String> {
        Ok(Self::default())
    }

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self(vec![text.into()]))
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Vec::deserialize(items).map(Self)
    }
}
form!(Paths, {"type": "array"});
