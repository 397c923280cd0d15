//! Opens one data file as a spec would, with the keys of `trajectories` that `--set` gives.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use crate::data::{Files, Inspection, Selection, file_keys};
use crate::settings::forms::Words;
use science::error::{Error, Result};

file_keys! {
    record
    #[derive(Default, Deserialize)]
    #[serde(default, deny_unknown_fields)]
    struct FileKeys {}
}

/// `file` may be a glob. Of several files or runs, the first is shown unless they are joined.
pub fn inspect(file: &Path, overrides: &[String]) -> Result<Inspection> {
    let keys = keys(overrides)?;
    let selection = keys.selection();
    let mut record = Files::first_record(file, &selection, keys.embedding)?;
    if let Some(Words(names)) = keys.names {
        // As in a spec, the number of names tells fields from their points.
        if record.variables.renamed(&names).is_none() && selection.fields.is_none() {
            let other = Selection {
                fields: Some(!record.variables.has_fields()),
                ..selection
            };
            record = Files::first_record(file, &other, keys.embedding)?;
        }
        let refusal = || {
            Error::input(format!(
                "`names` has {} names: {}",
                names.len(),
                record.description()
            ))
        };
        record.variables = record.variables.renamed(&names).ok_or_else(refusal)?;
    }
    Inspection::of(&record)
}

fn keys(overrides: &[String]) -> Result<FileKeys> {
    let mut all = serde_json::json!({});
    for setting in overrides {
        let refusal =
            |cause: &dyn std::fmt::Display| Error::input(format!("--set {setting}: {cause}"));
        let parts = setting
            .strip_prefix("trajectories.")
            .and_then(|rest| rest.split_once('='));
        let (key, value) =
            parts.ok_or_else(|| refusal(&"`inspect` takes trajectories.KEY=VALUE"))?;

        let mut place = &mut all;
        for step in key.split('.') {
            if !place.is_object() {
                *place = serde_json::json!({});
            }
            place = &mut place[step];
        }
        *place = as_text(serde_yaml::from_str(value).map_err(|error| refusal(&error))?);
    }

    serde_path_to_error::deserialize(all)
        .map_err(|error| Error::input(format!("--set trajectories.{error}")))
}

/// The keys take numbers as they are spelled, as in a spec.
fn as_text(value: Value) -> Value {
    match value {
        Value::Number(_) | Value::Bool(_) => value.to_string().into(),
        Value::Array(items) => items.into_iter().map(as_text).collect(),
        Value::Object(entries) => entries
            .into_iter()
            .map(|(key, value)| (key, as_text(value)))
            .collect(),
        Value::Null | Value::String(_) => value,
    }
}
