//! Tells birkhoff's files in a results folder from the user's, which a new run keeps.
//!
//! A file is birkhoff's only on record: in the manifest, or in the list of figures drawn since.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::manifest::{self, Manifest};
use crate::engine::Session;
use crate::engine::files::{self, file_name};
use crate::tables::folder::{is_part_name, part_name};
use crate::tables::schema;
use science::error::{Error, IoContext, Result};
use science::key::Key;

/// Holds the checksum of each file that `report` or `estimate` drew after the run, by its path in the folder.
const DRAWN: &str = ".drawn.json";

/// The sign of results whose manifest is lost, in the folder or in a case of a sweep. Anyone might name a file
/// `summary.parquet`.
pub fn has_summary_table(folder: &Path) -> bool {
    let mut cases = files::entries(folder).unwrap_or_default();
    cases.retain(|path| file_name(path).starts_with("case-"));
    let part = Path::new(schema::SUMMARY.name).join(part_name(1));
    folder.join(&part).is_file() || cases.iter().any(|case| case.join(&part).is_file())
}

/// Refuses to take over a folder that something else has filled.
pub fn check_ownership(folder: &Path, has_manifest: bool) -> Result<()> {
    if folder.is_symlink() || folder.is_file() {
        return Err(Error::input(format!(
            "{} is a file or a link, and cannot be replaced by results; change `name`",
            folder.display()
        )));
    }

    let has_results = has_manifest || has_summary_table(folder);
    if !has_results && !files::entries(folder)?.is_empty() {
        return Err(Error::input(format!(
            "{} holds files that are not birkhoff's results; change `name` or --results",
            folder.display()
        )));
    }
    Ok(())
}

/// A path as the records of `folder` have it.
pub fn relative(path: &Path, folder: &Path) -> String {
    let inner = path.strip_prefix(folder).unwrap_or(path);
    let steps: Vec<_> = inner.iter().map(|step| step.to_string_lossy()).collect();
    steps.join("/")
}

fn drawn(folder: &Path) -> BTreeMap<String, String> {
    let bytes = std::fs::read(folder.join(DRAWN)).unwrap_or_default();
    serde_json::from_slice(&bytes).unwrap_or_default()
}

fn checksum(path: &Path) -> Option<String> {
    Key::of_file(path).ok().map(|key| key.to_string())
}

/// Adds drawings to the finished results in `folder`, on record, so that they go when their numbers do.
pub fn add_drawings(
    session: &Session,
    folder: &Path,
    drawings: &[(PathBuf, Vec<u8>)],
) -> Result<()> {
    let _lock = session.store.lock()?;
    let listed = Manifest::read(folder)?.unwrap_or_default().files;
    let mut record = drawn(folder);
    let recorded = record.clone();

    for (path, bytes) in drawings {
        let place = relative(path, folder);
        if listed.contains_key(&place) {
            session.write_whole(path, bytes)?;
            continue;
        }

        let is_users = path.exists() && record.get(&place) != checksum(path).as_ref();
        if is_users && std::fs::read(path).ok().as_ref() != Some(bytes) {
            std::fs::rename(path, free_name(path)).cannot("rename", path)?;
        }
        session.write_whole(path, bytes)?;
        record.extend(checksum(path).map(|checksum| (place, checksum)));
    }

    if record == recorded {
        return Ok(());
    }
    let record = serde_json::to_vec_pretty(&record).map_err(Error::failed)?;
    session.write_whole(&folder.join(DRAWN), &record)
}

/// Links into `new` whatever the user has put into the `old` results.
pub fn carry_over(session: &Session, old: &Path, new: &Path) -> Result<()> {
    let listed = Manifest::read(old)?.map(|manifest| manifest.files);
    let drawn = drawn(old);

    for path in files::leaves(old)? {
        let place = relative(&path, old);
        let target = new.join(path.strip_prefix(old).unwrap_or(&path));
        let is_from_run = match &listed {
            Some(listed) => listed.contains_key(&place),
            // The manifest is lost, so only a file that is there anew is sure to be no loss. An old part must still
            // go, or its rows would join the new table.
            None => {
                is_table_part(&place) || (target.is_file() && checksum(&path) == checksum(&target))
            }
        };
        let is_drawn = drawn
            .get(&place)
            .is_some_and(|recorded| checksum(&path).as_ref() == Some(recorded));
        if is_from_run || is_drawn || place == manifest::FILE || place == DRAWN {
            continue;
        }

        // A name of the user's may be one that the new results need, for a file or for a folder above it.
        let target = unobstructed(&target, new);
        if path.is_dir() && !path.is_symlink() {
            files::create_folder(&target)?;
            continue;
        }
        let is_taken = target.exists() || is_table_part(&relative(&target, new));
        let target = if is_taken { free_name(&target) } else { target };
        target.parent().map_or(Ok(()), files::create_folder)?;
        files::link_or_copy(&path, &target, &session.aside())?;
    }
    Ok(())
}

/// Whether a place is `TABLE/part-NNNNNN.parquet`, in the results or in a case of a sweep.
fn is_table_part(place: &str) -> bool {
    let is_part = |table: &str, name: &str| schema::named(table).is_some() && is_part_name(name);
    match place.split('/').collect::<Vec<_>>()[..] {
        [table, name] => is_part(table, name),
        [case, table, name] => case.starts_with("case-") && is_part(table, name),
        _ => false,
    }
}

/// `target`, with `.kept` after any folder on its way from `root` whose name a file has taken.
fn unobstructed(target: &Path, root: &Path) -> PathBuf {
    let mut path = root.to_path_buf();
    for step in target.strip_prefix(root).unwrap_or(target) {
        while path.is_file() {
            path.as_mut_os_string().push(".kept");
        }
        path.push(step);
    }
    path
}

/// `NAME.kept`, or `NAME.kept-2` and so on if that is taken.
fn free_name(path: &Path) -> PathBuf {
    let name = file_name(path);
    let mut candidate = path.with_file_name(format!("{name}.kept"));
    let mut count = 1;
    while candidate.symlink_metadata().is_ok() {
        count += 1;
        candidate = path.with_file_name(format!("{name}.kept-{count}"));
    }
    candidate
}
