//! `info`.

use std::path::{Path, PathBuf};

use super::session::{ResourceOptions, Session, WithOption};
use crate::analysis::facts::Facts;
use crate::analysis::{FileSummary, Info, LinkInfo, RunPlan};
use crate::error::Result;
use crate::export::{Cell, Column, Format, RowStyle};
use crate::format::FilePair;
use crate::format::run_record::KeptRuns;
use crate::model::{Engine, Solver};
use crate::solve::Iterate;
use crate::storage::Context;
use crate::work::StoredResult;

/// Say what a link, rank or run file holds; with --memory, also what a run would need
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pr-extsort info I.bin
  pr-extsort info L.bin --memory 256MiB
  pr-extsort info runs/R.sorted.bin --dump")]
pub(super) struct Arguments {
    /// The file, or a work folder to list the results of
    #[arg(required_unless_present = "work_dir")]
    file: Option<PathBuf>,
    /// Describe this folder's I.bin, or its L.bin if there are no ranks yet or a plan is asked for
    #[arg(long, value_name = "DIR", conflicts_with = "file")]
    work_dir: Option<PathBuf>,
    /// Print JSON, with sizes in bytes
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Print the records of a run file from --keep-runs
    #[arg(long, conflicts_with = "json", help_heading = "Output")]
    dump: bool,
    /// The engine to plan for [default: planned]
    #[arg(long, help_heading = "Plan")]
    engine: Option<Engine>,
    /// The solver to plan for [default: auto]
    #[arg(long, help_heading = "Plan")]
    solver: Option<Solver>,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(
    session: &Session,
    Arguments { file, work_dir, json, dump, engine, solver, resources }: Arguments,
) -> Result<()> {
    let context = session.context(&resources, None)?;
    let wants_plan = resources.memory.is_some() || engine.is_some() || solver.is_some();
    let work_dir = match &file {
        Some(folder) if context.store().is_folder(folder)? => file.clone(),
        _ => work_dir,
    };
    let file = match work_dir.as_deref().map(FilePair::in_folder) {
        Some(FilePair { links, ranks }) => {
            if wants_plan || !context.store().exists(&ranks)? {
                links
            } else {
                ranks
            }
        }
        None => file.unwrap_or_default(),
    };
    if dump {
        return dump_runs(session, &context, &file);
    }
    let run = wants_plan.then(|| Iterate::new().with(engine, Iterate::engine).with(solver, Iterate::solver));
    let info = Info::read(&context, &file, run.as_ref())?;
    let results = work_dir.map(|folder| StoredResult::list_in(&context, &folder)).transpose()?;
    if json {
        return session.print_json(&FolderInfo { info, results });
    }
    let mut text = facts(&info).to_string();
    if let Some(results) = results {
        text += "\nThe folder holds:\n";
        text.extend(results.iter().map(|result| format!("  {result}\n")));
    }
    session.print(&text)
}

#[derive(serde::Serialize)]
struct FolderInfo {
    #[serde(flatten)]
    info: Info,
    /// All the results in the work folder, if one was named.
    #[serde(skip_serializing_if = "Option::is_none")]
    results: Option<Vec<StoredResult>>,
}

fn facts(info: &Info) -> Facts {
    match info {
        Info::Links(links) => link_facts(links),
        Info::Ranks(ranks) => file_facts("ranks", &ranks.file)
            .text("inputs", &ranks.inputs)
            .count("nodes", ranks.nodes)
            .count("links", ranks.links)
            .and(Facts::of_job(&ranks.job)),
        Info::Sets(sets) => file_facts("sets", &sets.file)
            .text("inputs", &sets.inputs)
            .count("nodes", sets.nodes)
            .count("links", sets.links)
            .count("sets", sets.sets)
            .count("ranks kept for each", sets.ranks_kept_for_each)
            .text("damping", sets.damping)
            .text("dangling", sets.dangling)
            .count("most passes", sets.most_passes)
            .flag("finished", sets.finished)
            .bound("greatest error bound", sets.greatest_error_bound),
        Info::Runs(runs) => file_facts("runs", &runs.file)
            .count("pass", runs.pass)
            .flag("sorted", runs.sorted)
            .count("records", runs.records),
    }
}

fn file_facts(kind: &str, file: &FileSummary) -> Facts {
    Facts::default()
        .text("kind", kind)
        .count("format version", file.format_version.into())
        .size("size", file.size)
        .text("graph", &file.graph)
}

fn link_facts(links: &LinkInfo) -> Facts {
    file_facts("links", &links.file)
        .and(Facts::of_graph(&links.graph))
        .text("node order", links.node_order)
        .count("buckets", links.buckets)
        .count("pairs", links.pairs)
        .and(links.plan.as_ref().map(plan_facts).unwrap_or_default())
}

fn plan_facts(plan: &RunPlan) -> Facts {
    let mut facts = Facts::default().size("memory", plan.memory).size("rank vector", plan.rank_vector);
    if let Some(memory) = &plan.memory_plan {
        facts = facts
            .count("workers", memory.workers)
            .count("sources in memory", memory.sources_in_memory)
            .count("windows through R", memory.windows_through_r)
            .count("vectors in memory", memory.vectors_in_memory);
    }
    facts
        .size("R on disk", plan.r_on_disk)
        .size("read per pass", plan.read_per_pass)
        .size("written per pass", plan.written_per_pass)
        .size("disk needed", plan.disk_needed)
}

fn dump_runs(session: &Session, context: &Context, file: &Path) -> Result<()> {
    let runs = KeptRuns::read(context, file)?;
    if runs.footer.text_ids {
        context.note("the ids are text, so nodes are shown by their place in id order, from 0");
    }
    let columns = vec![Column::count("source"), Column::count("destination"), Column::float("contribution")];
    session.target(context, None, [file])?.write_rows(
        context,
        RowStyle::verbatim(Format::Tsv),
        columns,
        |write| {
            runs.for_each(|record| {
                write(&[
                    Cell::Count(record.source),
                    Cell::Count(record.destination),
                    Cell::Float(record.contribution),
                ])
            })
        },
    )
}
