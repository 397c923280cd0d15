//! Fills serde types from the tree, with the key and line in every error.
//!
//! Numbers may be constant expressions. An enum with fields is a mapping whose `kind` names the variant, and
//! defaults to the mapping's own key.

use serde::de::value::{MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};

use super::tree::{Node, Value};
use super::{Problem, forms};
use crate::error::suggestion;

impl de::Error for Problem {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::new(message)
    }

    fn invalid_type(found: de::Unexpected, expected: &dyn de::Expected) -> Self {
        let found = match found {
            de::Unexpected::Str(text) => format!("`{text}`"),
            de::Unexpected::Seq => "a list".into(),
            de::Unexpected::Map => "a mapping".into(),
            _ => "nothing".into(),
        };
        Self::new(format!("expected {expected}, found {found}"))
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::new(format!(
            "unknown kind `{variant}`; {}",
            suggestion(variant, expected)
        ))
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        Self {
            unknown_key: Some(field.into()),
            ..Self::unknown_key(field, expected)
        }
    }

    fn missing_field(field: &'static str) -> Self {
        Self::new(format!("the key `{field}` is missing; add it"))
    }
}

pub fn from_tree<T: de::DeserializeOwned>(root: &Node) -> Result<T, Problem> {
    T::deserialize(Reader {
        node: root,
        path: String::new(),
        label: "",
        has_kind: false,
    })
}

struct Reader<'a> {
    node: &'a Node,
    path: String,
    /// The key under which the node stands.
    label: &'a str,
    /// Whether `kind` has been taken to choose a variant.
    has_kind: bool,
}

impl<'a> Reader<'a> {
    fn child(&self, label: &'a str, step: impl std::fmt::Display, node: &'a Node) -> Self {
        let path = if self.path.is_empty() {
            step.to_string()
        } else {
            format!("{}.{step}", self.path)
        };
        Self {
            node,
            path,
            label,
            has_kind: false,
        }
    }

    fn locate<T>(&self, outcome: Result<T, Problem>) -> Result<T, Problem> {
        outcome.map_err(|mut problem| {
            match problem
                .unknown_key
                .take()
                .and_then(|key| Some((self.node.get(&key)?, key)))
            {
                Some((node, key)) => problem.of(self.child("", key, node).path).at(node.origin),
                None => problem.of(&self.path).at(self.node.origin),
            }
        })
    }

    fn scalar<T>(
        &self,
        expected: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<T, Problem> {
        self.locate(match &self.node.value {
            Value::Scalar(text) => parse(text).map_err(Problem::new),
            Value::Null => Err(Problem::new(format!("expected {expected}, found nothing"))),
            _ => Err(Problem::new(format!(
                "expected {expected}, not a list or mapping; to try several, use `sweep`"
            ))),
        })
    }

    fn entries(&self) -> Result<Vec<(&'a str, Self)>, Problem> {
        match &self.node.value {
            Value::Null => Ok(Vec::new()),
            Value::Map(entries) => {
                let wanted = entries
                    .iter()
                    .filter(|(key, _)| !(self.has_kind && key == "kind"));
                Ok(wanted
                    .map(|(key, node)| (key.as_str(), self.child(key, key, node)))
                    .collect())
            }
            Value::Scalar(_) if self.has_kind => Ok(Vec::new()),
            _ => self.locate(Err(Problem::new(
                "expected a mapping, such as {key: value}",
            ))),
        }
    }
}

impl<'de, 'a> IntoDeserializer<'de, Problem> for Reader<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.locate(match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Scalar(text) => visitor.visit_str(text),
            Value::List(items) => {
                let items = items
                    .iter()
                    .zip(1..)
                    .map(|(item, position): (_, usize)| self.child("", position, item));
                SeqDeserializer::new(items).deserialize_any(visitor)
            }
            Value::Map(_) => visitor.visit_map(MapDeserializer::new(self.entries()?.into_iter())),
        })
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_bool(self.scalar(
            "true or false",
            |text| match text.to_lowercase().as_str() {
                "true" | "yes" | "on" => Ok(true),
                "false" | "no" | "off" => Ok(false),
                _ => Err(format!("expected true or false, found `{text}`")),
            },
        )?)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        self.locate(visitor.visit_u64(self.scalar("a whole number", forms::count)?))
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_f64(self.scalar("a number", forms::number)?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        if matches!(self.node.value, Value::Null) {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        let labels: Vec<(String, Node)>;
        let entries = match &self.node.value {
            // A list of labels stands for a mapping of them to nothing.
            Value::List(items) if self.label == "methods" => {
                labels = items
                    .iter()
                    .map(|item| {
                        (
                            item.to_string(),
                            Node {
                                value: Value::Null,
                                ..*item
                            },
                        )
                    })
                    .collect();
                labels
                    .iter()
                    .map(|(label, node)| (label.as_str(), self.child(label, label, node)))
                    .collect()
            }
            _ => self.entries()?,
        };

        self.locate(visitor.visit_map(MapDeserializer::new(entries.into_iter())))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        let entries = self.entries()?;
        if let Some((key, reader)) = entries.iter().find(|(key, _)| !fields.contains(key)) {
            let known = [fields, if self.has_kind { &["kind"] } else { &[] }].concat();
            return reader.locate(Err(Problem::unknown_key(key, &known)));
        }
        self.locate(visitor.visit_map(MapDeserializer::new(entries.into_iter())))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        visitor.visit_enum(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 f32 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct
        identifier ignored_any
    }
}

impl<'de> de::EnumAccess<'de> for Reader<'_> {
    type Error = Problem;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Problem> {
        let variant = match (&self.node.value, self.node.get("kind")) {
            (_, Some(kind)) => seed.deserialize(self.child("kind", "kind", kind)),
            (Value::Scalar(kind), _) => self.locate(seed.deserialize(StrDeserializer::new(kind))),
            _ => self.locate(seed.deserialize(StrDeserializer::new(self.label))),
        };
        Ok((
            variant?,
            Self {
                has_kind: true,
                ..self
            },
        ))
    }
}

impl<'de> de::VariantAccess<'de> for Reader<'_> {
    type Error = Problem;

    fn unit_variant(self) -> Result<(), Problem> {
        self.deserialize_struct("", &[], de::IgnoredAny).map(drop)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Problem> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Problem> {
        self.deserialize_any(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        self.deserialize_struct("", fields, visitor)
    }
}
