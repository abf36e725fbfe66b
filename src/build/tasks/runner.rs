//! Runs the tasks of a job, in this process or on a cluster, and gives them their files.
//!
//! On a cluster, the tasks' files are in the build's journal folder, which is emptied after each stage.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::value::RawValue;

use super::files::{FrameOutput, RunOutput, TaskRuns};
use super::protocol::{COMMAND, Common, Job, Reply, decode, encode};
use crate::build::identity::Identity;
use crate::build::state::{BuildDir, Journal};
use crate::cluster::{Driver, Spark};
use crate::error::{Error, Result};
use crate::sort::{RunFile, Runs};
use crate::storage::{Context, TaskAccess, folder_of};

/// The most notes that are passed on from the tasks of one job.
const MAX_NOTES: usize = 24;

/// Has other processes run tasks.
pub(crate) trait Scheduler {
    /// How many tasks a job should have.
    fn task_count(&self) -> usize;

    /// Returns the tasks' replies in order, once their files are the driver's.
    fn run(&self, access: &TaskAccess, common: &Common, tasks: &[Box<RawValue>]) -> Result<Vec<Reply>>;
}

impl Scheduler for Driver {
    fn task_count(&self) -> usize {
        Driver::task_count(self)
    }

    fn run(&self, access: &TaskAccess, common: &Common, tasks: &[Box<RawValue>]) -> Result<Vec<Reply>> {
        Driver::run(self, COMMAND, access, common, tasks)
    }
}

#[cfg(test)]
thread_local! {
    /// It takes the place of Spark for the builds that this thread starts.
    pub(crate) static TEST_SCHEDULER: std::cell::RefCell<Option<Arc<dyn Scheduler>>> = Default::default();
}

struct Cluster {
    scheduler: Arc<dyn Scheduler>,
    journal: Journal,
}

pub(in crate::build) struct Runner<'a> {
    pub context: &'a Context,
    cluster: Option<Cluster>,
}

impl<'a> Runner<'a> {
    pub fn local(context: &'a Context) -> Self {
        Self { context, cluster: None }
    }

    /// Starts any Spark application, and checks that its workers can write beside the link file.
    pub fn start(
        context: &'a Context,
        spark: Option<&Spark>,
        dir: &BuildDir,
        identity: &Identity,
    ) -> Result<Self> {
        let driver = spark.map(|spark| spark.driver(context)).transpose()?;
        let scheduler = driver.clone().map(|driver| driver as Arc<dyn Scheduler>);
        #[cfg(test)]
        let scheduler = scheduler.or_else(|| TEST_SCHEDULER.with_borrow(Clone::clone));
        let Some(scheduler) = scheduler else { return Ok(Self::local(context)) };
        let journal = dir.journal(identity, true)?.ok_or_else(|| {
            Error::usage("--spark needs paths in UTF-8").with_remedy("rename the link file")
        })?;
        if let Some(driver) = driver {
            driver.probe(&journal.folder, &[])?;
        }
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
        self.run_with_access(job, tasks, TaskAccess::default())
    }

    pub fn run_one<J: Job>(&self, job: &J, task: J::Task) -> Result<J::Summary> {
        Ok(self.run(job, vec![task])?.remove(0))
    }

    /// As [`run`](Self::run), for tasks that need `access` to more than the build's own files.
    pub fn run_with_access<J: Job>(
        &self,
        job: &J,
        tasks: Vec<J::Task>,
        access: TaskAccess,
    ) -> Result<Vec<J::Summary>> {
        let Some(cluster) = &self.cluster else {
            return tasks.into_iter().map(|task| job.run(self.context, task)).collect();
        };
        let tasks = tasks.iter().map(encode).collect::<Result<Vec<_>>>()?;
        let summaries = self.send(cluster, J::NAME, encode(job)?, &tasks, access)?;
        summaries.iter().map(|summary| decode(summary)).collect()
    }

    fn send(
        &self,
        cluster: &Cluster,
        job_name: &str,
        job: Box<RawValue>,
        tasks: &[Box<RawValue>],
        mut access: TaskAccess,
    ) -> Result<Vec<Box<RawValue>>> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let context = self.context;
        let workspace = folder_of(&cluster.journal.folder);
        access.read(context, workspace)?;
        access.write(context, workspace)?;
        access.write(context, &cluster.journal.folder)?;
        context.stage(&format!("{job_name} on Spark"), "", None);
        let replies = cluster.scheduler.run(&access, &Common { job_name: job_name.into(), job }, tasks)?;
        self.pass_on_remarks(&replies);
        replies.into_iter().map(|reply| reply.outcome.map_err(|fault| fault.into_error())).collect()
    }

    /// What was said of one file is not said again of another.
    fn pass_on_remarks(&self, replies: &[Reply]) {
        let mut topics = BTreeSet::new();
        for remark in replies.iter().flat_map(|reply| &reply.remarks) {
            if !topics.insert(&remark.topic) {
                continue;
            }
            if remark.is_warning {
                self.context.warn(&remark.text);
            } else if topics.len() <= MAX_NOTES {
                self.context.note(&remark.text);
            }
        }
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
