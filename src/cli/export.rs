//! `export`, and the output options that `rank` shares.

use std::path::{Path, PathBuf};

use super::session::{ResourceOptions, Session, WithOption, check_binary_output, goes_to_terminal};
use crate::error::Result;
use crate::output::{Export, Graph, Order, Ranking, Scale};
use crate::render::Format;
use crate::storage::Job;

/// Write every node's rank under its id or, without --ranks, the links
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pr-extsort export --links L.bin --ranks I.bin --top 20
  pr-extsort export --links L.bin --ranks I.bin --degrees --output ranks.parquet
  pr-extsort export --links L.bin --output links.csv")]
#[command(group = clap::ArgGroup::new("of_ranks").multiple(true).requires("ranks").args(["top", "bottom", "order", "scale", "degrees", "snapshot"]))]
pub(super) struct Arguments {
    /// The link file
    #[arg(long, value_name = "FILE")]
    links: PathBuf,
    /// The rank file
    #[arg(long, value_name = "FILE")]
    ranks: Option<PathBuf>,
    /// Export the snapshot that was kept after this iteration
    #[arg(long, value_name = "N")]
    snapshot: Option<u64>,
    #[command(flatten)]
    options: ExportOptions,
    #[command(flatten)]
    resources: ResourceOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct ExportOptions {
    /// The file to write; - is standard output
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The format [default: by the extension; a table on a terminal; else tsv]
    #[arg(long)]
    format: Option<Format>,
    /// Only the K nodes of highest rank
    #[arg(long, value_name = "K")]
    pub top: Option<u64>,
    /// Only the K nodes of lowest rank
    #[arg(long, value_name = "K")]
    pub bottom: Option<u64>,
    /// The order of the rows [default: rank]
    #[arg(long)]
    order: Option<Order>,
    /// What the ranks add up to [default: one]
    #[arg(long)]
    scale: Option<Scale>,
    /// Add each node's in- and out-degree
    #[arg(long)]
    degrees: bool,
    /// In CSV, do not guard the cells that a spreadsheet would run as formulas
    #[arg(long)]
    verbatim: bool,
}

impl ExportOptions {
    pub fn builder(&self) -> Result<Export> {
        let output = self.output.as_deref();
        if self.format == Some(Format::Parquet) {
            check_binary_output(output)?;
        }
        Ok(Export::new()
            .with(self.format.or(goes_to_terminal(output).then_some(Format::Table)), Export::format)
            .with(self.top, Export::top)
            .with(self.bottom, Export::bottom)
            .with(self.order, Export::order)
            .with(self.scale, Export::scale)
            .degrees(self.degrees)
            .verbatim(self.verbatim))
    }
}

pub(super) fn run(session: &Session, arguments: Arguments) -> Result<()> {
    let (export, output) = (arguments.options.builder()?, arguments.options.output.as_deref());
    let job = session.job(&arguments.resources, output)?;
    let target = session.target(&job, output, arguments.ranks.iter().chain([&arguments.links]))?;
    match (&arguments.ranks, arguments.snapshot) {
        (None, _) => export.links_to(&Graph::open_in(&job, &arguments.links)?, target),
        (Some(ranks), None) => export.ranks_to(&open_ranking(&job, &arguments.links, ranks)?, target),
        (Some(ranks), Some(pass)) => {
            export.ranks_to(&Ranking::open_in(&job, &arguments.links, ranks)?.snapshot(pass)?, target)
        }
    }
}

/// Opens ranks for showing, with a warning if their job is not done.
pub(super) fn open_ranking(job: &Job, links: &Path, ranks: &Path) -> Result<Ranking> {
    let ranking = Ranking::open_in(job, links, ranks)?;
    if !ranking.is_finished() {
        let pass = ranking.file().footer.progress.passes;
        job.warn(format!(
            "{}: not converged: its job stands at pass {pass}; `pr-extsort iterate` goes on from there",
            ranks.display()
        ));
    }
    Ok(ranking)
}
