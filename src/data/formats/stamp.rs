//! Notices that a file was edited after it was listed and hashed.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use science::error::{Error, Result};

/// A file's size and time, which any edit changes. None if it is gone.
pub type Stamp = Option<(u64, SystemTime)>;

pub fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}

#[derive(Clone)]
pub struct Stamped {
    pub path: PathBuf,
    stamp: Stamp,
}

impl Stamped {
    pub fn now(path: &Path) -> Self {
        Self {
            path: path.into(),
            stamp: stamp(path),
        }
    }

    pub fn check(&self) -> Result<()> {
        if stamp(&self.path) != self.stamp {
            return Err(Error::input(format!(
                "{} changed while it was being read; run again",
                self.path.display()
            )));
        }
        Ok(())
    }
}
