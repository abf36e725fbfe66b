//! A job's view of a folder, and how it becomes the folder's state.
//!
//! The view is the last manifest that the job saw, with its own edits on top. A commit applies the edits and puts
//! the manifest on condition that nobody has changed it. If somebody has, it applies them to the new one, unless
//! the job has lost a workspace there. So writers of different files share a folder, and one that was displaced
//! commits nothing. Objects are removed only after a commit, and only if that manifest does not need them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::{Arc, Weak};

use super::file::PartsFile;
use super::heartbeat::{self, Heartbeat};
use super::manifest::{self, Holder, Manifest, OWN_PREFIX, Version};
use super::place::is_under;
use super::writer::{Writer, writer_of};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::network::object_api;
use crate::storage::object_api::{ObjectApi, ObjectInfo, random_name};
use crate::storage::workers::{self, lock};
use crate::storage::{Context, platform};

/// A commit that loses to another writer this often in a row gives up.
const MAX_CONFLICTS: usize = 50;

const PARALLEL_DELETES: usize = 8;

pub(super) struct View {
    pub writer: Arc<Writer>,
    /// `None` until the manifest is first needed.
    pub version: Option<Version>,
    /// The files that differ from the manifest, or may. `None` is a file that was removed.
    pub edits: BTreeMap<String, Option<Arc<PartsFile>>>,
    /// What the edits add to [`Manifest::replaced`].
    pub replaced: BTreeMap<String, String>,
    /// Every file that was opened. Its objects stay for as long as it is open, even if it has no name.
    pub opened: Vec<Weak<PartsFile>>,
    /// The workspaces that this job holds.
    held: BTreeSet<String>,
    heartbeat: Option<Heartbeat>,
}

/// What a commit does besides applying the edits.
#[derive(Clone, Copy)]
enum Change<'a> {
    Nothing,
    /// It takes a workspace, and first all those of the writers that are `gone`.
    Take {
        workspace: &'a str,
        gone: &'a [String],
    },
    Release(&'a str),
}

impl View {
    pub fn new(writer: &Arc<Writer>) -> Self {
        Self {
            writer: writer.clone(),
            version: None,
            edits: BTreeMap::new(),
            replaced: BTreeMap::new(),
            opened: Vec::new(),
            held: BTreeSet::new(),
            heartbeat: None,
        }
    }

    pub fn version(&mut self, context: &Context) -> Result<&mut Version> {
        let version = match self.version.take() {
            Some(version) => version,
            None => {
                context.pay_for_requests()?;
                Version::read(&*object_api(context)?, &self.writer.root)?
            }
        };
        Ok(self.version.insert(version))
    }

