//! A spec as text with its overrides, and the way from a problem back to its line.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde_yaml::Value;

use super::experiment::Experiment;
use super::keys::{Slurm, Spec};
use super::{splitting, sweep, tree, yaml};
use crate::data::{Files, decode};
use crate::settings::{self, Problem};
use science::error::{Error, Result};
use science::key::Key;

const MAX_BYTES: u64 = 1 << 20;
/// In place of a path. The paths in such a spec are relative to the current folder.
const STANDARD_INPUT: &str = "-";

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
    /// The memory that the data files take while they are open.
    pub data_bytes: usize,
}

pub struct Case {
    /// The swept keys with their values here. Without a sweep there are none.
    pub swept: Vec<(String, String)>,
    pub experiment: Experiment,
}

impl Document {
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let mut bytes = Vec::new();
        let open = || -> std::io::Result<Box<dyn Read>> {
            Ok(if path == STANDARD_INPUT {
                Box::new(std::io::stdin())
            } else {
                Box::new(std::fs::File::open(path)?)
            })
        };
        open()
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
        if bytes.len() as u64 > MAX_BYTES {
            let message = format!(
                "{} is larger than the limit of 1 MiB for a spec",
                path.display()
            );
            return Err(Error::input(message));
        }
        Ok(Self {
            path: path.into(),
            text: decode(&bytes),
            overrides: overrides.to_vec(),
        })
    }

    /// The name of the results folder, without opening any data file.
    pub fn name(&self) -> Result<String> {
        self.name_in(&self.tree()?)
    }

    /// Equal for documents that differ only in comments and layout.
    pub fn fingerprint(&self) -> String {
        let text = self.tree().map(|root| tree::to_text(&root));
        Key::of_text(&text.unwrap_or_default()).to_string()
    }

    /// Whether the `system` uses a name, other than to give a parameter its value.
    pub fn system_uses(&self, name: &str) -> bool {
        let mut system = tree::take(&mut self.tree().unwrap_or_default(), "system");
        if let Some(parameters) = system.get_mut("parameters") {
            tree::take(parameters, name);
        }
        let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
        tree::to_text(&system)
            .split(is_separator)
            .any(|word| word == name)
    }

    /// `admit` sees each case as it is made, and may refuse it before the others take their memory.
    pub fn study(&self, mut admit: impl FnMut(&Experiment) -> Result<()>) -> Result<Study> {
        let whole = self.tree()?;
        let name = self.name_in(&whole)?;
        let mut root = whole.clone();
        let sweep = sweep::cases(tree::take(&mut root, "sweep"));
        let sweep = sweep.map_err(|problem| self.explain(&problem, &problem.key, &whole))?;

        let mut files = Files::new(self.path.parent().unwrap_or(Path::new("")));
        let mut cases = Vec::new();
        for swept in sweep {
            let mut case = root.clone();
            for (key, value) in &swept {
                tree::set(&mut case, key, value.clone()).map_err(|message| {
                    self.explain(&Problem::new("", message), &format!("sweep.{key}"), &whole)
                })?;
            }

            let experiment = settings::read(case.clone(), &[])
                .and_then(|spec| {
                    splitting::experiment(
                        Spec {
                            name: Some(name.clone()),
                            ..spec
                        },
                        &mut files,
                    )
                })
                .map_err(|problem| {
                    let keys = swept.iter().map(|(key, _)| key.as_str());
                    let place = match last_to_set(keys, &problem.key, &root, &case) {
                        Some(index) => format!("sweep.{}", swept[index].0),
                        None => problem.key.clone(),
                    };
                    self.explain(&problem, &place, &whole)
                })?;
            admit(&experiment)?;
            let swept = swept
                .into_iter()
                .map(|(key, value)| (key, tree::to_text(&value)))
                .collect();
            cases.push(Case { swept, experiment });
        }

        let slurm = cases[0].experiment.spec.slurm.clone().unwrap_or_default();
        Ok(Study {
            name,
            cases,
            slurm,
            data_bytes: files.bytes(),
        })
    }

    /// A problem that shows only after the study is made, with its line or its override.
    pub fn locate(&self, problem: &Problem) -> Error {
        self.explain(problem, &problem.key, &self.tree().unwrap_or_default())
    }

    /// With the overrides applied.
    fn tree(&self) -> Result<Value> {
        let mut root =
            yaml::parse(&self.text).map_err(|flaw| self.error_at_line(flaw.line, &flaw.message))?;
        for assignment in &self.overrides {
            apply(assignment, &mut root)
                .map_err(|message| error_in_override(assignment, &message))?;
        }
        Ok(root)
    }

    fn name_in(&self, root: &Value) -> Result<String> {
        let name = match root["name"].as_str() {
            Some(name) => name.to_string(),
            None if self.path.ends_with(STANDARD_INPUT) => "study".into(),
            None => self
                .path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
        };
        let is_unsafe = |letter: char| letter.is_control() || letter == '/' || letter == '\\';
        if name.trim().is_empty()
            || name.starts_with('.')
            || name.len() > 100
            || name.contains(is_unsafe)
        {
            let rule = "it may have up to 100 bytes, no slash and no leading dot";
            let problem = Problem::new(
                "name",
                format!("`{name}` cannot name a results folder; {rule}"),
            );
            return Err(self.explain(&problem, "name", root));
        }
        Ok(name)
    }

    /// Points at the override or the line that gave `root` its value at the dotted key `place`.
    fn explain(&self, problem: &Problem, place: &str, root: &Value) -> Error {
        let message = match problem.key.as_str() {
            "" => problem.message.clone(),
            key => format!("{key}: {}", problem.message),
        };

        let in_file = yaml::parse(&self.text).unwrap_or_default();
        let keys = self
            .overrides
            .iter()
            .map(|assignment| assignment.split('=').next().unwrap_or_default().trim());
        match last_to_set(keys, place, &in_file, root) {
            Some(index) => error_in_override(&self.overrides[index], &message),
            None => self.error_at_line(
                yaml::line_of(&self.text, &tree::steps(&in_file, place)),
                &message,
            ),
        }
    }

    fn error_at_line(&self, line: usize, message: &str) -> Error {
        let text = self
            .text
            .lines()
            .nth(line.saturating_sub(1))
            .unwrap_or_default();
        let text: String = text.chars().take(120).collect();
        Error::input(format!(
            "{}, line {line}: {message}\n{line:>5} | {text}",
            self.path.display()
        ))
    }
}

