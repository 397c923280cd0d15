//! The cache on disk.
//!
//! ```text
//! format                      the version of this layout
//! STAGE/KEY-CHECKSUM.parquet  one task's result
//! batches/                    the parts of long tasks: see [`super::parts`]
//! logs/KEY.log                what the user's program printed for that task
//! pending/NAME.json           the keys of a run that has not finished
//! tmp/HOST+PROCESS+TIME/      a live process's unfinished files, its keys, and its lock
//! lock                        held briefly, while sessions start, results are swapped in or files collected
//! ```
//!
//! Results never depend on a lock: equal keys have equal content, and files arrive by rename.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use super::files::{self, entries, file_name};
use science::error::{Error, IoContext, Result};
use science::key::Key;

/// The version of the cache's and the results' layout and tables.
pub const FORMAT: u64 = 1;
/// Another host's lock may not show here, so its unfinished files are left alone for this long.
const FOREIGN_GRACE: Duration = Duration::from_secs(7 * 24 * 3600);

/// The folders of this process's sessions.
static SESSIONS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: Key,
    pub checksum: Key,
    pub path: PathBuf,
}

impl Entry {
    pub(super) fn parse(path: PathBuf) -> Option<Self> {
        let (key, checksum) = file_name(&path).strip_suffix(".parquet")?.split_once('-')?;
        Some(Self {
            key: Key::parse(key)?,
            checksum: Key::parse(checksum)?,
            path,
        })
    }

    pub fn is_intact(&self) -> bool {
        Key::of_file(&self.path).is_ok_and(|checksum| checksum == self.checksum)
    }

    pub fn stage(&self) -> &str {
        self.path.parent().map_or("", file_name)
    }

    pub fn bytes(&self) -> u64 {
        self.path.metadata().map_or(0, |metadata| metadata.len())
    }

    pub fn remove(&self) -> Result<()> {
        match fs::remove_file(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.cannot("remove", &self.path),
        }
    }
}

#[derive(Clone)]
pub struct Store {
    pub root: PathBuf,
}

fn host() -> String {
    let name =
        fs::read_to_string("/proc/sys/kernel/hostname").or_else(|_| std::env::var("HOSTNAME"));
    name.unwrap_or_default()
        .trim()
        .replace(|c: char| !c.is_ascii_alphanumeric(), "-")
}

/// Windows locks no file that is open only for appending.
fn open_lock(path: &Path, creates: bool) -> std::io::Result<File> {
    File::options()
        .read(true)
        .write(true)
        .create(creates)
        .truncate(false)
        .open(path)
}

/// Whether a session may still run, after an `attempt` to take its lock.
fn is_live(folder: &Path, own_host: &str, attempt: Option<Result<(), TryLockError>>) -> bool {
    let mut parts = file_name(folder).split('+');
    let is_foreign = parts.next() != Some(own_host);
    let age = folder
        .metadata()
        .and_then(|metadata| metadata.modified())
        .ok()
        .and_then(|time| time.elapsed().ok());
    let is_recent = age.is_none_or(|age| age < FOREIGN_GRACE);
    match attempt {
        Some(Err(TryLockError::WouldBlock)) => true,
        _ if is_foreign => is_recent,
        // The file system has no locks.
        Some(Err(TryLockError::Error(_))) => parts.next().and_then(is_running).unwrap_or(is_recent),
        Some(Ok(())) => false,
        // Without locks, its process may be about to make the file.
        None => parts.next().and_then(is_running).unwrap_or(false),
    }
}

#[cfg(unix)]
fn is_running(process: &str) -> Option<bool> {
    let process =
        rustix::process::Pid::from_raw(process.parse().ok().filter(|&number| number > 0)?)?;
    Some(rustix::process::test_kill_process(process) != Err(rustix::io::Errno::SRCH))
}

#[cfg(not(unix))]
fn is_running(_: &str) -> Option<bool> {
    None
}

/// Refuses what a later release wrote, before anything is touched.
pub fn check_format(found: u64, path: &Path) -> Result<()> {
    if found > FORMAT {
        return Err(Error::failed(format!(
            "{} has format version {found}, newer than this program's {FORMAT}. Upgrade birkhoff, or choose \
             another folder with --results",
            path.display()
        )));
    }
    Ok(())
}

