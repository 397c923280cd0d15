//! The spec as JSON: its schema for editors, and a resolved spec for manifests.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::keys::{EveryLibrary, Spec};
use super::symmetry::Generator;
use crate::kinds::sources::Source;
use crate::kinds::{libraries, methods, sources};
use crate::settings::Kind;

/// The JSON Schema of a spec, generated from its types and from those of every kind.
pub fn json_schema() -> Value {
    let mut schema = generator().into_root_schema_for::<Spec>().to_value();
    let properties = &mut schema["properties"];

    for section in ["system", "trajectories"] {
        let keys: Map<String, Value> = sources::KINDS
            .iter()
            .flat_map(|kind| keys_of_source(kind, section))
            .collect();
        extend(
            &mut properties[section],
            json!({"type": ["object", "null"], "additionalProperties": false}),
        );
        properties[section]["properties"] = keys.into();
    }
    properties["system"]["properties"]["symmetries"] = json!({
        "description": "The generators of a symmetry group.",
        "type": "array",
        "items": of_type(Generator::json_schema),
    });

    let every_library = of_type(EveryLibrary::json_schema);
    extend(
        &mut properties["libraries"],
        entries(libraries::KINDS, &every_library["properties"]),
    );
    extend(
        &mut properties["methods"],
        entries(methods::KINDS, &json!({})),
    );
    widen(&mut schema);
    schema
}

/// The keys that a kind of source takes in `system` or `trajectories`, each with its schema.
pub fn keys_of_source(kind: &Kind<dyn Source>, section: &str) -> Map<String, Value> {
    let schema = of_type(kind.schema);
    schema["properties"][section]["properties"]
        .as_object()
        .cloned()
        .unwrap_or_default()
}

/// It writes every type out in place, so that the keys of several can be put together.
fn generator() -> SchemaGenerator {
    SchemaSettings::draft2020_12()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator()
}

fn of_type(schema: fn(&mut SchemaGenerator) -> Schema) -> Value {
    schema(&mut generator()).to_value()
}

fn extend(object: &mut Value, more: Value) {
    for (key, value) in more.as_object().into_iter().flatten() {
        object[key] = value.clone();
    }
}

/// Labelled entries, with their short forms: a list of labels, a bare label, and `label: kind`.
fn entries<T: ?Sized>(kinds: &[Kind<T>], shared_keys: &Value) -> Value {
    let names: Vec<&str> = kinds.iter().map(|kind| kind.name).collect();
    let mut variants = Vec::new();
    for kind in kinds {
        let mut variant = of_type(kind.schema);
        variant["properties"]["kind"] = json!({"const": kind.name});
        extend(&mut variant["properties"], shared_keys.clone());
        variants.push(variant);
    }
    variants.extend([json!({"type": "null"}), json!({"enum": names})]);

    json!({
        "type": ["object", "array", "null"],
        "additionalProperties": {"anyOf": variants},
        "items": {"enum": names},
    })
}

/// Allows what the reader allows beyond plain serde: numbers as expressions.
fn widen(schema: &mut Value) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(widen),
        Value::Object(fields) => {
            let mut types = match fields.get("type") {
                Some(Value::Array(types)) => types.clone(),
                other => other.into_iter().cloned().collect(),
            };
            if types
                .iter()
                .any(|name| name == "number" || name == "integer")
            {
                if !types.contains(&json!("string")) {
                    types.push("string".into());
                }
                fields.insert("type".into(), types.into());
                fields.shift_remove("format");
            }
            if let Some(variants) = fields.shift_remove("oneOf") {
                fields.insert("anyOf".into(), variants);
            }
            fields.values_mut().for_each(widen);
        }
        _ => {}
    }
}

impl Spec {
    /// The spec in a form that can be run again.
    pub fn to_json(&self) -> Value {
        let mut spec = serde_json::to_value(self).unwrap_or_default();
        prune(&mut spec);
        spec
    }
}

/// Drops keys that say nothing.
fn prune(value: &mut Value) {
    if let Value::Object(fields) = value {
        fields.values_mut().for_each(prune);
        fields.retain(|_, value| ![json!(null), json!({}), json!([])].contains(value));
    }
}
