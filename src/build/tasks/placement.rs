//! Says where a build's tasks run, and sends jobs to its cluster if it has one.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use serde_json::value::RawValue;

use super::protocol::{COMMAND, Common, Job, Reply, decode, encode};
use crate::cluster::{Driver, Spark};
use crate::error::Result;
use crate::storage::{Context, TaskAccess};

/// The most notes that are passed on from the tasks of one job.
const MAX_NOTES: usize = 24;

/// Has other processes run tasks.
pub(crate) trait Scheduler {
    /// Fails unless the workers can write in `folder`.
    fn probe(&self, folder: &Path) -> Result<()>;

    /// How many tasks a job should have. It is known after a probe.
    fn task_count(&self) -> usize;

    /// Returns the tasks' replies in order, once their files are the driver's.
    fn run(&self, access: &TaskAccess, common: &Common, tasks: &[Box<RawValue>]) -> Result<Vec<Reply>>;
}

impl Scheduler for Driver {
    fn probe(&self, folder: &Path) -> Result<()> {
        Driver::probe(self, folder, &[])
    }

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

/// The default is this process.
#[derive(Default)]
pub(in crate::build) struct Placement {
    spark: Option<Spark>,
    /// The application, once a job has needed it.
    started: OnceCell<Arc<dyn Scheduler>>,
}

impl Placement {
    /// Finds out whether `spark` could be started, and does not start it yet.
    pub fn new(spark: Option<&Spark>) -> Result<Self> {
        spark.map(Spark::check).transpose()?;
        let started = OnceCell::new();
        #[cfg(test)]
        let started = TEST_SCHEDULER.with_borrow(Clone::clone).map_or(started, OnceCell::from);
        Ok(Self { spark: spark.cloned(), started })
    }

    pub fn has_cluster(&self) -> bool {
        self.spark.is_some() || self.started.get().is_some()
    }

    /// Starts any application that is not yet running.
    pub fn scheduler(&self, context: &Context) -> Result<Option<&dyn Scheduler>> {
        if let Some(spark) = &self.spark
            && self.started.get().is_none()
        {
            let driver = spark.driver(context)?;
            self.started.get_or_init(|| driver);
        }
        Ok(self.started.get().map(Arc::as_ref))
    }
}

impl dyn Scheduler + '_ {
    /// Returns the summaries of `tasks`, in order, and tells the user their remarks.
    pub(in crate::build) fn run_job<J: Job>(
        &self,
        context: &Context,
        access: &TaskAccess,
        job: &J,
        tasks: &[J::Task],
    ) -> Result<Vec<J::Summary>> {
        let common = Common { job_name: J::NAME.into(), job: encode(job)? };
        let tasks = tasks.iter().map(encode).collect::<Result<Vec<_>>>()?;
        self.run_encoded(context, access, &common, &tasks)?.iter().map(|summary| decode(summary)).collect()
    }

    fn run_encoded(
        &self,
        context: &Context,
        access: &TaskAccess,
        common: &Common,
        tasks: &[Box<RawValue>],
    ) -> Result<Vec<Box<RawValue>>> {
        context.stage(&format!("{} on Spark", common.job_name), "", None);
        let replies = self.run(access, common, tasks)?;
        // What was said of one file is not said again of another.
        let mut topics = BTreeSet::new();
        for remark in replies.iter().flat_map(|reply| &reply.remarks) {
            if !topics.insert(&remark.topic) {
                continue;
            }
            if remark.is_warning {
                context.warn(&remark.text);
            } else if topics.len() <= MAX_NOTES {
                context.note(&remark.text);
            }
        }
        replies.into_iter().map(|reply| reply.outcome.map_err(|fault| fault.into_error())).collect()
    }
}
