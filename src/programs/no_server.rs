//! In place of `server`, where there are no named pipes.

use std::path::Path;

use super::call::Call;
use science::error::{Error, Result};

pub struct Server(std::convert::Infallible);

impl Server {
    pub fn start(_: impl FnOnce([String; 2]) -> Call, _: Option<&Path>) -> Result<Self> {
        Err(Error::failed(
            "`system.stepper` needs the named pipes of Linux or macOS; on Windows, use WSL",
        ))
    }

    pub fn exchange(self, _: &[u8], _: &mut [u8], _: impl Fn() -> bool) -> Result<Self> {
        match self.0 {}
    }
}
