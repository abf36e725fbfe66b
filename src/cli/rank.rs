//! `rank`.

use std::path::PathBuf;

use super::Ending;
use super::build::InputOptions;
use super::export::ExportOptions;
use super::iterate::{IterateOptions, summarise};
use super::session::{ResourceOptions, Session, WithOption, scratch_anchor};
use crate::error::{ErrorKind, Result};
use crate::rank::Rank;

const SHOWN_BY_DEFAULT: u64 = 20;

/// Build, iterate and export in one go: the top 20, or every node with --output
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pr-extsort rank web.tsv.gz
  pr-extsort rank routes.csv --weight flights --nodes airports.csv --output ranks.csv
  pr-extsort rank shards/ --work-dir job --memory 2G --output ranks.parquet")]
pub(super) struct Arguments {
    /// Keep L.bin and I.bin in this folder, and resume from them
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    iterate: IterateOptions,
    #[command(flatten)]
    export: ExportOptions,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(
    session: &Session,
    Arguments { work_dir, input, iterate, mut export, resources }: Arguments,
) -> Result<Ending> {
    if export.output.is_none() && export.bottom.is_none() {
        export.top.get_or_insert(SHOWN_BY_DEFAULT);
    }
    let ((input, build), iterate, output) =
        (input.into_builders(), iterate.into_builder(), export.output.as_deref());
    let (export, keeps_work) = (export.builder()?, work_dir.is_some());
    let rank = Rank::new().build(build).iterate(iterate).with(work_dir, Rank::work_dir);
    let input = input.list()?;
    let job = rank.job(&session.resources(&resources), scratch_anchor(output))?;

    // The output is claimed first, so that a wrong path costs no hours.
    let target = session.target(&job, output, input.files().cloned().chain(rank.own_files()))?;
    export.format_for(&target)?;

    let (outcome, ranking) = rank.run_in(&job, &input).map_err(|error| {
        let is_lost = error.kind() == ErrorKind::Cancelled && !keeps_work;
        if is_lost { error.and("Nothing is kept; with --work-dir the job could be resumed") } else { error }
    })?;
    let ending = summarise(session, &outcome);
    export.ranks_to(&ranking, target)?;
    Ok(ending)
}
