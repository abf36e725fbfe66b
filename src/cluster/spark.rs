//! How to reach a Spark cluster.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::application::Launch;
use super::driver::Driver;
use super::program::Program;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Context;
use crate::storage::workers::lock;

/// A Spark cluster to work on; see [`Build::spark`](crate::Build::spark) and [`Iterate::spark`](crate::Iterate::spark).
///
/// The link file, and the rank file's folder, must be in an object store or at the same paths on every worker.
#[derive(Clone, Debug)]
pub struct Spark {
    master: String,
    arguments: Vec<OsString>,
    program: Option<PathBuf>,
    tasks: Option<usize>,
    shared: Option<SharedDriver>,
}

/// The application that clones share, once one of them has started it.
#[derive(Clone, Default)]
struct SharedDriver(Arc<Mutex<Option<Arc<Driver>>>>);

impl std::fmt::Debug for SharedDriver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("SharedDriver")
    }
}

impl Spark {
    /// The cluster with this master URL, such as `spark://host:7077`.
    pub fn new(master: impl Into<String>) -> Self {
        Self { master: master.into(), arguments: Vec::new(), program: None, tasks: None, shared: None }
    }

    /// Passes on a Spark setting, as `KEY=VALUE`.
    pub fn conf(self, setting: impl Into<OsString>) -> Self {
        self.argument("--conf").argument(setting)
    }

    /// Passes on one argument to `spark-submit`.
    pub fn argument(mut self, argument: impl Into<OsString>) -> Self {
        self.arguments.push(argument.into());
        self
    }

    /// The `pr-extsort` command to send to the workers, of the same version as this library.
    /// The default is the one on `PATH`.
    pub fn program(mut self, path: impl Into<PathBuf>) -> Self {
        self.program = Some(path.into());
        self
    }

    /// The number of tasks in a stage. The default is as many as the cluster can run at once.
    pub fn tasks(mut self, tasks: usize) -> Self {
        self.tasks = Some(tasks);
        self
    }

    /// Has the two use one application, which ends when both are dropped, if they are the same cluster.
    pub(crate) fn share_application(&mut self, other: &mut Self) {
        if (&self.master, &self.arguments, &self.program, self.tasks)
            == (&other.master, &other.arguments, &other.program, other.tasks)
        {
            other.shared = Some(self.shared.insert(SharedDriver::default()).clone());
        }
    }

    /// The running application. The first call starts it.
    pub(crate) fn driver(&self, context: &Context) -> Result<Arc<Driver>> {
        let shared = self.shared.clone().unwrap_or_default();
        let running = &mut *lock(&shared.0);
        let driver = running
            .take()
            .map_or_else(|| Driver::start(context, &self.launch()?, self.tasks).map(Arc::new), Ok)?;
        Ok(running.insert(driver).clone())
    }

    /// Finds out, before any long work, whether an application could be started.
    pub(crate) fn check(&self) -> Result<()> {
        self.launch().map(drop)
    }

    fn launch(&self) -> Result<Launch<'_>> {
        let arguments: Vec<_> = self.arguments.iter().map(|argument| argument.to_string_lossy()).collect();
        let words: Vec<_> =
            arguments.iter().flat_map(|argument| argument.split('=')).map(str::trim).collect();
        if words
            .windows(2)
            .any(|pair| matches!(pair, ["--deploy-mode" | "spark.submit.deployMode", "cluster"]))
        {
            return Err(Error::usage(
                "Spark's cluster deploy mode is not supported, since the driver must run beside this process",
            )
            .with_remedy("leave it out, and run the command on a machine of the cluster"));
        }
        let asks_for_connect = self.master.starts_with("sc://")
            || words
                .windows(2)
                .any(|pair| matches!(pair, ["--remote" | "spark.remote", _] | ["spark.api.mode", "connect"]));
        if asks_for_connect {
            return Err(Error::usage(
                "Spark Connect is not supported, since it cannot run a program on the workers",
            )
            .with_remedy("give the cluster's master, such as spark://HOST:7077, yarn or k8s://HOST"));
        }
        Ok(Launch {
            submit: Self::submit_command()?,
            master: &self.master,
            arguments: &self.arguments,
            program: Program::at(&self.program_path()?),
        })
    }

    fn submit_command() -> Result<PathBuf> {
        let in_home = env::var_os("SPARK_HOME").map(|home| PathBuf::from(home).join("bin/spark-submit"));
        in_home.filter(|path| path.is_file()).or_else(|| on_path("spark-submit")).ok_or_else(|| {
            Error::new(ErrorKind::Cluster, "spark-submit is not on PATH, nor under SPARK_HOME").with_remedy(
                "install Spark (`pip install pyspark` and Java 17 are enough), or leave out --spark",
            )
        })
    }

    fn program_path(&self) -> Result<PathBuf> {
        self.program.clone().or_else(|| on_path("pr-extsort")).filter(|path| path.is_file()).ok_or_else(
            || {
                Error::new(ErrorKind::Cluster, "the pr-extsort command, which workers run, was not found")
                    .with_remedy("install it, or name it with Spark::program")
            },
        )
    }
}

fn on_path(name: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
}
