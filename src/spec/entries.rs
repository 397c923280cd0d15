//! The labelled entries of `libraries` and `methods`, each of some kind.

use serde_yaml::{Mapping, Value};

use super::tree;
use crate::settings::{Keyed, Kind, Problem, find_kind, read};

pub struct Entry {
    pub label: String,
    /// Its dotted key in the spec.
    pub key: String,
    kind: String,
    /// Without `kind`.
    pub settings: Value,
}

/// Reads a mapping of labels, or a list of them. An entry's kind is its key `kind`, or its whole value if that
/// is a word, or else its label.
pub fn entries(section: &Value, name: &str) -> Result<Vec<Entry>, Problem> {
    let Some(mapping) = tree::as_mapping(section) else {
        let message = "expected a mapping of labels to their settings, or a list of labels";
        return Err(Problem::new(name, message));
    };
    if section
        .as_sequence()
        .is_some_and(|labels| labels.len() > mapping.len())
    {
        return Err(Problem::new(
            name,
            "a label is listed twice; keep one of the two",
        ));
    }

    let entry = |(label, mut settings): (Value, Value)| {
        let label = tree::to_text(&label);
        let key = format!("{name}.{label}");
        let kind = match settings {
            Value::String(_) => std::mem::take(&mut settings),
            _ => tree::take(&mut settings, "kind"),
        };
        let kind: Option<String> =
            read(kind, &[]).map_err(|problem| problem.under(format!("{key}.kind")))?;
        let kind = kind.unwrap_or_else(|| label.clone());
        Ok(Entry {
            label,
            key,
            kind,
            settings,
        })
    };
    mapping.into_iter().map(entry).collect()
}

impl Entry {
    /// The name of its kind, and its settings as that kind reads them.
    pub fn read<T: ?Sized>(
        &self,
        kinds: &[Kind<T>],
        other_keys: &[&str],
    ) -> Result<(&'static str, Box<T>), Problem> {
        let kind = find_kind(kinds, &self.kind).map_err(|mut problem| {
            if self.kind == self.label {
                problem.message += " (a label of your own needs a `kind`)";
                return problem.under(&self.key);
            }
            problem.under(format!("{}.kind", self.key))
        })?;
        let settings = (kind.read)(self.settings.clone(), &[other_keys, &["kind"]].concat());
        Ok((
            kind.name,
            settings.map_err(|problem| problem.under(&self.key))?,
        ))
    }
}

/// An entry with its defaults filled in, as a spec would spell it.
pub fn spelled_out(kind: &str, parts: &[&dyn Keyed]) -> Value {
    let mut entry = Mapping::new();
    entry.insert("kind".into(), kind.into());
    for (key, value) in parts.iter().flat_map(|part| part.sections().0) {
        entry.insert(key.into(), serde_yaml::to_value(value).unwrap_or_default());
    }
    Value::Mapping(entry)
}
