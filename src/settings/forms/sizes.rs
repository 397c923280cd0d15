//! Counts of members, samples and seeds.

use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

use super::form::{Form, form};
use super::numbers::{MAX_VALUES, count, range};
use science::ids::Seed;

/// A value of P or N.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Size {
    Count(u64),
    /// Every size at which the library is complete.
    Complete,
    All,
}

impl Size {
    pub fn count(self) -> Option<u64> {
        match self {
            Self::Count(count) => Some(count),
            Self::Complete | Self::All => None,
        }
    }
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

/// The first so many of something, or all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leading {
    Count(u64),
    All,
}

impl Leading {
    /// Their number, if there are so many in `all`.
    pub fn of(self, all: usize) -> usize {
        match self {
            Self::Count(count) => count as usize,
            Self::All => all,
        }
    }
}

impl Serialize for Leading {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Count(count) => Size::Count(count).serialize(serializer),
            Self::All => Size::All.serialize(serializer),
        }
    }
}

impl Form for Leading {
    const EXPECTED: &str = "a count, or `all`";

    fn scalar(text: &str) -> Result<Self, String> {
        if text == "all" {
            return Ok(Self::All);
        }
        match count(text)? {
            0 => Err("counts start at 1".into()),
            count => Ok(Self::Count(count)),
        }
    }
}
form!(Leading, {"anyOf": [{"type": "integer", "minimum": 1}, {"const": "all"}]});

/// A number, a range, a keyword, or a list of those; sorted, and each once.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Sizes(pub Vec<Size>);

impl Sizes {
    /// Those that are numbers.
    pub fn counts(&self) -> Vec<u64> {
        self.0.iter().filter_map(|size| size.count()).collect()
    }
}

impl Form for Sizes {
    const EXPECTED: &str = "a number, a list or a range such as 1..125";

    fn nothing() -> Result<Self, String> {
        Ok(Self::default())
    }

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
        let refuse = |message: &str| Err(de::Error::custom(message));
        let mut sizes = Vec::new();
        for text in Vec::<String>::deserialize(items)? {
            let is_digits = text.bytes().all(|digit| digit.is_ascii_digit());
            if is_digits && text.len() > 1 && text.starts_with('0') {
                return refuse("commas separate values; write a thousand as 1000 or 1_000");
            }
            sizes.extend(Self::scalar(&text).map_err(de::Error::custom)?.0);
            if sizes.len() > MAX_VALUES {
                return refuse(&format!("more than the limit of {MAX_VALUES} values"));
            }
        }
        if sizes.is_empty() {
            return refuse("the list is empty; give at least one value");
        }

        sizes.sort();
        sizes.dedup();
        Ok(Self(sizes))
    }
}
form!(Sizes, {"type": ["integer", "array", "null"], "items": {"type": "integer"}});

/// How many seeds there are, or which.
#[derive(Clone, Debug)]
pub struct Seeds(pub Vec<Seed>);

impl Seeds {
    fn from_sizes(sizes: &Sizes) -> Result<Self, String> {
        let seeds = sizes.counts();
        if seeds.len() < sizes.0.len() || seeds.iter().any(|&seed| seed >= 1 << 53) {
            return Err("seeds are numbers below 2^53".into());
        }
        Ok(Self(seeds.into_iter().map(Seed).collect()))
    }
}

impl Form for Seeds {
    const EXPECTED: &str = "a number of seeds, a list or a range";

    fn scalar(text: &str) -> Result<Self, String> {
        if text.contains("..") {
            return Self::from_sizes(&Sizes::scalar(text)?);
        }
        match count(text)? as usize {
            count @ 1..=MAX_VALUES => Ok(Self(Seed::first(count))),
            _ => Err(format!(
                "the number of seeds must lie between 1 and the limit of {MAX_VALUES}"
            )),
        }
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        Self::from_sizes(&Sizes::list(items)?).map_err(de::Error::custom)
    }
}
form!(Seeds, {"type": ["integer", "array"], "items": {"type": "integer"}});

impl Serialize for Seeds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let count = self.0.len();
        if self.0.last() == Some(&Seed(count as u64)) {
            count.serialize(serializer)
        } else {
            self.0.serialize(serializer)
        }
    }
}

/// For how many seeds a stage is stored.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Keep(Size);

impl Keep {
    /// Whether it covers the seed at this place in the list of seeds.
    pub fn includes(self, position: usize) -> bool {
        self.0 > Size::Count(position as u64)
    }
}

impl Form for Keep {
    const EXPECTED: &str = "a number of seeds, `all` or `none`";

    fn scalar(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "all" | "true" => Ok(Self(Size::All)),
            "none" | "false" => Ok(Self(Size::Count(0))),
            _ => count(text).map(|seeds| Self(Size::Count(seeds))),
        }
    }
}
form!(Keep, {"type": ["integer", "boolean"], "examples": ["all", "none"]});
