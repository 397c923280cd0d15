//! Values that may be written in more than one way: counts, ranges, keywords, one or many.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

/// The most values in one range or list of counts.
pub const MAX_VALUES: usize = 100_000;

pub fn number(text: &str) -> Result<f64, String> {
    if ["nan", "inf", "infinity"].contains(&text.to_lowercase().trim_start_matches(['+', '-', '.']))
    {
        return Err(format!("`{text}` is not a finite number; give one that is"));
    }
    // Adding zero turns −0 into 0, which has the same key.
    crate::expr::constant(text)
        .map(|value| value + 0.0)
        .map_err(|error| format!("expected a number; {error}"))
}

pub fn count(text: &str) -> Result<u64, String> {
    text.parse().or_else(|_| match number(text)? {
        value if value.fract() == 0.0 && (0.0..9e15).contains(&value) => Ok(value as u64),
        _ => Err(format!(
            "expected a whole number from 0 to 9e15, found `{text}`"
        )),
    })
}

/// A count, or `FIRST..LAST` with both ends included, or `FIRST..LAST by STEP`.
pub fn range(text: &str) -> Result<Vec<u64>, String> {
    let Some((first, rest)) = text.split_once("..") else {
        return Ok(vec![count(text)?]);
    };
    let (last, step) = rest.split_once(" by ").unwrap_or((rest, "1"));
    let first = count(first.trim())?;
    let last = count(last.trim())?;
    let step = count(step.trim())?;

    if last < first || step == 0 {
        return Err(format!(
            "the range `{text}` is empty; write it from low to high"
        ));
    }

    if (last - first) / step >= MAX_VALUES as u64 {
        return Err(format!(
            "the range `{text}` has more than the limit of {MAX_VALUES} values"
        ));
    }

    Ok((first..=last).step_by(step as usize).collect())
}

/// A type with its own reading of a scalar, a list or a mapping.
trait Form: Sized {
    const EXPECTED: &str;

    fn scalar(text: &str) -> Result<Self, String> {
        Err(format!("expected {}, found `{text}`", Self::EXPECTED))
    }

    fn list<'de, D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::invalid_type(
            de::Unexpected::Seq,
            &Self::EXPECTED,
        ))
    }

    fn mapping<'de, D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::invalid_type(
            de::Unexpected::Map,
            &Self::EXPECTED,
        ))
    }
}

struct FormVisitor<T>(PhantomData<T>);

impl<'de, T: Form> de::Visitor<'de> for FormVisitor<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(T::EXPECTED)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        T::scalar(text).map_err(E::custom)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<T, A::Error> {
        T::list(SeqAccessDeserializer::new(items))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, entries: A) -> Result<T, A::Error> {
        T::mapping(MapAccessDeserializer::new(entries))
    }
}

/// Makes a [`Form`] deserialisable, and gives its JSON Schema.
macro_rules! form {
    ($type:ty, $schema:tt) => {
        form!($type);

        impl JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
    ($type:ty) => {
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(FormVisitor(PhantomData))
            }
        }
    };
}

/// A value of P or N.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Size {
    Count(u64),
    /// Every size at which the library is complete.
    Complete,
    All,
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Count(count) => serializer.serialize_u64(*count),
            Self::Complete => serializer.serialize_str("complete"),
            Self::All => serializer.serialize_str("all"),
        }
    }
}

/// A number, a range, a keyword, or a list of those; sorted, and each once.
#[derive(Clone, Debug, Serialize)]
pub struct Sizes(pub Vec<Size>);

impl Form for Sizes {
    const EXPECTED: &str = "a number, a list or a range such as 1..125";

    fn scalar(text: &str) -> Result<Self, String> {
        match text {
            "all" => Ok(Self(vec![Size::All])),
            "complete" => Ok(Self(vec![Size::Complete])),
            _ => match range(text)? {
                counts if counts[0] == 0 => Err("counts start at 1".into()),
                counts => Ok(Self(counts.into_iter().map(Size::Count).collect())),
            },
        }
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        let mut sizes = Vec::new();
        for text in Vec::<String>::deserialize(items)? {
            if text.len() > 1
                && text.starts_with('0')
                && text.bytes().all(|digit| digit.is_ascii_digit())
            {
                return Err(de::Error::custom(
                    "commas separate values; write a thousand as 1000 or 1_000",
                ));
            }
            sizes.extend(Self::scalar(&text).map_err(de::Error::custom)?.0);
            if sizes.len() > MAX_VALUES {
                return Err(de::Error::custom(format!(
                    "more than the limit of {MAX_VALUES} values"
                )));
            }
        }

        sizes.sort();
        sizes.dedup();
        if sizes.is_empty() {
            Err(de::Error::custom(
                "the list is empty; give at least one value",
            ))
        } else {
            Ok(Self(sizes))
        }
    }
}
form!(Sizes, {"type": ["integer", "array"], "items": {"type": "integer"}});

