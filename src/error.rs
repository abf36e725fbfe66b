//! The one error type.

use std::fmt::{self, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use crate::text::{self, address};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of failure an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is out of range, or options contradict each other.
    Usage,
    /// An input file cannot be understood, or is past a stated limit.
    Input,
    /// The graph has no node with this id.
    UnknownId,
    /// A link, rank or run file was cut or altered.
    Damaged,
    /// A file is of another kind, format version, graph or model.
    Mismatch,
    /// Another process is writing the same output.
    Busy,
    /// The work needs a larger memory budget.
    Memory,
    /// The disk is full, or has too little room to start.
    DiskFull,
    /// A read or write failed.
    Io,
    /// The reader of the output went away.
    ClosedPipe,
    /// The job's [`Cancel`](crate::Cancel) was triggered.
    Cancelled,
    /// Spark could not be started, or its job failed.
    Cluster,
}

/// A failure. It displays as `PATH:LINE: REASON; REMEDY`, without the parts that it lacks.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    path: Option<PathBuf>,
    line: Option<u64>,
    reason: String,
    remedy: Option<String>,
    /// Whole sentences that follow the remedy, such as where the work so far is kept.
    notes: Vec<String>,
    /// Whether the cause, such as an overloaded server, may pass by itself.
    is_transient: bool,
    source: Option<Box<dyn std::error::Error + Send + Sync>>,
}

impl Details {
    fn without_source(&self) -> Self {
        Self {
            path: self.path.clone(),
            reason: self.reason.clone(),
            remedy: self.remedy.clone(),
            notes: self.notes.clone(),
            source: None,
            ..*self
        }
    }
}

// The source is only ever read, so a panic cannot leave it half changed.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl Error {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file, folder or address at fault. An address has its secrets left out.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The line or row of that file, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The cause of the failure, in words.
    pub fn reason(&self) -> &str {
        &self.0.reason
    }

    /// What the user can do about it.
    pub fn remedy(&self) -> Option<&str> {
        self.0.remedy.as_deref()
    }

    /// Whether the same call may succeed later with nothing changed: after an interruption, while another
    /// process holds the output, or after a passing failure of a server or a cluster.
    pub fn is_retryable(&self) -> bool {
        self.0.is_transient
            || matches!(self.kind(), ErrorKind::Busy | ErrorKind::Cancelled | ErrorKind::Cluster)
    }

    /// Marks the cause as one that may pass by itself.
    pub(crate) fn transient(mut self) -> Self {
        self.0.is_transient = true;
        self
    }

    pub(crate) fn new(kind: ErrorKind, reason: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            path: None,
            line: None,
            reason: reason.into(),
            remedy: None,
            notes: Vec::new(),
            is_transient: false,
            source: None,
        }))
    }

    pub(crate) fn with_path(mut self, path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        self.0.path = Some(path.to_str().map_or_else(|| path.clone(), |text| address::redacted(text).into()));
        self
    }

    pub(crate) fn with_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    pub(crate) fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(remedy.into());
        self
    }

    pub(crate) fn with_source(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Box::new(source));
        self
    }

    /// Appends a sentence to the message.
    pub(crate) fn and(mut self, sentence: impl Display) -> Self {
        self.0.notes.push(sentence.to_string());
        self
    }

    pub(crate) fn usage(reason: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, reason)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "interrupted")
    }

    /// A fault in a user's file. `file` is its name as it may be shown.
    pub(crate) fn input(file: impl Display, reason: impl Display) -> Self {
        Self::new(ErrorKind::Input, reason.to_string()).with_path(file.to_string())
    }

    pub(crate) fn unknown_id(file: impl Display, id: &str) -> Self {
        Self::new(ErrorKind::UnknownId, format!("the graph has no node {}", text::quoted(id)))
            .with_path(file.to_string())
            .with_remedy("ids must match exactly, as text")
    }

    /// A failed system call. `action` completes "cannot ...".
    pub(crate) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind as Io;
        // A remote file passes its own errors through `Read` and `Write`.
        if let Some(Self(own)) = cause.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self(Box::new(own.without_source()));
        }
        if cause.kind() == Io::NotFound
            && let Err(refusal) = Self::check_not_on_web(path)
        {
            return refusal;
        }
        let (kind, remedy) = match cause.kind() {
            Io::BrokenPipe => (ErrorKind::ClosedPipe, None),
            Io::StorageFull | Io::QuotaExceeded | Io::FileTooLarge => {
                (ErrorKind::DiskFull, Some("free some space, or name a larger disk with --temp-dir"))
            }
            Io::OutOfMemory => (ErrorKind::Memory, None),
            Io::NotFound => (ErrorKind::Io, Some("check the path")),
            Io::PermissionDenied | Io::ReadOnlyFilesystem => {
                (ErrorKind::Io, Some("check the permissions, or choose another place"))
            }
            _ => (ErrorKind::Io, None),
        };
        // An `io::Error` cannot be cloned, so the source is made again from its code or its text.
        let source = match cause.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(cause.kind(), cause.to_string()),
        };
        let mut error =
            Self::new(kind, format!("cannot {action}: {cause}")).with_path(path).with_source(source);
        error.0.remedy = remedy.map(String::from);
        error
    }

    /// Refuses an address where only a file on this machine will do.
    pub(crate) fn check_local(path: &Path) -> Result<()> {
        let Some(given) = address::as_address(path) else { return Ok(()) };
        Err(Self::usage("this cannot be on a server").with_path(given).with_remedy("name a local path"))
    }

    /// Refuses the address of a web server for one of our files, or for a result.
    pub(crate) fn check_not_on_web(path: &Path) -> Result<()> {
        let Some(given) = address::as_address(path).filter(|given| !address::is_s3(given)) else {
            return Ok(());
        };
        Err(Self::usage("only inputs can be read from a web server")
            .with_path(given)
            .with_remedy("name a local path or an s3:// address for link files, rank files and results"))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.path(), self.line()) {
            (Some(path), Some(line)) => write!(f, "{}:{line}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(self.reason())?;
        if let Some(remedy) = self.remedy() {
            write!(f, "; {remedy}")?;
        }
        for note in &self.0.notes {
            write!(f, ". {note}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let source = self.0.source.as_deref()?;
        Some(source)
    }
}
