//! When a failed request is made again: exponential backoff with jitter, up to `--retries` failures in a row.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::storage::Context;
use crate::text::{self, address};

const DEFAULT_RETRIES: u32 = 12;

/// A server that was never reached is more likely misspelled than down, so it gets few retries.
const FIRST_CONTACT_RETRIES: u32 = 2;

const FIRST_WAIT: Duration = Duration::from_millis(100);
const MAX_WAIT: Duration = Duration::from_secs(60);

/// A server whose `Retry-After` is longer than this counts as down.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(30 * 60);

/// The user is told of waits from this length on.
const MIN_NOTED_WAIT: Duration = Duration::from_secs(1);

const CANCEL_POLL: Duration = Duration::from_millis(50);

/// Why a request failed. No reason holds an address, which may have credentials in it.
pub(crate) enum RequestError {
    /// No connection was made.
    Unreachable {
        reason: &'static str,
    },
    /// Another attempt may succeed. The server may have said when.
    Transient {
        reason: String,
        retry_after: Option<Duration>,
    },
    Permanent {
        reason: String,
        remedy: &'static str,
    },
}

impl RequestError {
    pub fn transient(reason: impl Into<String>) -> Self {
        Self::Transient { reason: reason.into(), retry_after: None }
    }

    pub fn permanent(reason: impl Into<String>, remedy: &'static str) -> Self {
        Self::Permanent { reason: reason.into(), remedy }
    }
}

/// The retries of the requests for one address.
pub(crate) struct RetryPolicy {
    /// The address as messages show it.
    name: String,
    context: Context,
    is_first_contact: bool,
    /// The failures since the last success.
    failures: u32,
}

impl RetryPolicy {
    pub fn new(address: &str, context: &Context) -> Self {
        let name = text::printable(&address::redacted(address)).into();
        Self { name, context: context.clone(), is_first_contact: false, failures: 0 }
    }

    pub fn for_first_contact(address: &str, context: &Context) -> Self {
        Self { is_first_contact: true, ..Self::new(address, context) }
    }

    /// Calls `attempt` until it succeeds, or the policy gives up.
    pub fn run<T>(&mut self, mut attempt: impl FnMut() -> Result<T, RequestError>) -> Result<T> {
        loop {
            self.context.check_cancelled()?;
            match attempt() {
                Ok(done) => {
                    self.failures = 0;
                    return Ok(done);
                }
                Err(failure) => self.back_off(failure)?,
            }
        }
    }

    /// Waits until the next attempt is due, or gives up.
    fn back_off(&mut self, failure: RequestError) -> Result<()> {
        self.context.check_cancelled()?;
        let mut retries = self.context.resources().retries.unwrap_or(DEFAULT_RETRIES);
        let (reason, retry_after) = match failure {
            RequestError::Permanent { reason, remedy } => return Err(self.error(reason, remedy)),
            RequestError::Transient { reason, retry_after } => (reason, retry_after.unwrap_or_default()),
            RequestError::Unreachable { reason } => {
                if self.is_first_contact {
                    retries = retries.min(FIRST_CONTACT_RETRIES);
                }
                (reason.into(), Duration::ZERO)
            }
        };
        if retry_after > MAX_RETRY_AFTER {
            let reason = format!("{reason}, and asks for a wait of {}", text::duration(retry_after));
            return Err(self.error(reason, "try again then").transient());
        }
        if self.failures >= retries {
            let attempts = text::counted(u64::from(self.failures) + 1, "attempt");
            let remedy = format!("gave up after {attempts}, so check the address and the connection");
            return Err(self.error(reason, &remedy).transient());
        }
        // Threads that failed together should not come back together.
        let jitter = 1.0 + f64::from(RandomState::new().hash_one(()) as u8) / 512.0;
        let backoff = FIRST_WAIT.saturating_mul(2u32.saturating_pow(self.failures)).min(MAX_WAIT);
        let wait = backoff.mul_f64(jitter).max(retry_after);
        self.failures += 1;
        if wait >= MIN_NOTED_WAIT {
            self.context.note(format!("{}: {reason}; trying again in {}", self.name, text::duration(wait)));
        }
        self.sleep(wait)
    }

    fn error(&self, reason: String, remedy: &str) -> Error {
        Error::new(ErrorKind::Io, reason).with_path(&self.name).with_remedy(remedy)
    }

    /// Waits, unless the job is cancelled.
    pub fn sleep(&self, wait: Duration) -> Result<()> {
        let end = Instant::now() + wait;
        while Instant::now() < end {
            self.context.check_cancelled()?;
            std::thread::sleep(end.saturating_duration_since(Instant::now()).min(CANCEL_POLL));
        }
        Ok(())
    }
}
