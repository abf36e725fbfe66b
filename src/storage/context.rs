//! One running job: its memory pool, its threads, its scratch folder, its observer and its I/O counters.
//!
//! A `Context` is cheap to clone. Clones and variants, such as [`Context::without_sync`], share the pool and the
//! counters, so they remain one job.

use std::any::Any;
use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::memory_pool::{MemoryPool, Reservation, SetAside};
use super::paths::{folder_of, is_object, resolved};
use super::{Cancel, Event, Operation, Resources, Tuning, leftovers, platform};
use crate::error::{Error, ErrorKind, Result};
use crate::text;

/// Taken as the machine's memory where the system does not tell.
const ASSUMED_MEMORY: u64 = 4 << 30;

const ENDING_RETRIES: u32 = 4;

/// The buffers of eight connections, the trusted certificates, and the index of what was read ahead.
const REQUEST_BYTES: usize = 2 << 20;

/// Bytes moved so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Traffic {
    pub read: u64,
    pub written: u64,
}

/// What all the clones of a context record together.
#[derive(Default)]
struct Shared {
    bytes_read: AtomicU64,
    bytes_written: AtomicU64,
    /// The topics that have had their one warning.
    warned_topics: Mutex<BTreeSet<&'static str>>,
    /// The first warning of a strict job, which ends that job.
    fatal_warning: OnceLock<String>,
    /// See [`Context::pay_for_requests`].
    request_memory: Mutex<Option<SetAside>>,
    /// See [`Context::attachment`].
    attachments: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
}

#[derive(Clone)]
pub(crate) struct Context {
    resources: Arc<Resources>,
    shared: Arc<Shared>,
    memory_pool: Arc<MemoryPool>,
    scratch_folder: Arc<PathBuf>,
    /// `None` for work that must go on after a cancellation.
    cancel: Option<Cancel>,
    /// The bytes that this context's phases leave to their caller.
    reserved: usize,
    threads: usize,
    /// Whether files and folders are synced.
    durable: bool,
    /// The folder of a temporary workspace that holds this job's results.
    results_folder: Option<Arc<Path>>,
}

impl Context {
    /// A job that writes `output`, or no file.
    pub fn new(resources: &Resources, output: Option<&Path>) -> Result<Self> {
        let memory_pool = Arc::new(MemoryPool::new(memory_cap(resources)?, resources.held_memory));
        let threads =
            resources.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        if threads == 0 {
            return Err(Error::usage("--threads must be 1 or more"));
        }
        let context = Self {
            resources: Arc::new(resources.clone()),
            shared: Arc::default(),
            memory_pool,
            scratch_folder: Arc::new(scratch_folder(resources, output)?),
            cancel: Some(resources.cancel.clone()),
            reserved: 0,
            threads,
            durable: true,
            results_folder: None,
        };
        leftovers::remove_stale(context.scratch_folder());
        Ok(context)
    }

    #[cfg(test)]
    pub fn for_tests(observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self::new(&Resources::new().memory(64 << 20).threads(2).observer(observer), None).unwrap()
    }

    /// The same job, for files that die with the process and so need no syncing.
    pub fn without_sync(&self) -> Self {
        Self { durable: false, ..self.clone() }
    }

    /// The same job, whose results go into the folder of a temporary workspace that it holds. No other job
    /// writes there, so they need no workspaces of their own.
    pub fn with_results_in(&self, folder: &Path) -> Self {
        Self { results_folder: Some(folder.into()), ..self.without_sync() }
    }

    /// Whether `file` lies in the folder of [`with_results_in`](Self::with_results_in).
    pub(super) fn is_temporary_result(&self, file: &Path) -> bool {
        self.results_folder.as_deref() == Some(folder_of(file))
    }

    /// The same job, for the saving that must go on after a cancellation.
    pub fn uncancellable(&self) -> Self {
        Self { cancel: None, ..self.clone() }
    }

    /// The same job, for the requests with which it ends. It may end because a server is down, and has then
    /// waited long enough.
    pub(super) fn for_ending(&self) -> Self {
        self.uncancellable().with_retries(self.resources.retries.unwrap_or(u32::MAX).min(ENDING_RETRIES))
    }

    pub(super) fn with_retries(&self, retries: u32) -> Self {
        Self { resources: Arc::new(self.resources().clone().retries(retries)), ..self.clone() }
    }

