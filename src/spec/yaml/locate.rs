//! Finds the line of a key. serde_yaml tells places only in errors, so this reads up to the key and fails there.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny};

use super::prepare;

const FOUND: &str = "the place that was sought";

/// The line of as much of a path as is spelled out in `source`. A step is a key, or a position from 1.
pub fn line_of(source: &str, steps: &[String]) -> usize {
    let source = prepare::for_parser(source);
    let line = |length: usize| {
        let document = serde_yaml::Deserializer::from_str(&source).next()?;
        let error = Seeker(&steps[..length]).deserialize(document).err()?;
        let place = error
            .location()
            .filter(|_| error.to_string().contains(FOUND))?;
        Some(place.line())
    };
    (0..=steps.len()).rev().find_map(line).unwrap_or(1)
}

/// The steps that remain. Without any, it expects nothing, and serde's complaint quotes [`FOUND`].
#[derive(Clone, Copy)]
struct Seeker<'a>(&'a [String]);

impl<'de> DeserializeSeed<'de> for Seeker<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> de::Visitor<'de> for Seeker<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(if self.0.is_empty() {
            FOUND
        } else {
            "more levels"
        })
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let (step, rest) = self
            .0
            .split_first()
            .ok_or_else(|| de::Error::custom(FOUND))?;
        let position: usize = step.parse().map_err(de::Error::custom)?;
        for _ in 1..position {
            items.next_element::<IgnoredAny>()?;
        }
        items.next_element_seed(Seeker(rest)).map(drop)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let (step, rest) = self
            .0
            .split_first()
            .ok_or_else(|| de::Error::custom(FOUND))?;
        let sought = SoughtKey {
            name: step,
            is_last: rest.is_empty(),
        };
        while let Some(is_sought) = entries.next_key_seed(sought)? {
            if is_sought {
                return entries.next_value_seed(Seeker(rest));
            }
            entries.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct SoughtKey<'a> {
    name: &'a str,
    is_last: bool,
}

impl<'de> DeserializeSeed<'de> for SoughtKey<'_> {
    type Value = bool;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl de::Visitor<'_> for SoughtKey<'_> {
    type Value = bool;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        if key == self.name && self.is_last {
            return Err(E::custom(FOUND));
        }
        Ok(key == self.name)
    }
}
