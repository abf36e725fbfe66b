//! The operations on names: everything that is done to our own files, besides the reads and writes of
//! a [`DiskFile`].
//!
//! Each operation on a local path is announced to the job's fault injector before it runs, and fails with an error
//! that names its path. One on an `s3://` address goes to `objects`. Callers see only paths and whole files, never a
//! handle or an `io::Error`, so they work with both.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::object_api::random_name;
use super::objects::Name;
use super::{Context, DiskFile, Operation, is_object, paths, platform};
use crate::error::Result;

/// A job's access to named files; see [`Context::store`].
#[derive(Clone, Copy)]
pub(crate) struct Store<'a> {
    pub(super) context: &'a Context,
}

/// What a path leads to, after any symbolic links.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Metadata {
    /// A device or a pipe is neither a file nor a folder.
    pub is_file: bool,
    pub is_folder: bool,
    pub length: u64,
    pub modified: Option<SystemTime>,
}

/// One name in a folder.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub path: PathBuf,
    /// A symbolic link to a folder does not count as one.
    pub is_folder: bool,
}

impl Context {
    pub fn store(&self) -> Store<'_> {
        Store { context: self }
    }
}

impl Store<'_> {
    /// Returns `None` if nothing is at `path`.
    pub fn metadata(self, path: &Path) -> Result<Option<Metadata>> {
        if let Some(name) = Name::of(self.context, path) {
            if let Some(file) = name.find_visible()? {
                let modified = Some(file.modified());
                return Ok(Some(Metadata {
                    is_file: true,
                    is_folder: false,
                    length: file.length(),
                    modified,
                }));
            }
            let is_folder = Name::inside(self.context, path).map_or(Ok(false), |names| names.is_folder())?;
            return Ok(is_folder.then_some(Metadata {
                is_file: false,
                is_folder,
                length: 0,
                modified: None,
            }));
        }
        if platform::is_device_name(path) {
            return Ok(Some(Metadata { is_file: false, is_folder: false, length: 0, modified: None }));
        }
        let found = self.context.perform(Operation::Inspect(path), || if_present(path.metadata()))?;
        Ok(found.map(|found| Metadata {
            is_file: found.is_file(),
            is_folder: found.is_dir(),
            length: found.len(),
            modified: found.modified().ok(),
        }))
    }

    pub fn exists(self, path: &Path) -> Result<bool> {
        Ok(self.metadata(path)?.is_some())
    }

    /// Returns `None` unless `path` is a regular file.
    pub fn length(self, path: &Path) -> Result<Option<u64>> {
        if let Some(name) = Name::of(self.context, path) {
            return Ok(name.find_visible()?.map(|file| file.length()));
        }
        Ok(self.metadata(path)?.filter(|found| found.is_file).map(|found| found.length))
    }

    pub fn is_file(self, path: &Path) -> Result<bool> {
        Ok(self.length(path)?.is_some())
    }

    pub fn is_folder(self, path: &Path) -> Result<bool> {
        Ok(self.metadata(path)?.is_some_and(|found| found.is_folder))
    }

    pub fn is_symlink(self, path: &Path) -> Result<bool> {
        let found = self.context.perform(Operation::Inspect(path), || if_present(path.symlink_metadata()))?;
        Ok(found.is_some_and(|found| found.is_symlink()))
    }

    /// The entries of `folder` whose names start with `prefix`, in order. A missing folder has none.
    pub fn list(self, folder: &Path, prefix: &str) -> Result<Vec<Entry>> {
        if let Some(names) = Name::inside(self.context, folder) {
            let mut entries = std::collections::BTreeMap::new();
            for name in names.names_below()? {
                let rest = &name[names.name.len()..];
                entries.insert(rest.split('/').next().unwrap_or(rest).to_owned(), rest.contains('/'));
            }
            entries.retain(|name, _| name.starts_with(prefix));
            return Ok(entries
                .into_iter()
                .map(|(name, is_folder)| Entry { path: folder.join(name), is_folder })
                .collect());
        }
        self.context.perform(Operation::List(folder), || {
            let mut entries = Vec::new();
            for entry in if_present(fs::read_dir(folder))?.into_iter().flatten() {
                let entry = entry?;
                if entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()) {
                    let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
                    entries.push(Entry { path: entry.path(), is_folder });
                }
            }
            entries.sort_unstable_by(|a, b| a.path.cmp(&b.path));
            Ok(entries)
        })
    }

    /// Creates `folder` and the folders around it, unless they exist.
    pub fn create_folder(self, folder: &Path) -> Result<()> {
        if let Some(names) = Name::inside(self.context, folder) {
            names.create_folder();
            return Ok(());
        }
        self.context.perform(Operation::Create(folder), || fs::create_dir_all(folder))
    }

    /// Creates a file with a random name, which the other users of `folder` can read.
    pub fn create_unique(self, folder: &Path) -> Result<DiskFile> {
        if is_object(folder) {
            return DiskFile::create(self.context, &folder.join(format!(".tmp{}", random_name())));
        }
        let (file, path) = self.context.perform(Operation::Write(folder), || {
            let file =
                tempfile::Builder::new().rand_bytes(12).make_in(folder, |path| File::create_new(path))?;
            Ok(file.keep()?)
        })?;
        // Where modes cannot be set, the next reader has those of the mount.
        let _ = platform::share_file(&path);
        Ok(DiskFile::new(self.context, file, &path))
    }

    /// Lets the users who may write beside `folder` add files to it, as far as the file system allows.
    pub fn share_folder(self, folder: &Path) {
        let _ = platform::share_folder(folder);
    }

    /// Reads a small file whole. Returns `None` if it does not exist.
    pub fn read(self, path: &Path) -> Result<Option<Vec<u8>>> {
        if is_object(path) {
            let Some(length) = self.length(path)? else { return Ok(None) };
            let mut bytes = vec![0; length as usize];
            DiskFile::open(self.context, path)?.read_at(&mut bytes, 0)?;
            return Ok(Some(bytes));
        }
        self.context.perform(Operation::Read(path), || if_present(fs::read(path)))
    }

    /// Moves a file or a local folder, and replaces any file at `to`. The new name is durable only after
    /// [`sync_folder`](Self::sync_folder).
    pub fn rename(self, from: &Path, to: &Path) -> Result<()> {
        if let Some((from, to)) = Name::of(self.context, from).zip(Name::of(self.context, to)) {
            return from.rename(&to);
        }
        self.context.perform(Operation::Replace(to), || platform::rename(from, to))
    }

    /// Copies a local file with its permissions, and replaces any file at `to`. The copy is not synced.
    pub fn copy(self, from: &Path, to: &Path) -> Result<()> {
        self.context.perform(Operation::Create(to), || fs::copy(from, to).map(drop))
    }

    /// Gives a finished file the second name `to`, which must be unused. A file system without hard links
    /// gets a synced copy.
    pub fn link_or_copy(self, from: &Path, to: &Path) -> Result<()> {
        if let Some((from, to)) = Name::of(self.context, from).zip(Name::of(self.context, to)) {
            return from.link(&to);
        }
        let is_linked = self.context.perform(Operation::Create(to), || {
            if fs::hard_link(from.canonicalize()?, to).is_ok() {
                return Ok(true);
            }
            io::copy(&mut File::open(from)?, &mut File::create_new(to)?)?;
            Ok(false)
        })?;
        if is_linked {
            return Ok(());
        }
        DiskFile::open_to_write(self.context, to)?.sync()
    }

    /// Removes a file, if it exists.
    pub fn remove_file(self, path: &Path) -> Result<()> {
        if let Some(name) = Name::of(self.context, path) {
            return name.remove();
        }
        self.context.perform(Operation::Remove(path), || if_present(fs::remove_file(path)).map(drop))
    }

    /// Removes a folder, unless something is still in it.
    pub fn remove_folder_if_empty(self, folder: &Path) -> Result<()> {
        self.context.perform(Operation::Remove(folder), || match if_present(fs::remove_dir(folder)) {
            Err(cause) if cause.kind() != io::ErrorKind::DirectoryNotEmpty => Err(cause),
            _ => Ok(()),
        })
    }

    /// Removes a leftover file or folder. A failure only wastes space, so it is neither injected nor reported.
    pub fn discard(self, path: &Path) {
        if let Some((file, below)) = Name::of(self.context, path).zip(Name::inside(self.context, path)) {
            let _ = file.remove();
            let _ = below.remove_below();
            return;
        }
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }

    /// Makes the names in `folder` survive a power cut. A job [without sync](Context::without_sync) skips it.
    pub fn sync_folder(self, folder: &Path) -> Result<()> {
        if !self.context.is_durable() {
            return Ok(());
        }
        if let Some(names) = Name::inside(self.context, folder) {
            return names.commit();
        }
        self.context.perform(Operation::SyncFolder(folder), || platform::sync_folder(folder))
    }

    /// Opens a pipe, a device or another [stream](paths::is_stream) to append to it.
    pub fn open_stream(self, path: &Path) -> Result<Box<dyn Write + Send>> {
        let stream = self.context.perform(Operation::Open(path), || paths::open_stream(path))?;
        Ok(Box::new(stream))
    }

    /// Runs a call of a library that writes its own files in the local `folder`, as `extsort` does.
    pub fn library_write<T>(self, folder: &Path, call: impl FnOnce() -> io::Result<T>) -> Result<T> {
        self.context.perform(Operation::Write(folder), call)
    }

    /// Runs a call of a library that reads its own files in the local `folder`.
    pub fn library_read<T>(self, folder: &Path, call: impl FnOnce() -> io::Result<T>) -> Result<T> {
        self.context.perform(Operation::Read(folder), call)
    }
}

/// Turns the errors which mean that nothing has this name into `None`.
fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
    match result {
        Err(cause) if matches!(cause.kind(), NotFound | NotADirectory | InvalidFilename) => Ok(None),
        result => result.map(Some),
    }
}
