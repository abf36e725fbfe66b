//! Locked folders for named work files. Whoever can take the lock of one knows that its files are leftovers.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use xxhash_rust::xxh3::xxh3_64;

use super::leftovers::{KEEP, SUFFIX, remove_stale, remove_unless_kept};
use super::lock::Lock;
use super::object_api::random_name;
use super::objects::{Name, Place};
use super::paths::{folder_of, is_object, is_stream, resolved};
use super::{Context, DiskFile, Operation};
use crate::error::{Error, ErrorKind, Result};

/// The most bytes in a file's name, on the usual file systems.
const MAX_NAME_BYTES: usize = 255;

/// A process that removes leftovers holds a lock for a moment, so a lock is tried this often before it counts as taken.
const LOCK_ATTEMPTS: u32 = 10;
const LOCK_PAUSE: std::time::Duration = std::time::Duration::from_millis(20);

/// A folder that this process has locked. Dropping it removes the folder, unless it is [kept](Self::keep).
pub(crate) struct Workspace {
    folder: PathBuf,
    pub(super) context: Context,
    hold: Hold,
    /// Where results go that could not take their own name.
    pub(super) rescue: OnceLock<PathBuf>,
}

/// What keeps other writers out.
enum Hold {
    Lock(Lock),
    /// The manifest of a folder in an object store names this job as the holder.
    Manifest,
    /// The folder is that of a temporary workspace, which has the lock and removes the files.
    Borrowed,
}

impl Workspace {
    /// The workspace beside `output`. Holding it is the right to write that file.
    pub fn beside(context: &Context, output: &Path) -> Result<Self> {
        if context.is_temporary_result(output) {
            return Ok(Self::new(context, folder_of(output), Hold::Borrowed));
        }
        if output.as_os_str() == "-" || is_stream(output) {
            let kind = if is_stream(output) { ErrorKind::Mismatch } else { ErrorKind::Usage };
            let stream = output.display();
            let reason = format!(
                "link and rank files are read by position, so they cannot be `{stream}`, which is a stream"
            );
            return Err(Error::new(kind, reason).with_remedy("name a file"));
        }
        Error::check_not_on_web(output)?;
        if is_object(output) {
            Place::of_new_file(output)?;
            return Self::take(context, &Self::folder_beside(output), output);
        }
        let output = &resolved(output);
        let folder = folder_of(output);
        let refusal =
            |reason: String, remedy| Error::new(ErrorKind::Io, reason).with_path(output).with_remedy(remedy);
        if !folder.is_dir() {
            return Err(refusal(
                format!("the folder {} does not exist", folder.display()),
                "create it first",
            ));
        }
        let name = match output.file_name() {
            Some(name) if !output.is_dir() => name,
            _ => return Err(refusal("this is a folder".into(), "name a file to write")),
        };
        if let Err(cause) = output.symlink_metadata()
            && cause.kind() == io::ErrorKind::InvalidFilename
        {
            return Err(refusal(format!("cannot create: {cause}"), "choose another name"));
        }
        remove_stale(folder);
        Self::named(context, folder, name, output)
    }

    /// The folder of the workspace [`beside`](Self::beside) `output`, for a reader that takes no lock.
    pub fn folder_beside(output: &Path) -> PathBuf {
        let output = resolved(output);
        folder_of(&output).join(derived_name(".", output.file_name().unwrap_or_default(), SUFFIX))
    }

    /// A second workspace for `output`, in the scratch folder.
    pub fn in_scratch(context: &Context, output: &Path) -> Result<Self> {
        let absolute = match Place::of(output) {
            Some(place) => place.address().into(),
            None => folder_of(output)
                .canonicalize()
                .unwrap_or_default()
                .join(output.file_name().unwrap_or_default()),
        };
        let name = format!("{:016x}", xxh3_64(absolute.as_os_str().as_encoded_bytes()));
        Self::named(context, context.scratch_folder(), name.as_ref(), output)
    }

    /// The workspace that an earlier run for `output` kept in `folder`.
    pub fn reopen(context: &Context, folder: &Path, output: &Path) -> Result<Option<Self>> {
        let is_ours =
            folder.to_string_lossy().ends_with(SUFFIX) && context.store().exists(&folder.join(KEEP))?;
        is_ours.then(|| Self::take(context, folder, output)).transpose()
    }

