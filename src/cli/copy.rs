//! `copy`.

use std::path::PathBuf;

use super::session::{ResourceOptions, Session};
use crate::error::Result;

/// Copy a link file or a rank file to or from S3, and check its checksums
///
/// A file that is stored there in parts becomes the one file that a local job would have written.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pr-extsort copy s3://bucket/job/L.bin L.bin")]
pub(super) struct Arguments {
    /// The file to read
    from: PathBuf,
    /// The file to write
    to: PathBuf,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(session: &Session, Arguments { from, to, resources }: Arguments) -> Result<()> {
    crate::work::copy(from, to, &session.resources(&resources))
}
