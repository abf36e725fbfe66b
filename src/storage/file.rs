//! Files read and written by position, so that threads can share them.
//!
//! A file is local, or has its parts in an object store. Every read and write checks for cancellation, is shown to the fault injector, and counts as the job's traffic.

use std::fmt::Display;
use std::fs::{File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::objects::{Name, PartsFile};
use super::{Context, Extent, IO_BUFFER, Operation, Traffic, platform};
use crate::error::{Error, ErrorKind, Result};

/// What the clones of a [`DiskFile`] share.
struct Handle {
    backing: Backing,
    /// A second handle on a local file that bypasses the page cache, if the job asks for that.
    direct: Option<File>,
    /// Some file systems open a file for direct reads, and then refuse them.
    refuses_direct: AtomicBool,
    /// The file's path or, for a scratch file without a name, that of its folder.
    path: PathBuf,
    bytes_read: AtomicU64,
}

enum Backing {
    Local(File),
    Parts(Arc<PartsFile>),
}

#[derive(Clone)]
pub(crate) struct DiskFile {
    handle: Arc<Handle>,
    context: Context,
    /// What to do when the file proves damaged.
    remedy: &'static str,
    is_read_once: bool,
}

impl DiskFile {
    pub fn open(context: &Context, path: &Path) -> Result<Self> {
        if let Some(name) = Name::of(context, path) {
            return Ok(Self::of_parts(context, name.open()?, path));
        }
        Ok(Self::new(context, context.perform(Operation::Open(path), || File::open(path))?, path))
    }

    /// Use this also to sync a file, since Windows does not sync through a handle that only reads.
    pub fn open_to_write(context: &Context, path: &Path) -> Result<Self> {
        if let Some(name) = Name::of(context, path) {
            return Ok(Self::of_parts(context, name.open_to_write()?, path));
        }
        let file = context
            .perform(Operation::Open(path), || OpenOptions::new().read(true).write(true).open(path))?;
        Ok(Self::new(context, file, path))
    }

    /// Opens or creates `path`, and keeps its first `length` bytes.
    pub fn truncated(context: &Context, path: &Path, length: u64) -> Result<Self> {
        if let Some(name) = Name::of(context, path) {
            let file = name.open_or_create()?;
            file.set_length(length);
            return Ok(Self::of_parts(context, file, path));
        }
        let file = context.perform(Operation::Create(path), || {
            let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
            // ext4 writes a file out when it is closed if it was ever truncated to 0, even from 0.
            if file.metadata()?.len() != length {
                file.set_len(length)?;
            }
            Ok(file)
        })?;
        Ok(Self::new(context, file, path))
    }

    pub fn create(context: &Context, path: &Path) -> Result<Self> {
        Self::truncated(context, path, 0)
    }

    /// A file with no name: it is gone when its last handle is, however the process ends.
    pub fn scratch(context: &Context) -> Result<Self> {
        Ok(Self::new(context, context.scratch_file()?, context.scratch_folder()))
    }

    pub(super) fn new(context: &Context, file: File, path: &Path) -> Self {
        let direct = context.direct_io().then(|| platform::reopen_direct(&file)).flatten();
        if context.direct_io() && direct.is_none() {
            warn_of_no_direct_io(context, path);
        }
        Self::of_backing(context, Backing::Local(file), direct, path)
    }

    fn of_parts(context: &Context, file: Arc<PartsFile>, path: &Path) -> Self {
        Self::of_backing(context, Backing::Parts(file), None, path)
    }

    fn of_backing(context: &Context, backing: Backing, direct: Option<File>, path: &Path) -> Self {
        let handle = Arc::new(Handle {
            backing,
            direct,
            refuses_direct: AtomicBool::new(false),
            path: path.to_owned(),
            bytes_read: AtomicU64::new(0),
        });
        Self {
            handle,
            context: context.clone(),
            remedy: "check the disk, then run the same command again",
            is_read_once: false,
        }
    }

    /// Says what to do when this file proves damaged.
    pub fn with_remedy(self, remedy: &'static str) -> Self {
        Self { remedy, ..self }
    }

    /// Readers of frames then free the space of what they have read.
    pub fn read_once(self) -> Self {
        Self { is_read_once: true, ..self }
    }

    /// Says that every pass reads this file, so that a remote one is worth a copy on local disk.
    pub fn keep_in_cache(&self) {
        if let Backing::Parts(file) = &self.handle.backing {
            file.keep_in_cache();
        }
    }

    pub fn is_read_once(&self) -> bool {
        self.is_read_once
    }

    pub(super) fn free(&self, offset: u64, length: u64) {
        if let Backing::Local(file) = &self.handle.backing {
            platform::free_range(file, offset, length);
        }
    }

    pub fn with_context(&self, context: &Context) -> Self {
        Self { context: context.clone(), ..self.clone() }
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.handle, &other.handle)
    }

    /// Whether `path` leads to this very file. Some systems tell files apart only by their length and time.
    #[cfg(feature = "python")]
    pub fn is_at(&self, path: &Path) -> bool {
        let stamp =
            |file: io::Result<std::fs::Metadata>| file.ok().map(|file| (file.len(), file.modified().ok()));
        match &self.handle.backing {
            Backing::Local(file) => {
                platform::is_still_named(file, path) && stamp(file.metadata()) == stamp(path.metadata())
            }
            Backing::Parts(file) => {
                // This job remembers the folder as it was.
                let Ok(context) = Context::new(self.context.resources(), None) else { return false };
                let present = Name::of(&context, path).and_then(|name| name.open().ok());
                present.is_some_and(|present| present.has_parts_of(file))
            }
        }
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    /// A second handle on this file, for a child process to write to.
    pub fn to_stdio(&self) -> Result<Stdio> {
        let clone = || match &self.handle.backing {
            Backing::Local(file) => file.try_clone(),
            Backing::Parts(_) => Err(io::ErrorKind::Unsupported.into()),
        };
        self.context.perform(Operation::Open(self.path()), clone).map(Stdio::from)
    }

    pub fn path(&self) -> &Path {
        &self.handle.path
    }

    pub fn bytes_read(&self) -> u64 {
        self.handle.bytes_read.load(Ordering::Relaxed)
    }

    pub fn count_read(&self, bytes: u64) {
        self.handle.bytes_read.fetch_add(bytes, Ordering::Relaxed);
    }

    pub fn length(&self) -> Result<u64> {
        self.context.perform(Operation::Read(self.path()), || self.plain_length())
    }

    /// This and the next two calls have no checks and no counts.
    pub(super) fn plain_length(&self) -> io::Result<u64> {
        match &self.handle.backing {
            Backing::Local(file) => Ok(file.metadata()?.len()),
            Backing::Parts(file) => Ok(file.length()),
        }
    }

    pub(super) fn plain_read(&self, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        match &self.handle.backing {
            Backing::Local(file) => fill(file, 1, bytes, offset),
            Backing::Parts(file) => file.read_at(&self.context, bytes, offset).map_err(io::Error::other),
        }
    }

    pub(super) fn plain_write(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        match &self.handle.backing {
            Backing::Local(file) => platform::write_all_at(file, bytes, offset),
            Backing::Parts(file) => file.write_at(&self.context, bytes, offset).map_err(io::Error::other),
        }
    }

    pub fn damaged(&self, what: impl Display) -> Error {
        Error::new(ErrorKind::Damaged, format!("damaged: {what}"))
            .with_path(self.path())
            .with_remedy(self.remedy)
    }

    pub fn is_direct(&self) -> bool {
        self.handle.direct.is_some()
    }

    /// What the offset, length and address of a [`read_bulk`](Self::read_bulk) must be multiples of.
    pub fn alignment(&self) -> usize {
        if self.is_direct() { platform::DIRECT_ALIGNMENT } else { 1 }
    }

    /// Fills `bytes`, or as much of it as the file holds, and returns that length.
    pub fn read_at(&self, bytes: &mut [u8], offset: u64) -> Result<usize> {
        self.context.check_cancelled()?;
        let read = || self.plain_read(bytes, offset);
        self.context.perform(Operation::Read(self.path()), read).map(|filled| self.counted(filled))
    }

    /// As [`read_at`](Self::read_at), but past the page cache if the job asks for that.
    pub fn read_bulk(&self, bytes: &mut [u8], offset: u64) -> Result<usize> {
        let Handle { direct, refuses_direct, path, .. } = &*self.handle;
        if let Some(direct) = direct
            && !refuses_direct.load(Ordering::Relaxed)
        {
            self.context.check_cancelled()?;
            let operation = Operation::ReadDirect(path);
            match self.context.attempt(operation, || fill(direct, self.alignment(), bytes, offset)) {
                Ok(filled) => return Ok(self.counted(filled)),
                Err(cause) if platform::is_unsupported(&cause) => {
                    refuses_direct.store(true, Ordering::Relaxed)
                }
                Err(cause) => return Err(operation.error(&cause)),
            }
            warn_of_no_direct_io(&self.context, path);
        }
        self.read_at(bytes, offset)
    }

    fn counted(&self, read: usize) -> usize {
        self.count_read(read as u64);
        self.context.count(Traffic { read: read as u64, written: 0 });
        read
    }

    /// Has the system fetch a range while the caller computes.
    pub fn read_ahead(&self, offset: u64, length: u64) {
        if let Backing::Local(file) = &self.handle.backing
            && !self.is_direct()
        {
            platform::read_ahead(file, offset, length);
        }
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        /// By the time a writer is this far on, the pages are clean and can be dropped.
        const WRITEBACK_LAG: u64 = 32 << 20;
        self.context.check_cancelled()?;
        self.context.perform(Operation::Write(self.path()), || self.plain_write(bytes, offset))?;
        self.context.count(Traffic { read: 0, written: bytes.len() as u64 });
        if let Backing::Local(file) = &self.handle.backing
            && self.context.direct_io()
        {
            let start = offset.saturating_sub(WRITEBACK_LAG);
            platform::leave_cache(file, start, offset + bytes.len() as u64 - start);
        }
        Ok(())
    }

    /// Puts the bytes of an extent of `source` at `offset`. Within one folder of an object store, no data moves.
    pub fn copy_from(&self, source: &Self, extent: Extent, offset: u64) -> Result<()> {
        if let Backing::Parts(file) = &self.handle.backing
            && let Backing::Parts(parts) = &source.handle.backing
            && file.can_join(parts)
            && extent.bytes() > 0
            && extent.end <= parts.length()
        {
            return file.join(&self.context, parts, extent, offset);
        }
        let mut buffer = vec![0; extent.bytes().min(IO_BUFFER as u64) as usize];
        for start in (extent.start..extent.end).step_by(IO_BUFFER) {
            let bytes = &mut buffer[..(extent.end - start).min(IO_BUFFER as u64) as usize];
            if source.read_at(bytes, start)? < bytes.len() {
                return Err(source.damaged(format_args!("it ends before byte {}", extent.end)));
            }
            self.write_at(bytes, offset + (start - extent.start))?;
        }
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        if !self.context.is_durable() {
            return Ok(());
        }
        match &self.handle.backing {
            Backing::Local(file) => {
                self.context.perform(Operation::Sync(self.path()), || platform::sync(file))
            }
            Backing::Parts(file) => file.flush(&self.context),
        }
    }
}

/// Reads until `bytes` is full or the file ends. A direct read that stops off the alignment met the end.
fn fill(file: &File, alignment: usize, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < bytes.len() && filled.is_multiple_of(alignment) {
        match platform::read_at(file, &mut bytes[filled..], offset + filled as u64) {
            Ok(0) => break,
            Ok(more) => filled += more,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

fn warn_of_no_direct_io(context: &Context, path: &Path) {
    context.warn_once("direct I/O", || {
        format!("{}: direct I/O is not available here; using the page cache", path.display())
    });
}

/// A file, open or yet to be opened. A cluster job has too many parts to hold them all open.
#[derive(Clone)]
pub(crate) enum FileRef {
    Open(DiskFile),
    Named(PathBuf),
}

/// Another process gets the path, so a scratch file must not be serialised.
impl serde::Serialize for FileRef {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Open(file) => file.path().serialize(out),
            Self::Named(path) => path.serialize(out),
        }
    }
}

impl<'de> serde::Deserialize<'de> for FileRef {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        PathBuf::deserialize(from).map(Self::Named)
    }
}

impl FileRef {
    pub fn open(&self, context: &Context) -> Result<DiskFile> {
        match self {
            Self::Open(file) => Ok(file.with_context(context)),
            Self::Named(path) => DiskFile::open(context, path),
        }
    }
}
