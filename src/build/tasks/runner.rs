//! Runs the tasks of a job, in this process or on a cluster, and gives them their files.
//!
//! On a cluster, the tasks' files are in the build's journal folder, which is emptied after each stage.

use std::path::{Path, PathBuf};

use super::files::{FrameOutput, RunOutput, TaskRuns};
use super::placement::{Placement, Scheduler};
use super::protocol::Job;
use crate::build::identity::Identity;
use crate::build::state::{BuildDir, Journal};
use crate::error::{Error, Result};
use crate::sort::{RunFile, Runs};
use crate::storage::{Context, TaskAccess, folder_of};

struct Cluster<'a> {
    scheduler: &'a dyn Scheduler,
    journal: Journal,
}

impl Cluster<'_> {
    /// The right to use the build's files as they are now.
    fn access(&self, context: &Context) -> Result<TaskAccess> {
        let workspace = folder_of(&self.journal.folder);
        let mut access = TaskAccess::default();
        access.read(context, workspace)?;
        access.write(context, workspace)?;
        access.write(context, &self.journal.folder)?;
        Ok(access)
    }
}

pub(in crate::build) struct Runner<'a> {
    pub context: &'a Context,
    cluster: Option<Cluster<'a>>,
}

impl<'a> Runner<'a> {
    pub fn local(context: &'a Context) -> Self {
        Self { context, cluster: None }
    }

    /// Starts any Spark application, and checks that its workers can write beside the link file.
    pub fn start(
        context: &'a Context,
        placement: &'a Placement,
        dir: &BuildDir,
        identity: &Identity,
    ) -> Result<Self> {
        let Some(scheduler) = placement.scheduler(context)? else { return Ok(Self::local(context)) };
        let journal = dir.journal(identity, true)?.ok_or_else(|| {
            Error::usage("--spark needs paths in UTF-8").with_remedy("rename the link file")
        })?;
        scheduler.probe(&journal.folder)?;
        Ok(Self { context, cluster: Some(Cluster { scheduler, journal }) })
    }

    /// The journal that the workers write to. It is `None` without a cluster.
    pub fn journal(&self) -> Option<&Journal> {
        self.cluster.as_ref().map(|cluster| &cluster.journal)
    }

    pub(super) fn shared_folder(&self) -> Option<PathBuf> {
        self.journal().map(|journal| journal.folder.clone())
    }

    /// How many key ranges a step should have.
    pub fn task_count(&self) -> usize {
        self.cluster.as_ref().map_or(1, |cluster| cluster.scheduler.task_count())
    }

    /// Returns the tasks' summaries, in the order of the tasks.
    pub fn run<J: Job>(&self, job: &J, tasks: Vec<J::Task>) -> Result<Vec<J::Summary>> {
        let context = self.context;
        match &self.cluster {
            Some(cluster) if !tasks.is_empty() => {
                cluster.scheduler.run_job(context, &cluster.access(context)?, job, &tasks)
            }
            _ => tasks.into_iter().map(|task| job.run(context, task)).collect(),
        }
    }

    pub fn run_one<J: Job>(&self, job: &J, task: J::Task) -> Result<J::Summary> {
        Ok(self.run(job, vec![task])?.remove(0))
    }

    /// Makes `runs` readable for tasks. Any that are in a file which only this machine sees are copied.
    pub fn share(&self, runs: Runs) -> Result<TaskRuns> {
        let Some(journal) = self.journal() else { return Ok(TaskRuns::Open(runs)) };
        let is_shared = |path: &Path| path.starts_with(&journal.folder);
        runs.gather(&is_shared, &|| journal.create(self.context)).map(TaskRuns::Shared)
    }

    /// Where tasks write runs that belong to `out`.
    pub fn run_output(&self, out: &RunFile) -> RunOutput {
        match self.shared_folder() {
            Some(folder) => RunOutput::NewFile { folder, order: out.order() },
            None => RunOutput::Open(out.clone()),
        }
    }

    /// Where tasks write frames that a later task reads.
    pub fn frame_output(&self) -> FrameOutput {
        self.shared_folder().map_or(FrameOutput::Scratch, |folder| FrameOutput::NewFile { folder })
    }
}