    pub fn is_writing(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether `name` lies in a workspace that this job holds.
    pub fn holds(&self, name: &str) -> bool {
        self.held.iter().any(|workspace| is_under(name, workspace))
    }

    /// Takes a workspace. Returns false if a running job has it.
    pub fn take(&mut self, context: &Context, workspace: &str) -> Result<bool> {
        if self.held.contains(workspace) {
            return Ok(false);
        }
        context.pay_for_requests()?;
        let api = &*object_api(context)?;
        let root = &self.writer.root.clone();
        let is_first = self.held.is_empty();
        let listed = if is_first { self.list_objects(api)? } else { Vec::new() };
        let version = Version::read(api, root)?;
        self.check_held(&version.manifest)?;

        let mut gone = Vec::new();
        for (name, holder) in &version.manifest.holders {
            if holder.writer == self.writer.name || gone.contains(&holder.writer) {
                continue;
            }
            if name == workspace && heartbeat::is_running(context, api, root, holder)? {
                return Ok(false);
            }
            if name == workspace || heartbeat::is_long_gone(api, root, holder)? {
                gone.push(holder.writer.clone());
            }
        }
        self.version = Some(version);
        if !self.put_manifest(context, api, Change::Take { workspace, gone: &gone })? {
            return Ok(false);
        }
        self.held.insert(workspace.into());
        if is_first {
            self.heartbeat = Some(Heartbeat::start(context, root, &self.writer.name));
        }
        self.add_abandoned(listed);
        self.remove_garbage(api);
        Ok(true)
    }

    /// Warns if the server carries out a put whose condition fails. It is tried on an object of no use.
    pub fn check_conditions(&self, context: &Context) -> Result<()> {
        let Writer { root, name, .. } = &*self.writer;
        let key = format!("{OWN_PREFIX}{name}-probe");
        let tag = format!("\"{}\"", "0".repeat(32));
        if object_api(context)?.put_if(&format!("{root}{key}"), b"\n", Some(&tag))?.is_some() {
            self.writer.add_candidates([key]);
            context.warn_once("locks", || {
                format!(
                    "{root}: this server ignores the conditions of writes, so a second writer may go unnoticed; \
                     run one job at a time in this folder"
                )
            });
        }
        Ok(())
    }

    /// Gives a workspace up. If that fails, the next job takes it as it would from one that was killed.
    pub fn release(&mut self, context: &Context, workspace: &str) {
        let context = &context.for_ending();
        let is_last = self.held.len() == 1;
        if is_last {
            self.heartbeat = None;
        }
        let _ = object_api(context).and_then(|api| {
            let listed = if is_last { self.list_objects(&*api).unwrap_or_default() } else { Vec::new() };
            self.put_manifest(context, &*api, Change::Release(workspace))?;
            self.edits.retain(|name, _| !is_under(name, workspace));
            self.add_abandoned(listed);
            self.remove_garbage(&*api);
            Ok(())
        });
        self.held.remove(workspace);
        self.edits.retain(|name, _| !is_last && !is_under(name, workspace));
    }

    pub fn commit(&mut self, context: &Context) -> Result<()> {
        if self.is_writing() {
            let api = &*object_api(context)?;
            self.put_manifest(context, api, Change::Nothing)?;
            self.remove_garbage(api);
        }
        Ok(())
    }

    fn check_held(&self, manifest: &Manifest) -> Result<()> {
        let is_ours =
            |name| manifest.holders.get(name).is_some_and(|holder| holder.writer == self.writer.name);
        if self.held.iter().all(is_ours) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Busy, "another process has taken over this job's files")
            .with_path(&self.writer.root)
            .with_remedy("let it finish, and run one job at a time for each output"))
    }

    /// Returns false if another writer came first to the workspace that `change` takes.
    fn put_manifest(&mut self, context: &Context, api: &dyn ObjectApi, change: Change<'_>) -> Result<bool> {
        let root = self.writer.root.clone();
        for _ in 0..MAX_CONFLICTS {
            let base = self.version(context)?.clone();
            let Some(manifest) = self.edited(&base.manifest, change) else { return Ok(false) };
            let address = manifest::address_in(&root);
            let latest = match api.put_if(&address, &manifest.to_bytes(), base.tag.as_deref())? {
                Some(tag) => Version { manifest: manifest.clone(), tag: Some(tag) },
                None => Version::read(api, &root)?,
            };
            // An attempt whose answer was lost may have succeeded, and then its retry was refused.
            if latest.manifest.commit == manifest.commit {
                self.version = Some(latest);
                self.forget_committed_edits();
                return Ok(true);
            }
            self.check_held(&latest.manifest)?;
            self.version = Some(latest);
        }
        Err(Error::new(ErrorKind::Busy, "other processes keep changing this folder")
            .with_path(root)
            .with_remedy("give each job a folder of its own"))
    }

    /// `base` with the edits and `change`. Returns `None` if the workspace to take has another holder.
    fn edited(&self, base: &Manifest, change: Change<'_>) -> Option<Manifest> {
        let writer = &self.writer;
        let mut manifest = base.successor(random_name());
        manifest.replaced.extend(self.replaced.clone());
        for (name, file) in &self.edits {
            let old = match file {
                Some(file) => manifest.files.insert(name.clone(), file.stored()),
                None => manifest.files.remove(name),
            };
            writer.add_candidates(old.iter().flat_map(|content| content.keys().cloned()));
        }
        // This also ends any workspace whose own release failed.
        let ends = |name: &String| {
            !self.held.contains(name) || matches!(change, Change::Release(own) if own == name)
        };
        writer.add_candidates(manifest.release(&writer.name, ends));
        if let Change::Take { workspace, gone } = change {
            for other in gone {
                writer.add_candidates(manifest.release(other, |_| true));
            }
            let holder = Holder { writer: writer.name.clone(), process: platform::process_name() };
            if manifest.holders.insert(workspace.into(), holder).is_some() {
                return None;
            }
        }
        Some(manifest)
    }

    /// Only the files that may still be written remain edits.
    fn forget_committed_edits(&mut self) {
        let mut edits = std::mem::take(&mut self.edits);
        let committed = self.version.as_ref().map(|version| &version.manifest.files);
        edits.retain(|name, file| {
            let Some(file) = file else { return false };
            // Another thread may have written, flushed and closed the file while the manifest was on its way.
            let is_committed = || committed.and_then(|files| files.get(name)) == Some(&file.stored());
            self.holds(name) && (Arc::strong_count(file) > 1 || !file.is_flushed() || !is_committed())
        });
        self.edits = edits;
        self.replaced.clear();
    }

    /// The keys of all the writers' objects.
    fn list_objects(&self, api: &dyn ObjectApi) -> Result<Vec<String>> {
        let root = &self.writer.root;
        let mut keys = Vec::new();
        api.list(&format!("{root}{OWN_PREFIX}"), &mut |object| {
            keys.extend(object.address.strip_prefix(root).map(String::from));
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(keys)
    }

    /// Marks the objects of writers that hold no workspace. They were `listed` before the last commit, so any
    /// writer that can still put one of them into a file is a holder in that manifest. Another
    /// holder may have a file open that has lost its name, so nothing is marked while there is one.
    fn add_abandoned(&self, listed: Vec<String>) {
        let Some(Version { manifest, .. }) = &self.version else { return };
        if manifest.holders.values().any(|holder| holder.writer != self.writer.name) {
            return;
        }
        let is_gone = |writer: &str| manifest.holders.values().all(|holder| holder.writer != writer);
        self.writer.add_candidates(listed.into_iter().filter(|key| writer_of(key).is_some_and(is_gone)));
    }

    /// Removes the objects that neither the manifest nor an open file needs. Call it only right after a commit.
    /// A failure only wastes space until the next job, so it is not reported.
    fn remove_garbage(&mut self, api: &dyn ObjectApi) {
        let Some(Version { manifest, .. }) = &mut self.version else { return };
        // An object becomes a candidate after it has become a part, so the candidates are taken first.
        let candidates = std::mem::take(&mut *lock(&self.writer.candidates));
        let open: Vec<_> = self.opened.iter().filter_map(Weak::upgrade).collect();
        let contents: Vec<_> = open.iter().map(|file| file.stored()).collect();
        let mut needed = manifest.keys();
        needed.extend(contents.iter().flat_map(|content| content.keys()));
        let (kept, garbage): (Vec<_>, Vec<_>) = candidates.into_iter().partition(|key| needed.contains(key));
        self.writer.add_candidates(kept);

        let root = &self.writer.root;
        let ours = garbage.iter().filter(|key| writer_of(key).is_some());
        let _ = workers::for_each(&mut [(); PARALLEL_DELETES], ours, |(), key| {
            api.delete(&format!("{root}{key}"))
        });

        let mut settled = Vec::new();
        for (key, version) in manifest.replaced.iter().filter(|(key, _)| !needed.contains(key)) {
            if remove_version(api, &format!("{root}{key}"), version).is_ok() {
                settled.push(key.clone());
            }
        }
        // The next commit carries this, unless another writer's comes first. Then it is settled again.
        manifest.replaced.retain(|key, _| !settled.contains(key));
    }
}

/// Tells an object from any that takes its place, even with the same bytes.
pub(super) fn version_of(object: &ObjectInfo) -> String {
    let modified = object.modified.and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    format!("{} {}", object.tag, modified.unwrap_or_default().as_secs())
}

/// Removes one of the user's objects, unless the user has written it again.
fn remove_version(api: &dyn ObjectApi, address: &str, version: &str) -> Result<()> {
    match api.describe(address)? {
        Some(object) if version_of(&object) == version => api.delete(address),
        _ => Ok(()),
    }
}