    /// A workspace of a new name in `parent`.
    pub fn temporary(context: &Context, parent: &Path) -> Result<Self> {
        if is_object(parent) {
            return Self::take(context, &parent.join(format!(".{}{SUFFIX}", random_name())), parent);
        }
        // The scratch folder's leftovers were removed when the job started.
        if parent == context.scratch_folder() {
            context.warn_if_scratch_in_ram();
        } else {
            remove_stale(parent);
        }
        let create = || tempfile::Builder::new().prefix(".").rand_bytes(10).suffix(SUFFIX).tempdir_in(parent);
        let folder = context.perform(Operation::Scratch(parent), create)?;
        let workspace = Self::take(context, folder.path(), parent)?;
        let _ = folder.keep();
        Ok(workspace)
    }

    fn named(context: &Context, parent: &Path, name: &OsStr, output: &Path) -> Result<Self> {
        Self::take(context, &parent.join(derived_name(".", name, SUFFIX)), output)
    }

    /// Makes and locks `folder`. Errors name `output`, which the user knows.
    fn take(context: &Context, folder: &Path, output: &Path) -> Result<Self> {
        let busy = || {
            Error::new(ErrorKind::Busy, "another process is writing this file")
                .with_path(output)
                .with_remedy("wait for it to end, or choose another name")
        };
        if let Some(name) = Name::of(context, folder) {
            return name
                .take_workspace()?
                .then(|| Self::new(context, folder, Hold::Manifest))
                .ok_or_else(busy);
        }
        let watcher = context.resources().watcher.as_ref();
        for _ in 0..LOCK_ATTEMPTS {
            let Some(lock) = context.perform(Operation::Write(output), || Lock::take(folder, watcher))?
            else {
                std::thread::sleep(LOCK_PAUSE);
                continue;
            };
            if lock.is_by_name {
                context.warn_once("locks", || {
                    format!(
                        "{}: this file system has no locks, so a second writer may go unnoticed; run one job at a \
                         time for each output",
                        folder_of(folder).display()
                    )
                });
            }
            return Ok(Self::new(context, folder, Hold::Lock(lock)));
        }
        Err(busy())
    }

    fn new(context: &Context, folder: &Path, hold: Hold) -> Self {
        Self { folder: folder.to_owned(), context: context.clone(), hold, rescue: OnceLock::new() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn create(&self, name: &str) -> Result<DiskFile> {
        DiskFile::create(&self.context, &self.path(name))
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        self.context.store().remove_file(&self.path(name))
    }

    /// Lets the files here outlive this process, and a power cut. Those of a temporary result never do.
    pub fn keep(&self) -> Result<()> {
        if matches!(self.hold, Hold::Borrowed) {
            return Ok(());
        }
        self.create(KEEP)?;
        self.sync_folder(&self.folder)?;
        if matches!(self.hold, Hold::Manifest) { Ok(()) } else { self.sync_folder(folder_of(&self.folder)) }
    }

    /// Undoes [`keep`](Self::keep).
    pub fn release(&self) {
        self.context.store().discard(&self.path(KEEP));
    }

    pub(super) fn sync_folder(&self, folder: &Path) -> Result<()> {
        self.context.store().sync_folder(folder)
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        match std::mem::replace(&mut self.hold, Hold::Borrowed) {
            Hold::Lock(lock) => {
                lock.clear_name();
                remove_unless_kept(&self.folder, lock);
            }
            Hold::Manifest => Name::of(&self.context, &self.folder).iter().for_each(Name::release_workspace),
            Hold::Borrowed => {}
        }
    }
}

/// `name` between two affixes. If the result is too long for a file, the start of `name` and its hash replace it.
pub(super) fn derived_name(prefix: &str, name: &OsStr, suffix: &str) -> OsString {
    const KEPT_BYTES: usize = 100;
    if prefix.len() + name.len() + suffix.len() <= MAX_NAME_BYTES {
        return [prefix.as_ref(), name, suffix.as_ref()].into_iter().collect();
    }
    let text = name.to_string_lossy();
    let hash = xxh3_64(name.as_encoded_bytes());
    format!("{prefix}{}-{hash:016x}{suffix}", &text[..text.floor_char_boundary(KEPT_BYTES)]).into()
}
