//! A command line with placeholders, and the files that it depends on.

use std::path::{Path, PathBuf};
use std::time::Duration;

use indexmap::IndexMap;
use serde::Serialize;

use super::call::Call;
use super::input::Input;
use crate::data::Files;
use crate::settings::forms::Argument;
use crate::settings::{Blame, Problem, require};
use science::error::{IoContext, suggestion};
use science::expr::is_identifier;

/// A year.
const LONGEST_TIMEOUT: f64 = 3.2e7;
/// Slurm counts the processors of a task in 16 bits.
const MAX_CORES: usize = 65_000;

/// What a spec says of a program.
pub struct ProgramKeys<'a> {
    /// That of the `command`.
    pub key: &'static str,
    pub command: &'a [Argument],
    pub inputs: &'a [String],
    pub timeout: Option<f64>,
    pub cores: Option<usize>,
}

/// Its fields are what decides the program's answers.
#[derive(Clone, Debug, Serialize)]
pub struct Program {
    /// With the parameters filled in, so that those which it does not take do not count.
    command: Vec<Vec<Piece>>,
    inputs: Vec<Input>,
    #[serde(skip)]
    folder: PathBuf,
    #[serde(skip)]
    timeout: Option<Duration>,
    #[serde(skip)]
    cores: Option<usize>,
}

/// A part of one argument.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
enum Piece {
    Text(String),
    Placeholder { name: String },
}

/// `{name}` is a placeholder and `{{name}}` the text `{name}`. All other braces are text.
fn pieces(argument: &str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut text = String::new();
    let mut rest = argument;
    while let Some(letter) = rest.chars().next() {
        let enclosed = |open: &str, close: &str| {
            rest.strip_prefix(open)?
                .split_once(close)
                .filter(|(name, _)| is_identifier(name))
        };
        if let Some((name, after)) = enclosed("{{", "}}") {
            text += &format!("{{{name}}}");
            rest = after;
        } else if let Some((name, after)) = enclosed("{", "}") {
            pieces.push(Piece::Text(std::mem::take(&mut text)));
            pieces.push(Piece::Placeholder { name: name.into() });
            rest = after;
        } else {
            text.push(letter);
            rest = &rest[letter.len_utf8()..];
        }
    }
    pieces.push(Piece::Text(text));
    pieces.retain(|piece| *piece != Piece::Text(String::new()));
    pieces
}

impl Program {
    /// `placeholders` are filled in by each call. The problem's key is one of `keys`.
    pub fn new(
        keys: ProgramKeys,
        placeholders: &[&str],
        parameters: &IndexMap<String, f64>,
        files: &Files,
        notes: &mut Vec<String>,
    ) -> Result<Self, Problem> {
        require(
            keys.command
                .first()
                .is_some_and(|program| !program.0.is_empty()),
            keys.key,
            format_args!(
                "give the program and its arguments as a list, such as [python, mine.py, \"{{{}}}\"]",
                placeholders
                    .iter()
                    .find(|name| **name == "output")
                    .unwrap_or(&placeholders[0])
            ),
        )?;
        require(
            keys.timeout
                .is_none_or(|seconds| seconds > 0.0 && seconds <= LONGEST_TIMEOUT),
            "timeout",
            "must be a positive number of seconds, up to a year",
        )?;
        require(
            keys.cores
                .is_none_or(|cores| (1..=MAX_CORES).contains(&cores)),
            "cores",
            format_args!("must lie between 1 and the limit of {MAX_CORES}"),
        )?;

        let settle = |piece: Piece| match &piece {
            Piece::Placeholder { name } if !placeholders.contains(&name.as_str()) => {
                let value = parameters.get(name).ok_or_else(|| {
                    let known: Vec<&str> = parameters.keys().map(String::as_str).chain(placeholders.iter().copied()).collect();
                    let remedy = suggestion(name, &known);
                    Problem::new(keys.key, format!("{{{name}}} stands for nothing; {remedy} (for the text itself, double the braces)"))
                })?;
                Ok(Piece::Text(value.to_string()))
            }
            _ => Ok(piece),
        };
        let argument = |Argument(text): &Argument| pieces(text).into_iter().map(settle).collect();
        let command = keys
            .command
            .iter()
            .map(argument)
            .collect::<Result<_, Problem>>()?;

        let mut paths = Vec::new();
        for pattern in keys.inputs {
            paths.extend(files.matching(pattern).blame("inputs")?);
        }
        let inputs = paths
            .iter()
            .map(|path| Input::new(path))
            .collect::<crate::Result<_>>()
            .blame("inputs")?;

        let is_unwatched = |argument: &&String| {
            let path = files.base().join(argument);
            Path::new(argument).is_relative()
                && path.is_file()
                && !paths.iter().any(|input| is_same_file(input, &path))
        };
        notes.extend(keys.command.iter().map(|argument| &argument.0).filter(is_unwatched).map(|name| {
            format!("the command names the file {name}, which is not among its `inputs`: editing it will run nothing again")
        }));

        Ok(Self {
            command,
            inputs,
            folder: std::path::absolute(files.base().join("."))
                .cannot("find", files.base())
                .blame(keys.key)?,
            timeout: keys.timeout.map(Duration::from_secs_f64),
            cores: keys.cores,
        })
    }

    pub fn cores(&self) -> usize {
        self.cores.unwrap_or(1)
    }

    pub fn takes(&self, placeholder: &str) -> bool {
        self.command
            .iter()
            .flatten()
            .any(|piece| matches!(piece, Piece::Placeholder { name } if name == placeholder))
    }

    /// A placeholder without a value stays as it is, which suits a plan.
    pub fn call(&self, values: &[(&str, String)]) -> Call {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Placeholder { name } => {
                let value = values.iter().find(|(known, _)| known == name);
                value.map_or(format!("{{{name}}}"), |(_, value)| value.clone())
            }
        };
        Call {
            words: self
                .command
                .iter()
                .map(|pieces| pieces.iter().map(text).collect())
                .collect(),
            inputs: self.inputs.clone(),
            folder: self.folder.clone(),
            timeout: self.timeout,
            cores: self.cores,
        }
    }
}

fn is_same_file(first: &Path, second: &Path) -> bool {
    first.canonicalize().ok() == second.canonicalize().ok()
}
