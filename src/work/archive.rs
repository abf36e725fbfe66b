//! The earlier results in a work folder. Each is an L and its I in a folder `earlier-N`.
//!
//! L gets there as a hard link, so results for one graph share it, and the work folder has a whole L at
//! every moment. I gets there by a rename, once its L is durable. A crash therefore never separates
//! ranks from the link file that holds their ids.

use std::error::Error as _;
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::FilePair;
use crate::storage::{ARCHIVE_PREFIX as PREFIX, Context};

pub(super) struct ResultArchive {
    context: Context,
    work_folder: PathBuf,
}

#[derive(Clone)]
pub(super) struct ArchivedResult {
    number: u64,
    pub folder: PathBuf,
    pub files: FilePair,
}

/// Which of the work folder's files go into the archive.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Archiving {
    /// Only L. It stays in the work folder too, as it does in every case.
    Links,
    /// L and I. I leaves the work folder.
    Result,
    /// L and I. I stays, for a job to go on from.
    CopyOfResult,
    /// Only I, since it is not of the folder's L.
    StrayRanks,
}

impl ResultArchive {
    pub fn new(context: &Context, work_folder: &Path) -> Self {
        Self { context: context.clone(), work_folder: work_folder.to_owned() }
    }

    /// The results, the newest first.
    pub fn results(&self) -> Result<Vec<ArchivedResult>> {
        let entries = match self.context.store().list(&self.work_folder, PREFIX) {
            // A folder that may be written but not listed still takes results, though none can come back.
            Err(error) if is_permission_denied(&error) => Vec::new(),
            entries => entries?,
        };
        let folders = entries.iter().filter(|entry| entry.is_folder);
        let numbers = folders
            .filter_map(|entry| entry.path.file_name()?.to_str()?.strip_prefix(PREFIX)?.parse::<u32>().ok());
        let mut results: Vec<_> = numbers.map(|number| self.result(number.into())).collect();
        results.sort_unstable_by_key(|result| std::cmp::Reverse(result.number));
        Ok(results)
    }

    fn result(&self, number: u64) -> ArchivedResult {
        let folder = self.work_folder.join(format!("{PREFIX}{number}"));
        ArchivedResult { number, files: FilePair::in_folder(&folder), folder }
    }

    /// Adds the work folder's files as the newest result, and returns its folder.
    pub fn add(&self, what: Archiving) -> Result<PathBuf> {
        let store = self.context.store();
        let latest = FilePair::in_folder(&self.work_folder);
        let mut result = self.result(self.results()?.first().map_or(1, |newest| newest.number + 1));
        while store.exists(&result.folder)? {
            result = self.result(result.number + 1);
        }
        store.create_folder(&result.folder)?;
        if what != Archiving::StrayRanks {
            store.link_or_copy(&latest.links, &result.files.links)?;
        }
        store.sync_folder(&result.folder)?;
        store.sync_folder(&self.work_folder)?;
        if what == Archiving::Links {
            return Ok(result.folder);
        }
        // A symbolic link stays where it is, and the file behind it is replaced in due course.
        if what == Archiving::CopyOfResult || store.is_symlink(&latest.ranks)? {
            store.link_or_copy(&latest.ranks, &result.files.ranks)?;
        } else {
            store.rename(&latest.ranks, &result.files.ranks)?;
        }
        store.sync_folder(&result.folder)?;
        store.sync_folder(&self.work_folder)?;
        Ok(result.folder)
    }

    /// Moves a result's I back into the work folder, whose L must be of the same graph.
    pub fn restore_ranks(&self, result: &ArchivedResult) -> Result<()> {
        let store = self.context.store();
        store.rename(&result.files.ranks, &FilePair::in_folder(&self.work_folder).ranks)?;
        store.sync_folder(&self.work_folder)?;
        self.remove(result)
    }

    /// Removes a result's two files. Any other file in its folder keeps the folder there.
    pub fn remove(&self, result: &ArchivedResult) -> Result<()> {
        let store = self.context.store();
        store.remove_file(&result.files.ranks)?;
        store.remove_file(&result.files.links)?;
        store.remove_folder_if_empty(&result.folder)
    }
}

fn is_permission_denied(error: &Error) -> bool {
    let cause = error.source().and_then(|source| source.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::PermissionDenied)
}