impl Store {
    /// Writes nothing.
    pub fn open(results: &Path) -> Result<Self> {
        let store = Self {
            root: results.join(".cache"),
        };
        let found = fs::read_to_string(store.root.join("format"))
            .ok()
            .and_then(|text| text.trim().parse().ok());
        check_format(found.unwrap_or(FORMAT), &store.root).map(|()| store)
    }

    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut all = Vec::new();
        for stage in entries(&self.root)?
            .iter()
            .filter(|path| !path.is_symlink())
        {
            all.extend(entries(stage)?.into_iter().filter_map(Entry::parse));
        }
        Ok(all)
    }

    /// Two processors that round differently may both have stored a key.
    pub fn index(&self) -> Result<HashMap<Key, Vec<Entry>>> {
        let mut index: HashMap<Key, Vec<Entry>> = HashMap::new();
        self.entries()?
            .into_iter()
            .for_each(|entry| index.entry(entry.key).or_default().push(entry));
        Ok(index)
    }

    pub fn log(&self, key: Key) -> PathBuf {
        self.root.join("logs").join(format!("{key}.log"))
    }

    /// Each with its key.
    pub fn logs(&self) -> Result<Vec<(Key, PathBuf)>> {
        let with_key =
            |path: PathBuf| Some((Key::parse(file_name(&path).strip_suffix(".log")?)?, path));
        Ok(entries(&self.root.join("logs"))?
            .into_iter()
            .filter_map(with_key)
            .collect())
    }

    pub fn pending(&self, name: &str) -> PathBuf {
        self.root.join("pending").join(format!("{name}.json"))
    }

    /// Waits for the cache's lock, and holds it until the result is dropped.
    pub fn lock(&self) -> Result<File> {
        files::create_folder(&self.root)?;
        let path = self.root.join("lock");
        let file = open_lock(&path, true).cannot("write", &path)?;
        // Some cluster file systems have no locks.
        let _ = file.lock();
        Ok(file)
    }

    /// The folders of live sessions, and those of dead ones. Call it with the lock held.
    pub fn sessions(&self) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let mut folders = entries(&self.root.join("tmp"))?;
        let own_host = host();
        folders.retain(|folder| file_name(folder).split('+').count() == 3 && folder.is_dir());
        Ok(folders.into_iter().partition(|folder| {
            let attempt = open_lock(&folder.join("lock"), false)
                .ok()
                .map(|lock| lock.try_lock());
            is_live(folder, &own_host, attempt)
        }))
    }

    /// Call it with the lock held.
    pub fn clear_dead_sessions(&self) -> Result<()> {
        self.sessions()?
            .1
            .into_iter()
            .for_each(|dead| drop(fs::remove_dir_all(dead)));
        Ok(())
    }

    /// The keys that live sessions use.
    pub fn claimed(&self) -> Result<HashSet<Key>> {
        let lists = self
            .sessions()?
            .0
            .into_iter()
            .filter_map(|folder| fs::read_to_string(folder.join("keys")).ok());
        Ok(lists
            .flat_map(|list| list.lines().filter_map(Key::parse).collect::<Vec<_>>())
            .collect())
    }

    /// Starts to write to the cache, and shields `keys` from collection until the session ends.
    pub fn begin(&self, keys: impl Iterator<Item = Key>) -> Result<Session> {
        let _lock = self.lock()?;
        self.clear_dead_sessions()?;
        let time = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_nanos();
        let folder =
            self.root
                .join("tmp")
                .join(format!("{}+{}+{time}", host(), std::process::id()));
        SESSIONS
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(folder.clone());
        files::create_folder(&folder)?;
        let lock = open_lock(&folder.join("lock"), true).cannot("write", &folder)?;
        let _ = lock.try_lock();

        let session = Session {
            store: self.clone(),
            folder,
            names: AtomicU64::new(0),
            lock: Some(lock),
            changed: Mutex::default(),
        };

        let list: String = keys.map(|key| format!("{key}\n")).collect();
        fs::write(session.folder.join("keys"), list).cannot("write", &session.folder)?;
        let format = self.root.join("format");
        let version = format!("{FORMAT}\n");
        if fs::read_to_string(&format).ok().as_ref() != Some(&version) {
            session.write_whole(&format, version.as_bytes())?;
        }
        Ok(session)
    }
}