/// How many seeds there are, or which.
#[derive(Clone, Debug)]
pub struct Seeds(pub Vec<u64>);

impl Seeds {
    fn from_sizes(sizes: Sizes) -> Result<Self, String> {
        let seed = |size: Size| {
            if let Size::Count(seed) = size {
                Some(seed)
            } else {
                None
            }
        };
        let seeds: Option<Vec<u64>> = sizes.0.into_iter().map(seed).collect();
        seeds
            .filter(|seeds| seeds.iter().all(|&seed| seed < 1 << 53))
            .map(Self)
            .ok_or("seeds are numbers below 2^53".into())
    }
}

impl Form for Seeds {
    const EXPECTED: &str = "a number of seeds, a list or a range";

    fn scalar(text: &str) -> Result<Self, String> {
        match text.contains("..") {
            true => Self::from_sizes(Sizes::scalar(text)?),
            false => match count(text)? {
                count if (1..=MAX_VALUES as u64).contains(&count) => {
                    Ok(Self((1..=count).collect()))
                }
                _ => Err(format!(
                    "the number of seeds must lie between 1 and the limit of {MAX_VALUES}"
                )),
            },
        }
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Self::from_sizes(Sizes::list(items)?).map_err(de::Error::custom)
    }
}
form!(Seeds, {"type": ["integer", "array"], "items": {"type": "integer"}});

impl Serialize for Seeds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let is_plain_count = self.0.last() == Some(&(self.0.len() as u64));
        if is_plain_count {
            self.0.len().serialize(serializer)
        } else {
            self.0.serialize(serializer)
        }
    }
}

/// A number, or `auto` to have it worked out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Auto {
    Auto,
    Value(f64),
}

impl Form for Auto {
    const EXPECTED: &str = "a number or `auto` (for several, use `sweep`)";

    fn scalar(text: &str) -> Result<Self, String> {
        if text == "auto" {
            Ok(Self::Auto)
        } else {
            number(text).map(Self::Value)
        }
    }
}
form!(Auto, {"type": "number", "examples": ["auto"]});

impl Serialize for Auto {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Self::Value(value) = self {
            value.serialize(serializer)
        } else {
            "auto".serialize(serializer)
        }
    }
}

/// For how many seeds a stage is stored.
#[derive(Clone, Copy, Debug)]
pub struct Keep(pub Size);

impl Form for Keep {
    const EXPECTED: &str = "a number of seeds, `all` or `none`";

    fn scalar(text: &str) -> Result<Self, String> {
        match text {
            "all" | "true" => Ok(Self(Size::All)),
            "none" | "false" => Ok(Self(Size::Count(0))),
            _ => count(text).map(|seeds| Self(Size::Count(seeds))),
        }
    }
}
form!(Keep, {"type": ["integer", "boolean"], "examples": ["all", "none"]});

impl Serialize for Keep {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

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
        let mut words: Vec<String> = Vec::new();
        for Word(word) in Vec::deserialize(items)? {
            // In a YAML list, the comma of `max(x, y)` splits it in two.
            match words
                .last_mut()
                .filter(|last| last.matches('(').count() > last.matches(')').count())
            {
                Some(open) if open.len() < 20_000 => *open += &format!(", {word}"),
                _ => words.push(word),
            }
        }

        if words.is_empty() {
            Err(de::Error::custom(
                "the list is empty; give at least one item",
            ))
        } else {
            Ok(Self(words))
        }
    }
}
form!(Words, {"type": ["number", "array"], "items": {"type": ["number", "boolean"]}});

/// One grid, or a list of grids for their union.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Grids {
    One(super::types::Grid),
    Union(Vec<super::types::Grid>),
}

impl Form for Grids {
    const EXPECTED: &str = "a grid such as {P: 21, N: 1e6}, or a list of them";

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Vec::deserialize(items).map(Self::Union)
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::One)
    }
}
form!(Grids);

/// One generator of a symmetry group.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Generator {
    /// `shift`, `reverse`, `negate` or `-reverse`, applied to all the variables in their order.
    Named(String),
    /// The variables that change, each with its image: another variable, or minus one.
    Images(indexmap::IndexMap<String, Word>),
}

impl Form for Generator {
    const EXPECTED: &str = "images such as {x: -x, y: -y}, or `shift`";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self::Named(text.into()))
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(entries).map(Self::Images)
    }
}
form!(Generator);

/// A range to draw from, or one value.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Interval(pub [f64; 2]);

impl Form for Interval {
    const EXPECTED: &str = "[low, high] or a number";

    fn scalar(text: &str) -> Result<Self, String> {
        number(text).map(|value| Self([value; 2]))
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        match Vec::<f64>::deserialize(items)?[..] {
            [low, high] if low <= high => Ok(Self([low, high])),
            _ => Err(de::Error::custom("expected two numbers, [low, high]")),
        }
    }
}
form!(Interval, {"type": ["number", "array"], "items": {"type": "number"}, "minItems": 2, "maxItems": 2});
