//! Filling a [`Listing`] from paths and folders on this machine, within the memory budget.
//!
//! A folder is read as the program that wrote it would read it: a table by its log, a job's output by its commit
//! markers, and anything else by the names of its files.
//!
//! Once the list is too large for the budget, the walk goes on but only counts. So its refusal can name a budget
//! that holds the whole list.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::commit_markers::CommitMarkers;
use super::manifest::{self, Manifest};
use super::path_list::PathList;
use super::table_log::Table;
use super::{Listing, MAX_FILES};
use crate::error::{Error, Result};
use crate::input::location::MemoryTable;
use crate::input::sources::names::{self, Use, is_standard_input, shown};
use crate::storage::{Context, SetAside, folder_of};
use crate::text::address::as_address;
use crate::text::{count, printable};

/// Deeper than any partitioned table, so that a loop of symbolic links ends.
const MAX_DEPTH: usize = 16;

pub(super) struct Walk<'a> {
    pub context: &'a Context,
    pub listing: Listing,
    memory: SetAside,
    /// The bytes that the whole list takes so far, stored or not.
    needed_bytes: usize,
    /// The most bytes that did not fit. Unless it is zero, files are missing from `listing`.
    refused_bytes: usize,
    /// The files so far, stored or not.
    files: usize,
    /// The folder of the last file that was named, and the table that it lies in. A shell's `*` names many.
    last_folder: Option<(PathBuf, Option<Table>)>,
}

