//! Starting driver.py through `spark-submit`, and handing it tasks as files in a folder.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::Spark;
use super::task::{Shared, Task, TaskResult};
use crate::error::{Error, ErrorKind, Result};
use crate::format::container::to_json;
use crate::storage::{Job, Operation, Workspace, platform};

const POLL: Duration = Duration::from_millis(2);

/// After this long with no word from a cluster, the user is told why that may be.
const PATIENCE: Duration = Duration::from_secs(90);

const LOG: &str = "spark.log";

#[derive(Default, Deserialize)]
#[serde(default)]
struct Reply {
    results: Vec<String>,
    parallelism: usize,
    error: Option<String>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

pub(super) struct Driver {
    job: Job,
    process: Child,
    requests: u64,
    /// How many tasks a stage should have, as of the last reply.
    pub parallelism: usize,
    /// The folder that all machines share.
    pub workspace: Workspace,
}

impl Driver {
    pub fn start(job: &Job, spark: &Spark, shared: &Shared, parent: &Path) -> Result<Self> {
        let workspace = Workspace::temporary(job, parent)?;
        let (submit, program, script) =
            (spark.submit_command()?, spark.program_path()?, workspace.path("driver.py"));
        let log = job.perform(Operation::Write(workspace.folder()), || {
            // Executors may run as another user. If this fails, the probe says so.
            let _ = platform::share_folder(workspace.folder());
            fs::write(&script, include_str!("driver.py"))?;
            fs::copy(program, workspace.path("pr-extsort"))?;
            let log = File::create(workspace.path(LOG))?;
            Ok((log.try_clone()?, log))
        })?;
        let process = Command::new(&submit)
            .args([
                "--master",
                &spark.master,
                "--deploy-mode",
                "client",
                "--conf",
                "spark.ui.showConsoleProgress=false",
            ])
            .args(&spark.arguments)
            .args([&script, workspace.folder(), &workspace.lock_path()])
            .args(
                [std::process::id().into(), shared.memory, shared.threads as u64]
                    .map(|number| number.to_string()),
            )
            .stdin(Stdio::null())
            .stdout(log.0)
            .stderr(log.1)
            .spawn()
            .map_err(|cause| Error::io("run", &submit, &cause))?;
        let mut driver = Self { job: job.clone(), process, requests: 0, parallelism: 1, workspace };
        let Reply { notes, warnings, .. } = driver.reply()?;
        notes.iter().for_each(|note| job.note(note));
        warnings.iter().for_each(|warning| job.warn(warning));
        Ok(driver)
    }

    /// Runs the tasks as one Spark job, and returns their results in order.
    pub fn run(&mut self, shared: &Shared, tasks: &[Task]) -> Result<Vec<TaskResult>> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        self.requests += 1;
        let lines: Vec<_> = std::iter::once(to_json(shared)).chain(tasks.iter().map(to_json)).collect();
        let (draft, request) = (
            self.workspace.path("request.draft"),
            self.workspace.path(&format!("request-{}", self.requests)),
        );
        self.job.perform(Operation::Write(&request), || {
            fs::write(&draft, lines.join(&b'\n')).and_then(|()| fs::rename(&draft, &request))
        })?;
        let reply = self.reply()?;
        self.parallelism = reply.parallelism;
        let results: Vec<_> =
            reply.results.iter().filter_map(|result| serde_json::from_str(result).ok()).collect();
        match reply.error {
            Some(cause) => {
                Err(failure(format!("a Spark task failed: {}", cause.trim_start_matches("error: "))))
            }
            None if results.len() != tasks.len() => Err(failure("a Spark task gave no result".into())),
            None => Ok(results),
        }
    }

    fn reply(&mut self) -> Result<Reply> {
        let name = format!("reply-{}", self.requests);
        let (path, mut hint_at) =
            (self.workspace.path(&name), (self.requests <= 1).then(|| Instant::now() + PATIENCE));
        while !path.exists() {
            let ended = self.process.try_wait().ok().flatten();
            self.job.check_cancelled()?;
            if let Some(status) = ended {
                return Err(failure(format!("spark-submit ended ({status}): {}", self.last_words())));
            }
            if hint_at.take_if(|at| Instant::now() > *at).is_some() {
                let log = self.workspace.path(LOG);
                self.job.warn(format!(
                    "still waiting for Spark, which may have no free workers; its log is {}",
                    log.display()
                ));
            }
            std::thread::sleep(POLL);
        }
        let bytes = self.job.perform(Operation::Read(&path), || fs::read(&path))?;
        self.workspace.remove(&name)?;
        serde_json::from_slice(&bytes)
            .map_err(|cause| failure(format!("the Spark driver's reply is malformed: {cause}")))
    }

    /// The lines of Spark's log that most likely say why it ended.
    fn last_words(&self) -> String {
        let log = fs::read(self.workspace.path(LOG)).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let is_telling =
            |line: &&str| !line.is_empty() && !line.starts_with([' ', '\t']) && !line.contains(" INFO ");
        let lines: Vec<_> = log.lines().filter(is_telling).collect();
        lines[lines.len().saturating_sub(3)..].join(" | ")
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let _ = File::create(self.workspace.path("stop"));
        let deadline = Instant::now()
            + Duration::from_millis(if self.job.check_cancelled().is_ok() { 20_000 } else { 500 });
        while matches!(self.process.try_wait(), Ok(None)) && Instant::now() < deadline {
            std::thread::sleep(10 * POLL);
        }
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn failure(message: String) -> Error {
    Error::new(ErrorKind::Cluster, message)
}
