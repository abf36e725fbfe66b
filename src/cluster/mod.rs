//! Passes on Apache Spark, over a file system that all machines share.
//!
//! Stage 3 is a map over windows of sources, R's parts are the shuffle, and stage 5 is a reduce over
//! ranges of buckets. Each task runs this program's planned engine; Spark only schedules and retries.
//!
//! - `engine` cuts a pass into tasks, in the process that the user started.
//! - `driver` and driver.py hand them to Spark.
//! - `task` does one, on a worker.

mod driver;
mod engine;
mod spark;
pub(crate) mod task;

pub(crate) use engine::ClusterEngine;
pub use spark::Spark;
