//! From YAML to validated, typed experiments.
//!
//! `tree` reads the YAML with its line numbers, `deserialize` fills the types of `types`, and `resolve` checks
//! them against one another and against the data files.

mod data;
mod deserialize;
mod experiment;
mod forms;
mod libraries;
mod resolve;
mod schema;
mod system;
#[cfg(test)]
mod tests;
mod tree;
mod types;

use std::io::Read;
use std::path::{Path, PathBuf};

pub use data::{Data, Stretch, Stretches};
pub use experiment::*;
pub use forms::{Size, Word, count, number};
pub use schema::json_schema;
pub use system::check_variables;
pub use types::{Density, Method, Order, Slurm, Spec};

use crate::error::{Error, Result};
use crate::key::Key;
use tree::{Node, Origin, Value};

const MAX_BYTES: u64 = 1 << 20;
const MAX_CASES: usize = 1000;

/// A spec as the user gave it. This is all that a cluster job needs to plan the same work.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Document {
    pub path: PathBuf,
    pub text: String,
    /// `KEY=VALUE`.
    pub overrides: Vec<String>,
}

/// One experiment, or the cases of a sweep.
pub struct Study {
    pub name: String,
    pub cases: Vec<Case>,
    pub slurm: Slurm,
}

pub struct Case {
    /// The swept keys with their values here. Without a sweep there are none.
    pub swept: Vec<(String, String)>,
    pub experiment: Experiment,
}

impl Document {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        read.map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::input(format!(
                "{} is larger than the limit of 1 MiB for a spec",
                path.display()
            )));
        }
        Ok(Self {
            path: path.into(),
            text: crate::tables::decode(&bytes),
            overrides: overrides.to_vec(),
        })
    }

    fn tree(&self) -> Result<Node, Problem> {
        let mut root = tree::parse(&self.text, Origin::Line)?;
        for (index, assignment) in self.overrides.iter().enumerate() {
            let origin = Origin::Override(index);
            let Some((key, value)) = assignment.split_once('=') else {
                return Err(
                    Problem::new("write it as KEY=VALUE, such as kernel.theta=50").at(origin),
                );
            };
            let key = key.trim();
            let value = tree::parse(value, |_| origin)?;
            // A value given on the command line ends the sweep over its key.
            root.get_mut("sweep").map(|sweep| sweep.remove(key));
            root.set(key, value)?;
        }
        Ok(root)
    }

    /// The name of the results folder, without opening any data file.
    pub fn name(&self) -> Result<String> {
        let root = self.tree().map_err(|problem| self.explain(problem, None))?;
        self.name_in(&root)
            .map_err(|problem| self.explain(problem, Some(&root)))
    }

    /// Equal for documents that differ only in comments and layout.
    pub fn fingerprint(&self) -> String {
        Key::of_text(&self.tree().map(|root| root.to_string()).unwrap_or_default()).to_string()
    }

    fn name_in(&self, root: &Node) -> Result<String, Problem> {
        let name = match root.get("name").map(|node| &node.value) {
            Some(Value::Scalar(name)) => name.clone(),
            _ => self
                .path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
        };

        let is_unsafe = |c: char| c.is_control() || c == '/' || c == '\\';
        if name.trim().is_empty()
            || name.starts_with('.')
            || name.len() > 100
            || name.contains(is_unsafe)
        {
            let rule = "it may have up to 100 bytes, no slash and no leading dot";
            return Err(
                Problem::new(format!("`{name}` cannot name a results folder; {rule}")).of("name"),
            );
        }

        Ok(name)
    }

    pub fn study(&self) -> Result<Study> {
        let mut root = self.tree().map_err(|problem| self.explain(problem, None))?;
        let name = self
            .name_in(&root)
            .map_err(|problem| self.explain(problem, Some(&root)))?;
        let axes = sweep_axes(root.remove("sweep"))
            .map_err(|problem| self.explain(problem, Some(&root)))?;
        let mut cases = Vec::new();
        let mut files = data::Files::new(self.path.parent().unwrap_or(Path::new("")));

        for index in 0..axes.iter().map(|axis| axis.1.len()).product() {
            let mut tree = root.clone();
            let mut swept = Vec::new();
            let mut resolve = || {
                for (position, (key, values)) in axes.iter().enumerate() {
                    let stride: usize = axes[position + 1..]
                        .iter()
                        .map(|axis| axis.1.len())
                        .product();
                    let value = &values[index / stride % values.len()];
                    swept.push((key.clone(), value.to_string()));
                    tree.set(key, value.clone())?;
                }
                let spec = Spec {
                    name: Some(name.clone()),
                    ..deserialize::from_tree(&tree)?
                };
                resolve::experiment(spec, &mut files)
            };
            let experiment = resolve().map_err(|problem| self.explain(problem, Some(&tree)))?;
            cases.push(Case { swept, experiment });
        }

        Ok(Study {
            name,
            slurm: cases[0].experiment.spec.slurm.clone().unwrap_or_default(),
            cases,
        })
    }

    /// Gives a problem its file, line and key, and shows the line.
    fn explain(&self, problem: Problem, root: Option<&Node>) -> Error {
        let key = problem
            .key
            .as_ref()
            .filter(|key| !key.is_empty())
            .map(|key| format!("{key}: "))
            .unwrap_or_default();
        let file = self.path.display();
        let message = &problem.message;

        Error::input(
            match problem
                .origin
                .or_else(|| Some(root?.origin_of(problem.key.as_ref()?)))
            {
                Some(Origin::Line(line)) => {
                    let text: String = self
                        .text
                        .lines()
                        .nth(line.saturating_sub(1))
                        .unwrap_or_default()
                        .chars()
                        .take(120)
                        .collect();
                    format!("{file}, line {line}: {key}{message}\n{line:>5} | {text}")
                }
                Some(Origin::Override(index)) => {
                    format!("--set {}: {key}{message}", self.overrides[index])
                }
                None => format!("{file}: {key}{message}"),
            },
        )
    }
}

