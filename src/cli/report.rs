//! `report`.

use std::path::PathBuf;

use super::export::open_ranking;
use super::session::{ResourceOptions, Session};
use crate::error::Result;
use crate::tools::report;

/// Write one self-contained HTML page on a ranking
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pr-extsort report --links L.bin --ranks I.bin --output report.html")]
pub(super) struct Arguments {
    /// The link file
    #[arg(long, value_name = "FILE")]
    links: PathBuf,
    /// The rank file
    #[arg(long, value_name = "FILE")]
    ranks: PathBuf,
    /// The seed set, if the rank file has several
    #[arg(long, value_name = "NAME")]
    set: Option<String>,
    /// The page to write; - is standard output
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    output: PathBuf,
    /// The page's title [default: the inputs' names]
    #[arg(long, help_heading = "Output")]
    title: Option<String>,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(
    session: &Session,
    Arguments { links, ranks, set, output, title, resources }: Arguments,
) -> Result<()> {
    let job = session.job(&resources, Some(&output))?;
    let target = session.target(&job, Some(&output), [&links, &ranks])?;
    target.write_text(&report::page(&open_ranking(&job, &links, &ranks, set.as_deref())?, title)?.html())
}
