//! Removing workspaces, the locked folders for a job's unfinished files: our own when a job ends, and those that
//! dead processes left.
//!
//! Only a folder with a workspace's name is touched, and only while its lock is held. A failure here merely leaves
//! files for the next job to remove, so none is reported.

use std::fs;
use std::path::Path;

use super::lock::{LOCK, Lock};

/// How the name of a workspace ends. It starts with a dot.
pub(super) const SUFFIX: &str = ".pr-extsort-work";

/// The file that marks a workspace which a later run can resume from, and which must therefore stay.
pub(super) const KEEP: &str = "keep";

pub(super) fn is_workspace_name(name: &[u8]) -> bool {
    name.starts_with(b".") && name.ends_with(SUFFIX.as_bytes())
}

pub(super) fn is_in_workspace(path: &Path) -> bool {
    path.iter().any(|name| is_workspace_name(name.as_encoded_bytes()))
}

/// Removes the workspaces that dead processes left in `parent`.
pub(super) fn remove_stale(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        if is_workspace_name(entry.file_name().as_encoded_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
        {
            match Lock::of_leftover(&entry.path()) {
                Some(lock) => remove_unless_kept(&entry.path(), lock),
                // A folder without a lock file is known to be ours only if it is empty.
                None => drop(fs::remove_dir(entry.path())),
            }
        }
    }
}

/// The lock file goes last, so that a folder which is half removed is still known to be ours.
pub(super) fn remove_unless_kept(folder: &Path, lock: Lock) {
    if folder.join(KEEP).exists() {
        return;
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name() != LOCK {
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
    let _ = fs::remove_file(folder.join(LOCK));
    // On Windows a removed file may stay in its folder until it is closed.
    drop(lock);
    let _ = fs::remove_dir(folder);
}
