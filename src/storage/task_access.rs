//! What a task on another machine may read and write, and how its files come back.
//!
//! Files keep their paths on every machine. In a shared folder those are enough, so the values here are empty.

#![allow(dead_code)]

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::store::Store;
use super::{Context, platform};
use crate::error::Result;

/// The driver makes it, and the task [enters](Store::enter) it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct TaskAccess {}

/// What a task wrote, for the driver to [adopt](Store::adopt).
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct TaskFiles {}

impl TaskAccess {
    /// Lets tasks read one of our files, or all the files under a folder of a workspace.
    pub fn read(&mut self, _: &Context, path: &Path) -> Result<()> {
        if path.is_file() && super::leftovers::is_in_workspace(path) {
            // Where modes cannot be set, the workers have those of the mount.
            let _ = platform::share_file(path);
        }
        Ok(())
    }

    /// Lets tasks read one of the user's inputs.
    pub fn read_input(&mut self, _: &Context, _: &Path) -> Result<()> {
        Ok(())
    }

    /// Lets tasks create files in `folder`, which is that of a workspace or lies in one.
    pub fn write(&mut self, context: &Context, folder: &Path) -> Result<()> {
        context.store().share_folder(folder);
        Ok(())
    }
}

impl Store<'_> {
    /// Gives this job, which is a task, what the driver has granted. Several grants add up.
    pub fn enter(self, _: &TaskAccess) {}

    /// Ends a task's writing.
    pub fn hand_over(self) -> Result<TaskFiles> {
        Ok(TaskFiles {})
    }

    /// Makes the files of finished tasks the driver's own.
    pub fn adopt(self, _: Vec<TaskFiles>) -> Result<()> {
        Ok(())
    }
}
