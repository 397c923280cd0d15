//! File operations that leave nothing half done, whenever the process dies.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use science::error::{IoContext, Result};

pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).cannot("create", path)
}

/// The file is opened for writing, without which Windows denies it.
pub fn sync(path: &Path) -> Result<()> {
    File::options()
        .write(true)
        .open(path)
        .and_then(|file| file.sync_data())
        .cannot("write", path)
}

/// Makes the names in a folder outlast a loss of power. Not every system can, and nothing but that rests on it.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

fn sync_name(path: &Path) {
    path.parent().into_iter().for_each(sync_folder);
}

/// Whether files in `folder` can have a second name. It is taken to be so where that cannot be tried.
pub fn has_hard_links(folder: &Path) -> bool {
    let tried = tempfile::tempdir_in(folder).and_then(|trial| {
        File::create(trial.path().join("one"))?;
        Ok(fs::hard_link(trial.path().join("one"), trial.path().join("other")).is_ok())
    });
    tried.unwrap_or(true)
}

/// Writes `bytes` to `aside`, syncs them, and renames that to `path`.
pub fn write_whole(path: &Path, aside: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let mut file = File::create(aside)?;
        file.write_all(bytes).and_then(|()| file.sync_data())?;
        fs::rename(aside, path).map(|()| sync_name(path))
    };
    write().cannot("write", path)
}

/// A hard link, or a copy where the file system has none. A copy is made as `aside` and renamed, because
/// a file that is already at `to` may have other names, and must not be written through.
pub fn link_or_copy(from: &Path, to: &Path, aside: &Path) -> Result<()> {
    if fs::hard_link(from, to).is_ok() {
        return Ok(());
    }

    let copied = match fs::read_link(from) {
        #[cfg(unix)]
        Ok(target) => std::os::unix::fs::symlink(target, aside),
        _ => copy_and_sync(from, aside),
    };
    copied
        .and_then(|()| fs::rename(aside, to))
        .cannot("create", to)
}

/// Windows syncs only a handle that may write, and the copy of a read-only file cannot be opened so a second time.
fn copy_and_sync(from: &Path, to: &Path) -> std::io::Result<()> {
    let mut original = File::open(from)?;
    let mut copy = File::create(to)?;
    // A file system without hard links may have no permissions either.
    let _ = copy.set_permissions(original.metadata()?.permissions());
    std::io::copy(&mut original, &mut copy)?;
    copy.sync_data()
}

/// The entries of a folder, sorted. A missing folder has none.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths: Vec<PathBuf> = match fs::read_dir(folder) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Vec::new()
        }
        listing => listing
            .and_then(|all| all.map(|entry| Ok(entry?.path())).collect())
            .cannot("read", folder)?,
    };
    paths.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    Ok(paths)
}

pub fn file_name(path: &Path) -> &str {
    path.file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

/// Everything below a folder that is not itself a folder with something in it. Links are not followed.
pub fn leaves(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for path in entries(folder)? {
        let below = if path.is_dir() && !path.is_symlink() {
            leaves(&path)?
        } else {
            Vec::new()
        };
        if below.is_empty() {
            found.push(path)
        } else {
            found.extend(below)
        }
    }
    Ok(found)
}

/// Where [`replace_folder`] keeps the old folder while there is no new one.
pub fn set_aside(target: &Path) -> PathBuf {
    target.with_file_name(format!(".{}.previous", file_name(target)))
}

/// Puts the folder `new` in the place of `target`, and the old `target` at `new`. This is one step where the
/// file system can exchange two names; elsewhere [`restore_folder`] mends a death between the steps.
pub fn replace_folder(new: &Path, target: &Path) -> Result<()> {
    swap_in(new, target).map(|()| sync_name(target))
}

fn swap_in(new: &Path, target: &Path) -> Result<()> {
    if !target.exists() {
        return fs::rename(new, target).cannot("create", target);
    }
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, new, CWD, target, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }

    let old = set_aside(target);
    let swapped = fs::rename(target, &old)
        .and_then(|()| fs::rename(new, target))
        .and_then(|()| fs::rename(&old, new));
    restore_folder(target)?;
    swapped.cannot("replace", target)
}

pub fn restore_folder(target: &Path) -> Result<()> {
    let old = set_aside(target);
    match (old.exists(), target.exists()) {
        (false, _) => Ok(()),
        (true, false) => fs::rename(&old, target).cannot("restore", target),
        (true, true) => fs::remove_dir_all(&old).cannot("remove", &old),
    }
}