fn error_in_override(assignment: &str, message: &str) -> Error {
    Error::input(format!("--set {assignment}: {message}"))
}

fn apply(assignment: &str, root: &mut Value) -> Result<(), String> {
    let (key, value) = assignment
        .split_once('=')
        .ok_or("write it as KEY=VALUE, such as kernel.theta=50")?;
    let key = key.trim();
    let value = yaml::parse(value).map_err(|flaw| flaw.message)?;

    // A value given on the command line ends the sweep over its key.
    if let Some(sweep) = root.get_mut("sweep") {
        tree::take(sweep, key);
    }
    tree::set(root, key, value)
}

/// Which of the assignments to `keys`, which turned `before` into `after`, made the value at `place`.
fn last_to_set<'a>(
    mut keys: impl DoubleEndedIterator<Item = &'a str> + ExactSizeIterator,
    place: &str,
    before: &Value,
    after: &Value,
) -> Option<usize> {
    let is_within =
        |inner: &str, outer: &str| format!("{inner}.").starts_with(&format!("{outer}."));
    let steps = tree::steps(after, place);
    let is_new = tree::steps(before, place).len() < steps.len();
    let reached = steps.join(".");
    keys.rposition(|key| is_within(&reached, key) || (is_new && is_within(key, &reached)))
}