/// One process's access to the cache. Its unfinished files vanish with it.
pub struct Session {
    pub store: Store,
    folder: PathBuf,
    names: AtomicU64,
    lock: Option<File>,
    /// The folders of the stages that have new entries.
    changed: Mutex<HashSet<PathBuf>>,
}

impl Session {
    /// A fresh name for something unfinished.
    pub fn aside(&self) -> PathBuf {
        self.folder
            .join(self.names.fetch_add(1, Ordering::Relaxed).to_string())
    }

    pub fn write_whole(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        path.parent().map_or(Ok(()), files::create_folder)?;
        files::write_whole(path, &self.aside(), bytes)
    }

    /// Removes the entries that are still damaged. Another run may have made one again since it was found so, under
    /// the same name, and be about to read it. No run makes one before it has passed this lock itself.
    pub fn clear_damaged<'a>(&self, entries: impl Iterator<Item = &'a Entry>) -> Result<()> {
        let _lock = self.store.lock()?;
        entries
            .filter(|entry| entry.path.exists() && !entry.is_intact())
            .try_for_each(Entry::remove)
    }

    /// Makes a finished file the result of `key`.
    pub fn commit(&self, stage: &str, key: Key, file: &Path) -> Result<Entry> {
        files::sync(file)?;
        let checksum = Key::of_file(file).cannot("read", file)?;
        let folder = self.store.root.join(stage);
        files::create_folder(&folder)?;
        let path = folder.join(format!("{key}-{checksum}.parquet"));
        fs::rename(file, &path).cannot("write", &path)?;
        self.changed
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(folder);
        Ok(Entry {
            key,
            checksum,
            path,
        })
    }

    /// Makes the new entries outlast a loss of power. One that is lost before is only computed again, so this is done
    /// before results name them and at the end, and not for each.
    pub fn sync_entries(&self) {
        let changed =
            std::mem::take(&mut *self.changed.lock().unwrap_or_else(PoisonError::into_inner));
        let root = Some(&self.store.root).filter(|_| !changed.is_empty());
        changed
            .iter()
            .chain(root)
            .for_each(|folder| files::sync_folder(folder));
    }

    /// Removes the unfinished files of every session, just before the process exits on a signal.
    pub fn abandon_all() {
        for folder in SESSIONS
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .drain(..)
        {
            // Renamed first, so that threads which still run can add nothing.
            let doomed = folder.with_extension("abandoned");
            let _ = fs::rename(&folder, &doomed).and_then(|()| fs::remove_dir_all(&doomed));
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.sync_entries();
        // Windows removes no folder with an open file, and NFS leaves a stand-in for it.
        self.lock = None;
        let mut sessions = SESSIONS.lock().unwrap_or_else(PoisonError::into_inner);
        sessions.retain(|folder| *folder != self.folder);
        let _ = fs::remove_dir_all(&self.folder);
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_entry_that_another_run_has_mended_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let session = Store::open(folder.path())
            .unwrap()
            .begin([].into_iter())
            .unwrap();
        let make = |name: &str| {
            let file = session.aside();
            fs::write(&file, name).unwrap();
            session.commit("b", Key::of_text(name), &file).unwrap()
        };
        let entries = [make("mended"), make("broken")];
        entries
            .iter()
            .for_each(|entry| fs::write(&entry.path, "").unwrap());
        make("mended");

        session.clear_damaged(entries.iter()).unwrap();
        assert!(entries[0].is_intact() && !entries[1].path.exists());
    }

    #[test]
    fn without_locks_a_session_lives_as_long_as_its_process() {
        let mut child = std::process::Command::new("true").spawn().unwrap();
        child.wait().unwrap();
        let unsupported = || Some(Err(TryLockError::Error(rustix::io::Errno::NOSYS.into())));
        let lives = |process: u32| {
            is_live(
                Path::new(&format!("here+{process}+1")),
                "here",
                unsupported(),
            )
        };
        assert!(lives(std::process::id()) && !lives(child.id()));
    }
}
