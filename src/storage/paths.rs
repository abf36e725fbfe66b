//! What a user's path leads to, and whether it can be written.

use std::fs::{File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use super::platform;
use crate::error::{Error, Result};

/// Linux follows at most this many symbolic links in a row.
const MAX_LINKS: usize = 40;

/// Whether `path` is an `s3://` address. Python's `pathlib` leaves one of its two slashes, which is enough here.
pub(crate) fn is_object(path: &Path) -> bool {
    let scheme = path.to_str().and_then(|text| text.split_once(['/', std::path::MAIN_SEPARATOR]));
    scheme.is_some_and(|(scheme, _)| scheme.eq_ignore_ascii_case("s3:"))
}

/// `path`, and then what each symbolic link points to.
fn hops(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |path: &PathBuf| path.read_link().ok().map(|target| folder_of(path).join(target));
    std::iter::successors(Some(path.to_owned()), follow).take(MAX_LINKS)
}

/// Where writing to `path` leads: a symbolic link stays, and the file behind it is replaced.
pub(super) fn resolved(path: &Path) -> PathBuf {
    hops(path).last().unwrap_or_default()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Refuses an output that is one of `inputs`, under whatever name.
pub(crate) fn refuse_same_file(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    // A file that is yet to be written is known only by its name.
    let has_same_name = |input: &Path| {
        if is_object(output) {
            return input == output;
        }
        platform::is_same_name(input.file_name().unwrap_or_default(), output.file_name().unwrap_or_default())
            && platform::is_same_file(folder_of(input), folder_of(output))
    };
    for input in inputs {
        let input = input.as_ref();
        if platform::is_same_file(input, output) || has_same_name(input) {
            let reason = format!("writing here would replace {}, which this job needs", input.display());
            return Err(Error::usage(reason).with_path(output).with_remedy("choose another name"));
        }
    }
    Ok(())
}

/// Whether `path` leads through the name of an open descriptor, such as `/dev/fd/3`.
fn names_descriptor(path: &Path) -> bool {
    let lists_descriptors = |folder: PathBuf| {
        folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
    };
    hops(path).any(|hop| folder_of(&hop).canonicalize().is_ok_and(lists_descriptors))
}

/// Whether `path` is a device, a pipe, or a file that someone holds open for us. Such a stream is only
/// ever added to.
pub(crate) fn is_stream(path: &Path) -> bool {
    platform::is_device_name(path)
        || path.metadata().is_ok_and(|file| {
            !file.is_dir()
                && (!file.is_file() || names_descriptor(path) || platform::standard_stream(path).is_some())
        })
}

/// Standard output and error are shared, not opened again, so that all their writers keep one position.
pub(crate) fn open_stream(path: &Path) -> io::Result<File> {
    platform::standard_stream(path).map_or_else(|| OpenOptions::new().append(true).open(path), Ok)
}

/// Finds out whether files can be made in `folder`, which need not be listable.
pub(crate) fn check_writable_folder(folder: &Path) -> io::Result<()> {
    tempfile::tempfile_in(folder).map(drop)
}

/// Finds out whether `path` can be written in place, and leaves it as it is.
pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    if !path.exists() && !platform::is_device_name(path) {
        return check_writable_folder(folder_of(&resolved(path)));
    }
    // Opening a pipe would wait for its reader, and closing it would end that reader.
    if !is_stream(path) {
        OpenOptions::new().write(true).open(path)?;
    }
    Ok(())
}
