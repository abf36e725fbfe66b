//! What every task is told and returns, whatever its work, and how a worker runs it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Context, Resources, TaskAccess, TaskFiles, check_writable_folder, is_object};

/// The hidden command of a task that only starts, and so finds out whether a worker is fit for the job.
pub(crate) const PROBE_COMMAND: &str = "spark-probe";

/// A task's cap if `--memory` is not given. This machine's memory says nothing of the workers'.
const TASK_MEMORY: u64 = 512 << 20;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct TaskResources {
    /// The version of the driver's program. A worker must have the same.
    version: String,
    pub memory: u64,
    pub threads: usize,
    direct_io: bool,
    network_timeout: Option<Duration>,
    retries: Option<u32>,
    /// The limit of each executor's cache on disk.
    cache_size: Option<u64>,
}

impl TaskResources {
    pub fn of(context: &Context) -> Self {
        let Resources { memory, threads, direct_io, network_timeout, retries, cache_size, .. } =
            *context.resources();
        let memory = memory.unwrap_or(TASK_MEMORY);
        let threads = threads.unwrap_or(1);
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            memory,
            threads,
            direct_io,
            network_timeout,
            retries,
            cache_size,
        }
    }

    pub fn resources(&self) -> Resources {
        let mut resources =
            Resources::new().memory(self.memory).threads(self.threads).direct_io(self.direct_io);
        resources.network_timeout = self.network_timeout;
        resources.retries = self.retries;
        resources.cache_size = self.cache_size;
        resources
    }
}

/// The paths that a worker must see as the driver does. An object store needs none.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct SharedPaths {
    /// The folder that tasks write in.
    pub folder: Option<PathBuf>,
    pub files: Vec<PathBuf>,
}

impl SharedPaths {
    fn check(&self) -> Result<()> {
        if let Some(unseen) = self.files.iter().chain(&self.folder).find(|path| !path.exists()) {
            return Err(Error::new(ErrorKind::Cluster, "a worker cannot see this").with_path(unseen).with_remedy(
                "put the link and rank files in an object store, or on a file system that every worker mounts at \
                 the same path",
            ));
        }
        let Some(folder) = &self.folder else { return Ok(()) };
        check_writable_folder(folder).map_err(|cause| {
            Error::io("write", folder, &cause)
                .and("Every user that works on this job, Spark's too, must be able to write in its folder")
        })
    }
}

/// What all the tasks of a Spark job are told.
#[derive(Serialize, Deserialize)]
pub(crate) struct JobInput<S> {
    pub(super) resources: TaskResources,
    pub(super) paths: SharedPaths,
    pub(super) access: TaskAccess,
    /// The part that depends on the kind of work.
    pub(super) shared: S,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TaskOutput<R> {
    /// The files that the task wrote, for the driver to adopt.
    pub(super) files: TaskFiles,
    pub(super) result: R,
}

/// Runs one task on a worker. `work` gets a context in which it can open the job's files.
pub(crate) fn run_task<S, T, R>(
    job: JobInput<S>,
    task: T,
    work: impl FnOnce(&Context, S, T) -> Result<R>,
) -> Result<TaskOutput<R>> {
    if job.resources.version != env!("CARGO_PKG_VERSION") {
        let reason = format!("the workers' program is not version {}", job.resources.version);
        return Err(Error::new(ErrorKind::Cluster, reason).with_remedy("send them that version"));
    }
    job.paths.check()?;
    let mut resources = job.resources.resources();
    // This folder is on the executor's own disk, and Spark removes it when the application ends.
    resources.temp_dir = std::env::var_os("PR_EXTSORT_LOCAL_DIR").map(PathBuf::from);
    resources.cache_dir = resources.temp_dir.as_ref().map(|folder| folder.join("cache"));
    let context = Context::new(&resources, None)?;
    context.store().enter(&job.access);
    let result = work(&context, job.shared, task)?;
    Ok(TaskOutput { files: context.store().hand_over()?, result })
}

/// A path that a worker can use: absolute or an address, and in UTF-8 so that JSON can hold it.
pub(crate) fn absolute_utf8_path(path: &Path) -> Result<PathBuf> {
    let absolute = if is_object(path) {
        path.to_owned()
    } else {
        std::path::absolute(path).map_err(|cause| Error::io("find", path, &cause))?
    };
    if absolute.to_str().is_none() {
        return Err(Error::usage("--spark needs paths in UTF-8")
            .with_path(absolute)
            .with_remedy("rename it"));
    }
    Ok(absolute)
}
