//! Filling a listing from addresses: a file, a member of an archive, a manifest or an S3 prefix.
//!
//! A prefix is read by the same rules as a folder. Its objects arrive as one flat list, in which a table's log may
//! come after its data, so the objects are gathered first and judged afterwards.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::Peekable;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::MAX_FILES;
use super::commit_markers::CommitMarkers;
use super::manifest::{self, Manifest};
use super::table_log::Table;
use super::walk::{Walk, too_many_files};
use crate::error::Result;
use crate::input::sources::names::{self, Use};
use crate::input::sources::remote::{self, Download, Found, Object};
use crate::storage::workers;
use crate::text::address::as_address;

/// More would be a burst, which servers answer with 503.
const REQUESTS_AT_ONCE: usize = 4;

/// The shards of a manifest are looked up in batches of this many.
const BATCH_SHARDS: usize = 256;

const ARCHIVE_ENDINGS: [&str; 4] = [".zip/", ".tar/", ".tar.gz/", ".tgz/"];

/// What lies under an S3 prefix, apart from hidden files.
#[derive(Default)]
struct Prefix {
    /// In the order of their keys.
    objects: Vec<Object>,
    /// The folders that hold the log of a table.
    table_roots: BTreeSet<PathBuf>,
    /// By folder.
    markers: BTreeMap<PathBuf, CommitMarkers>,
}

impl Walk<'_> {
    pub fn add_address(&mut self, address: &str) -> Result<()> {
        let object = match remote::find(address, self.context) {
            Ok(Found::File(object)) => object,
            Ok(Found::Folder) => return self.add_prefix(address),
            Err(error) => {
                let end_of = |ending: &&str| Some(address.find(ending)? + ending.len());
                let (archive, member) =
                    address.split_at(ARCHIVE_ENDINGS.iter().find_map(end_of).ok_or(error)?);
                let archive = remote::locate(archive.trim_end_matches('/'), self.context)?;
                return self.add_object(archive, member.as_ref());
            }
        };
        let name = PathBuf::from(object.name());
        if manifest::has_its_name(&name)
            && let Some(manifest) = Manifest::read(Download::whole(&object, self.context), &name)?
        {
            let root = manifest::remote_root(address, &manifest, self.context)?;
            let shards = manifest.lines().map(|line| manifest::resolve_remote(&root, line));
            return self.add_shards(&name, &manifest, shards);
        }
        self.add_object(object, Path::new(""))
    }

    /// Adds the next batch of a manifest's shards, as far as they are addresses.
    pub fn add_remote_shards(&mut self, shards: &mut Peekable<impl Iterator<Item = PathBuf>>) -> Result<()> {
        let next = || shards.next_if(|shard| as_address(shard).is_some());
        let addresses: Vec<PathBuf> = std::iter::from_fn(next).take(BATCH_SHARDS).collect();
        let mut objects = vec![Object::default(); addresses.len()];
        let context = self.context;
        let tasks = addresses.iter().zip(&mut objects);
        workers::for_each(&mut [(); REQUESTS_AT_ONCE], tasks, |(), (address, object)| {
            *object = remote::locate(&address.to_string_lossy(), context)?;
            Ok(())
        })?;
        objects.into_iter().try_for_each(|object| self.add_object(object, Path::new("")))
    }

    fn add_object(&mut self, object: Object, member: &Path) -> Result<()> {
        let name = PathBuf::from(object.name());
        let mut properties = None;
        if name.extension().is_some_and(|ending| ending == "graph")
            && let Some((stem, query)) = object.address.rsplit_once(".graph")
        {
            properties = remote::describe(&format!("{stem}.properties{query}"), self.context)?;
        }
        if self.count_file(object_cost(&object)) {
            let index = self.store(&name, member, object.length);
            if let Some(properties) = &properties {
                self.listing.sidecars.push(properties.name().as_ref());
            }
            let mut objects = vec![object];
            objects.extend(properties);
            self.listing.objects.insert(index, objects);
        }
        Ok(())
    }

    fn add_prefix(&mut self, address: &str) -> Result<()> {
        let folder = Path::new(address.trim_end_matches('/'));
        let Prefix { objects, table_roots, markers } = self.gather(address)?;
        let mut tables = Vec::from_iter(Table::around_prefix(folder, self.context)?);
        for root in &table_roots {
            tables.extend(Table::at(root, self.context)?);
        }
        for (folder, markers) in &markers {
            markers.warn_if_uncommitted(folder, self.context);
        }
        let is_folder_marker: Vec<bool> =
            objects.iter().map(|object| marks_folder(object, &objects)).collect();
        for (object, _) in objects.into_iter().zip(is_folder_marker).filter(|(_, is_marker)| !is_marker) {
            let path = PathBuf::from(&object.address);
            let taken_for = names::use_below(folder, &path);
            let is_data = if let Some(table) = tables.iter_mut().rfind(|table| table.encloses(&path)) {
                table.claim(&path)
            } else if taken_for != Use::Data || manifest::has_its_name(&path) {
                self.leave_out(&path, taken_for.max(Use::Companion));
                false
            } else {
                let markers = path.parent().and_then(|parent| markers.get(parent));
                markers.is_none_or(|markers| markers.is_current(&path))
            };
            if is_data {
                self.add_object(object, Path::new(""))?;
            }
        }
        // A list that is about to be refused for its size lacks files.
        if self.has_room_for(0) {
            tables.iter().try_for_each(Table::check_all_found)?;
        }
        Ok(())
    }

    fn gather(&mut self, address: &str) -> Result<Prefix> {
        let folder = Path::new(address.trim_end_matches('/'));
        let context = self.context;
        let mut prefix = Prefix::default();
        let mut objects = 0;
        let mut cost = 0;
        remote::for_each_object(address, context, &mut |object| {
            let path = Path::new(&object.address);
            let parts = path.ancestors().take_while(|part| *part != folder);
            prefix.table_roots.extend(parts.filter_map(names::table_root).map(Path::to_owned));
            if CommitMarkers::is_marker(path)
                && let Some(parent) = path.parent()
            {
                prefix.markers.entry(parent.into()).or_default().read_if_marker(path, context)?;
            }
            if names::use_below(folder, path) != Use::Hidden {
                objects += 1;
                cost += object_cost(&object);
                if objects > MAX_FILES {
                    return Err(too_many_files(folder));
                } else if self.has_room_for(cost) {
                    prefix.objects.push(object);
                } else {
                    self.count_file(0);
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(prefix)
    }
}

/// The bytes that a file on a server takes in a listing.
fn object_cost(object: &Object) -> usize {
    /// A node of the map, and the heap's waste around each string.
    const OVERHEAD: usize = 160;
    let texts = [&object.tag, &object.modified].into_iter().flatten().map(String::len);
    Walk::cost(Path::new(&object.address))
        + object.address.len()
        + texts.sum::<usize>()
        + size_of::<Object>()
        + OVERHEAD
}

/// Whether `object` is empty, and has the name of a folder that holds some of the sorted `objects`.
fn marks_folder(object: &Object, objects: &[Object]) -> bool {
    if object.length != Some(0) {
        return false;
    }
    let folder = format!("{}/", object.address);
    let first = objects.partition_point(|other| other.address < folder);
    objects.get(first).is_some_and(|other| other.address.starts_with(&folder))
}
