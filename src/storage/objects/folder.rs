//! The operations on the names of one folder in an object store.
//!
//! A change inside a workspace is committed with the next one, as a file system would write it late. A change
//! outside is committed at once. A name that the user has uploaded an ordinary object to means that object.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::commit::{View, version_of};
use super::file::PartsFile;
use super::manifest::Version;
use super::parts::{Content, Object, Part};
use super::place::{Place, is_in_workspace};
use super::writer::Writer;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Context;
use crate::storage::network::object_api;
use crate::storage::object_api::{ObjectInfo, SignedReads, UploadPolicy};
use crate::storage::workers::lock;

/// The folders that a job has used, by their addresses.
#[derive(Default)]
struct Folders(Mutex<BTreeMap<String, Arc<Folder>>>);

pub(in crate::storage) struct Folder {
    writer: Arc<Writer>,
    view: Mutex<View>,
    /// What the store said of the ordinary object at each name that was asked for.
    plain: Mutex<BTreeMap<String, Option<ObjectInfo>>>,
    /// The driver's files that this task has opened to write. It reports only the ranges that it wrote.
    patched: Mutex<BTreeSet<String>>,
    /// The subfolders that this job has made or was granted, each with a closing slash. Others exist by their files.
    subfolders: Mutex<BTreeSet<String>>,
}

/// A name in a folder, for one job.
pub(in crate::storage) struct Name {
    context: Context,
    pub folder: Arc<Folder>,
    pub name: String,
}

/// What a task may do in one folder.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::storage) struct Grant {
    files: BTreeMap<String, Content>,
    uploads: Option<UploadPolicy>,
    /// The subfolders that it may write in.
    subfolders: BTreeSet<String>,
}

/// What a task has written to one file.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::storage) struct Written {
    name: String,
    /// Whether the task made the file. Otherwise it filled parts of one that it was granted.
    is_new: bool,
    content: Content,
}

pub(in crate::storage) fn open_folders(context: &Context) -> Vec<Arc<Folder>> {
    lock(&context.attachment::<Folders>().0).values().cloned().collect()
}

impl Folder {
    pub fn at(context: &Context, root: &str) -> Arc<Self> {
        let new = || {
            let writer = Arc::new(Writer::new(root));
            Arc::new(Self {
                view: Mutex::new(View::new(&writer)),
                writer,
                plain: Mutex::default(),
                patched: Mutex::default(),
                subfolders: Mutex::default(),
            })
        };
        lock(&context.attachment::<Folders>().0).entry(root.into()).or_insert_with(new).clone()
    }

    pub fn root(&self) -> &str {
        &self.writer.root
    }

    pub fn commit(&self, context: &Context) -> Result<()> {
        lock(&self.view).commit(context)
    }

    /// Makes this job a task, which knows only the files that were granted.
    pub fn enter(&self, grant: &Grant) {
        let mut view = lock(&self.view);
        view.version.get_or_insert_with(Version::default).manifest.files.extend(grant.files.clone());
        let mut plain = lock(&self.plain);
        plain.extend(grant.files.keys().map(|name| (name.clone(), None)));
        lock(&self.subfolders).extend(grant.subfolders.clone());
        if let Some(policy) = &grant.uploads {
            self.writer.policy.get_or_init(|| policy.clone());
        }
    }

    /// Uploads all that this task has written.
    pub fn hand_over(&self, context: &Context) -> Result<Vec<Written>> {
        let mut view = lock(&self.view);
        let mut written = Vec::new();
        if !self.writer.is_task() {
            return Ok(written);
        }
        for (name, file) in std::mem::take(&mut view.edits) {
            let Some(file) = file else { continue };
            file.flush_at_end(context)?;
            let mut content = file.stored();
            let is_patch = lock(&self.patched).contains(&name);
            if is_patch {
                let created = lock(&self.writer.candidates);
                content.parts.retain(|part| created.contains(&part.object.key));
            }
            written.push(Written { name, is_new: !is_patch, content });
        }
        Ok(written)
    }