fn sweep_axes(sweep: Option<Node>) -> Result<Vec<(String, Vec<Node>)>, Problem> {
    let (entries, origin) = match sweep {
        None
        | Some(Node {
            value: Value::Null, ..
        }) => return Ok(Vec::new()),
        Some(Node {
            value: Value::Map(entries),
            origin,
        }) => (entries, origin),
        Some(other) => {
            return Err(Problem::new(
                "expected keys with lists, such as {kernel.theta: [10, 100]}",
            )
            .of("sweep")
            .at(other.origin));
        }
    };

    let axis = |(key, node): (String, Node)| {
        let refuse = |message: &str| {
            Err(Problem::new(message)
                .of(format!("sweep.{key}"))
                .at(node.origin))
        };
        let values = match &node.value {
            _ if ["name", "sweep", "slurm"]
                .contains(&key.split('.').next().unwrap_or_default()) =>
            {
                return refuse("this key cannot be swept");
            }
            Value::List(values) if !values.is_empty() => values.clone(),
            Value::Scalar(text) if text.contains("..") => match forms::range(text) {
                Ok(values) => values
                    .iter()
                    .map(|value| Node {
                        value: Value::Scalar(value.to_string()),
                        ..node
                    })
                    .collect(),
                Err(message) => return refuse(&message),
            },
            _ => return refuse("expected a list of at least one value, or a range"),
        };
        Ok((key, values))
    };

    let axes = entries
        .into_iter()
        .map(axis)
        .collect::<Result<Vec<_>, _>>()?;
    if axes
        .iter()
        .fold(1usize, |cases, axis| cases.saturating_mul(axis.1.len()))
        > MAX_CASES
    {
        return Err(
            Problem::new(format!("more than the limit of {MAX_CASES} cases"))
                .of("sweep")
                .at(origin),
        );
    }

    Ok(axes)
}

/// Something wrong with a spec, before its line is looked up.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Problem {
    message: String,
    /// Dotted, with list positions counted from 1.
    key: Option<String>,
    origin: Option<Origin>,
    /// A key that serde refused, which lies one level below the place that hears of it.
    unknown_key: Option<String>,
}

impl Problem {
    fn new(message: impl std::fmt::Display) -> Self {
        Self {
            message: message.to_string(),
            key: None,
            origin: None,
            unknown_key: None,
        }
    }

    fn unknown_key(key: &str, known: &[impl AsRef<str>]) -> Self {
        Self::new(format!(
            "unknown key `{key}`; {}",
            crate::error::suggestion(key, known)
        ))
    }

    /// The innermost key and place are kept.
    fn of(self, key: impl Into<String>) -> Self {
        Self {
            key: self.key.or(Some(key.into())),
            ..self
        }
    }

    fn at(self, origin: Origin) -> Self {
        Self {
            origin: self.origin.or(Some(origin)),
            ..self
        }
    }
}

/// Fails with the key and the message unless `condition` holds.
fn require(condition: bool, key: &str, message: impl std::fmt::Display) -> Result<(), Problem> {
    if condition {
        Ok(())
    } else {
        Err(Problem::new(message).of(key))
    }
}

/// Blames a key for an error.
trait Blame<T> {
    fn blame(self, key: &str) -> Result<T, Problem>;
}

impl<T> Blame<T> for Result<T> {
    fn blame(self, key: &str) -> Result<T, Problem> {
        self.map_err(|error| Problem::new(error).of(key))
    }
}
