//! Settings in the form in which they enter a cache key.

use std::fmt;
use std::sync::Arc;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde::{Serialize, Serializer};
use serde_json::Value;

/// The fields of a struct of settings, in the order of their declaration. A name may occur twice.
#[derive(Clone, Debug, Default)]
pub struct Sections(pub Vec<(String, Value)>);

/// Settings behind a trait object. Only `Serialize` provides this, so no field can be forgotten by hand.
pub trait Keyed {
    fn sections(&self) -> Sections;
}

impl<T: Serialize> Keyed for T {
    fn sections(&self) -> Sections {
        // Through text, because a JSON value keeps only the last of two fields with one name.
        let text = serde_json::to_string(self).expect("settings have text for keys");
        serde_json::from_str(&text).expect("settings are a struct")
    }
}

/// For `serialize_with`: the fields of shared settings, whatever their kind.
pub fn flattened<T: Keyed + ?Sized, S: Serializer>(
    settings: &Arc<T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(T::sections(settings).0)
}

impl Sections {
    pub fn into_json(self) -> Value {
        self.0.into_iter().collect()
    }
}

impl<'de> Deserialize<'de> for Sections {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Sections {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a struct")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(field) = fields.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}
