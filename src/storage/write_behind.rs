//! Syncs a stage's files in the background while they are written, so that the sync at its end is short.
//!
//! These syncs come by the clock, so they are not shown to the fault injector, whose runs must be repeatable.

use std::fs::OpenOptions;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::{Operation, platform, workers};
use crate::error::Result;

/// The time before each round of syncs. Work that ends sooner costs none.
const PAUSE: Duration = Duration::from_millis(100);

/// Syncs those of `files` that exist again and again, until `work` ends.
pub(crate) fn with_background_sync<T>(files: &[PathBuf], work: impl FnOnce() -> Result<T>) -> Result<T> {
    if files.is_empty() {
        return work();
    }
    let (is_working, has_ended) = mpsc::channel::<()>();
    let sync = move || -> Result<()> {
        while has_ended.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
            for path in files {
                let Ok(file) = OpenOptions::new().write(true).open(path) else { continue };
                // The system reports a failed write only once, so the error must not be dropped here.
                platform::sync(&file).map_err(|cause| Operation::Sync(path).error(&cause))?;
            }
        }
        Ok(())
    };
    thread::scope(|scope| {
        let syncer = thread::Builder::new().name("sync".into()).spawn_scoped(scope, sync);
        let result = work();
        drop(is_working);
        let synced = syncer.map_or(Ok(()), workers::join);
        let value = result?;
        synced?;
        Ok(value)
    })
}
