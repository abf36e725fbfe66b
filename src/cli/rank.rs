//! `rank`.

use std::path::PathBuf;

use super::Ending;
use super::build::InputOptions;
use super::export::ExportOptions;
use super::iterate::{IterateOptions, summarise};
use super::session::{ResourceOptions, Session, WithOption, scratch_anchor};
use crate::error::{ErrorKind, Result};
use crate::rank::Rank;
use crate::storage::{Job, Operation};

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
    let (export, resources) = (export.builder()?, session.resources(&resources));
    let job = Job::new(&resources, scratch_anchor(output))?;
    if let Some(folder) = &work_dir {
        job.perform(Operation::Create(folder), || std::fs::create_dir_all(folder))?;
    }

    // The output is claimed first, so that a wrong path costs no hours.
    let mut needed = [input.link_files()?, input.node_files()?].concat();
    needed.extend(iterate.input_files().map(PathBuf::from).chain(iterate.stats.clone()));
    let rank = Rank::new().build(build).iterate(iterate).with(work_dir, Rank::work_dir);
    let target =
        session.target(&job, output, needed.into_iter().chain(rank.kept_files().into_iter().flatten()))?;
    export.format_for(&target)?;

    let (outcome, ranking) = rank.run_for(&input, scratch_anchor(output), &resources).map_err(|error| {
        let is_lost = error.kind() == ErrorKind::Cancelled && rank.kept_files().is_none();
        if is_lost { error.and("Nothing is kept; with --work-dir the job could be resumed") } else { error }
    })?;
    let ending = summarise(session, &outcome);
    export.ranks_to(&ranking, target)?;
    Ok(ending)
}
