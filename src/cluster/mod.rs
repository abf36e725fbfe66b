//! Running tasks on Apache Spark.
//!
//! A task is one run of this program, which gets two lines of JSON and prints one. Spark only schedules and
//! retries. The tasks themselves are defined in `build` and in `pass`, and their data is in an object store or a
//! shared folder.

mod application;
mod connection;
mod driver;
mod options;
mod program;
mod spark;
mod worker;

pub(crate) use driver::Driver;
pub(crate) use options::SparkOptions;
#[cfg(feature = "cli")]
pub(crate) use program::Program;
pub use spark::Spark;
#[cfg(feature = "cli")]
pub(crate) use worker::{PROBE_COMMAND, run_task};
pub(crate) use worker::{TaskResources, absolute_utf8_path};
