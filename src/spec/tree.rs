//! YAML as a tree that remembers where each value came from.
//!
//! Scalars stay text until a type asks for them, so a bare `y`, `N` or `1e6` means what its key needs.

use std::collections::{HashMap, HashSet};
use std::fmt;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::Problem;

/// Counted after aliases are expanded, with long scalars as several.
const MAX_NODES: usize = 200_000;
const MAX_DEPTH: usize = 32;

#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Line(usize),
    /// The index of a `--set`.
    Override(usize),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    /// Of a value in a mapping: the place of its key.
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

/// Reads one document. `origin` turns a line number into an origin.
pub fn parse(text: &str, origin: impl Fn(usize) -> Origin) -> Result<Node, Problem> {
    let indents_with_tab = |line: &str| {
        line.trim_start_matches(' ').starts_with('\t')
            && !line.trim().is_empty()
            && !line.trim().starts_with('#')
    };

    if let Some(index) = text.lines().position(indents_with_tab) {
        return Err(
            Problem::new("a tab indents this line; YAML needs spaces").at(origin(index + 1))
        );
    }

    let mut events = Vec::new();
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| {
            let hint = "check the indentation, and quote a value that has a comma, colon or bracket or starts with *";
            Problem::new(format!("not valid YAML: {}; {hint}", error.info())).at(origin(error.marker().line()))
        })?;
        if !matches!(
            event,
            Event::StreamStart | Event::StreamEnd | Event::DocumentStart(_) | Event::DocumentEnd
        ) {
            events.push((event, origin(span.start.line())));
        }
    }

    if events.is_empty() {
        return Ok(Node {
            value: Value::Null,
            origin: origin(1),
        });
    }

    events.reverse();
    let mut builder = Builder {
        events,
        anchors: HashMap::new(),
        nodes: 0,
    };

    let root = builder.node(0)?;
    match builder.events.iter().rfind(
        |(event, _)| !matches!(event, Event::Scalar(text, ..) if text.is_empty() || text == "~"),
    ) {
        Some(&(_, origin)) => {
            Err(Problem::new("a spec is one YAML document; remove the `---` above").at(origin))
        }
        None => Ok(root),
    }
}

struct Builder<'a> {
    /// The next is last.
    events: Vec<(Event<'a>, Origin)>,
    anchors: HashMap<usize, (Node, usize)>,
    nodes: usize,
}

impl Builder<'_> {
    fn ends(&mut self) -> bool {
        self.events
            .pop_if(|(event, _)| matches!(event, Event::SequenceEnd | Event::MappingEnd))
            .is_some()
    }

    fn node(&mut self, depth: usize) -> Result<Node, Problem> {
        let (event, origin) = self
            .events
            .pop()
            .ok_or_else(|| Problem::new("the YAML ends early"))?;
        let before = self.nodes;
        self.nodes += match &event {
            Event::Alias(anchor) => self.anchors.get(anchor).map_or(1, |known| known.1),
            Event::Scalar(text, ..) => 1 + text.len() / 64,
            _ => 1,
        };

        if self.nodes > MAX_NODES || depth > MAX_DEPTH {
            let limits = format!(
                "with aliases expanded, a spec is limited to {MAX_NODES} values and {MAX_DEPTH} levels"
            );
            return Err(Problem::new(limits).at(origin));
        }

        let (value, anchor) = match event {
            Event::Alias(anchor) => {
                match self
                    .anchors
                    .get(&anchor)
                    .filter(|known| known.0.depth() + depth <= MAX_DEPTH)
                {
                    Some((node, _)) => (node.value.clone(), 0),
                    None => {
                        return Err(Problem::new(
                            "this alias refers to itself, or nests too deeply",
                        )
                        .at(origin));
                    }
                }
            }
            Event::Scalar(text, ScalarStyle::Plain, anchor, _)
                if ["", "~", "null"].contains(&&*text) =>
            {
                (Value::Null, anchor)
            }
            Event::Scalar(text, _, anchor, _) => (Value::Scalar(text.into_owned()), anchor),
            Event::SequenceStart(anchor, _) => {
                let mut items = Vec::new();
                while !self.ends() {
                    items.push(self.node(depth + 1)?);
                }
                (Value::List(items), anchor)
            }
            Event::MappingStart(anchor, _) => (Value::Map(self.entries(depth + 1)?), anchor),
            _ => return Err(Problem::new("expected a value").at(origin)),
        };

        let node = Node { value, origin };
        if anchor > 0 {
            self.anchors
                .insert(anchor, (node.clone(), self.nodes - before));
        }

        Ok(node)
    }

    fn entries(&mut self, depth: usize) -> Result<Vec<(String, Node)>, Problem> {
        let mut entries = Vec::new();
        let mut merged = Vec::new();
        let mut seen = HashSet::new();
        while !self.ends() {
            let Node { value: key, origin } = self.node(depth)?;
            let value = self.node(depth)?.value;
            match (key, value) {
                (Value::Scalar(key), Value::List(sources)) if key == "<<" => merged.extend(sources),
                (Value::Scalar(key), value) if key == "<<" => merged.push(Node { value, origin }),
                (Value::Scalar(key), value) if seen.insert(key.clone()) => {
                    entries.push((key, Node { value, origin }))
                }
                (Value::Scalar(key), _) => {
                    return Err(Problem::new(format!(
                        "duplicate key `{key}`; keep one of the two"
                    ))
                    .at(origin));
                }
                _ => return Err(Problem::new("a key must be plain text").at(origin)),
            }
        }

        for source in merged {
            let Value::Map(more) = source.value else {
                return Err(Problem::new("`<<` merges mappings only").at(source.origin));
            };
            entries.extend(more.into_iter().filter(|(key, _)| seen.insert(key.clone())));
        }

        Ok(entries)
    }
}