    /// Takes over what a task has written. It is durable after the next [`commit`](Self::commit).
    pub fn adopt(&self, context: &Context, written: Written) -> Result<()> {
        let Written { name, is_new, content } = written;
        let view = &mut *lock(&self.view);
        if !view.holds(&name) || !content.is_sound() {
            return Err(Error::new(ErrorKind::Cluster, "a task reports a file that it cannot have written")
                .with_path(format!("{}{name}", self.root())));
        }
        let keys: Vec<_> = content.keys().cloned().collect();
        match self.find(context, view, &name)? {
            Some(file) if !is_new => file.put_parts(content.parts),
            _ => {
                let file = self.new_file(view, content);
                view.edits.insert(name, Some(file));
            }
        }
        self.writer.add_candidates(keys);
        Ok(())
    }

    fn new_file(&self, view: &mut View, content: Content) -> Arc<PartsFile> {
        let file = Arc::new(PartsFile::new(&self.writer, content));
        view.opened.retain(|file| file.strong_count() > 0);
        view.opened.push(Arc::downgrade(&file));
        file
    }

    /// Opens the file of this name. All who open one in a workspace of this job share it.
    fn find(&self, context: &Context, view: &mut View, name: &str) -> Result<Option<Arc<PartsFile>>> {
        if let Some(edit) = view.edits.get(name) {
            return Ok(edit.clone());
        }
        let Some(content) = self.committed(context, view, name)? else { return Ok(None) };
        let file = self.new_file(view, content);
        if view.holds(name) {
            view.edits.insert(name.into(), Some(file.clone()));
        }
        Ok(Some(file))
    }

    /// What the store has under this name.
    fn committed(&self, context: &Context, view: &mut View, name: &str) -> Result<Option<Content>> {
        let plain = self.plain_object(context, name);
        let manifest = view.version(context).map(|version| &version.manifest);
        match (plain, manifest) {
            (Ok(Some(object)), Ok(manifest)) if manifest.replaced.get(name) != Some(&version_of(&object)) => {
                Ok(Some(content_of(name, &object)))
            }
            (Ok(_), Ok(manifest)) => Ok(manifest.files.get(name).cloned()),
            // To a reader who may not list the bucket, S3 denies access to an object that does not exist.
            (Ok(Some(object)), Err(error)) if is_refusal(&error) => Ok(Some(content_of(name, &object))),
            (Err(error), Ok(manifest)) if is_refusal(&error) => {
                manifest.files.get(name).cloned().map(Some).ok_or(error)
            }
            (Err(error), _) | (_, Err(error)) => Err(error),
        }
    }

    fn plain_object(&self, context: &Context, name: &str) -> Result<Option<ObjectInfo>> {
        if name.is_empty() || is_in_workspace(name) {
            return Ok(None);
        }
        if let Some(known) = lock(&self.plain).get(name) {
            return Ok(known.clone());
        }
        let object = object_api(context)?.describe(&format!("{}{name}", self.root()))?;
        lock(&self.plain).insert(name.into(), object.clone());
        Ok(object)
    }

    /// Gives a name to a file, or takes it away.
    fn set(
        &self,
        context: &Context,
        view: &mut View,
        name: &str,
        file: Option<Arc<PartsFile>>,
    ) -> Result<()> {
        if !view.is_writing() && !self.writer.is_task() {
            let cause = io::Error::new(io::ErrorKind::PermissionDenied, "this job only reads the folder");
            return Err(Error::io("write", format!("{}{name}", self.root()).as_ref(), &cause));
        }
        if let Some(object) = self.plain_object(context, name)? {
            view.replaced.insert(name.into(), version_of(&object));
            lock(&self.plain).insert(name.into(), None);
        }
        view.edits.insert(name.into(), file);
        Ok(())
    }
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
        let mut has_objects = false;
        if self.name.is_empty() {
            let listed = object_api(&self.context)?.list(self.folder.root(), &mut |_| {
                has_objects = true;
                Ok(std::ops::ControlFlow::Break(()))
            });
            return listed
                .or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
                .map(|()| has_objects);
        }
        Ok(lock(&self.folder.subfolders).contains(&self.name) || !self.names_below()?.is_empty())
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

/// Whether the server has turned a request down for good.
fn is_refusal(error: &Error) -> bool {
    error.kind() == ErrorKind::Io && !error.is_retryable()
}

/// The file that is the whole of an ordinary object.
fn content_of(name: &str, info: &ObjectInfo) -> Content {
    let since_1970 = info.modified.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
    let mut content =
        Content { modified: since_1970.unwrap_or_default().as_nanos() as u64, ..Content::default() };
    let object = Object { key: name.into(), size: info.length, tag: Some(info.tag.clone()) };
    content.put(Part { at: 0, length: info.length, object, start: 0 });
    content
}
