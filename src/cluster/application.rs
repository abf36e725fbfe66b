//! Starting driver.py through `spark-submit`, and having it run tasks.
//!
//! Each message is a line of JSON on a [`Connection`]. driver.py first says that the application has started. It then
//! answers each [`Request`] with the results of its tasks, and says when that Spark job has ended. Closing the
//! connection ends the application. The workers share no file with us: Spark carries the program, tasks and results.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::connection::Connection;
use super::program::Program;
use super::worker::{TaskResources, absolute_utf8_path};
use crate::error::{Error, ErrorKind, Result};
use crate::format::container::to_json;
use crate::storage::{Context, Workspace};

/// After this long with no word from a cluster, the user is told why that may be.
const HINT_AFTER: Duration = Duration::from_secs(90);

/// How long Spark gets to stop before it is killed: usually, and after a cancellation.
const STOP_TIMEOUT: Duration = Duration::from_secs(20);
const CANCELLED_STOP_TIMEOUT: Duration = Duration::from_millis(500);
const STOP_POLL: Duration = Duration::from_millis(20);

const LOG: &str = "spark.log";

/// These would make PySpark a client of Spark Connect, or pass a notebook's options to driver.py's interpreter.
const FOREIGN_VARIABLES: [&str; 4] =
    ["SPARK_REMOTE", "SPARK_CONNECT_MODE", "SPARK_CONNECT_MODE_ENABLED", "PYSPARK_DRIVER_PYTHON_OPTS"];

/// How to start an application.
pub(super) struct Launch<'a> {
    /// The path of `spark-submit`, and the user's arguments for it.
    pub submit: PathBuf,
    pub arguments: &'a [OsString],
    pub master: &'a str,
    /// What the workers run.
    pub program: Program,
}

/// One Spark job. A worker gets `shared` and its task as two lines of JSON.
#[derive(Serialize)]
pub(super) struct Request<'a> {
    /// The program's hidden command.
    pub command: &'a str,
    pub shared: String,
    pub tasks: Vec<String>,
    /// Whether each task should run where the task with its index last ran, in a job of as many tasks.
    pub keeps_executors: bool,
}

/// Takes the index and the output of every task once, as soon as that task has ended. Between those it gets `None`
/// now and then.
type EachResult<'e> = dyn FnMut(Option<(usize, &str)>) -> Result<()> + 'e;

/// What driver.py says.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Message {
    Started {
        notes: Vec<String>,
        warnings: Vec<String>,
    },
    /// A task's index, and the JSON that it printed. It may come more than once.
    Result(usize, String),
    Done {
        parallelism: usize,
    },
    Failed(String),
}

/// A running Spark application, which ends when this is dropped.
pub(super) struct Application {
    context: Context,
    /// That of `spark-submit`, which becomes the driver's JVM.
    process: Child,
    connection: Connection,
    /// When to tell the user why Spark may be silent. It is `None` once a task has ended.
    hint_at: Option<Instant>,
    /// Whether a job has not ended yet, so that its messages may still come.
    is_in_job: bool,
    /// A folder on this machine, for driver.py, the program and Spark's log.
    workspace: Workspace,
}

impl Application {
    pub fn start(context: &Context, launch: &Launch<'_>) -> Result<Self> {
        context.stage("starting Spark", "", None);
        let workspace = Workspace::temporary(context, &absolute_utf8_path(context.scratch_folder())?)?;
        workspace.create("driver.py")?.write_at(include_bytes!("driver.py"), 0)?;
        let log = workspace.create(LOG)?;
        let connection = Connection::listen().map_err(broken_connection)?;
        let task_resources = TaskResources::of(context);
        let settings = serde_json::json!({
            "port": connection.port(),
            "program": launch.program.copy_into(context, &workspace)?,
            "task_bytes": task_resources.memory,
            "threads": task_resources.threads,
        });

        let mut command = Command::new(&launch.submit);
        command.args(["--master", launch.master, "--deploy-mode", "client"]);
        command.args(["--conf", "spark.ui.showConsoleProgress=false"]).args(launch.arguments);
        command.arg(workspace.path("driver.py")).arg(settings.to_string());
        // Other users can read a process's arguments, but not its environment.
        command.env("PR_EXTSORT_TOKEN", connection.token());
        command.stdin(Stdio::null()).stdout(log.to_stdio()?).stderr(log.to_stdio()?);
        clear_notebook_settings(&mut command);
        let process = command.spawn().map_err(|cause| Error::io("run", &launch.submit, &cause))?;
        let hint_at = Some(Instant::now() + HINT_AFTER);
        let mut application =
            Self { context: context.clone(), process, connection, hint_at, is_in_job: false, workspace };
        loop {
            if let Some(Message::Started { notes, warnings }) = application.receive()? {
                notes.iter().for_each(|note| context.note(note));
                warnings.iter().for_each(|warning| context.warn(warning));
                return Ok(application);
            }
        }
    }

