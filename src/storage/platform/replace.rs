//! Renaming onto a file that is open, on Windows.
//!
//! NTFS allows that, and the standard library asks it to. FAT, exFAT and many network shares refuse, although they
//! let the open file be renamed and removed. A job has its rank file open whenever it saves a resumed ranking.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A virus scanner may hold a new file for a moment, and then no rename works.
const ATTEMPTS: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(20);

/// Windows' `ERROR_SHARING_VIOLATION`, which has no `ErrorKind`.
const SHARING_VIOLATION: i32 = 32;

#[cfg_attr(unix, allow(dead_code, reason = "Unix compiles this file for its tests"))]
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    rename_by(&|from, to| fs::rename(from, to), from, to)
}

type Rename<'a> = dyn Fn(&Path, &Path) -> io::Result<()> + 'a;

fn rename_by(rename: &Rename<'_>, from: &Path, to: &Path) -> io::Result<()> {
    let is_in_use = |cause: &io::Error| {
        cause.kind() == io::ErrorKind::PermissionDenied || cause.raw_os_error() == Some(SHARING_VIOLATION)
    };
    for attempt in 0..ATTEMPTS {
        match rename(from, to) {
            Err(cause) if is_in_use(&cause) => {}
            result => return result,
        }
        if replace_in_two_steps(rename, from, to)? {
            return Ok(());
        }
        std::thread::sleep(FIRST_PAUSE * (1 << attempt));
    }
    rename(from, to)
}

/// Moves the old file aside first. After a crash between the steps it is still there, as `NAME.old-N`.
/// Returns false if nothing has changed.
fn replace_in_two_steps(rename: &Rename<'_>, from: &Path, to: &Path) -> io::Result<bool> {
    if !to.metadata().is_ok_and(|old| old.is_file() && !old.permissions().readonly()) {
        return Ok(false);
    }
    let aside = unused_name(to);
    if rename(to, &aside).is_err() {
        return Ok(false);
    }
    if rename(from, to).is_err() {
        rename(&aside, to)?;
        return Ok(false);
    }
    let _ = fs::remove_file(aside);
    Ok(true)
}

/// A removed file keeps its name until it is closed, and asking for it fails in another way than for none.
fn unused_name(path: &Path) -> PathBuf {
    const MAX_NAMES: u32 = 100;
    let mut names = (1..=MAX_NAMES).map(|number| path.with_added_extension(format!("old-{number}")));
    names.find(|name| matches!(name.try_exists(), Ok(false))).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the result, and the files afterwards. The file system replaces no file, and cannot move `stuck`.
    fn replace(stuck: &str) -> (bool, Vec<(String, String)>) {
        let folder = tempfile::tempdir().unwrap();
        for name in ["new", "old", "old.old-1"] {
            fs::write(folder.path().join(name), name).unwrap();
        }
        let rename = |from: &Path, to: &Path| {
            if to.exists() || from.ends_with(stuck) {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            fs::rename(from, to)
        };
        let result = rename_by(&rename, &folder.path().join("new"), &folder.path().join("old"));
        let entries = fs::read_dir(folder.path()).unwrap().map(Result::unwrap);
        let mut files: Vec<_> = entries
            .map(|entry| {
                (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap())
            })
            .collect();
        files.sort();
        (result.is_ok(), files)
    }

    #[test]
    fn an_open_file_is_replaced_or_else_stays() {
        let file = |name: &str, content: &str| (name.to_owned(), content.to_owned());
        let other = file("old.old-1", "old.old-1");
        assert_eq!(replace("none"), (true, vec![file("old", "new"), other.clone()]));
        for stuck in ["new", "old"] {
            assert_eq!(replace(stuck), (false, vec![file("new", "new"), file("old", "old"), other.clone()]));
        }
    }
}
