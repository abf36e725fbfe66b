//! One running job's resources.

use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::event::{Cancel, Event};

#[derive(Clone)]
pub(crate) struct Job {
    cancel: Cancel,
    observer: Arc<dyn Fn(Event<'_>) + Send + Sync>,
}

impl Job {
    #[cfg(test)]
    pub fn for_tests(observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { cancel: Cancel::new(), observer: Arc::new(observer) }
    }

    pub fn note(&self, message: impl AsRef<str>) {
        (self.observer)(Event::Note(message.as_ref()));
    }

    pub fn warn(&self, message: impl AsRef<str>) {
        (self.observer)(Event::Warning(message.as_ref()));
    }

    pub fn stage(&self, name: &str, unit: &str, total: Option<u64>) {
        (self.observer)(Event::Stage { name, unit, total });
    }

    pub fn advance(&self, units: u64) {
        (self.observer)(Event::Advanced(units));
    }

    pub fn check_cancelled(&self) -> Result<()> {
        match self.cancel.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "interrupted")),
            false => Ok(()),
        }
    }
}
