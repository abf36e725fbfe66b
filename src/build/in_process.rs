//! A stand-in for a cluster, for tests. Every task and every reply goes through JSON, and each task runs twice, in a
//! job of its own, as a task that Spark retries does.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::tasks::{Common, Reply, Scheduler, TEST_SCHEDULER};
use super::worker;
use crate::error::Result;
use crate::storage::{Context, Resources, TaskAccess};

struct InProcess {
    workers: Resources,
    task_count: usize,
    /// The name of each job so far, and its number of tasks.
    widths: Rc<RefCell<Vec<(String, usize)>>>,
}

fn sent<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_slice(&serde_json::to_vec(value).unwrap()).unwrap()
}

impl Scheduler for InProcess {
    fn probe(&self, _: &Path) -> Result<()> {
        Ok(())
    }

    fn task_count(&self) -> usize {
        self.task_count
    }

    fn run(&self, _: &TaskAccess, common: &Common, tasks: &[Box<RawValue>]) -> Result<Vec<Reply>> {
        self.widths.borrow_mut().push((common.job_name.clone(), tasks.len()));
        let attempt = |task| worker::run(&Context::new(&self.workers, None)?, sent(common), sent(task));
        let mut replies = Vec::new();
        // Tasks end in any order.
        for task in tasks.iter().rev() {
            replies.push(sent(&attempt(task)?));
            attempt(task)?;
        }
        replies.reverse();
        Ok(replies)
    }
}

/// Runs `work`, whose builds use a cluster of `task_count` workers. Returns the name and the number of tasks of each
/// job that the cluster ran.
pub(crate) fn on_cluster(
    workers: &Resources,
    task_count: usize,
    work: impl FnOnce(),
) -> Vec<(String, usize)> {
    let widths = Rc::default();
    let scheduler = InProcess { workers: workers.clone(), task_count, widths: Rc::clone(&widths) };
    #[allow(clippy::arc_with_non_send_sync, reason = "only this thread has it")]
    TEST_SCHEDULER.set(Some(Arc::new(scheduler)));
    work();
    TEST_SCHEDULER.set(None);
    widths.take()
}
