//! Paths and folders to a list of files.

use std::fs;
use std::path::{Path, PathBuf};

use super::delta_log;
use super::names::{self, Use, is_standard_input, shown};
use crate::error::{Error, Result};
use crate::storage::{Job, Resources};
use crate::text::{counted, printable};

/// Deeper than any partitioned table, so that a loop of symbolic links ends.
const MAX_DEPTH: usize = 16;

#[derive(Default)]
pub(crate) struct Listing {
    pub files: Vec<PathBuf>,
    /// For each file, the part of it that was asked for, as in `graph.zip/edges.csv`; mostly empty.
    pub(super) members: Vec<PathBuf>,
    /// Files that are read along with another, as a BV graph's properties are.
    pub(in crate::input) sidecars: Vec<PathBuf>,
    /// Files that were left out although a user might take them for data.
    passed_over: Vec<PathBuf>,
    bytes: u64,
    has_pipe: bool,
}

/// Keeps the order of `paths`; the entries of a folder go by name.
pub(in crate::input) fn list(paths: &[PathBuf], resources: &Resources) -> Result<Listing> {
    let mut listing = Listing::default();
    for path in paths {
        let before = listing.files.len();
        match path.ancestors().skip(1).find(|outer| outer.is_file()) {
            _ if resources.table(path).is_some() => listing.push(path, Path::new(""), None),
            Some(archive) => listing.add(archive, path.strip_prefix(archive).unwrap_or(path), 0)?,
            None => listing.add(path, Path::new(""), 0)?,
        }
        if listing.files.len() == before {
            return Err(refusal(path, "the folder holds no data files; check the path"));
        }
    }
    Ok(listing)
}

fn refusal(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(printable(&shown(path)), cause)
}

impl Listing {
    /// Begins the job's stage of reading these files.
    pub(in crate::input) fn begin(&self, stage: &str, job: &Job) {
        job.stage(stage, "bytes", (!self.has_pipe).then_some(self.bytes));
        let mut unread = self.passed_over.iter().filter(|path| !self.sidecars.contains(path));
        if let Some(first) = unread.next() {
            let count = counted(1 + unread.count() as u64, "file");
            job.note(format!("passed over {count} whose name says it is not data, such as {}", shown(first)));
        }
    }

    /// What the paths say of the data, beyond the files' names.
    pub(in crate::input) fn meaning_of_paths(&self) -> impl std::fmt::Debug {
        let paths = self.files.iter().zip(&self.members);
        paths.map(|(file, member)| (names::partitions(file), member)).collect::<Vec<_>>()
    }

    fn add(&mut self, path: &Path, member: &Path, depth: usize) -> Result<()> {
        let mut size = None;
        if !is_standard_input(path) {
            let metadata = fs::metadata(path).map_err(|cause| Error::io("open", path, &cause))?;
            if metadata.is_dir() {
                return self.add_folder(path, depth);
            }
            size = metadata.is_file().then_some(metadata.len());
        }
        self.push(path, member, size);
        self.sidecars.extend(properties_of(path));
        Ok(())
    }

    fn push(&mut self, path: &Path, member: &Path, size: Option<u64>) {
        self.bytes = self.bytes.saturating_add(size.unwrap_or(0));
        self.has_pipe |= size.is_none();
        self.files.push(path.into());
        self.members.push(member.into());
    }

    fn add_folder(&mut self, folder: &Path, depth: usize) -> Result<()> {
        if depth == MAX_DEPTH {
            let cause = format!("folders are nested more than {MAX_DEPTH} deep; name the files themselves");
            return Err(refusal(folder, cause));
        } else if let Some(current) =
            delta_log::current_files(folder).map_err(|cause| refusal(folder, cause))?
        {
            return current.iter().try_for_each(|path| self.add(path, Path::new(""), depth + 1));
        }
        let mut paths = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>())
            .map_err(|cause| Error::io("list", folder, &cause))?;
        paths.sort();
        if let Some(kind) = paths.iter().find_map(|path| names::table_log(path)) {
            return Err(refusal(folder, names::logged_table_refusal(kind)));
        }
        for path in paths {
            match names::use_of(&path) {
                Use::Hidden => {}
                Use::Companion => self.passed_over.push(path),
                Use::Data => self.add(&path, Path::new(""), depth + 1)?,
            }
        }
        Ok(())
    }
}

/// The file that describes this one, if it is a BV graph.
pub(super) fn properties_of(path: &Path) -> Option<PathBuf> {
    let properties = path.with_extension("properties");
    (path.extension()? == "graph" && properties.is_file()).then_some(properties)
}

/// Finds out whether there is anything to read at `path`, before long work that needs it.
pub(crate) fn check_present(path: &Path, resources: &Resources) -> Result<()> {
    if path.is_dir() { Ok(()) } else { list(&[path.into()], resources).map(drop) }
}
