//! `verify`.

use super::files::Files;
use super::session::{ResourceOptions, Session};
use crate::analysis::Verification;
use crate::analysis::facts::Facts;
use crate::error::Result;
use crate::text;

/// Check every checksum, order and count, and recompute the ranks' sum and residual
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pr-extsort verify --links L.bin --ranks I.bin")]
pub(super) struct Arguments {
    #[command(flatten)]
    files: Files,
    /// Print JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(session: &Session, Arguments { files, json, resources }: Arguments) -> Result<()> {
    let context = session.context(&resources, None)?;
    let verification =
        Verification::of_files(&context, &files.links(), files.any_ranks(&context)?.as_deref())?;
    if json {
        return session.print_json(&verification);
    }
    let mut facts = Facts::default()
        .text("link file", verification.link_file)
        .count("nodes", verification.nodes)
        .count("links", verification.links);
    if let Some(ranks) = verification.ranks {
        facts = facts
            .text("rank file", ranks.rank_file)
            .optional("sets", ranks.sets.map(text::count))
            .optional("passes", ranks.passes.map(text::count))
            .flag("finished", ranks.finished)
            .optional("sum", ranks.sum.map(|sum| format!("{sum:.12}")))
            .rough("residual", ranks.residual);
        if let Some(checked) = ranks.residuals_checked {
            facts = facts.flag("residuals checked", checked);
        }
    }
    session.print(&facts.to_string())
}
