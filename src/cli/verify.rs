//! `verify`.

use std::path::PathBuf;

use super::export::has_sets;
use super::session::{ResourceOptions, Session};
use crate::error::Result;
use crate::output::{Graph, Ranking, Rankings};
use crate::tools::verify;

/// Check every checksum, order and count, and recompute the ranks' sum and residual
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pr-extsort verify --links L.bin --ranks I.bin")]
pub(super) struct Arguments {
    /// The link file
    #[arg(long, value_name = "FILE")]
    links: PathBuf,
    /// The rank file
    #[arg(long, value_name = "FILE")]
    ranks: Option<PathBuf>,
    /// Print JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(session: &Session, Arguments { links, ranks, json, resources }: Arguments) -> Result<()> {
    let job = session.job(&resources, None)?;
    let facts = match ranks {
        Some(ranks) if has_sets(&job, &ranks)? => {
            let rankings = Rankings::open_in(&job, &links, &ranks, None)?;
            verify::links(rankings.graph())?.and(verify::sets(&rankings)?)
        }
        Some(ranks) => {
            let ranking = Ranking::open_in(&job, &links, &ranks)?;
            verify::links(ranking.graph())?.and(verify::ranks(&ranking)?)
        }
        None => verify::links(&Graph::open_in(&job, &links)?)?,
    };
    session.print(&if json { format!("{}\n", facts.json()) } else { facts.to_string() })
}
