//! Locked folders for named work files, and the atomic publishing of outputs.
//!
//! The lock is the system's, on an open file, so it dies with its process. Whoever can take the
//! lock of a workspace knows that its files are leftovers.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::{DiskFile, Job, Operation, platform};
use crate::error::{Error, ErrorKind, Result};

const SUFFIX: &str = ".pr-extsort-work";
const LOCK: &str = "lock";

/// Marks a workspace that a later run can resume from, which a sweep must therefore leave.
const KEEP: &str = "keep";

pub(crate) struct Workspace {
    folder: PathBuf,
    job: Job,
    _lock: File,
}

impl Workspace {
    /// The workspace beside `output`. Holding it is the right to write that file.
    pub fn beside(job: &Job, output: &Path) -> Result<Self> {
        let output = &resolved(output);
        let folder = folder_of(output);
        let fault = |cause: String| Error::new(ErrorKind::Io, format!("{}: {cause}", output.display()));
        if output.as_os_str() == "-" {
            return Err(Error::usage(
                "link and rank files are read by position, so they cannot be `-`; name a file",
            ));
        }
        if !folder.is_dir() {
            return Err(fault(format!("the folder {} does not exist; create it first", folder.display())));
        }
        let name = output.file_name().filter(|_| !output.is_dir());
        let name = name.ok_or_else(|| fault("this is a folder; name a file to write".into()))?;
        sweep(folder);
        Self::named(job, folder, name.to_owned(), output)
    }

    /// A second workspace for `output`, in the scratch folder.
    pub fn in_scratch(job: &Job, output: &Path) -> Result<Self> {
        let absolute =
            folder_of(output).canonicalize().unwrap_or_default().join(output.file_name().unwrap_or_default());
        let name = format!("{:016x}", xxhash_rust::xxh3::xxh3_64(absolute.as_os_str().as_encoded_bytes()));
        Self::named(job, job.scratch_folder(), name.into(), output)
    }

    /// The workspace that an earlier run for `output` kept in `folder`.
    pub fn reopen(job: &Job, folder: &Path, output: &Path) -> Result<Option<Self>> {
        let is_ours = folder.to_string_lossy().ends_with(SUFFIX) && folder.join(KEEP).exists();
        is_ours.then(|| Self::take(job, folder, output)).transpose()
    }

    /// A workspace of a new name in `parent`.
    pub fn temporary(job: &Job, parent: &Path) -> Result<Self> {
        sweep(parent);
        let create = || tempfile::Builder::new().prefix(".").rand_bytes(10).suffix(SUFFIX).tempdir_in(parent);
        let folder = job.perform(Operation::Scratch(parent), create)?;
        let workspace = Self::take(job, folder.path(), parent)?;
        let _ = folder.keep();
        Ok(workspace)
    }

    fn named(job: &Job, parent: &Path, name: OsString, output: &Path) -> Result<Self> {
        let mut hidden = OsString::from(".");
        hidden.extend([name, SUFFIX.into()]);
        Self::take(job, &parent.join(hidden), output)
    }

    fn take(job: &Job, folder: &Path, output: &Path) -> Result<Self> {
        // A sweep holds the lock for a moment too; a writer holds it for good.
        for _ in 0..10 {
            match job.perform(Operation::Write(output), || try_lock(folder, true))? {
                Some(lock) => return Ok(Self { folder: folder.to_owned(), job: job.clone(), _lock: lock }),
                None => std::thread::sleep(std::time::Duration::from_millis(20)),
            }
        }
        let message = "another process is writing this file; wait for it to end, or choose another name";
        Err(Error::new(ErrorKind::Busy, format!("{}: {message}", output.display())))
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// The file that is locked for as long as this process holds the workspace.
    pub fn lock_path(&self) -> PathBuf {
        self.path(LOCK)
    }

    pub fn create(&self, name: &str) -> Result<DiskFile> {
        DiskFile::create(&self.job, &self.path(name))
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let path = self.path(name);
        self.job.perform(Operation::Remove(&path), || match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result,
        })
    }

    /// Lets the files here outlive this process, and a power cut.
    pub fn keep(&self) -> Result<()> {
        self.create(KEEP)?;
        self.sync_folder(&self.folder)?;
        self.sync_folder(folder_of(&self.folder))
    }

    /// Undoes [`keep`](Self::keep).
    pub fn release(&self) {
        let _ = fs::remove_file(self.path(KEEP));
    }

    /// Moves a finished file of this workspace to `target`, which is then either the old file or all of the new one.
    pub fn publish(&self, file: &DiskFile, target: &Path) -> Result<()> {
        let target = &resolved(target);
        if let Ok(old) = target.metadata() {
            let _ = fs::set_permissions(file.path(), old.permissions());
        }
        file.sync()?;
        self.job.perform(Operation::Replace(target), || fs::rename(file.path(), target))?;
        self.sync_folder(folder_of(target))
    }

    fn sync_folder(&self, folder: &Path) -> Result<()> {
        match self.job.is_durable() {
            true => self.job.perform(Operation::SyncFolder(folder), || platform::sync_folder(folder)),
            false => Ok(()),
        }
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        remove_unless_kept(&self.folder);
    }
}

/// Removes the workspaces that dead processes left in `parent`, and nothing else.
pub(super) fn sweep(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let name = name.as_encoded_bytes();
        if name.starts_with(b".")
            && name.ends_with(SUFFIX.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
        {
            match try_lock(&entry.path(), false) {
                Ok(Some(_lock)) => remove_unless_kept(&entry.path()),
                // With no lock file it is ours only if it is empty.
                _ => drop(fs::remove_dir(entry.path())),
            }
        }
    }
}

/// The lock goes last, so that a folder half removed is still known to be ours.
fn remove_unless_kept(folder: &Path) {
    if folder.join(KEEP).exists() {
        return;
    }
    for entry in
        fs::read_dir(folder).into_iter().flatten().flatten().filter(|entry| entry.file_name() != LOCK)
    {
        let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
    }
    let _ = fs::remove_file(folder.join(LOCK));
    let _ = fs::remove_dir(folder);
}

/// `None` if another process has the lock, or has just removed the folder.
fn try_lock(folder: &Path, create: bool) -> io::Result<Option<File>> {
    if create {
        fs::create_dir(folder).or_else(|error| {
            if error.kind() == io::ErrorKind::AlreadyExists { Ok(()) } else { Err(error) }
        })?;
    }
    let path = folder.join(LOCK);
    let file = match OpenOptions::new().write(true).create(create).truncate(false).open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    match file.try_lock() {
        Ok(()) => Ok(platform::is_still_named(&file, &path).then_some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Where writing to `path` leads: a symbolic link stays, and the file behind it is replaced.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let follow = |path: &PathBuf| path.read_link().ok().map(|target| folder_of(path).join(target));
    std::iter::successors(Some(path.to_owned()), follow).take(40).last().unwrap_or_default()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Refuses an output that is one of `inputs`, under whatever name.
pub(crate) fn refuse_same_file(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    let spelled_alike = |input: &Path| {
        input.file_name() == output.file_name() && platform::is_same_file(folder_of(input), folder_of(output))
    };
    match inputs
        .into_iter()
        .find(|input| platform::is_same_file(input.as_ref(), output) || spelled_alike(input.as_ref()))
    {
        Some(input) => Err(Error::usage(format!(
            "{}: writing here would replace {}, which this job needs; choose another name",
            output.display(),
            input.as_ref().display()
        ))),
        None => Ok(()),
    }
}
