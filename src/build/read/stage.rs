//! What both halves of stage 1 work with.
//!
//! Stage 1 is the reading of the input, up to links that are sorted and have keys. The *journal* is a folder that
//! records which input files have been read, so that a rerun can skip them. An *epoch* is a batch of links whose
//! text ids one hash table gave provisional numbers, and a *spool* is the file that holds such links. The
//! *precedents* are the layout and columns that the first input files settle for the others.

use std::sync::Arc;

use super::collector::{Destinations, NARROW};
use super::files::OWN_EPOCHS;
use super::interner::Epochs;
use crate::build::identity::Identity;
use crate::build::options::BuildOptions;
use crate::build::state::{BuildDir, Journal, RunName};
use crate::build::tasks::Runner;
use crate::error::{Error, Result};
use crate::sort::RunFile;
use crate::storage::Context;
use crate::text;

pub(in crate::build) struct ReadStage<'a> {
    pub context: &'a Context,
    pub options: &'a BuildOptions,
    pub identity: &'a Identity,
    pub dir: &'a BuildDir,
    pub runner: &'a Runner<'a>,
}

impl ReadStage<'_> {
    /// Creates the files that the input is collected in.
    pub(super) fn create_run_files(&self) -> Result<Destinations> {
        Ok(Destinations {
            narrow: self.dir.create_runs(RunName::Narrow)?.ordered(NARROW.order()),
            wide: self.dir.create_runs(RunName::Wide)?,
            id_records: RunFile::scratch(self.context)?,
            link_attributes: self.dir.create_runs(RunName::LinkAttributes)?,
            epochs: Arc::new(Epochs::new(OWN_EPOCHS, None)),
        })
    }

    /// The journal for files that can be read again. Returns `None` if no other run or machine would use it.
    pub(super) fn journal(&self) -> Result<Option<Journal>> {
        match self.runner.journal() {
            Some(journal) => Ok(Some(journal.clone())),
            None if self.identity.is_resumable() => self.dir.journal(self.identity, false),
            None => Ok(None),
        }
    }

    /// Tells the user if some of the `files` were read by an earlier run.
    pub(super) fn announce_resume(&self, finished: usize, files: usize) {
        if finished > 0 {
            let finished = text::count(finished as u64);
            let files = text::counted(files as u64, "file");
            self.context.note(format!("resuming the build: {finished} of {files} are read"));
        }
    }
}

/// `inputs` names the input.
pub(in crate::build) fn no_links(inputs: &str) -> Error {
    Error::input(inputs, "no links and no nodes")
        .with_remedy("check the file, and any option that filters its rows")
}
