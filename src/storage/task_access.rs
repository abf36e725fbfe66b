//! What a task on another machine may read and write, and how its files come back.
//!
//! Files keep their paths on every machine. In a shared folder those are enough, and the values here stay empty.
//! In an object store they carry the files' parts and the driver's signatures, so a worker needs no credentials
//! and never touches the manifest.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::leftovers::is_in_workspace;
use super::network::object_api;
use super::object_api::SignedReads;
use super::objects::{Folder, Grant, Name, Written, open_folders};
use super::store::Store;
use super::{Context, platform};
use crate::error::Result;
use crate::text::address::{as_address, is_s3};

/// The driver makes it, and the task [enters](Store::enter) it. It holds signatures, so it must not be shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct TaskAccess {
    /// By the address of the folder with the manifest.
    grants: BTreeMap<String, Grant>,
    signed: SignedReads,
}

/// What a task wrote, for the driver to [adopt](Store::adopt).
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct TaskFiles {
    /// By the address of the folder with the manifest.
    written: BTreeMap<String, Vec<Written>>,
}

impl TaskAccess {
    /// Lets tasks read one of our files, or all the files under a folder of a workspace.
    pub fn read(&mut self, context: &Context, path: &Path) -> Result<()> {
        if let Some(name) = Name::of(context, path) {
            let grant = self.grants.entry(name.folder.root().into()).or_default();
            return name.grant_reading(grant, &mut self.signed);
        }
        if path.is_file() && is_in_workspace(path) {
            // Where modes cannot be set, the workers have those of the mount.
            let _ = platform::share_file(path);
        }
        Ok(())
    }

    /// Lets tasks read one of the user's inputs.
    pub fn read_input(&mut self, context: &Context, path: &Path) -> Result<()> {
        if let Some(address) = as_address(path).filter(|address| is_s3(address)) {
            object_api(context)?.sign_read(address, &mut self.signed)?;
        }
        Ok(())
    }

    /// Lets tasks create files in `folder`, which is that of a workspace or lies in one.
    pub fn write(&mut self, context: &Context, folder: &Path) -> Result<()> {
        if let Some(name) = Name::inside(context, folder) {
            return name.grant_writing(self.grants.entry(name.folder.root().into()).or_default());
        }
        context.store().share_folder(folder);
        Ok(())
    }
}

impl Store<'_> {
    /// Gives this job, which is a task, what the driver has granted. Several grants add up.
    pub fn enter(self, access: &TaskAccess) {
        for (root, grant) in &access.grants {
            Folder::at(self.context, root).enter(grant);
        }
        // A build without a network fails at the first read instead.
        if !access.signed.is_empty()
            && let Ok(api) = object_api(self.context)
        {
            api.use_signed(&access.signed);
        }
    }

    /// Ends a task's writing.
    pub fn hand_over(self) -> Result<TaskFiles> {
        let mut files = TaskFiles::default();
        for folder in open_folders(self.context) {
            let written = folder.hand_over(self.context)?;
            if !written.is_empty() {
                files.written.insert(folder.root().into(), written);
            }
        }
        Ok(files)
    }

    /// Makes the files of finished tasks the driver's own, with one commit.
    pub fn adopt(self, tasks: Vec<TaskFiles>) -> Result<()> {
        let mut changed = BTreeMap::new();
        for (root, written) in tasks.into_iter().flat_map(|files| files.written) {
            let folder = changed.entry(root).or_insert_with_key(|root| Folder::at(self.context, root));
            written.into_iter().try_for_each(|written| folder.adopt(self.context, written))?;
        }
        changed.values().try_for_each(|folder| folder.commit(self.context))
    }
}
