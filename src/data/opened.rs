//! A file whose axes have their roles, before its series are sorted into variables and a clock.

use std::path::Path;

use rayon::prelude::*;

use super::axes;
use super::formats::{self, Array, AxisRole, Contents, Stamped, guarded};
use super::selection::Selection;
use science::error::{Error, Result};
use science::key::Key;
use science::warning::Warning;

pub struct Opened {
    /// Stamped before it was read.
    pub file: Stamped,
    pub contents: Contents,
    /// The arrays that make the state.
    pub state: Vec<usize>,
    pub doubts: Vec<Warning>,
}

impl Opened {
    pub fn open(path: &Path, selection: &Selection) -> Result<Self> {
        guarded(|| Self::read(path, selection)).map_err(|error| error.within(path.display()))
    }

    fn read(path: &Path, selection: &Selection) -> Result<Self> {
        let file = Stamped::now(path);
        let mut contents = formats::open(path, selection.keys())?;
        if selection.skip.is_some() && !contents.format.starts_with("text") && !contents.is_sheet {
            return Err(Error::input(format!(
                "`skip` counts lines of text, and this is {}; `transient` leaves out the first samples",
                contents.format
            )));
        }
        let (state, doubts) = axes::settle(&mut contents, selection)?;
        Ok(Self {
            file,
            contents,
            state,
            doubts,
        })
    }

    pub fn arrays(&self) -> impl Iterator<Item = &Array> {
        self.state.iter().map(|&index| &self.contents.arrays[index])
    }

    /// The length of the first array's axis of time.
    pub fn rows(&self) -> usize {
        let first = self.arrays().next();
        first
            .and_then(|array| Some(array.len(array.dimension_of(AxisRole::Time)?)))
            .unwrap_or(1)
    }

    pub fn is_snapshot(&self) -> bool {
        let is_one = |array: &Array| {
            array
                .dimension_of(AxisRole::Time)
                .is_none_or(|axis| array.len(axis) == 1)
        };
        !self.contents.is_table && !self.state.is_empty() && self.arrays().all(is_one)
    }

    /// Of all the bytes that its numbers come from.
    pub fn checksum(&self) -> Result<Key> {
        let of_file = |path: &Path| {
            Key::of_file(path).map_err(|error| Error::input(error).within(path.display()))
        };
        let own = Some(&self.file.path).filter(|path| path.is_file());
        if let (Some(own), []) = (own, &self.contents.companions[..]) {
            return Key::of_file(own).map_err(Error::input);
        }
        let others = self
            .contents
            .companions
            .iter()
            .map(|(name, path)| (name.as_str(), path));
        let files = Vec::from_iter(own.map(|own| ("", own)).into_iter().chain(others));
        let line = |(name, path): &(&str, &std::path::PathBuf)| {
            Ok(format!("{name:?} {}\n", of_file(path)?))
        };
        Ok(Key::of_text(
            &files.par_iter().map(line).collect::<Result<String>>()?,
        ))
    }
}
