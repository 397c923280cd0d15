//! Draws the figures and the report of stored results again.

use std::path::PathBuf;

use super::manifest::Manifest;
use super::options::Options;
use super::ownership::add_drawings;
use crate::engine::Store;
use crate::report;
use crate::spec::Document;
use science::error::{Error, Result};

pub fn redraw(document: &Document, options: &Options) -> Result<(PathBuf, Manifest)> {
    let (results, manifest) = Manifest::of(document, options)?;
    manifest.check_tables(&results)?;
    let session = Store::open(&options.results)?.begin(std::iter::empty())?;

    let cases = manifest
        .about
        .cases
        .iter()
        .filter(|case| case.error.is_none());
    let folders = cases.map(|case| results.join(&case.folder));
    for folder in folders.chain([results.clone()]) {
        let about = Manifest::read(&folder)?
            .ok_or_else(|| Error::failed(format!("{} has no manifest", folder.display())))?
            .about;
        let drawings: Vec<_> = report::files(&folder, &about)?
            .into_iter()
            .map(|(path, bytes)| (folder.join(path), bytes))
            .collect();
        add_drawings(&session, &results, &drawings)?;
    }
    Ok((results, manifest))
}
