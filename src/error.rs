//! The one error type.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

use crate::address;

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

/// A failure, with a message that names the file, the cause and what to do.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into().into();
        Self { kind, message }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// A fault in a user's file. `place` is `FILE` or `FILE:LINE`.
    pub(crate) fn input(place: impl Display, cause_and_remedy: impl Display) -> Self {
        Self::new(ErrorKind::Input, format!("{place}: {cause_and_remedy}"))
    }

    pub(crate) fn unknown_id(place: impl Display, id: &str) -> Self {
        let id = crate::text::quoted(id);
        Self::new(
            ErrorKind::UnknownId,
            format!("{place}: the graph has no node {id}; ids must match exactly, as text"),
        )
    }

    /// A failed system call. `action` completes "cannot ...".
    pub(crate) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind as Io;
        if let (Io::NotFound, Err(refusal)) = (cause.kind(), Self::check_local(path)) {
            return refusal;
        }
        let (kind, remedy) = match cause.kind() {
            Io::BrokenPipe => (ErrorKind::ClosedPipe, ""),
            Io::StorageFull | Io::QuotaExceeded | Io::FileTooLarge => {
                (ErrorKind::DiskFull, "; free some space, or name a larger disk with --temp-dir")
            }
            Io::OutOfMemory => (ErrorKind::Memory, ""),
            Io::NotFound => (ErrorKind::Io, "; check the path"),
            Io::PermissionDenied | Io::ReadOnlyFilesystem => {
                (ErrorKind::Io, "; check the permissions, or choose another place")
            }
            _ => (ErrorKind::Io, ""),
        };
        let path = path.display();
        Self::new(kind, format!("{path}: cannot {action}: {cause}{remedy}"))
    }

    /// Refuses an address where only a file on this machine will do.
    pub(crate) fn check_local(path: &Path) -> Result<()> {
        address::as_address(path).map_or(Ok(()), |given| {
            let cause = "only inputs can be read from a server; name a local path for link files, rank files and results";
            Err(Self::usage(format!("{}: {cause}", address::redacted(given))))
        })
    }

    /// Appends a sentence to the message.
    pub(crate) fn and(self, more: impl Display) -> Self {
        Self::new(self.kind, format!("{}. {more}", self.message))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
