//! The variables of a user's program, which the spec must declare.

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize};

use crate::settings::forms::{Form, Words, count, form};
use crate::settings::{Problem, require};
use science::state::variables::Variables;

const MAX_VARIABLES: u64 = 1_000_000;
const MAX_POINTS: u64 = 1 << 24;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Declared {
    Count(u64),
    Names(Vec<String>),
    Shapes(IndexMap<String, Vec<u64>>),
}

impl Form for Declared {
    const EXPECTED: &str = "names such as [x, y, z], a count, or shapes such as {u: [64, 64]}";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(count(text).map_or_else(|_| Self::Names(vec![text.trim().into()]), Self::Count))
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Words::list(items).map(|words| Self::Names(words.0))
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        let lengths = |words: Words| {
            words
                .0
                .iter()
                .map(|word| count(word))
                .collect::<Result<Vec<_>, _>>()
        };
        let shape = |(name, words)| Ok((name, lengths(words).map_err(serde::de::Error::custom)?));
        IndexMap::<String, Words>::deserialize(entries)?
            .into_iter()
            .map(shape)
            .collect::<Result<_, _>>()
            .map(Self::Shapes)
    }
}
form!(Declared, {"type": ["number", "array", "object"]});

impl Declared {
    pub fn variables(&self) -> Result<Variables, Problem> {
        let within = |numbers: f64, limit: u64| {
            require(
                (1.0..=limit as f64).contains(&numbers),
                "system.variables",
                format_args!("a state must have between 1 and {limit} numbers"),
            )
        };
        match self {
            Self::Names(names) => Ok(Variables::single(names)),
            Self::Count(count) => {
                within(*count as f64, MAX_VARIABLES)?;
                Ok((1..=*count)
                    .map(|number| (format!("x{number}"), Vec::new()))
                    .collect())
            }
            Self::Shapes(shapes) => {
                let sizes = shapes
                    .values()
                    .map(|shape| shape.iter().map(|&length| length as f64).product());
                sizes
                    .clone()
                    .chain([sizes.sum()])
                    .try_for_each(|numbers| within(numbers, MAX_POINTS))?;
                // As in files, an axis of length 1 does not count.
                let axes = |shape: &[u64]| {
                    shape
                        .iter()
                        .filter(|&&length| length > 1)
                        .map(|&length| length as usize)
                        .collect()
                };
                Ok(shapes
                    .iter()
                    .map(|(name, shape)| (name.clone(), axes(shape)))
                    .collect())
            }
        }
    }
}
