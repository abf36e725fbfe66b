//! What a job tells its observer, and how it is stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

/// News from a running job; see [`Resources::observer`](crate::Resources::observer).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A stage began. It ends the one before.
    #[non_exhaustive]
    Stage {
        /// What is being done, such as "reading links".
        name: &'a str,
        /// What the stage counts, such as "bytes" or "links".
        unit: &'a str,
        /// How many there are to do, if that is known.
        total: Option<u64>,
    },
    /// The current stage did this many more units.
    Advanced(u64),
    /// A pass ended.
    Pass(&'a Pass),
    /// A choice that was made, or a figure worth knowing.
    Note(&'a str),
    /// Something that may make the result differ from what was meant.
    Warning(&'a str),
}

/// The figures of one pass.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Pass {
    /// Its number, from 1.
    pub pass: u64,
    /// The L1 distance between the ranks before and after it.
    pub change: f64,
    /// T: the rank that terminal nodes held when it began.
    pub terminal_mass: f64,
    /// The sum of the ranks after it.
    pub sum: f64,
    /// Whether it was a true power step, so that `change` bounds the error.
    pub power_step: bool,
    /// Whether it moved its contributions in single precision. Such a pass is not a true power step.
    pub single_precision: bool,
    /// Its time by the clock.
    pub seconds: f64,
    /// Bytes read from all files.
    pub bytes_read: u64,
    /// Bytes written to all files.
    pub bytes_written: u64,
    /// The part of `bytes_read` that came from the link file.
    pub link_bytes_read: u64,
    /// Seconds in stages 1 to 3: streaming L beside I and writing R.
    pub scatter_seconds: f64,
    /// Seconds in stage 4, sorting R. The planned engine has none.
    pub sort_seconds: f64,
    /// Seconds in stage 5: adding up R and writing the next I.
    pub gather_seconds: f64,
    /// Seconds spent extrapolating from earlier passes.
    pub extrapolate_seconds: f64,
}

/// Stops a job from another thread. Clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Cancel {
    triggered: Arc<AtomicBool>,
    /// Whether the job has passes to save when it is cancelled, so that it is worth waiting for.
    saves_on_cancel: Arc<AtomicBool>,
}

impl Cancel {
    /// A switch that has not been triggered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the job save its last whole pass and fail with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.triggered.store(true, Ordering::Relaxed);
    }

    #[cfg(unix)]
    pub(crate) fn switch(&self) -> Arc<AtomicBool> {
        self.triggered.clone()
    }

    pub(crate) fn saves_on_cancel(&self) -> bool {
        self.saves_on_cancel.load(Ordering::Relaxed)
    }

    pub(crate) fn set_saves_on_cancel(&self, holds: bool) {
        self.saves_on_cancel.store(holds, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.triggered.load(Ordering::Relaxed)
    }
}