    /// The job's one value of this type, such as its open connections. It is made when it is first needed.
    pub(super) fn attachment<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut attachments = self.shared.attachments.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = attachments.iter().find_map(|other| other.clone().downcast().ok()) {
            return found;
        }
        let made = Arc::<T>::default();
        attachments.push(made.clone());
        made
    }

    /// Sets memory aside for the requests to an object store, once for the job.
    pub(super) fn pay_for_requests(&self) -> Result<()> {
        let mut paid = self.shared.request_memory.lock().unwrap_or_else(PoisonError::into_inner);
        paid.get_or_insert_with(|| self.set_aside()).grow_to(REQUEST_BYTES, "the connections to S3")
    }

    /// The same job, whose stages leave some of the memory to their caller.
    pub fn reserving(&self, bytes: usize) -> Self {
        Self { reserved: self.reserved + bytes, ..self.clone() }
    }

    /// The same job, with another observer.
    pub fn observed_by(&self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { resources: Arc::new(self.resources().clone().observer(observer)), ..self.clone() }
    }

    pub fn is_durable(&self) -> bool {
        self.durable
    }

    pub fn memory_cap(&self) -> usize {
        self.memory_pool.cap()
    }

    /// The bytes that the current phase may spend on its buffers.
    pub fn memory(&self) -> usize {
        // The heap gives its largest blocks back to the system, so it keeps at most half of the pool.
        let kept_by_heap = self.memory_pool.decoder_peak().min(self.memory_with_decoders() / 2);
        self.memory_with_decoders() - kept_by_heap
    }

    /// The same for a phase that reads inputs, whose decoders use again what earlier ones freed.
    pub fn memory_with_decoders(&self) -> usize {
        self.memory_pool.for_phases() - self.reserved
    }

    /// Decoders take their memory from the heap, which may keep it when they are done.
    pub fn count_decoder_memory(&self, bytes: usize) {
        self.memory_pool.record_decoder_peak(bytes);
    }

    /// Takes `bytes` of the current phase's memory from the pool, for as long as the reservation lives.
    #[track_caller]
    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = Reservation::empty(&self.memory_pool);
        reservation.resize(bytes)?;
        Ok(reservation)
    }

    /// An empty reservation for memory that lasts through several phases. It lowers [`memory`](Self::memory).
    pub fn set_aside(&self) -> SetAside {
        SetAside::empty(&self.memory_pool)
    }

    /// The error for a phase whose buffers need `bytes` in all. It names a cap at which
    /// [`memory`](Self::memory) is that much.
    pub fn too_little_memory(&self, what: &str, bytes: usize) -> Error {
        self.memory_pool.refusal(what, bytes.saturating_add(self.reserved + self.memory_pool.decoder_peak()))
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// How many threads `memory` pays for, at `each` bytes a thread.
    pub fn threads_within(&self, memory: usize, each: usize) -> usize {
        self.threads.min(memory / each).max(1)
    }

    pub fn resources(&self) -> &Resources {
        &self.resources
    }

    pub fn direct_io(&self) -> bool {
        self.resources.direct_io
    }

    pub fn tuning(&self) -> &Tuning {
        &self.resources.tuning
    }

    /// Whether scratch goes to the folder of `file`.
    pub fn is_scratch_beside(&self, file: &Path) -> bool {
        self.is_temporary_result(file)
            || platform::is_same_file(self.scratch_folder(), folder_of(&resolved(file)))
    }

    pub fn scratch_folder(&self) -> &Path {
        &self.scratch_folder
    }

    /// A file with no name: it is gone when its last handle is, however the process ends.
    pub(super) fn scratch_file(&self) -> Result<File> {
        let folder = self.scratch_folder();
        self.warn_if_scratch_in_ram();
        self.perform(Operation::Scratch(folder), || tempfile::tempfile_in(folder))
    }

    pub fn emit(&self, event: Event<'_>) {
        if let Some(observer) = &self.resources.observer {
            observer(event);
        }
    }

    pub fn note(&self, message: impl AsRef<str>) {
        self.emit(Event::Note(message.as_ref()));
    }

    /// In a strict job, the next check for cancellation and every publication then fail.
    pub fn warn(&self, message: impl AsRef<str>) {
        if self.is_strict() {
            self.shared.fatal_warning.get_or_init(|| message.as_ref().into());
        }
        self.emit(Event::Warning(message.as_ref()));
    }

    pub fn is_strict(&self) -> bool {
        self.resources.strict
    }

    /// Fails if the job is strict and has warned.
    pub fn check_strict(&self) -> Result<()> {
        let Some(warning) = self.shared.fatal_warning.get() else { return Ok(()) };
        Err(Error::new(ErrorKind::Input, warning)
            .with_remedy("settle this warning with the options that it names, or leave out --strict"))
    }

    /// Warns unless the job has warned on this `topic` before.
    pub fn warn_once(&self, topic: &'static str, message: impl FnOnce() -> String) {
        if self.shared.warned_topics.lock().unwrap_or_else(PoisonError::into_inner).insert(topic) {
            self.warn(message());
        }
    }

    /// Files on a RAM disk take memory that the cap does not count.
    pub fn warn_if_scratch_in_ram(&self) {
        if platform::is_ram_disk(self.scratch_folder()) {
            self.warn_once("scratch", || {
                let folder = self.scratch_folder().display();
                format!("{folder} is a RAM disk, so scratch files there take memory on top of --memory; for a large graph name a folder on a disk with --temp-dir")
            });
        }
    }

    pub fn stage(&self, name: &str, unit: &str, total: Option<u64>) {
        self.emit(Event::Stage { name, unit, total });
    }

    pub fn advance(&self, units: u64) {
        self.emit(Event::Advanced(units));
    }

    /// Fails if the job must stop: it was cancelled, or it is strict and has warned.
    pub fn check_cancelled(&self) -> Result<()> {
        let Some(cancel) = &self.cancel else { return Ok(()) };
        if cancel.is_cancelled() {
            return Err(Error::cancelled());
        }
        self.check_strict()
    }

    /// Runs `work`, which saves its passes when cancelled and so is worth waiting for after a signal.
    pub fn saving_on_cancel<T>(&self, work: impl FnOnce() -> T) -> T {
        self.resources.cancel.set_saves_on_cancel(true);
        let result = work();
        self.resources.cancel.set_saves_on_cancel(false);
        result
    }

    /// Runs one disk operation. All of them come through here.
    pub(super) fn perform<T>(
        &self,
        operation: Operation<'_>,
        call: impl FnOnce() -> io::Result<T>,
    ) -> Result<T> {
        self.attempt(operation, call).map_err(|cause| operation.error(&cause))
    }

    /// As [`perform`](Self::perform), for an operation that has a fallback.
    pub(super) fn attempt<T>(
        &self,
        operation: Operation<'_>,
        call: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<T> {
        operation.run(self.resources.watcher.as_ref(), call)
    }

    pub fn count(&self, traffic: Traffic) {
        self.shared.bytes_read.fetch_add(traffic.read, Ordering::Relaxed);
        self.shared.bytes_written.fetch_add(traffic.written, Ordering::Relaxed);
    }

    pub fn traffic_since(&self, earlier: Traffic) -> Traffic {
        Traffic {
            read: self.shared.bytes_read.load(Ordering::Relaxed) - earlier.read,
            written: self.shared.bytes_written.load(Ordering::Relaxed) - earlier.written,
        }
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic_since(Traffic::default())
    }

    /// Refuses to start work that needs more room in `folder` than there is.
    pub fn require_space(&self, folder: &Path, bytes: u64) -> Result<()> {
        let Some(free) = platform::free_space(folder).filter(|&free| free < bytes) else { return Ok(()) };
        let reason =
            format!("the job needs at least {} here and {} is free", text::size(bytes), text::size(free));
        Err(Error::new(ErrorKind::DiskFull, reason).with_path(folder).with_remedy(
            "free some space, or name a larger disk with --temp-dir, and run the same command again",
        ))
    }
}

/// The cap that was given, or else a quarter of the machine's memory.
fn memory_cap(resources: &Resources) -> Result<usize> {
    let quarter = || platform::allowed_memory().unwrap_or(ASSUMED_MEMORY) / 4;
    let cap = resources.memory.unwrap_or_else(|| quarter().max(Resources::LEAST_MEMORY));
    if cap < Resources::LEAST_MEMORY {
        return Err(Error::usage(format!("--memory is {}", text::size(cap)))
            .with_remedy("the least is 32 MiB (write --memory 32MiB)"));
    }
    Ok(usize::try_from(cap).unwrap_or(usize::MAX))
}

/// The folder that was given, or else that of a local output, or else the system's.
fn scratch_folder(resources: &Resources, output: Option<&Path>) -> Result<PathBuf> {
    resources.temp_dir.as_deref().map_or(Ok(()), Error::check_local)?;
    output.map_or(Ok(()), Error::check_not_on_web)?;
    let output = output.filter(|output| !is_object(output));
    let folder = match (&resources.temp_dir, output) {
        (Some(folder), _) if !folder.is_dir() => {
            return Err(Error::new(ErrorKind::Io, "no such folder")
                .with_path(folder)
                .with_remedy("create it, or name another --temp-dir"));
        }
        (Some(folder), _) => folder.clone(),
        (None, Some(output)) => folder_of(&resolved(output)).to_owned(),
        (None, None) => system_scratch_folder(),
    };
    // Scratch files have no names, so their messages name the folder, which "." would not.
    Ok(std::path::absolute(&folder).unwrap_or(folder))
}

/// Scratch in RAM would break the promise of the memory cap.
fn system_scratch_folder() -> PathBuf {
    let usual = std::env::temp_dir();
    let on_disk = |folder: &&Path| folder.is_dir() && !platform::is_ram_disk(folder);
    [&usual, Path::new("/var/tmp"), Path::new(".")].into_iter().find(on_disk).unwrap_or(&usual).to_owned()
}
