//! The parts of a long task, which are stored as they get done so that it can resume, and processes can share it.
//!
//! ```text
//! batches/KEY-CHECKSUM.parquet  one part; the first half of its key is that of its owner
//! batches/TASK.owner            the owner whose parts this task uses
//! ```
//!
//! An owner is a key that tasks share if they differ only in how far they go. Its parts are in use while one of them is.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::files::{entries, file_name};
use super::store::{Entry, Session, Store};
use science::error::Result;
use science::key::Key;

const FOLDER: &str = "batches";

pub struct Parts<'a> {
    session: &'a Session,
    task: Key,
    owner: Key,
    /// Whether other processes are storing parts too.
    is_shared: bool,
    listed: Mutex<HashMap<Key, Entry>>,
}

fn stored(store: &Store) -> impl Iterator<Item = Entry> {
    let paths = entries(&store.root.join(FOLDER)).unwrap_or_default();
    paths.into_iter().filter_map(Entry::parse)
}

impl<'a> Parts<'a> {
    pub fn new(session: &'a Session, task: Key, owner: Key, is_shared: bool) -> Self {
        let listed = stored(&session.store).map(|entry| (entry.key, entry));
        Self {
            listed: Mutex::new(listed.collect()),
            session,
            task,
            owner,
            is_shared,
        }
    }

    fn claim(&self) -> Result<()> {
        let path = self
            .session
            .store
            .root
            .join(FOLDER)
            .join(format!("{}.owner", self.task));
        match path.exists() {
            true => Ok(()),
            false => self
                .session
                .write_whole(&path, self.owner.to_string().as_bytes()),
        }
    }

    /// The file of a part. A damaged one is removed, to be made again.
    pub fn find(&self, part: Key) -> Option<PathBuf> {
        let key = part.under(self.owner);
        let mut listed = self.listed.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_shared && !listed.contains_key(&key) {
            listed.extend(stored(&self.session.store).map(|entry| (entry.key, entry)));
        }
        let entry = listed.get(&key)?.clone();
        drop(listed);

        if !entry.is_intact() {
            let _ = self.session.clear_damaged([&entry].into_iter());
            return None;
        }
        self.claim().ok().map(|()| entry.path)
    }

    /// Stores the file that `write` makes.
    pub fn store(&self, part: Key, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let file = self.session.aside();
        write(&file)?;
        self.claim()?;
        self.session
            .commit(FOLDER, part.under(self.owner), &file)
            .map(drop)
    }
}

/// The files that name an owner, each with its task.
pub fn claims(store: &Store) -> Result<Vec<(Key, PathBuf)>> {
    let with_task =
        |path: PathBuf| Some((Key::parse(file_name(&path).strip_suffix(".owner")?)?, path));
    let paths = entries(&store.root.join(FOLDER))?;
    Ok(paths.into_iter().filter_map(with_task).collect())
}

/// The keys of the parts that these `tasks` use.
pub fn used_by(store: &Store, tasks: &HashSet<Key>) -> Result<Vec<Key>> {
    let claims = claims(store)?
        .into_iter()
        .filter(|(task, _)| tasks.contains(task));
    let owners = Vec::from_iter(
        claims.filter_map(|(_, path)| Key::parse(&std::fs::read_to_string(path).ok()?)),
    );
    let is_used = |key: &Key| owners.iter().any(|&owner| key.under(owner) == *key);
    Ok(stored(store)
        .map(|entry| entry.key)
        .filter(is_used)
        .collect())
}
