//! The baseline that every weighting should be compared with.

use super::method::{Given, Method, Needs};
use super::solver::Solver;
use science::error::{Error, Result};

/// The plain mean of the samples.
#[derive(serde::Deserialize, serde::Serialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Direct {}

impl Method for Direct {
    fn needs(&self) -> Needs {
        Needs::SamplesAlone
    }

    fn solver(&self, _: &Given) -> Result<Box<dyn Solver>> {
        Err(Error::input("the plain mean weighs no library"))
    }
}
