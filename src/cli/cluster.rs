//! The options that send work to Spark.

use std::ffi::OsString;

use super::session::{Session, WithOption};
use crate::cluster::Spark;

#[derive(clap::Args)]
pub(super) struct ClusterOptions {
    /// Work on this Spark cluster; --memory [512MiB] and --threads [1] then hold for each task
    #[arg(long, value_name = "MASTER", help_heading = "Cluster")]
    spark: Option<String>,
    /// A Spark setting; repeatable
    #[arg(long, value_name = "KEY=VALUE", requires = "spark", help_heading = "Cluster")]
    spark_conf: Vec<OsString>,
    /// An argument for spark-submit; repeatable
    #[arg(
        long,
        value_name = "ARGUMENT",
        requires = "spark",
        allow_hyphen_values = true,
        help_heading = "Cluster"
    )]
    spark_arg: Vec<OsString>,
    /// Tasks in each stage [default: as many as the cluster can run at once]
    #[arg(long, value_name = "N", requires = "spark", help_heading = "Cluster")]
    spark_tasks: Option<usize>,
}

impl ClusterOptions {
    pub fn into_spark(self, session: &Session) -> Option<Spark> {
        let spark = Spark::new(self.spark?)
            .with(session.program.clone(), Spark::program)
            .with(self.spark_tasks, Spark::tasks);
        Some(
            self.spark_arg
                .into_iter()
                .fold(self.spark_conf.into_iter().fold(spark, Spark::conf), Spark::argument),
        )
    }
}
