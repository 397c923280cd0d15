//! The link between serde and types with a reading of their own.

use std::fmt;
use std::marker::PhantomData;

use indexmap::IndexMap;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserialize, Deserializer};

/// A type with its own reading of a scalar, a list or a mapping.
pub trait Form: Sized {
    /// Completes "expected …".
    const EXPECTED: &str;

    fn nothing() -> Result<Self, String> {
        Err(format!("expected {}, found nothing", Self::EXPECTED))
    }

    fn scalar(text: &str) -> Result<Self, String> {
        Err(format!("expected {}, found `{text}`", Self::EXPECTED))
    }

    fn list<'de, D: Deserializer<'de>>(_items: D) -> Result<Self, D::Error> {
        Err(de::Error::custom(format!(
            "expected {}, found a list; to try several, use `sweep`",
            Self::EXPECTED
        )))
    }

    fn mapping<'de, D: Deserializer<'de>>(_entries: D) -> Result<Self, D::Error> {
        Err(de::Error::custom(format!(
            "expected {}, found a mapping",
            Self::EXPECTED
        )))
    }
}

/// Reads a [`Form`]; for `deserialize_with`.
pub fn spelled<'de, T: Form, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    deserializer.deserialize_any(FormVisitor(PhantomData))
}

/// A [`Form`] inside a list or a mapping.
pub struct Spelled<T>(pub T);

impl<'de, T: Form> Deserialize<'de> for Spelled<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        spelled(deserializer).map(Self)
    }
}

struct FormVisitor<T>(PhantomData<T>);

impl<'de, T: Form> de::Visitor<'de> for FormVisitor<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(T::EXPECTED)
    }

    fn visit_unit<E: de::Error>(self) -> Result<T, E> {
        T::nothing().map_err(E::custom)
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

impl<T: Form> Form for Option<T> {
    const EXPECTED: &str = T::EXPECTED;

    fn nothing() -> Result<Self, String> {
        Ok(None)
    }

    fn scalar(text: &str) -> Result<Self, String> {
        T::scalar(text).map(Some)
    }

    fn list<'de, D: Deserializer<'de>>(items: D) -> Result<Self, D::Error> {
        T::list(items).map(Some)
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        T::mapping(entries).map(Some)
    }
}

impl<T: Form> Form for IndexMap<String, T> {
    const EXPECTED: &str = "a mapping, such as {key: value}";

    fn nothing() -> Result<Self, String> {
        Ok(Self::new())
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        let entries = IndexMap::<String, Spelled<T>>::deserialize(entries)?;
        Ok(entries
            .into_iter()
            .map(|(key, Spelled(value))| (key, value))
            .collect())
    }
}

/// Makes a [`Form`] deserialisable, and gives its JSON Schema unless it derives one.
macro_rules! form {
    ($type:ty, $schema:tt) => {
        $crate::settings::forms::form!($type);

        impl schemars::JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!($schema)
            }
        }
    };
    ($type:ty) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::settings::forms::spelled(deserializer)
            }
        }
    };
}
pub(crate) use form;