impl<'a> Walk<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self {
            context,
            listing: Listing::default(),
            memory: context.set_aside(),
            needed_bytes: 0,
            refused_bytes: 0,
            files: 0,
            last_folder: None,
        }
    }

    pub fn finish(mut self) -> Result<Listing> {
        let what = format!("the list of {} files", count(self.files as u64));
        self.memory.grow_to(self.needed_bytes.max(self.refused_bytes), &what)?;
        Ok(Listing { _memory: Some(Arc::new(self.memory)), ..self.listing })
    }

    /// Whether the list so far and `bytes` more fit the budget. If not, [`finish`](Self::finish) will fail.
    pub fn has_room_for(&mut self, bytes: usize) -> bool {
        if !self.memory.can_hold(self.needed_bytes + bytes) {
            self.refused_bytes = self.refused_bytes.max(self.needed_bytes + bytes);
        }
        self.refused_bytes == 0
    }

    /// Counts a file that takes `bytes` of the list, and says whether to store it.
    pub fn count_file(&mut self, bytes: usize) -> bool {
        self.files += 1;
        self.needed_bytes += bytes;
        self.has_room_for(0)
    }

    /// The bytes that a local file takes in the list.
    pub fn cost(path: &Path) -> usize {
        PathList::cost(path) + size_of::<Option<u64>>()
    }

    /// Stores a file that has been counted, and returns its index.
    pub fn store(&mut self, path: &Path, member: &Path, length: Option<u64>) -> usize {
        let index = self.listing.files.len();
        self.listing.files.push(path);
        self.listing.lengths.push(length);
        if !member.as_os_str().is_empty() {
            self.listing.members.insert(index, member.into());
        }
        index
    }

    pub fn add_table(&mut self, table: &Arc<MemoryTable>) {
        let index = self.store(Path::new(&table.name), Path::new(""), None);
        self.listing.tables.insert(index, Arc::clone(table));
    }

    /// Adds a path that may come from a shell's `*`, which also matches what a job leaves beside its data.
    pub fn add_one_of_several(&mut self, path: &Path) -> Result<()> {
        if names::is_job_file(path) && path.exists() {
            self.leave_out(path, names::use_of(path, path.is_dir()));
            return Ok(());
        }
        self.add_named(path)
    }

    /// Adds a path or an address that the user gave.
    pub fn add_named(&mut self, path: &Path) -> Result<()> {
        let files_before = self.files;
        if let Some(address) = as_address(path) {
            self.add_address(address)?;
        } else if is_standard_input(path) {
            self.add_file(path, Path::new(""), None);
        } else if let Some(archive) = path.ancestors().skip(1).find(|outer| outer.is_file()) {
            self.add_file(archive, path.strip_prefix(archive).unwrap_or(path), length_of(archive)?);
        } else if path.is_dir() {
            let table = Table::around(path, self.context)?;
            self.add_folder(path, table, 0)?;
        } else if let Some(manifest) = Manifest::at(path)? {
            self.add_local_manifest(path, &manifest)?;
        } else {
            self.add_file(path, Path::new(""), length_of(path)?);
            self.warn_if_deleted(path);
        }
        if self.files == files_before {
            return Err(refusal(path, "the folder holds no data files").with_remedy("check the path"));
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path, member: &Path, length: Option<u64>) {
        let properties = names::properties_of(path);
        let cost = Self::cost(path) * if properties.is_some() { 3 } else { 1 };
        if self.count_file(cost) {
            self.store(path, member, length);
            if let Some(properties) = properties {
                self.listing.sidecars.push(&properties);
            }
        }
    }

    /// A file that is named is read, but the user should know if its table has deleted it.
    fn warn_if_deleted(&mut self, file: &Path) {
        let folder = folder_of(file);
        if self.last_folder.as_ref().is_none_or(|(last, _)| last != folder) {
            // A table that cannot be read by its log advises to name its files.
            self.last_folder = Some((folder.into(), Table::around(folder, self.context).ok().flatten()));
        }
        if let Some((_, Some(table))) = &self.last_folder
            && file.extension().is_some_and(|ending| ending == "parquet")
            && !table.holds(Path::new(file.file_name().unwrap_or_default()))
        {
            self.context.warn_once("deleted file", || {
                let file = printable(&shown(file)).into_owned();
                let folder = printable(&shown(folder)).into_owned();
                format!("{file}: this file is not a current part of its table; name {folder} to read those that are")
            });
        }
    }

    /// `table` is the one that `folder` is, or is a part of.
    fn add_folder(&mut self, folder: &Path, table: Option<Table>, depth: usize) -> Result<()> {
        let Some(mut table) = table else { return self.add_entries(folder, None, depth) };
        self.add_entries(folder, Some(&mut table), depth)?;
        table.check_all_found()
    }

    fn add_entries(&mut self, folder: &Path, mut table: Option<&mut Table>, depth: usize) -> Result<()> {
        if depth == MAX_DEPTH {
            return Err(refusal(folder, format!("folders are nested more than {MAX_DEPTH} deep"))
                .with_remedy("name the files themselves"));
        }
        let mut names = PathList::default();
        let mut names_cost = 0;
        let mut markers = CommitMarkers::default();
        let cannot_list = |cause| Error::io("list", folder, &cause);
        for entry in fs::read_dir(folder).map_err(cannot_list)? {
            let path = entry.map_err(cannot_list)?.path();
            if table.is_none() {
                markers.read_if_marker(&path, self.context)?;
            }
            if names::use_of(&path, true) == Use::Hidden {
                continue;
            }
            if self.has_room_for(names_cost + Self::cost(&path)) {
                names_cost += Self::cost(&path);
                names.push(Path::new(path.file_name().unwrap_or_default()));
            } else {
                // The list will be refused, so the order no longer matters.
                self.add_entry(&path, table.as_deref_mut(), depth)?;
            }
        }
        markers.warn_if_uncommitted(folder, self.context);
        for name in names.sorted().filter(|name| markers.is_current(name)) {
            self.add_entry(&folder.join(name), table.as_deref_mut(), depth)?;
        }
        Ok(())
    }

    fn add_entry(&mut self, path: &Path, table: Option<&mut Table>, depth: usize) -> Result<()> {
        let is_folder = path.is_dir();
        let taken_for = names::use_of(path, is_folder);
        match table {
            Some(table) if is_folder && taken_for == Use::Data => {
                self.add_entries(path, Some(table), depth + 1)?
            }
            Some(table) => {
                if table.claim(path) {
                    self.add_file(path, Path::new(""), length_of(path)?);
                }
            }
            None if taken_for != Use::Data => self.leave_out(path, taken_for),
            None if is_folder => self.add_folder(path, Table::at(path, self.context)?, depth + 1)?,
            None if Manifest::at(path)?.is_some() => self.leave_out(path, Use::Companion),
            None => self.add_file(path, Path::new(""), length_of(path)?),
        }
        Ok(())
    }

    /// Records that `path` is not read, and tells the user as much as its kind calls for.
    pub fn leave_out(&mut self, path: &Path, taken_for: Use) {
        let name = || printable(&shown(path)).into_owned();
        match taken_for {
            Use::Unfinished => self.context.warn_once("unfinished", || names::unfinished_warning(&name())),
            // The properties of a BV graph are read along with it.
            Use::Companion if path.extension().is_some_and(|ending| ending == "properties") => {}
            Use::Companion => {
                self.listing.passed_over += 1;
                self.listing.first_passed_over.get_or_insert_with(name);
            }
            Use::Data | Use::Hidden => {}
        }
    }

    fn add_local_manifest(&mut self, path: &Path, manifest: &Manifest) -> Result<()> {
        let root = manifest::LocalRoot::find(path, manifest);
        let shards = manifest.lines().map(|line| root.resolve(line));
        self.add_shards(path, manifest, shards)
    }

    /// Adds the files that a manifest names, which may be local or on servers.
    pub fn add_shards(
        &mut self,
        name: &Path,
        manifest: &Manifest,
        shards: impl Iterator<Item = PathBuf>,
    ) -> Result<()> {
        match manifest.lines().count() {
            0 => return Err(refusal(name, "the manifest names no shards").with_remedy("check it")),
            1..=MAX_FILES => self.listing.has_manifest = true,
            _ => return Err(too_many_files(name)),
        }
        let in_manifest = |error: Error| error.and(format_args!("{} names it", printable(&shown(name))));
        let mut shards = shards.peekable();
        while let Some(shard) = shards.peek() {
            if as_address(shard).is_some() {
                self.add_remote_shards(&mut shards).map_err(in_manifest)?;
            } else if let Some(shard) = shards.next() {
                self.add_local_shard(&shard).map_err(in_manifest)?;
            }
        }
        Ok(())
    }

    fn add_local_shard(&mut self, shard: &Path) -> Result<()> {
        if shard.is_dir() {
            return self.add_folder(shard, Table::around(shard, self.context)?, 0);
        }
        let remedy = "download the shards, or give the address of the manifest on its server";
        let length = length_of(shard)
            .map_err(|error| if shard.exists() { error } else { error.with_remedy(remedy) })?;
        self.add_file(shard, Path::new(""), length);
        Ok(())
    }
}

/// `None` for a pipe or a device.
fn length_of(path: &Path) -> Result<Option<u64>> {
    let metadata = fs::metadata(path).map_err(|cause| Error::io("open", path, &cause))?;
    Ok(metadata.is_file().then_some(metadata.len()))
}

fn refusal(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::input(printable(&shown(path)), reason)
}

pub(super) fn too_many_files(path: &Path) -> Error {
    refusal(path, format!("it has more than the limit of {} files", count(MAX_FILES as u64)))
        .with_remedy("join them into fewer")
}
