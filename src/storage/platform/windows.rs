//! What Windows has in place of the calls in `unix.rs`.

use std::os::windows::fs::FileExt;

use same_file::Handle;

use super::*;

/// Unlike on Unix, this and [`write_all_at`] also move the file's position.
pub fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(bytes, offset)
}

pub fn write_all_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        let written = file.seek_write(bytes, offset)?;
        if written == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        bytes = &bytes[written..];
        offset += written as u64;
    }
    Ok(())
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
    is_read_only.then_some("it is read-only").or_else(|| why_immovable(path))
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
    // Opening a pipe would use up its one connection.
    !is_device_name(a) && !is_device_name(b) && same_file::is_same_file(a, b).unwrap_or(false)
}

pub fn is_still_named(file: &File, path: &Path) -> bool {
    matches!((file.try_clone().and_then(Handle::from_file), Handle::from_path(path)), (Ok(a), Ok(b)) if a == b)
}

pub fn free_space(folder: &Path) -> Option<u64> {
    fs4::available_space(folder).ok()
}

pub fn open_file_limit() -> Option<u64> {
    None
}
