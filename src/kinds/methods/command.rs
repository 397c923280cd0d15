//! Weights from the user's own program.

use faer::MatRef;

use super::method::{Given, Method, Needs};
use super::solver::Solver;
use crate::programs::ProgramKeys;
use crate::settings::forms::{Argument, Paths, spelled};
use science::error::Result;

/// Your own program, which reads A and b and writes weights.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Command {
    /// The program and its arguments, with the folders {input} and {output}.
    command: Vec<Argument>,
    /// Files whose content decides its results, such as its source. Editing one runs it again.
    #[serde(default)]
    inputs: Paths,
    /// The seconds after which a call is ended, and counts as failed.
    #[serde(default, deserialize_with = "spelled")]
    timeout: Option<f64>,
    /// The cores that one call uses, with all its threads and ranks. Default: 1.
    #[serde(default, deserialize_with = "spelled")]
    cores: Option<usize>,
}

impl Method for Command {
    fn needs(&self) -> Needs {
        Needs::Answers
    }

    fn program(&self) -> Option<ProgramKeys<'_>> {
        Some(ProgramKeys {
            key: "command",
            command: &self.command,
            inputs: &self.inputs.0,
            timeout: self.timeout,
            cores: self.cores,
        })
    }

    fn solver(&self, _: &Given) -> Result<Box<dyn Solver>> {
        Ok(Box::new(|_: usize, answers: MatRef<f64>| {
            Ok(answers.to_owned())
        }))
    }
}
