//! The memory that reading may use, and its division among threads and decoders.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

use crate::error::{Error, ErrorKind, Result};
use crate::storage::workers::lock;
use crate::text::size;

const MIB: usize = 1 << 20;

/// A thread's buffers when rows reach the length limit. With ordinary rows they take a sixth.
const THREAD_BYTES: usize = 5 * MIB / 2;

/// What the largest decoder must leave for the buffers of the one thread that then runs.
pub(super) const BUFFER_BYTES: usize = MIB;

/// The bytes of a `--memory` cap that all reading may use.
pub(crate) fn memory_share(cap: usize) -> usize {
    (cap / 4).max(10 * MIB)
}

/// Lends decoders the part of the share that the threads' buffers leave.
///
/// A decoder that needs more than that part, but fits the share, runs alone.
pub(super) struct Allowance {
    share: usize,
    threads: usize,
    lent: Mutex<usize>,
    returned: Condvar,
}

impl Allowance {
    pub fn new(cap: usize, wanted_threads: usize) -> Arc<Self> {
        let share = memory_share(cap);
        let threads = wanted_threads.clamp(1, share / 2 / THREAD_BYTES);
        Arc::new(Self { share, threads, lent: Mutex::new(0), returned: Condvar::new() })
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Whether a decoder is using memory that was meant for other threads' buffers.
    pub fn is_overdrawn(&self) -> bool {
        *lock(&self.lent) > self.for_decoders()
    }

    pub fn lease(self: &Arc<Self>, file: &str) -> Lease {
        Lease { allowance: Arc::clone(self), file: file.into(), bytes: 0 }
    }

    fn for_decoders(&self) -> usize {
        self.share - self.threads * THREAD_BYTES
    }
}

/// The memory of one file's decoder. A thread holds one lease at a time, so waiting always ends.
pub(super) struct Lease {
    allowance: Arc<Allowance>,
    file: String,
    bytes: usize,
}

impl Lease {
    /// The most that a lease can hold.
    pub fn limit(&self) -> u64 {
        self.allowance.share as u64
    }

    /// Waits until the lease can hold `bytes`. `what` is the subject of "needs".
    pub fn grow_to(&mut self, bytes: u64, what: &str) -> Result<()> {
        if bytes > self.limit() {
            return Err(self.refusal(bytes, what));
        }
        let (bytes, allowance) = (bytes as usize, &self.allowance);
        if bytes > self.bytes {
            let mut lent = lock(&allowance.lent);
            *lent -= self.bytes;
            allowance.returned.notify_all();
            let must_wait = |lent: &mut usize| *lent > 0 && *lent + bytes > allowance.for_decoders();
            *allowance.returned.wait_while(lent, must_wait).unwrap_or_else(PoisonError::into_inner) += bytes;
            self.bytes = bytes;
        }
        Ok(())
    }

    pub fn refusal(&self, bytes: u64, what: &str) -> Error {
        let message = format!(
            "{}: {what} needs {} of memory, and reading may use {}; give --memory {}MiB or more",
            self.file,
            size(bytes),
            size(self.limit()),
            bytes.div_ceil(MIB as u64) * 4,
        );
        Error::new(ErrorKind::Memory, message)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        *lock(&self.allowance.lent) -= self.bytes;
        self.allowance.returned.notify_all();
    }
}