impl Node {
    fn depth(&self) -> usize {
        match &self.value {
            Value::List(items) => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Value::Map(entries) => {
                1 + entries
                    .iter()
                    .map(|entry| entry.1.depth())
                    .max()
                    .unwrap_or(0)
            }
            _ => 0,
        }
    }

    /// The value of a key, or the item at a position counted from 1.
    pub fn get(&self, key: &str) -> Option<&Self> {
        match &self.value {
            Value::Map(entries) => entries
                .iter()
                .find(|entry| entry.0 == key)
                .map(|entry| &entry.1),
            Value::List(items) => items.get(key.parse::<usize>().ok()?.checked_sub(1)?),
            _ => None,
        }
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        match &mut self.value {
            Value::Map(entries) => entries
                .iter_mut()
                .find(|entry| entry.0 == key)
                .map(|entry| &mut entry.1),
            Value::List(items) => items.get_mut(key.parse::<usize>().ok()?.checked_sub(1)?),
            _ => None,
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Self> {
        let Value::Map(entries) = &mut self.value else {
            return None;
        };
        entries
            .iter()
            .position(|entry| entry.0 == key)
            .map(|index| entries.remove(index).1)
    }

    /// Splits off the first key of a dotted path. A key that is there may itself hold dots.
    fn first_key<'a>(&self, path: &'a str) -> (&'a str, Option<&'a str>) {
        let splits = path
            .match_indices('.')
            .map(|(dot, _)| (&path[..dot], Some(&path[dot + 1..])));
        let mut splits = splits.chain([(path, None)]).peekable();
        let shortest = *splits.peek().unwrap_or(&(path, None));
        splits
            .find(|(key, _)| self.get(key).is_some())
            .unwrap_or(shortest)
    }

    /// The place of a dotted key, or of as much of it as is there.
    pub fn origin_of(&self, path: &str) -> Origin {
        let (key, rest) = self.first_key(path);
        self.get(key).map_or(self.origin, |child| {
            rest.map_or(child.origin, |rest| child.origin_of(rest))
        })
    }

    /// Sets a dotted key, making the mappings on the way.
    pub fn set(&mut self, path: &str, value: Self) -> Result<(), Problem> {
        if path.split('.').count() > MAX_DEPTH {
            return Err(
                Problem::new(format!("a key is limited to {MAX_DEPTH} levels")).at(value.origin),
            );
        }

        let (key, rest) = match path.strip_prefix("sweep.") {
            Some(swept) => {
                return self
                    .child("sweep", value.origin)?
                    .child(swept, value.origin)
                    .map(|child| *child = value);
            }
            None => self.first_key(path),
        };

        let child = self.child(key, value.origin)?;
        match rest {
            Some(rest) => child.set(rest, value),
            None => {
                *child = value;
                Ok(())
            }
        }
    }

    fn child(&mut self, key: &str, origin: Origin) -> Result<&mut Self, Problem> {
        let empty = Self {
            value: Value::Null,
            origin,
        };

        if self.get(key).is_none() {
            // A list of labels stands for a mapping of them.
            let label = |item: &Self| {
                if let Value::Scalar(label) = &item.value {
                    Some((
                        label.clone(),
                        Self {
                            value: Value::Null,
                            ..*item
                        },
                    ))
                } else {
                    None
                }
            };
            let entries = match &mut self.value {
                Value::Null => Some(Vec::new()),
                Value::Map(entries) => Some(std::mem::take(entries)),
                Value::List(items) => items.iter().map(label).collect(),
                Value::Scalar(_) => None,
            };
            if let Some(mut entries) = entries {
                if entries.iter().all(|entry| entry.0 != key) {
                    entries.push((key.into(), empty));
                }
                self.value = Value::Map(entries);
            }
        }

        let problem = format!(
            "cannot set `{key}` inside a single value or a list; give a position (grid.1.N) or the whole value"
        );
        self.get_mut(key)
            .ok_or_else(|| Problem::new(problem).at(origin))
    }
}

impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.value {
            Value::Null => write!(out, "null"),
            Value::Scalar(text) => write!(out, "{text}"),
            Value::List(items) => {
                write!(
                    out,
                    "[{}]",
                    items
                        .iter()
                        .map(Self::to_string)
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
            Value::Map(entries) => {
                write!(
                    out,
                    "{{{}}}",
                    entries
                        .iter()
                        .map(|(key, node)| format!("{key}: {node}"))
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
        }
    }
}
