//! Dotted paths in a tree of YAML. A step is a key, or a position in a list counted from 1.

use serde_yaml::{Mapping, Value};

use super::yaml::MAX_DEPTH;

fn child<'a>(node: &'a Value, step: &str) -> Option<&'a Value> {
    match node {
        Value::Sequence(items) => items.get(step.parse::<usize>().ok()?.checked_sub(1)?),
        _ => node.get(step),
    }
}

fn child_mut<'a>(node: &'a mut Value, step: &str) -> Option<&'a mut Value> {
    match node {
        Value::Sequence(items) => items.get_mut(step.parse::<usize>().ok()?.checked_sub(1)?),
        _ => node.get_mut(step),
    }
}

/// Takes a key out of a mapping, and keeps the order of the others.
pub fn take(node: &mut Value, key: &str) -> Value {
    let taken = node
        .as_mapping_mut()
        .and_then(|entries| entries.shift_remove(key));
    taken.unwrap_or_default()
}

/// Splits off the first step of a path. A key that is there may itself hold dots.
fn first_step<'a>(node: &Value, path: &'a str) -> (&'a str, Option<&'a str>) {
    let at_dots = path
        .match_indices('.')
        .map(|(dot, _)| (&path[..dot], Some(&path[dot + 1..])));
    let mut splits = at_dots.chain([(path, None)]).peekable();
    let shortest = *splits.peek().unwrap_or(&(path, None));
    splits
        .find(|(step, _)| child(node, step).is_some())
        .unwrap_or(shortest)
}

/// The steps of as much of `path` as is there. In a list of labels, a label becomes its position.
pub fn steps(node: &Value, path: &str) -> Vec<String> {
    let (step, rest) = first_step(node, path);
    if let Some(child) = child(node, step) {
        let further = rest.map(|rest| steps(child, rest)).unwrap_or_default();
        return [vec![step.to_string()], further].concat();
    }
    let labels = node.as_sequence().into_iter().flatten();
    let position = labels.zip(1usize..).find(|(label, _)| *label == step);
    position
        .map(|(_, position)| position.to_string())
        .into_iter()
        .collect()
}

/// Sets the value at `path`, making the mappings on the way.
pub fn set(node: &mut Value, path: &str, value: Value) -> Result<(), String> {
    if path.split('.').count() > MAX_DEPTH {
        return Err(format!("a key is limited to {MAX_DEPTH} levels"));
    }
    if let Some(swept) = path.strip_prefix("sweep.") {
        *made_child(made_child(node, "sweep")?, swept)? = value;
        return Ok(());
    }

    let (step, rest) = first_step(node, path);
    let child = made_child(node, step)?;
    match rest {
        Some(rest) => set(child, rest, value)?,
        None => *child = value,
    }
    Ok(())
}

fn made_child<'a>(node: &'a mut Value, step: &str) -> Result<&'a mut Value, String> {
    if child(node, step).is_none()
        && let Some(mut entries) = as_mapping(node)
    {
        entries.entry(step.into()).or_insert(Value::Null);
        *node = Value::Mapping(entries);
    }
    child_mut(node, step).ok_or_else(|| {
        format!("cannot set `{step}` inside a single value or a list; give a position (grid.1.N) or the whole value")
    })
}

/// Nothing stands for an empty mapping, and a list of labels for a mapping of them.
pub fn as_mapping(node: &Value) -> Option<Mapping> {
    let entry = |label: &Value| label.is_string().then(|| (label.clone(), Value::Null));
    match node {
        Value::Null => Some(Mapping::new()),
        Value::Mapping(entries) => Some(entries.clone()),
        Value::Sequence(labels) => labels.iter().map(entry).collect(),
        _ => None,
    }
}

/// On one line, without quotes.
pub fn to_text(node: &Value) -> String {
    match node {
        Value::String(text) => text.clone(),
        Value::Sequence(items) => {
            let items: Vec<String> = items.iter().map(to_text).collect();
            format!("[{}]", items.join(", "))
        }
        Value::Mapping(entries) => {
            let entry = |(key, value)| format!("{}: {}", to_text(key), to_text(value));
            let entries: Vec<String> = entries.iter().map(entry).collect();
            format!("{{{}}}", entries.join(", "))
        }
        _ => "null".into(),
    }
}
