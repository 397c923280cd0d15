//! Lists, verifies and collects the cache.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use rayon::prelude::*;

use super::manifest::Manifest;
use crate::engine::explain::Ledger;
use crate::engine::files::{entries, file_name};
use crate::engine::{Entry, Store, parts};
use science::error::{Error, Result};
use science::key::Key;

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Usage {
    pub files: usize,
    pub bytes: u64,
    pub unused_files: usize,
    pub unused_bytes: u64,
}

/// The ledgers of the results folders, by name.
fn finished(results: &Path) -> Result<Vec<(String, Ledger)>> {
    let mut ledgers = Vec::new();
    for folder in entries(results)? {
        match Manifest::read(&folder)? {
            Some(manifest) => ledgers.push((file_name(&folder).into(), manifest.stages)),
            None if super::ownership::has_summary_table(&folder) => {
                let folder = folder.display();
                return Err(Error::failed(format!(
                    "the manifest of {folder} is missing or damaged; run its spec again, or delete it"
                )));
            }
            None => {}
        }
    }
    Ok(ledgers)
}

/// The keys of finished results, of interrupted or submitted runs, and of running ones.
fn used(store: &Store, results: &Path, spare_pending: bool) -> Result<HashSet<Key>> {
    let mut keys = store.claimed()?;
    for path in entries(&store.root.join("pending"))?
        .into_iter()
        .filter(|_| spare_pending)
    {
        let ledger = std::fs::read(path)
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Ledger>(&bytes).ok());
        keys.extend(ledger.iter().flat_map(Ledger::all_keys));
    }
    for (_, ledger) in finished(results)? {
        keys.extend(ledger.all_keys());
    }
    keys.extend(parts::used_by(store, &keys)?);
    Ok(keys)
}

fn tally(entries: &[Entry], used: &HashSet<Key>) -> BTreeMap<String, Usage> {
    let mut stages = BTreeMap::<String, Usage>::new();
    for entry in entries {
        let usage = stages.entry(entry.stage().into()).or_default();
        let bytes = entry.bytes();
        usage.files += 1;
        usage.bytes += bytes;
        if !used.contains(&entry.key) {
            usage.unused_files += 1;
            usage.unused_bytes += bytes;
        }
    }
    stages
}

pub fn total(stages: &BTreeMap<String, Usage>) -> Usage {
    stages
        .values()
        .fold(Usage::default(), |total, usage| Usage {
            files: total.files + usage.files,
            bytes: total.bytes + usage.bytes,
            unused_files: total.unused_files + usage.unused_files,
            unused_bytes: total.unused_bytes + usage.unused_bytes,
        })
}

pub fn list(results: &Path) -> Result<BTreeMap<String, Usage>> {
    let store = Store::open(results)?;
    Ok(tally(&store.entries()?, &used(&store, results, true)?))
}

/// Removes the unused files, and returns the usage before. With `unfinished`, interrupted runs count for nothing.
pub fn collect(results: &Path, dry_run: bool, unfinished: bool) -> Result<BTreeMap<String, Usage>> {
    let store = Store::open(results)?;
    let removes = !dry_run && store.root.exists();
    let _lock = removes.then(|| store.lock()).transpose()?;
    // Listed before the keys in use: whatever arrives later is not a candidate.
    let candidates = store.entries()?;
    let used = used(&store, results, !unfinished)?;
    let usage = tally(&candidates, &used);

    if removes {
        candidates
            .iter()
            .filter(|entry| !used.contains(&entry.key))
            .try_for_each(Entry::remove)?;
        let records = [store.logs()?, parts::claims(&store)?].concat();
        for (_, path) in records.iter().filter(|(key, _)| !used.contains(key)) {
            let _ = std::fs::remove_file(path);
        }
        store.clear_dead_sessions()?;
        let records = entries(&store.root.join("pending"))?
            .into_iter()
            .filter(|path| unfinished && file_name(path).ends_with(".json"));
        records.for_each(|record| drop(std::fs::remove_file(record)));
    }

    Ok(usage)
}

/// How many files were checked, and what is wrong. Changes nothing.
pub fn verify(results: &Path) -> Result<(usize, Vec<String>)> {
    let entries = Store::open(results)?.entries()?;
    let damaged = entries
        .par_iter()
        .filter(|entry| !entry.is_intact())
        .map(|entry| format!("damaged: {}", entry.path.display()));
    let mut problems: Vec<String> = damaged.collect();
    let present: HashSet<Key> = entries.iter().map(|entry| entry.key).collect();

    for (name, ledger) in finished(results)? {
        for (stage, keys) in &ledger.keys {
            let missing = keys
                .iter()
                .filter(|key| Key::parse(key).is_some_and(|key| !present.contains(&key)));
            problems.extend(missing.map(|key| format!("missing: {stage} {key}, used by {name}")));
        }
    }

    Ok((entries.len(), problems))
}
