//! Telling a writer that runs from one that was killed.
//!
//! A writer rewrites one small object every few seconds. This only decides who gives way. If the judgement is
//! wrong, no harm is done, because a writer whose workspace was taken can no longer commit.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::manifest::{Holder, OWN_PREFIX};
use crate::error::Result;
use crate::storage::network::object_api;
use crate::storage::object_api::{ObjectApi, Payload, random_name};
use crate::storage::{Context, platform};

const INTERVAL: Duration = Duration::from_secs(3);

/// A writer that is silent for this long loses a workspace that another one wants.
const SILENCE: Duration = Duration::from_secs(10);

/// A writer that is silent for this long loses its workspaces even if nobody wants them.
const LONG_SILENCE: Duration = Duration::from_secs(60 * 60);

const POLL: Duration = Duration::from_millis(250);

/// The thread that beats. It ends when this is dropped.
pub(super) struct Heartbeat {
    stop: Option<Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Heartbeat {
    pub fn start(context: &Context, root: &str, writer: &str) -> Self {
        let (stop, stopped) = mpsc::channel();
        let context = context.uncancellable().with_retries(0);
        let address = address_of(root, writer);
        let beat = move || {
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                // The next beat is the retry.
                let _ = object_api(&context)
                    .and_then(|api| api.put(&address, Payload::Bytes(random_name().as_bytes())));
            }
        };
        Self { stop: Some(stop), thread: thread::Builder::new().name("heartbeat".into()).spawn(beat).ok() }
    }
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        self.stop = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn address_of(root: &str, writer: &str) -> String {
    format!("{root}{OWN_PREFIX}{writer}-heartbeat")
}

/// Whether the holder was a process on this machine, which has ended.
fn has_ended_here(holder: &Holder) -> bool {
    holder.process.as_deref().and_then(platform::is_alive) == Some(false)
}

/// Whether `holder` still runs. Finding out may take as long as [`SILENCE`].
pub(super) fn is_running(
    context: &Context,
    api: &dyn ObjectApi,
    root: &str,
    holder: &Holder,
) -> Result<bool> {
    if has_ended_here(holder) {
        return Ok(false);
    }
    let address = address_of(root, &holder.writer);
    let first = api.describe(&address)?;
    let wait = SILENCE.saturating_sub(first.as_ref().and_then(|beat| beat.age).unwrap_or_default());
    if !wait.is_zero() {
        context.note(format!("{root}: waiting to see whether the job that last wrote here still runs"));
    }
    let deadline = Instant::now() + wait;
    while Instant::now() < deadline {
        thread::sleep(POLL);
        if let Some(beat) = api.describe(&address)?
            && first.as_ref().is_none_or(|first| first.tag != beat.tag)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether `holder` is gone beyond doubt. This does not wait.
pub(super) fn is_long_gone(api: &dyn ObjectApi, root: &str, holder: &Holder) -> Result<bool> {
    if has_ended_here(holder) {
        return Ok(true);
    }
    let beat = api.describe(&address_of(root, &holder.writer))?;
    Ok(beat.and_then(|beat| beat.age).is_some_and(|age| age > LONG_SILENCE))
}