    /// Runs one Spark job, and returns how many tasks the cluster can run at once.
    pub fn run(&mut self, request: &Request<'_>, each: &mut EachResult<'_>) -> Result<usize> {
        while self.is_in_job {
            self.receive()?;
        }
        self.connection.send(&to_json(request));
        self.is_in_job = true;
        let mut is_awaited = vec![true; request.tasks.len()];
        loop {
            match self.receive()? {
                None => each(None)?,
                Some(Message::Result(index, json)) => {
                    self.hint_at = None;
                    if is_awaited.get_mut(index).is_some_and(std::mem::take) {
                        each(Some((index, &json)))?;
                    }
                }
                Some(Message::Done { parallelism }) if !is_awaited.contains(&true) => return Ok(parallelism),
                Some(Message::Failed(cause)) => {
                    return Err(failure(format!(
                        "a Spark task failed: {}",
                        cause.trim_start_matches("error: ")
                    )));
                }
                Some(_) => return Err(failure("a Spark task gave no result".into())),
            }
        }
    }

    /// Returns driver.py's next message, or `None` if there is none after a short wait.
    fn receive(&mut self) -> Result<Option<Message>> {
        if let Some(line) = self.connection.receive().map_err(broken_connection)? {
            let message = parse(&line)?;
            self.is_in_job = matches!(message, Message::Result(..));
            return Ok(Some(message));
        }
        let ended = self.process.try_wait().ok().flatten();
        // Ctrl-C ends Spark too, and is then the cause to report.
        self.context.check_cancelled()?;
        if let Some(status) = ended {
            return Err(failure(format!("spark-submit ended ({status}): {}", self.log_ending())));
        }
        if self.hint_at.take_if(|at| Instant::now() > *at).is_some() {
            let log = self.workspace.path(LOG);
            self.context.warn(format!(
                "still waiting for Spark, which may have no free workers; its log is {}",
                log.display()
            ));
        }
        Ok(None)
    }

    /// The lines of Spark's log that most likely say why it ended.
    fn log_ending(&self) -> String {
        let log = self.context.store().read(&self.workspace.path(LOG)).ok().flatten().unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let is_telling =
            |line: &&str| !line.is_empty() && !line.starts_with([' ', '\t']) && !line.contains(" INFO ");
        let lines: Vec<_> = log.lines().filter(is_telling).collect();
        lines[lines.len().saturating_sub(3)..].join(" | ")
    }
}

impl Drop for Application {
    fn drop(&mut self) {
        self.connection.close();
        let timeout =
            if self.context.check_cancelled().is_ok() { STOP_TIMEOUT } else { CANCELLED_STOP_TIMEOUT };
        let deadline = Instant::now() + timeout;
        while matches!(self.process.try_wait(), Ok(None)) && Instant::now() < deadline {
            std::thread::sleep(STOP_POLL);
        }
        if self.process.kill().is_ok() {
            let _ = self.process.wait();
        }
    }
}

/// serde's own message may quote a value, which could be a signed address.
pub(super) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_slice(json.as_bytes())
        .map_err(|cause| failure(format!("an answer from Spark is malformed at byte {}", cause.column())))
}

fn broken_connection(cause: std::io::Error) -> Error {
    failure(format!("cannot reach Spark's driver on the loopback interface: {cause}"))
}

/// Users often set PySpark up to open a notebook, which cannot run driver.py.
fn clear_notebook_settings(command: &mut Command) {
    for variable in FOREIGN_VARIABLES {
        command.env_remove(variable);
    }
    let interpreter = PathBuf::from(std::env::var_os("PYSPARK_DRIVER_PYTHON").unwrap_or_default());
    let name = interpreter.file_name().unwrap_or_default().to_string_lossy();
    if name.starts_with("jupyter") || name.starts_with("ipython") {
        command.env_remove("PYSPARK_DRIVER_PYTHON");
    }
}

fn failure(message: String) -> Error {
    Error::new(ErrorKind::Cluster, message)
}
