//! One job's knowledge of a folder in an object store: which file each name means.
//!
//! A name that the user has uploaded an ordinary object to means that object. A task knows only the files that
//! its driver granted, and reports what it wrote instead of committing it.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::commit::{View, version_of};
use super::file::PartsFile;
use super::manifest::Version;
use super::parts::{Content, Object, Part};
use super::place::is_in_workspace;
use super::writer::Writer;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Context;
use crate::storage::network::object_api;
use crate::storage::object_api::{ObjectInfo, UploadPolicy};
use crate::storage::workers::lock;

/// The folders that a job has used, by their addresses.
#[derive(Default)]
struct Folders(Mutex<BTreeMap<String, Arc<Folder>>>);

pub(in crate::storage) struct Folder {
    pub(super) writer: Arc<Writer>,
    pub(super) view: Mutex<View>,
    /// What the store said of the ordinary object at each name that was asked for.
    pub(super) plain: Mutex<BTreeMap<String, Option<ObjectInfo>>>,
    /// The driver's files that this task has opened to write. It reports only the ranges that it wrote.
    pub(super) patched: Mutex<BTreeSet<String>>,
    /// The subfolders that this job has made or was granted, each with a closing slash. Others exist by their files.
    pub(super) subfolders: Mutex<BTreeSet<String>>,
}

/// What a task may do in one folder.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::storage) struct Grant {
    pub(super) files: BTreeMap<String, Content>,
    pub(super) uploads: Option<UploadPolicy>,
    /// The subfolders that it may write in.
    pub(super) subfolders: BTreeSet<String>,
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

    pub(super) fn new_file(&self, view: &mut View, content: Content) -> Arc<PartsFile> {
        let file = Arc::new(PartsFile::new(&self.writer, content));
        view.opened.retain(|file| file.strong_count() > 0);
        view.opened.push(Arc::downgrade(&file));
        file
    }

    /// Opens the file of this name. All who open one in a workspace of this job share it.
    pub(super) fn find(
        &self,
        context: &Context,
        view: &mut View,
        name: &str,
    ) -> Result<Option<Arc<PartsFile>>> {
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
    pub(super) fn set(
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

/// Whether the server has turned a request down for good.
pub(super) fn is_refusal(error: &Error) -> bool {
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
