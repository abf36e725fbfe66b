//! The list of files that a job's paths, folders, addresses and manifests stand for.
//!
//! A job lists its inputs once, so that all its stages see the same files in the same order. The list lives as
//! long as the job, so its memory is set aside from the budget.

mod commit_markers;
mod manifest;
mod path_list;
mod table_log;
mod walk;
mod walk_remote;
mod wildcards;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::path_list::PathList;
use self::walk::Walk;
use super::names;
use super::remote::Object;
use crate::error::Result;
use crate::input::location::{Location, MemoryTable};
use crate::storage::{Context, Resources, SetAside, is_object};
use crate::text::counted;

/// The most that a manifest or an S3 prefix may have.
const MAX_FILES: usize = 100_000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Listing {
    /// An address is here without its credentials.
    pub files: PathList,
    /// For each file, its length, unless it is a pipe.
    pub lengths: Vec<Option<u64>>,
    /// By index, the part of an archive that was asked for, as in `graph.zip/edges.csv`.
    members: BTreeMap<usize, PathBuf>,
    /// By index, the files that are on servers, each followed by any properties.
    pub(super) objects: BTreeMap<usize, Vec<Object>>,
    /// By index, the tables in memory. `files` has their names.
    #[serde(skip)]
    pub(super) tables: BTreeMap<usize, Arc<MemoryTable>>,
    /// Files that are read along with another, as a BV graph's properties are.
    pub(in crate::input) sidecars: PathList,
    /// A manifest names its files, so they are data whatever they are called.
    pub(in crate::input) has_manifest: bool,
    /// Files that were left out although a user might take them for data: how many, and the name of the first.
    passed_over: u64,
    first_passed_over: Option<String>,
    #[serde(skip)]
    _memory: Option<Arc<SetAside>>,
}

/// The parts of a file's path that can change the graph.
pub(crate) struct PathFacts<'a> {
    /// It can decide the format.
    pub name: &'a OsStr,
    /// The part of an archive that was asked for.
    pub member: &'a Path,
    /// The columns and values in the names of its folders.
    pub partitions: Vec<(String, String)>,
}

impl Listing {
    /// Keeps the order of `locations`; the entries of a folder go by name.
    pub(in crate::input) fn of(locations: &[Location], context: &Context) -> Result<Self> {
        let mut walk = Walk::new(context);
        for location in locations {
            match location {
                Location::Memory(table) => walk.add_table(table),
                Location::Path(path) if wildcards::is_pattern(path) => walk.add_pattern(path)?,
                Location::Path(path) if locations.len() > 1 => walk.add_one_of_several(path)?,
                Location::Path(path) => walk.add_named(path)?,
            }
        }
        walk.finish()
    }

    /// Begins the job's stage of reading these files.
    pub(crate) fn begin(&self, stage: &str, context: &Context) {
        context.stage(stage, "bytes", self.bytes());
        if let Some(first) = &self.first_passed_over {
            let count = counted(self.passed_over, "file");
            context.note(format!("passed over {count} whose name says it is not data, such as {first}"));
        }
    }

    /// `None` if some file does not tell its length.
    pub(crate) fn bytes(&self) -> Option<u64> {
        self.lengths.iter().try_fold(0u64, |sum, length| Some(sum.saturating_add((*length)?)))
    }

    pub(crate) fn has_remote_files(&self) -> bool {
        !self.objects.is_empty()
    }

    /// The part of the file at `index` that was asked for; empty for all of it.
    pub(super) fn member(&self, index: usize) -> &Path {
        self.members.get(&index).map_or(Path::new(""), PathBuf::as_path)
    }

    /// What each file's path says of its data.
    pub(crate) fn path_facts(&self) -> impl Iterator<Item = PathFacts<'_>> {
        self.files.iter().enumerate().map(|(index, file)| PathFacts {
            name: file.file_name().unwrap_or_default(),
            member: self.member(index),
            partitions: names::partitions(file)
                .into_iter()
                .map(|found| (found.column, found.value))
                .collect(),
        })
    }

    /// For each file on a server, a text that stays the same only as long as its bytes do.
    pub(crate) fn remote_versions(&self) -> impl Iterator<Item = String> {
        self.objects.values().flatten().map(Object::fingerprint)
    }
}

/// Finds out whether there is anything to read at `path`, before long work that needs it.
pub(crate) fn check_present(path: &Path, resources: &Resources) -> Result<()> {
    let context = Context::new(resources, None)?;
    // A rank file or a work folder in S3 is known only to its manifest.
    let is_stored = is_object(path) && context.store().exists(path)?;
    if !is_stored && !path.is_dir() {
        Listing::of(&[path.into()], &context)?;
    }
    Ok(())
}
