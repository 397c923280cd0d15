//! The first pass: which nodes are lists, mappings and scalars, and whether there are too many.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, VariantAccess};

/// Counted after aliases are expanded, with long scalars as several.
const MAX_VALUES: usize = 200_000;
pub const MAX_DEPTH: usize = 32;

pub enum Shape {
    /// A file of comments alone.
    Absent,
    /// Without quotes, and spelled in one of the ways that YAML has for null.
    NullLike,
    Scalar,
    List(Vec<Shape>),
    Mapping(Vec<(Shape, Shape)>),
}

pub fn limits() -> String {
    format!(
        "with aliases expanded, a spec is limited to {MAX_VALUES} values, {MAX_DEPTH} levels, and 100 aliases for each written value"
    )
}

/// Turns tags such as `!!int` into local ones, so that the parser does not convert their values.
pub fn without_core_tags(source: &str) -> String {
    source.replace("!!", "!_").replace("!<", "!<!_")
}

#[derive(Clone, Copy)]
pub struct ShapeReader<'a> {
    depth: usize,
    must_be_empty: bool,
    values: &'a Cell<usize>,
    refusal: &'a Cell<Option<String>>,
}

impl<'a> ShapeReader<'a> {
    pub fn new(values: &'a Cell<usize>, refusal: &'a Cell<Option<String>>) -> Self {
        Self {
            depth: 0,
            must_be_empty: false,
            values,
            refusal,
        }
    }

    pub fn of_further_document(values: &'a Cell<usize>, refusal: &'a Cell<Option<String>>) -> Self {
        Self {
            must_be_empty: true,
            ..Self::new(values, refusal)
        }
    }

    fn refuse<E: de::Error>(self, message: String) -> E {
        let error = E::custom(&message);
        self.refusal.set(Some(message));
        error
    }

    /// Counts a node as so many `values`, and returns the reader of its children.
    fn enter<E: de::Error>(self, values: usize) -> Result<Self, E> {
        if self.must_be_empty {
            return Err(self.refuse("a spec is one YAML document; remove the `---` above".into()));
        }
        self.values.set(self.values.get() + values);
        if self.values.get() > MAX_VALUES || self.depth > MAX_DEPTH {
            return Err(self.refuse(limits()));
        }
        Ok(Self {
            depth: self.depth + 1,
            ..self
        })
    }

    fn scalar<E: de::Error>(self) -> Result<Shape, E> {
        self.enter(1).map(|_| Shape::Scalar)
    }
}

impl<'de> DeserializeSeed<'de> for ShapeReader<'_> {
    type Value = Shape;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Shape, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> de::Visitor<'de> for ShapeReader<'_> {
    type Value = Shape;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a value")
    }

    fn visit_none<E: de::Error>(self) -> Result<Shape, E> {
        Ok(Shape::Absent)
    }

    fn visit_unit<E: de::Error>(self) -> Result<Shape, E> {
        let reader = Self {
            must_be_empty: false,
            ..self
        };
        reader.enter(1).map(|_| Shape::NullLike)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Shape, E> {
        self.enter(1 + text.len() / 64).map(|_| Shape::Scalar)
    }

    fn visit_bool<E: de::Error>(self, _: bool) -> Result<Shape, E> {
        self.scalar()
    }

    fn visit_i64<E: de::Error>(self, _: i64) -> Result<Shape, E> {
        self.scalar()
    }

    fn visit_u64<E: de::Error>(self, _: u64) -> Result<Shape, E> {
        self.scalar()
    }

    fn visit_i128<E: de::Error>(self, _: i128) -> Result<Shape, E> {
        self.scalar()
    }

    fn visit_u128<E: de::Error>(self, _: u128) -> Result<Shape, E> {
        self.scalar()
    }

    fn visit_f64<E: de::Error>(self, _: f64) -> Result<Shape, E> {
        self.scalar()
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Shape, A::Error> {
        let reader = self.enter(1)?;
        let mut shapes = Vec::new();
        while let Some(shape) = items.next_element_seed(reader)? {
            shapes.push(shape);
        }
        Ok(Shape::List(shapes))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<Shape, A::Error> {
        let reader = self.enter(1)?;
        let mut shapes = Vec::new();
        while let Some(entry) = entries.next_entry_seed(reader, reader)? {
            shapes.push(entry);
        }
        Ok(Shape::Mapping(shapes))
    }

    /// A tagged node. Passing over a tag such as `!include` would misread the value behind it.
    fn visit_enum<A: de::EnumAccess<'de>>(self, tagged: A) -> Result<Shape, A::Error> {
        let (tag, node): (String, _) = tagged.variant()?;
        if !tag.starts_with(['_', '!']) {
            let message =
                format!("the tag `!{tag}` has no meaning in a spec; remove it, or quote the value");
            return Err(self.refuse(message));
        }
        node.newtype_variant_seed(self)
    }
}
