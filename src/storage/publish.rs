//! Giving a finished file its name. If that is refused, the file is still not lost.
//!
//! A result is written in a workspace, which is a locked folder beside its target. It is then synced and renamed,
//! so that a crash leaves either the old target or all of the new one.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::paths::{check_writable, folder_of, is_object, resolved};
use super::workspace::derived_name;
use super::{DiskFile, IO_BUFFER, Operation, Workspace, platform};
use crate::error::{Error, ErrorKind, Result};

/// Refuses, before any long work, a `target` that [`Workspace::publish`] could not replace.
pub(crate) fn check_renamable(target: &Path) -> Result<()> {
    let file = resolved(target);
    let Some(cause) = platform::why_irreplaceable(&file, folder_of(&file)) else { return Ok(()) };
    Err(Error::new(ErrorKind::Io, format!("cannot replace: {cause}"))
        .with_path(target)
        .with_remedy("choose another name, in a folder of your own"))
}

/// The same for [`Workspace::publish_or_copy`].
pub(crate) fn check_renamable_or_writable(target: &Path) -> Result<()> {
    check_renamable(target).or_else(|error| check_writable(target).map_err(|_| error))
}

impl Workspace {
    /// Moves a finished file of this workspace to `target`, which is then either the old file or all of the new one.
    pub fn publish(&self, file: &DiskFile, target: &Path) -> Result<()> {
        if is_object(target) {
            self.context.check_strict()?;
            // The file's context says whether a cancellation may stop the upload.
            let store = file.context().store();
            store.rename(file.path(), target)?;
            // A name outside the workspace is committed at once.
            return if target.starts_with(self.folder()) { store.sync_folder(self.folder()) } else { Ok(()) };
        }
        let target = &resolved(target);
        self.rename(file, target)?.map_or(Ok(()), |refusal| Err(self.rescue(file, target, &refusal)))
    }

    /// As [`publish`](Self::publish), but a file that cannot be replaced is overwritten. A crash may
    /// then leave it cut short, so this is only for results that are quickly made again.
    pub fn publish_or_copy(&self, file: &DiskFile, target: &Path) -> Result<()> {
        let target = &resolved(target);
        let Some(refusal) = self.rename(file, target)? else { return Ok(()) };
        if !target.is_file() {
            return Err(self.rescue(file, target, &refusal));
        }
        copy_over(file, target).map_err(|cause| self.rescue(file, target, &cause))?;
        self.context.note(format!("{}: written in place, since it cannot be replaced", target.display()));
        Ok(())
    }

    /// Syncs `file` and renames it. If only the rename fails, this returns its error, and the file is still whole.
    fn rename(&self, file: &DiskFile, target: &Path) -> Result<Option<io::Error>> {
        self.context.check_strict()?;
        if let Some(old) = target.metadata().ok().filter(fs::Metadata::is_file) {
            let _ = fs::set_permissions(file.path(), old.permissions());
        }
        file.sync()?;
        let refusal = self
            .context
            .perform(Operation::Replace(target), || Ok(platform::rename(file.path(), target).err()))?;
        if refusal.is_none() {
            self.sync_folder(folder_of(target))?;
        }
        Ok(refusal)
    }

    /// Keeps `file` under a new name beside `target`, or else where it is, and says where.
    fn rescue(&self, file: &DiskFile, target: &Path, cause: &io::Error) -> Error {
        let error = Operation::Replace(target).error(cause);
        if target.starts_with(self.folder()) {
            return error;
        }
        let beside = self.rescue.get_or_init(|| unused_name(target));
        // The refusal is the error to report, whatever else fails.
        let kept = if fs::rename(file.path(), beside).is_ok() {
            let _ = self.sync_folder(folder_of(beside));
            beside
        } else {
            let _ = self.keep();
            file.path()
        };
        error.and(format_args!("The result is kept as {}", kept.display()))
    }
}

/// The extension stays last, since it says what the file is.
fn unused_name(target: &Path) -> PathBuf {
    let name = target.file_name().unwrap_or_default();
    let mut paths =
        (1u64..).map(|number| target.with_file_name(derived_name(&format!("kept-{number}-"), name, "")));
    paths.find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
}

fn copy_over(file: &DiskFile, target: &Path) -> io::Result<()> {
    let mut out = OpenOptions::new().write(true).truncate(true).open(target)?;
    let file = file.with_context(&file.context().uncancellable());
    let mut buffer = vec![0; IO_BUFFER];
    let mut offset = 0;
    loop {
        match file.read_at(&mut buffer, offset).map_err(io::Error::other)? {
            0 => return platform::sync(&out),
            length => {
                out.write_all(&buffer[..length])?;
                offset += length as u64;
            }
        }
    }
}
