//! The operations of a file system, on one name in a folder of an object store.
//!
//! A change inside a workspace is committed with the next commit, as a file system would write it late. A change
//! outside is committed at once.

use std::collections::BTreeSet;
use std::io;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::file::PartsFile;
use super::folder::{Folder, Grant, is_refusal};
use super::parts::Content;
use super::place::{Place, is_in_workspace};
use crate::error::{Error, Result};
use crate::storage::Context;
use crate::storage::network::object_api;
use crate::storage::object_api::SignedReads;
use crate::storage::workers::lock;

/// A name in a folder, for one job.
pub(in crate::storage) struct Name {
    context: Context,
    pub folder: Arc<Folder>,
    /// For a subfolder it ends in a slash, and for the folder itself it is empty.
    pub name: String,
}

impl Name {
    /// Returns `None` unless `path` is an `s3://` address.
    pub fn of(context: &Context, path: &Path) -> Option<Self> {
        Place::of(path).map(|place| Self::at(context, place))
    }

    /// The start of the names in the folder at `path`.
    pub fn inside(context: &Context, path: &Path) -> Option<Self> {
        Place::inside(path).map(|place| Self::at(context, place))
    }

    fn at(context: &Context, place: Place) -> Self {
        // Operations on local names go on after a cancellation, and saving relies on that.
        let context = if context.check_cancelled().is_ok() { context.clone() } else { context.for_ending() };
        Self { folder: Folder::at(&context, &place.root), context, name: place.name }
    }

    fn address(&self) -> String {
        format!("{}{}", self.folder.root(), self.name)
    }

    fn find(&self) -> Result<Option<Arc<PartsFile>>> {
        self.folder.find(&self.context, &mut lock(&self.folder.view), &self.name)
    }

    /// Returns the file, unless there is none that this job may see.
    pub fn find_visible(&self) -> Result<Option<Arc<PartsFile>>> {
        match self.find() {
            Err(error) if is_refusal(&error) && !lock(&self.folder.view).is_writing() => Ok(None),
            found => found,
        }
    }

    pub fn open(&self) -> Result<Arc<PartsFile>> {
        let missing = || io::Error::new(io::ErrorKind::NotFound, "the store has no such file");
        self.find()?.ok_or_else(|| Error::io("open", self.address().as_ref(), &missing()))
    }

    pub fn open_to_write(&self) -> Result<Arc<PartsFile>> {
        self.open()?;
        self.open_or_create()
    }

    /// Only a file in a workspace can be written.
    pub fn open_or_create(&self) -> Result<Arc<PartsFile>> {
        if !is_in_workspace(&self.name) {
            Error::check_local(self.address().as_ref())?;
        }
        let found = self.find()?;
        let view = &mut *lock(&self.folder.view);
        if self.folder.writer.is_task() && found.is_some() && !view.edits.contains_key(&self.name) {
            lock(&self.folder.patched).insert(self.name.clone());
        }
        // Another thread may have opened it meanwhile.
        let shared = view.edits.get(&self.name).cloned().flatten().or(found);
        let file = shared.unwrap_or_else(|| self.folder.new_file(view, Content::default()));
        self.folder.set(&self.context, view, &self.name, Some(file.clone()))?;
        Ok(file)
    }

    /// The names that start with this one.
    pub fn names_below(&self) -> Result<BTreeSet<String>> {
        let view = &mut *lock(&self.folder.view);
        let committed = &view.version(&self.context)?.manifest.files;
        let is_below = |name: &&String| name.starts_with(&self.name);
        let from_here = self.name.clone()..;
        let mut names: BTreeSet<_> =
            committed.range(from_here.clone()).map(|(name, _)| name).take_while(is_below).cloned().collect();
        for (name, file) in view.edits.range(from_here).take_while(|(name, _)| is_below(name)) {
            if file.is_some() {
                names.insert(name.clone());
            } else {
                names.remove(name);
            }
        }
        Ok(names)
    }

