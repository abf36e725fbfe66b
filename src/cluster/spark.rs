//! How to reach a Spark cluster.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

use crate::error::{Error, ErrorKind, Result};

/// A Spark cluster to run passes on; see [`Iterate::spark`](crate::Iterate::spark).
///
/// The link file, and the rank file's folder, must be at the same paths on every worker.
#[derive(Clone, Debug)]
pub struct Spark {
    pub(super) master: String,
    pub(super) arguments: Vec<OsString>,
    program: Option<PathBuf>,
    pub(super) tasks: Option<usize>,
}

impl Spark {
    /// The cluster with this master URL, such as `spark://host:7077`.
    pub fn new(master: impl Into<String>) -> Self {
        Self { master: master.into(), arguments: Vec::new(), program: None, tasks: None }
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

    /// The number of tasks in a stage. The default is Spark's default parallelism.
    pub fn tasks(mut self, tasks: usize) -> Self {
        self.tasks = Some(tasks);
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.submit_command().and(self.program_path()).map(drop)
    }

    pub(super) fn submit_command(&self) -> Result<PathBuf> {
        let in_home = env::var_os("SPARK_HOME").map(|home| PathBuf::from(home).join("bin/spark-submit"));
        in_home.filter(|path| path.is_file()).or_else(|| on_path("spark-submit")).ok_or_else(|| {
            let remedy = "install Spark (`pip install pyspark` and Java 17 are enough), or leave out --spark";
            Error::new(
                ErrorKind::Cluster,
                format!("spark-submit is not on PATH, nor under SPARK_HOME; {remedy}"),
            )
        })
    }

    pub(super) fn program_path(&self) -> Result<PathBuf> {
        self.program.clone().or_else(|| on_path("pr-extsort")).filter(|path| path.is_file()).ok_or_else(|| {
            Error::new(ErrorKind::Cluster, "the pr-extsort command, which workers run, was not found; install it, or name it with Spark::program")
        })
    }
}

fn on_path(name: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
}
