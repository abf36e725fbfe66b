//! Running a stage's tasks as one Spark job, and taking over the files that they wrote.
//!
//! Only the files of one attempt of each task are adopted, so retries and speculative copies do no harm.

use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::application::{Application, Launch, Request, parse};
use super::worker::{JobInput, PROBE_COMMAND, SharedPaths, TaskOutput, TaskResources};
use crate::error::Result;
use crate::format::container::to_json;
use crate::storage::workers::lock;
use crate::storage::{Context, TaskAccess, is_object};

/// During a job, the files of finished tasks are adopted this often, so that a killed driver keeps them.
const ADOPT_EVERY: Duration = Duration::from_secs(1);

pub(crate) struct Driver {
    context: Context,
    /// The number of tasks in a stage, if the user gave one.
    given_tasks: Option<usize>,
    state: Mutex<State>,
}

struct State {
    application: Application,
    /// How many tasks the cluster can run at once, as of the last job.
    parallelism: usize,
    /// What the last probe asked for. Every task checks it again, since a probe does not reach every worker.
    paths: SharedPaths,
}

impl Driver {
    pub(super) fn start(context: &Context, launch: &Launch<'_>, given_tasks: Option<usize>) -> Result<Self> {
        let application = Application::start(context, launch)?;
        let state = Mutex::new(State { application, parallelism: 1, paths: SharedPaths::default() });
        Ok(Self { context: context.clone(), given_tasks, state })
    }

    /// Waits for the first executor, and finds out whether it sees `files` and can write in `folder`.
    pub fn probe(&self, folder: &Path, files: &[&Path]) -> Result<()> {
        let shared = |path: &Path| (!is_object(path)).then(|| path.to_owned());
        lock(&self.state).paths =
            SharedPaths { folder: shared(folder), files: files.iter().copied().filter_map(shared).collect() };
        self.run::<()>(PROBE_COMMAND, &TaskAccess::default(), &(), &[(), ()]).map(drop)
    }

    /// How many tasks a stage should have.
    pub fn task_count(&self) -> usize {
        self.given_tasks.unwrap_or(lock(&self.state).parallelism).max(2)
    }

    /// Runs the program's hidden `command` for each task, and returns the results in order. The tasks can use the
    /// files that `access` grants, and the files that they wrote can be opened here afterwards.
    pub fn run<R: DeserializeOwned>(
        &self,
        command: &str,
        access: &TaskAccess,
        shared: &impl Serialize,
        tasks: &[impl Serialize],
    ) -> Result<Vec<R>> {
        self.run_request(&self.request(command, access, shared, tasks))
    }

    /// As [`run`](Self::run), for tasks that keep data on their executors' disks. Where Spark can, it runs each
    /// where the task with the same index last ran.
    pub fn run_in_place<R: DeserializeOwned>(
        &self,
        command: &str,
        access: &TaskAccess,
        shared: &impl Serialize,
        tasks: &[impl Serialize],
    ) -> Result<Vec<R>> {
        self.run_request(&Request { keeps_executors: true, ..self.request(command, access, shared, tasks) })
    }

    fn request<'a>(
        &self,
        command: &'a str,
        access: &TaskAccess,
        shared: &impl Serialize,
        tasks: &[impl Serialize],
    ) -> Request<'a> {
        let resources = TaskResources::of(&self.context);
        let paths = lock(&self.state).paths.clone();
        let input = JobInput { resources, paths, access: access.clone(), shared };
        let text = |json: Vec<u8>| String::from_utf8(json).expect("JSON is UTF-8");
        let tasks = tasks.iter().map(|task| text(to_json(task))).collect();
        Request { command, shared: text(to_json(&input)), tasks, keeps_executors: false }
    }

    fn run_request<R: DeserializeOwned>(&self, request: &Request<'_>) -> Result<Vec<R>> {
        if request.tasks.is_empty() {
            return Ok(Vec::new());
        }
        let state = &mut *lock(&self.state);
        let mut results: Vec<Option<R>> = request.tasks.iter().map(|_| None).collect();
        let mut written = Vec::new();
        let mut last_adopted = Instant::now();
        let parallelism = state.application.run(request, &mut |ended| {
            if let Some((index, json)) = ended {
                let TaskOutput { files, result } = parse(json)?;
                written.push(files);
                results[index] = Some(result);
            }
            if !written.is_empty() && last_adopted.elapsed() >= ADOPT_EVERY {
                self.context.store().adopt(std::mem::take(&mut written))?;
                last_adopted = Instant::now();
            }
            Ok(())
        });
        // After a failure too, the next run can use what the finished tasks wrote.
        let adopted = self.context.uncancellable().store().adopt(written);
        state.parallelism = parallelism?;
        adopted?;
        Ok(results.into_iter().flatten().collect())
    }
}
