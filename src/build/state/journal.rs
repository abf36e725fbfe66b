//! A folder of finished work that several threads, runs or machines add to.
//!
//! Each writer makes files with new names, and then a record that tells of them. A record gets its name by a
//! rename, so it is whole or absent. Work that is done twice, even at once, therefore does no harm.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::record_file;
use crate::build::identity::Identity;
use crate::error::Result;
use crate::storage::{Context, DiskFile};

const PREFIX: &str = "journal-";
const RECORD_ENDING: &str = "record";

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct Journal {
    pub folder: PathBuf,
    /// Whether a later run may want the work, so that it must reach the disk.
    pub is_durable: bool,
    /// Whether the tasks of a cluster write to it.
    pub is_shared: bool,
}

impl Journal {
    /// The record of what the first input files settle for the others. Every other record is of finished files.
    pub const PRECEDENTS: &str = "precedents";

    /// Opens the journal of this build in `parent`, or starts one. The journals of other builds are removed.
    pub fn open(context: &Context, parent: &Path, identity: &Identity, is_shared: bool) -> Result<Self> {
        let store = context.store();
        let folder_of = |digest: u64| parent.join(format!("{PREFIX}{digest:016x}"));
        let found = journals_in(context, parent)?;
        let folder = match (identity.config.digest, identity.legacy_digest.map(folder_of)) {
            (_, Some(legacy)) if found.contains(&legacy) => legacy,
            (Some(digest), _) => folder_of(digest),
            (None, _) => parent.join(format!("{PREFIX}of-{}", std::process::id())),
        };
        for other in found {
            if other != folder || !identity.is_resumable() {
                store.discard(&other);
            }
        }
        store.create_folder(&folder)?;
        Ok(Self { folder, is_durable: identity.is_resumable(), is_shared })
    }

    /// Creates a file with a new name.
    pub fn create(&self, context: &Context) -> Result<DiskFile> {
        context.store().create_unique(&self.folder)
    }

    /// Records finished work under `name`, in place of any earlier record. `files` hold the work.
    pub fn record(
        &self,
        context: &Context,
        name: &str,
        record: &impl Serialize,
        files: &[&DiskFile],
    ) -> Result<()> {
        let draft = self.create(context)?;
        record_file::write(&draft, record)?;
        if self.is_durable {
            for file in files {
                file.sync()?;
            }
            draft.sync()?;
        }
        context.store().rename(draft.path(), &self.path_of(name))?;
        if self.is_durable {
            context.store().sync_folder(&self.folder)?;
        }
        Ok(())
    }

    pub fn read<T: DeserializeOwned>(&self, context: &Context, name: &str) -> Result<Option<T>> {
        record_file::read(context, &self.path_of(name))
    }

    /// The names of the records that start with `prefix`, in order.
    pub fn names(&self, context: &Context, prefix: &str) -> Result<Vec<String>> {
        let entries = context.store().list(&self.folder, prefix)?;
        Ok(entries.iter().filter_map(|entry| record_name(&entry.path)).map(String::from).collect())
    }

    fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(name).with_extension(RECORD_ENDING)
    }
}

fn record_name(path: &Path) -> Option<&str> {
    if path.extension()? == RECORD_ENDING { path.file_stem()?.to_str() } else { None }
}

fn journals_in(context: &Context, parent: &Path) -> Result<Vec<PathBuf>> {
    Ok(context.store().list(parent, PREFIX)?.into_iter().map(|entry| entry.path).collect())
}

/// Whether a journal in `parent` records any input file as read.
pub(super) fn has_finished_files(context: &Context, parent: &Path) -> Result<bool> {
    for journal in journals_in(context, parent)? {
        let entries = context.store().list(&journal, "")?;
        if entries.iter().filter_map(|entry| record_name(&entry.path)).any(|name| name != Journal::PRECEDENTS)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Empties the journals in `parent` of all but the `needed` files.
pub(super) fn prune(context: &Context, parent: &Path, needed: &BTreeSet<&OsStr>) -> Result<()> {
    for journal in journals_in(context, parent)? {
        for entry in context.store().list(&journal, "")? {
            if !entry.path.file_name().is_some_and(|name| needed.contains(name)) {
                context.store().discard(&entry.path);
            }
        }
    }
    Ok(())
}
