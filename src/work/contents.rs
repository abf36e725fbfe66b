//! Listing the results in a work folder, and removing them when the user asks.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::WorkFolder;
use super::archive::ResultArchive;
use super::folder::read_ranks_if_sound;
use crate::build::read_links_if_sound;
use crate::error::{Error, ErrorKind, Result};
use crate::format::FilePair;
use crate::format::container::Kind;
use crate::solve::{PausedSets, StoredRanks};
use crate::storage::{Context, Resources, Workspace};
use crate::text;

/// One of the results in a work folder.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StoredResult {
    /// The folder that holds its `L.bin` and `I.bin`. A paused job with seed sets has a hidden folder.
    pub folder: PathBuf,
    /// The names of the files that its graph was built from.
    pub inputs: String,
    /// Whether its graph is that of the work folder's own `L.bin`.
    pub current_graph: bool,
    /// The damping, the dangling mode and the seeds, in words. A graph without ranks has none.
    pub model: Option<String>,
    /// The number of seed sets, if it has a ranking for each of several.
    pub sets: Option<u64>,
    /// The passes so far.
    pub passes: u64,
    /// Whether its stopping rule holds.
    pub finished: bool,
}

impl StoredResult {
    /// Lists what a work folder holds: the latest result, paused jobs with seed sets, and the earlier
    /// results from the newest to the oldest.
    pub fn list(work_dir: impl AsRef<Path>, resources: &Resources) -> Result<Vec<Self>> {
        Self::list_in(&Context::new(resources, None)?, work_dir.as_ref())
    }

    pub(crate) fn list_in(context: &Context, work_dir: &Path) -> Result<Vec<Self>> {
        let latest = FilePair::in_folder(work_dir);
        let current = read_links_if_sound(context, &latest.links)?.map(|links| links.footer.identity);
        let mut results = Vec::from_iter(Self::read(context, work_dir, current)?);
        let workspace = Workspace::folder_beside(&latest.ranks);
        for job in PausedSets::all(context, &workspace)? {
            results.push(Self::of_ranks(&workspace, &StoredRanks::Paused(job), current));
        }
        for result in ResultArchive::new(context, work_dir).results()? {
            results.extend(Self::read(context, &result.folder, current)?);
        }
        Ok(results)
    }

    /// `current` is the identity of the work folder's graph.
    fn read(context: &Context, folder: &Path, current: Option<u64>) -> Result<Option<Self>> {
        let files = FilePair::in_folder(folder);
        if let Some(ranks) = read_ranks_if_sound(context, &files.ranks)? {
            return Ok(Some(Self::of_ranks(folder, &ranks, current)));
        }
        Ok(read_links_if_sound(context, &files.links)?.map(|links| Self {
            folder: folder.into(),
            current_graph: current == Some(links.footer.identity),
            inputs: links.footer.config.inputs,
            model: None,
            sets: None,
            passes: 0,
            finished: false,
        }))
    }

    fn of_ranks(folder: &Path, ranks: &StoredRanks, current: Option<u64>) -> Self {
        Self {
            folder: folder.into(),
            inputs: ranks.graph_inputs().into(),
            current_graph: current == Some(ranks.graph()),
            model: Some(ranks.model().described()),
            sets: ranks.sets().map(|sets| sets.job.sets),
            passes: ranks.passes(),
            finished: ranks.is_finished(),
        }
    }
}

/// One line, with users' text made safe for a terminal.
impl fmt::Display for StoredResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = self.folder.to_string_lossy();
        write!(f, "{}: {}", text::printable(&folder), text::printable(&self.inputs))?;
        if !self.current_graph {
            f.write_str(" (another graph)")?;
        }
        let Some(model) = &self.model else { return f.write_str(", not ranked") };
        write!(f, ", {model}")?;
        if let Some(sets) = self.sets {
            write!(f, " in {}", text::counted(sets, "set"))?;
        }
        let state = if self.finished { "finished" } else { "unfinished" };
        write!(f, ", {state} after {}", text::counted(self.passes, "pass"))
    }
}

/// Removes results from a work folder. Files that the program did not write are left alone.
#[derive(Clone, Debug, Default)]
pub struct Clean {
    pub(crate) options: CleanOptions,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct CleanOptions {
    /// Also remove L.bin, I.bin and the progress of unfinished jobs
    #[cfg_attr(feature = "cli", arg(long))]
    pub all: bool,
}

impl Clean {
    /// Removes the earlier results, and keeps the latest.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also removes `L.bin`, `I.bin` and the progress of unfinished jobs.
    pub fn all(mut self, all: bool) -> Self {
        self.options.all = all;
        self
    }

    /// Cleans the work folder, and returns the results that it removed.
    pub fn run(&self, work_dir: impl AsRef<Path>, resources: &Resources) -> Result<Vec<StoredResult>> {
        let work_dir = work_dir.as_ref();
        let context = &Context::new(resources, None)?;
        if !context.store().is_folder(work_dir)? {
            return Err(Error::new(ErrorKind::Io, "no such folder")
                .with_path(work_dir)
                .with_remedy("name a work folder"));
        }
        let folder = WorkFolder::open(context, work_dir)?;
        let listed = StoredResult::list_in(context, work_dir)?;
        let mut removed = Vec::new();
        let archive = ResultArchive::new(context, work_dir);
        for result in archive.results()? {
            // A folder that only has the name of a result is not ours to remove.
            if let Some(stored) = listed.iter().find(|stored| stored.folder == result.folder) {
                archive.remove(&result)?;
                removed.push(stored.clone());
            }
        }
        if !self.options.all {
            return Ok(removed);
        }
        Kind::Links.check_replaceable(context, &folder.files.links)?;
        Workspace::beside(context, &folder.files.links)?.release();
        folder.workspace.release();
        context.store().remove_file(&folder.files.ranks)?;
        context.store().remove_file(&folder.files.links)?;
        Ok(listed)
    }
}
