//! The spec as JSON: its schema for editors, and a resolved spec for manifests.

use serde_json::{Value, json};

use super::Spec;

/// The JSON Schema of a spec, generated from its types.
pub fn json_schema() -> Value {
    let mut schema = schemars::schema_for!(Spec).to_value();
    widen(&mut schema);
    let kinds: Vec<Value> = schema["$defs"]["Method"]["anyOf"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|variant| variant["properties"]["kind"]["const"].clone())
        .collect();
    // The short forms of methods: a list of labels, a bare label, and `label: kind`.
    schema["properties"]["methods"]["type"] = json!(["object", "array", "null"]);
    schema["properties"]["methods"]["items"] = json!({"enum": kinds});
    if let Some(variants) = schema["$defs"]["Method"]["anyOf"].as_array_mut() {
        variants.extend([json!({"type": "null"}), json!({"enum": kinds})]);
    }
    schema
}

/// Allows what the reader allows beyond plain serde: numbers as expressions, and `kind` left to the label.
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
                types.push("string".into());
                fields.insert("type".into(), types.into());
                fields.remove("format");
            }
            if let Some(variants) = fields.remove("oneOf") {
                fields.insert("anyOf".into(), variants);
            }
            if let Some(Value::Array(required)) = fields.get_mut("required") {
                required.retain(|key| key != "kind");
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
        for section in ["libraries", "methods"] {
            for entry in spec[section]
                .as_object_mut()
                .into_iter()
                .flat_map(|entries| entries.values_mut())
            {
                if let Some((kind, Value::Object(settings))) =
                    entry.as_object().and_then(|tagged| tagged.iter().next())
                {
                    *entry = [("kind".to_string(), json!(kind))]
                        .into_iter()
                        .chain(settings.clone())
                        .collect();
                }
            }
        }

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
