//! The calls of Linux, macOS and their kin.

use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};

use rustix::io::Errno;

use super::*;

const SET_GROUP: u32 = 0o2000;
const STICKY: u32 = 0o1000;
const GROUP_WRITES: u32 = 0o020;
const OTHERS_WRITE: u32 = 0o002;

pub fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(bytes, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    std::fs::rename(from, to)
}

/// Whether the file system lacks a call, or refuses its flags. They differ in how they say so.
pub fn is_unsupported(error: &io::Error) -> bool {
    /// Linux's own ENOTSUPP, which NFS lets out.
    const NOT_SUPPORTED: Errno = Errno::from_raw_os_error(524);
    let others = [Errno::NOLCK, Errno::NOTTY, Errno::NOTSUP, Errno::OPNOTSUPP, NOT_SUPPORTED];
    matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported)
        || Errno::from_io_error(error).is_some_and(|code| others.contains(&code))
}

/// On macOS `sync_all` asks the drive to flush (`F_FULLFSYNC`). Network volumes refuse that, and get a plain `fsync`.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) => Ok(rustix::fs::fsync(file)?),
        result => result,
    }
}

pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder).and_then(|folder| sync(&folder)) {
        // Some network file systems have nothing to sync, and a folder that cannot be listed cannot be opened.
        Err(error) if is_unsupported(&error) || error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        result => result,
    }
}

/// Why a rename onto this file in `folder` would be refused, as far as that can be foreseen.
pub fn why_irreplaceable(path: &Path, folder: &Path) -> Option<&'static str> {
    let file = path.metadata().ok()?;
    let folder = folder.metadata().ok()?;
    let user = rustix::process::geteuid();
    let is_guarded = folder.mode() & STICKY != 0
        && !user.is_root()
        && ![file.uid(), folder.uid()].contains(&user.as_raw());
    is_guarded.then_some("it is another user's file in a sticky folder").or_else(|| why_immovable(path))
}

/// A second handle on standard output or error, if `path` is the same file.
pub fn standard_stream(path: &Path) -> Option<File> {
    let handles = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    handles.into_iter().flatten().map(File::from).find(|file| is_still_named(file, path))
}

/// Lets the users who may write beside `folder` add files to it, but not replace ours.
pub fn share_folder(folder: &Path) -> io::Result<()> {
    let around = folder.with_file_name(".").metadata()?;
    let has_group = std::os::unix::fs::chown(folder, None, Some(around.gid())).is_ok();
    let writers = around.mode() & if has_group { GROUP_WRITES | OTHERS_WRITE } else { OTHERS_WRITE };
    if writers == 0 {
        return Ok(());
    }
    // In a mode, the bit above "write" allows listing, and the bit below it allows entering.
    add_mode(folder, STICKY | SET_GROUP | writers << 1 | writers | writers >> 1)
}

/// Lets the users who may write in a file's folder read it, whatever the umask.
pub fn share_file(path: &Path) -> io::Result<()> {
    match path.with_file_name(".").metadata()?.mode() & (GROUP_WRITES | OTHERS_WRITE) {
        0 => Ok(()),
        writers => add_mode(path, writers << 1),
    }
}

fn add_mode(path: &Path, bits: u32) -> io::Result<()> {
    std::fs::set_permissions(path, PermissionsExt::from_mode(path.metadata()?.mode() | bits))
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|data| (data.dev(), data.ino()));
    identity(a).is_some_and(|first| Some(first) == identity(b))
}

pub fn is_still_named(file: &File, path: &Path) -> bool {
    matches!((file.metadata(), path.metadata()), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

pub fn free_space(folder: &Path) -> Option<u64> {
    let figures = rustix::fs::statvfs(folder).ok().filter(|figures| figures.f_blocks > 0)?;
    Some(figures.f_bavail.saturating_mul(figures.f_frsize))
}

pub fn open_file_limit() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::Nofile).current
}
