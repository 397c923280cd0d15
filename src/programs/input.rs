//! A file whose content decides a program's results.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::data::{Stamp, stamp};
use science::error::{Error, IoContext, Result};
use science::key::Key;

/// In a key, it stands as its checksum.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Input {
    checksum: String,
    #[serde(skip)]
    path: PathBuf,
    /// From before the checksum was taken.
    #[serde(skip)]
    stamp: Stamp,
}

impl Input {
    pub fn new(path: &Path) -> Result<Self> {
        Ok(Self {
            stamp: stamp(path),
            checksum: Key::of_file(path).cannot("read", path)?.to_string(),
            path: path.into(),
        })
    }

    /// The file as it is now, provided that it still has the content which the keys were made from.
    pub fn confirmed(&self) -> Result<Self> {
        if stamp(&self.path) == self.stamp {
            return Ok(self.clone());
        }
        let now = Self::new(&self.path).ok();
        now.filter(|now| now.checksum == self.checksum)
            .ok_or_else(|| self.changed())
    }

    /// Equal content would prove nothing after a call: the program may have read an edit that was undone since.
    pub fn check_untouched(&self) -> Result<()> {
        match stamp(&self.path) == self.stamp {
            true => Ok(()),
            false => Err(self.changed()),
        }
    }

    fn changed(&self) -> Error {
        Error::failed(format!(
            "{} changed during the run, so this call's result is not kept; run again. If the command itself writes \
             that file, take it out of `inputs`",
            self.path.display()
        ))
    }
}
