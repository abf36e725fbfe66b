//! `backlinks`.

use super::export::Destination;
use super::files::Files;
use super::session::{ResourceOptions, Session};
use crate::error::Result;
use crate::export::{Backlinks, BacklinksOptions};
use crate::input::Location;

/// Write the links to some nodes: target, source, the rank that the link carries, the source's rank and attributes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pr-extsort backlinks LHR --work-dir air
  pr-extsort backlinks --ids hosts.txt --top 100 --work-dir web --output backlinks.parquet")]
pub(super) struct Arguments {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    options: BacklinksOptions,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(session: &Session, arguments: Arguments) -> Result<()> {
    let Arguments { files, mut options, destination, resources } = arguments;
    destination.adapt_format(session, &mut options.format)?;
    let context = session.context(&resources, destination.path())?;
    let target =
        session.target(&context, destination.path(), options.ids.as_ref().and_then(Location::path))?;
    Backlinks { options }.run(&context, &files.links(), files.any_ranks(&context)?.as_deref(), target)
}