    /// Whether any file or object lies below this start of names.
    pub fn is_folder(&self) -> Result<bool> {
        if !self.name.is_empty() {
            return Ok(lock(&self.folder.subfolders).contains(&self.name) || !self.names_below()?.is_empty());
        }
        let mut has_objects = false;
        let listed = object_api(&self.context)?.list(self.folder.root(), &mut |_| {
            has_objects = true;
            Ok(ControlFlow::Break(()))
        });
        match listed {
            Err(error) if !is_refusal(&error) => Err(error),
            _ => Ok(has_objects),
        }
    }

    pub fn create_folder(&self) {
        lock(&self.folder.subfolders).insert(self.name.clone());
    }

    pub fn rename(&self, to: &Self) -> Result<()> {
        self.name_again(to, true)
    }

    pub fn link(&self, to: &Self) -> Result<()> {
        self.name_again(to, false)
    }

    /// Gives this file the name `to` as well, or, if it `moves`, instead.
    fn name_again(&self, to: &Self, moves: bool) -> Result<()> {
        if !Arc::ptr_eq(&self.folder, &to.folder) {
            return Err(Error::io("replace", to.address().as_ref(), &io::ErrorKind::CrossesDevices.into()));
        }
        let mut file = self.open()?;
        file.flush(&self.context)?;
        let view = &mut *lock(&self.folder.view);
        if !moves {
            file = self.folder.new_file(view, file.stored());
        }
        self.folder.set(&self.context, view, &to.name, Some(file))?;
        if moves && self.name != to.name {
            self.folder.set(&self.context, view, &self.name, None)?;
        }
        if is_in_workspace(&self.name) && is_in_workspace(&to.name) {
            Ok(())
        } else {
            view.commit(&self.context)
        }
    }

    /// Removes the file, if it exists.
    pub fn remove(&self) -> Result<()> {
        if self.find()?.is_none() {
            return Ok(());
        }
        let view = &mut *lock(&self.folder.view);
        self.folder.set(&self.context, view, &self.name, None)?;
        if is_in_workspace(&self.name) { Ok(()) } else { view.commit(&self.context) }
    }

    /// Removes the files below this start of names.
    pub fn remove_below(&self) -> Result<()> {
        lock(&self.folder.subfolders).retain(|name| !name.starts_with(&self.name));
        for name in self.names_below()? {
            Name { context: self.context.clone(), folder: self.folder.clone(), name }.remove()?;
        }
        Ok(())
    }

    /// Takes the workspace of this name. Returns false if a running job has it.
    pub fn take_workspace(&self) -> Result<bool> {
        let view = &mut *lock(&self.folder.view);
        let is_first = !view.is_writing();
        if !view.take(&self.context, &self.name)? {
            return Ok(false);
        }
        // The last holder may have replaced what this job saw before.
        lock(&self.folder.plain).clear();
        if is_first && let Err(error) = view.check_conditions(&self.context) {
            view.release(&self.context, &self.name);
            return Err(error);
        }
        Ok(true)
    }

    pub fn commit(&self) -> Result<()> {
        self.folder.commit(&self.context)
    }

    pub fn release_workspace(&self) {
        lock(&self.folder.view).release(&self.context, &self.name);
    }

    /// Lets a task read this file, or else all those in the folder of this name.
    pub fn grant_reading(&self, grant: &mut Grant, signed: &mut SignedReads) -> Result<()> {
        let below = Name {
            context: self.context.clone(),
            folder: self.folder.clone(),
            name: format!("{}/", self.name),
        };
        let api = object_api(&self.context)?;
        for name in below.names_below()?.into_iter().chain([self.name.clone()]) {
            let Some(file) = self.folder.find(&self.context, &mut lock(&self.folder.view), &name)? else {
                continue;
            };
            file.flush(&self.context)?;
            let content = file.stored();
            for key in content.keys() {
                api.sign_read(&format!("{}{key}", self.folder.root()), signed)?;
            }
            grant.files.insert(name, content);
        }
        Ok(())
    }

    /// Lets a task create objects in this folder.
    pub fn grant_writing(&self, grant: &mut Grant) -> Result<()> {
        grant.subfolders.insert(self.name.clone());
        grant.uploads = Some(object_api(&self.context)?.sign_uploads(&self.folder.writer.task_prefix())?);
        Ok(())
    }
}
