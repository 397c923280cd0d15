//! `manifest.json`: what a results folder holds, and what made it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::options::Options;

use crate::engine::explain::Ledger;
use crate::engine::{check_format, files};
use crate::pipeline::Stretching;
use crate::report;
use crate::spec::Document;
use science::error::{Error, IoContext, Result};
use science::key::Key;
use science::state::grid::Grids;
use science::state::symmetry::Group;

pub const FILE: &str = "manifest.json";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Manifest {
    pub format: u64,
    #[serde(flatten)]
    pub about: report::About,
    /// Of the spec's text, without comments and layout.
    pub spec_fingerprint: String,
    /// Of everything that decides what the folder holds.
    pub fingerprint: String,
    /// Where there are fields, its elements are in the table `symmetries` instead.
    pub symmetry: Option<Group>,
    /// The coordinates, cells and masks of the fields from files.
    #[serde(skip_serializing_if = "Grids::is_empty")]
    pub grids: Grids,
    /// What a weighted `lyapunov` is held against.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stretching: Option<Stretching>,
    /// Of the variables over all the samples, which the probes are held against.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub variances: BTreeMap<String, f64>,
    pub stages: Ledger,
    /// The checksum of each file, by its path in the folder.
    pub files: BTreeMap<String, String>,
}

impl Manifest {
    /// None if it is missing or damaged. A newer format is an error.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(FILE);
        let Some(value) = std::fs::read(&path)
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok())
        else {
            return Ok(None);
        };
        let Some(format) = value["format"].as_u64() else {
            return Ok(None);
        };
        check_format(format, &path)?;
        // Other programs write manifests with a `format` too.
        let is_ours = value.get("stages").is_some();
        Ok(serde_json::from_value(value).ok().filter(|_| is_ours))
    }

    /// The results of a spec that has been run.
    pub fn of(document: &Document, options: &Options) -> Result<(PathBuf, Self)> {
        let folder = options.results.join(document.name()?);
        let missing = || {
            Error::input(format!(
                "there are no results in {}; run `birkhoff run {}` first",
                folder.display(),
                document.path.display()
            ))
        };
        let manifest = Self::read(&folder)?.ok_or_else(missing)?;
        Ok((folder, manifest))
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(FILE);
        std::fs::write(
            &path,
            serde_json::to_vec_pretty(self).map_err(Error::failed)?,
        )
        .cannot("write", &path)?;
        files::sync(&path)
    }

    /// The first of the `wanted` files that is missing or has changed.
    pub fn damaged_file(
        &self,
        folder: &Path,
        wanted: impl Fn(&str) -> bool + Sync,
    ) -> Option<&str> {
        let is_intact = |path: &str, checksum: &str| {
            Key::of_file(&folder.join(path)).is_ok_and(|found| found.to_string() == checksum)
        };
        let files: Vec<(&String, &String)> =
            self.files.iter().filter(|(path, _)| wanted(path)).collect();
        files
            .into_par_iter()
            .with_max_len(1)
            .find_first(|(path, checksum)| !is_intact(path, checksum))
            .map(|(path, _)| path.as_str())
    }

    /// Refuses to work from tables that are not as they were written. The samples are not looked at.
    pub fn check_tables(&self, folder: &Path) -> Result<()> {
        match self.damaged_file(folder, |path| {
            path.ends_with(".parquet")
                && !path.contains("trajectories/")
                && !path.contains("errors/")
        }) {
            Some(path) => Err(Error::failed(format!(
                "{} is missing or damaged; `birkhoff run` restores it",
                folder.join(path).display()
            ))),
            None => Ok(()),
        }
    }
}
