//! The second pass: every scalar as it is spelled, with duplicate keys refused and merges applied.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed};
use serde_yaml::{Mapping, Value};

use super::prepare::without_marks;
use super::shape::Shape;

#[derive(Clone, Copy)]
pub struct TextReader<'a> {
    shape: &'a Shape,
    /// When a key is read: the entries before it.
    earlier: Option<&'a Mapping>,
    refusal: &'a Cell<Option<String>>,
}

impl<'a> TextReader<'a> {
    pub fn new(shape: &'a Shape, refusal: &'a Cell<Option<String>>) -> Self {
        Self {
            shape,
            earlier: None,
            refusal,
        }
    }

    fn of(self, shape: &'a Shape) -> Self {
        Self::new(shape, self.refusal)
    }

    fn refuse<E: de::Error>(self, message: impl ToString) -> E {
        self.refusal.set(Some(message.to_string()));
        E::custom(message.to_string())
    }

    fn refuse_as_key<E: de::Error>(self) -> Result<(), E> {
        match self.earlier {
            Some(_) => Err(self.refuse("a key must be plain text")),
            None => Ok(()),
        }
    }
}

/// Inside braces, `mod(x, 1)` is read as `mod(x` and `1)`.
fn cut_at_comma(start: &Value, rest: &str) -> Option<String> {
    let unclosed =
        |text: &str| text.matches('(').count() as isize - text.matches(')').count() as isize;
    let start = (unclosed(rest) < 0).then(|| start.as_str())??;
    (unclosed(start) > 0).then(|| {
        format!("YAML ends `{start}` at the comma after it, since it stands inside {{}}; put the whole expression in quotes")
    })
}

impl<'de> DeserializeSeed<'de> for TextReader<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        match self.shape {
            Shape::Absent | Shape::NullLike | Shape::Scalar => deserializer.deserialize_str(self),
            Shape::List(_) => deserializer.deserialize_seq(self),
            Shape::Mapping(_) => deserializer.deserialize_map(self),
        }
    }
}

impl<'de> de::Visitor<'de> for TextReader<'_> {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        if matches!(self.shape, Shape::NullLike) {
            return self.refuse_as_key().map(|()| Value::Null);
        }
        let text = without_marks(text);
        if self
            .earlier
            .is_some_and(|earlier| earlier.contains_key(&text))
        {
            return Err(self.refuse(format_args!("duplicate key `{text}`; keep one of the two")));
        }
        let mut values = self.earlier.into_iter().flat_map(Mapping::values);
        if let Some(problem) = values.find_map(|value| cut_at_comma(value, &text)) {
            return Err(self.refuse(problem));
        }
        Ok(Value::String(text))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        self.refuse_as_key()?;
        let mut values = Vec::new();
        if let Shape::List(shapes) = self.shape {
            for shape in shapes {
                values.extend(items.next_element_seed(self.of(shape))?);
            }
        }

        Ok(Value::Sequence(values))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        self.refuse_as_key()?;
        let mut mapping = Mapping::new();
        let mut merged = Vec::new();
        if let Shape::Mapping(shapes) = self.shape {
            for (key_shape, value_shape) in shapes {
                let key_reader = TextReader {
                    earlier: Some(&mapping),
                    ..self.of(key_shape)
                };
                let key = entries.next_key_seed(key_reader)?.unwrap_or_default();
                let value = entries.next_value_seed(self.of(value_shape))?;
                match (key == "<<", value) {
                    (true, Value::Sequence(sources)) => merged.extend(sources),
                    (true, source) => merged.push(source),
                    (false, value) => drop(mapping.insert(key, value)),
                }
            }
        }

        for source in merged {
            let Value::Mapping(more) = source else {
                return Err(self.refuse("`<<` merges mappings only"));
            };
            for (key, value) in more {
                mapping.entry(key).or_insert(value);
            }
        }
        Ok(Value::Mapping(mapping))
    }
}
