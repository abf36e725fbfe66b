//! Fallbacks for `unix.rs`, which Windows uses.

use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use super::*;

/// Threads share a file's position, so a seek and its transfer must not be parted.
static POSITION: Mutex<()> = Mutex::new(());

pub fn read_at(mut file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    let _turn = POSITION.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(offset))?;
    file.read(bytes)
}

pub fn write_all_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let _turn = POSITION.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

pub use super::replace::rename;

pub fn is_unsupported(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported)
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Windows does not replace a read-only file.
pub fn why_irreplaceable(path: &Path, _: &Path) -> Option<&'static str> {
    let is_read_only = path.metadata().is_ok_and(|file| file.permissions().readonly());
    (cfg!(windows) && is_read_only).then_some("it is read-only").or_else(|| why_immovable(path))
}

pub fn standard_stream(_: &Path) -> Option<File> {
    None
}

pub fn share_folder(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn share_file(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn sync_folder(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

pub fn is_still_named(_: &File, path: &Path) -> bool {
    path.exists()
}

#[cfg(windows)]
pub fn free_space(folder: &Path) -> Option<u64> {
    fs4::available_space(folder).ok()
}

#[cfg(not(windows))]
pub fn free_space(_: &Path) -> Option<u64> {
    None
}

pub fn survive_file_size_limit() {}

pub fn open_file_limit() -> Option<u64> {
    None
}
