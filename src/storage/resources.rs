//! What a job may use.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::{Cancel, Event, Tuning, Watcher};

pub(crate) type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// The memory, threads and scratch space that a job may use, and who watches it.
#[derive(Clone, Default)]
pub struct Resources {
    pub(crate) memory: Option<u64>,
    pub(crate) threads: Option<usize>,
    pub(crate) temp_dir: Option<PathBuf>,
    /// The folder for copies of remote link files, if several processes share it.
    pub(crate) cache_dir: Option<PathBuf>,
    pub(crate) cache_size: Option<u64>,
    pub(crate) direct_io: bool,
    pub(crate) network_timeout: Option<Duration>,
    pub(crate) retries: Option<u32>,
    pub(crate) observer: Option<Observer>,
    pub(crate) cancel: Cancel,
    pub(crate) strict: bool,
    /// What the process held before the job, if that counts against the cap.
    pub(crate) held_memory: usize,
    pub(crate) tuning: Tuning,
    /// The fault injector of the tests.
    pub(crate) watcher: Option<Watcher>,
}

impl Resources {
    /// The smallest memory cap, 32 MiB.
    pub const LEAST_MEMORY: u64 = 32 << 20;

    /// A quarter of the machine's memory, all its cores, and scratch files beside the output.
    pub fn new() -> Self {
        Self::default()
    }

    /// Caps peak resident memory, in bytes. The cap allows about 11 MiB for the program itself;
    /// whatever else the calling program holds comes on top.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// The most threads to compute on.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// The folder for scratch files.
    pub fn temp_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.temp_dir = Some(folder.into());
        self
    }

    /// The most local disk, in bytes, for the copy of a link file in S3 that passes read. The default is half
    /// of the free space in the scratch folder.
    pub fn cache_size(mut self, bytes: u64) -> Self {
        self.cache_size = Some(bytes);
        self
    }

    /// Keeps bulk reads and writes out of the page cache, so that timings measure the disk.
    pub fn direct_io(mut self, direct: bool) -> Self {
        self.direct_io = direct;
        self
    }

    /// How long a server may send nothing before the request is made again. The default is a minute.
    pub fn network_timeout(mut self, timeout: Duration) -> Self {
        self.network_timeout = Some(timeout);
        self
    }

    /// How often in a row a request that fails is made again. The default is 12, which takes about five minutes.
    pub fn retries(mut self, retries: u32) -> Self {
        self.retries = Some(retries);
        self
    }

    /// Receives progress, notes and warnings, from any of the job's threads.
    pub fn observer(mut self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// Lets `cancel` stop the job.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = cancel;
        self
    }

    /// Turns every warning, and every guess about an input, into a failure. No result is then written.
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }
}

impl fmt::Debug for Resources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resources")
            .field("memory", &self.memory)
            .field("threads", &self.threads)
            .field("temp_dir", &self.temp_dir)
            .field("direct_io", &self.direct_io)
            .finish_non_exhaustive()
    }
}
