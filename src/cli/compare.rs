//! `compare`.

use std::path::PathBuf;

use super::session::{ResourceOptions, Session, as_file, table, terminal_width};
use crate::analysis::facts::Facts;
use crate::analysis::{Compare, CompareOptions, NodeChange, RankSource};
use crate::error::Result;
use crate::export::{Cell, Column};
use crate::model::id::Id;

/// Compare two rankings, joined by id: differences, top-k overlap, biggest movers, new and vanished nodes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pr-extsort compare march.tsv april.tsv --top 100
  pr-extsort compare I.bin I2.bin --links L.bin --links L2.bin --output changes.csv")]
pub(super) struct Arguments {
    /// The old ranking: an export, any file with an id and a rank on each line, a rank file or a work folder
    a: PathBuf,
    /// The new one
    b: PathBuf,
    #[command(flatten)]
    options: CompareOptions,
    /// Write a row for every node to this file; - is standard output, in place of the summary
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    resources: ResourceOptions,
}

/// A narrower terminal gives the room of the two ranks to the ids.
const MIN_WIDTH_FOR_RANKS: usize = 100;

/// The text shows no more attributes than this; JSON and `--output` have all.
const MAX_ATTRIBUTES_SHOWN: usize = 8;

pub(super) fn run(session: &Session, arguments: Arguments) -> Result<()> {
    let Arguments { a, b, options, output, json, resources } = arguments;
    let output = output.as_deref();
    let context = session.context(&resources, output)?;
    let inputs = options.links.iter().chain([&a, &b]);
    let target = output.map(|_| session.target(&context, output, inputs)).transpose()?;
    let comparison = Compare { options }.run_in(
        &context,
        RankSource::Table(&a.as_path().into()),
        RankSource::Table(&b.as_path().into()),
        target,
    )?;
    if output.is_some() && as_file(output).is_none() {
        return Ok(());
    }
    if json {
        return session.print_json(&comparison);
    }
    let facts = Facts::default()
        .count("nodes in both", comparison.nodes_in_both)
        .count("only in A", comparison.only_in_a)
        .count("only in B", comparison.only_in_b)
        .rough("L1 difference", Some(comparison.l1_difference))
        .rough("largest difference", Some(comparison.largest_difference))
        .optional("rank correlation", comparison.rank_correlation.map(|value| format!("{value:.6}")))
        .count("top", comparison.top)
        .count("top overlap", comparison.top_overlap);
    let movers = change_table("biggest movers", &comparison.movers)?;
    let new = change_table("new", &comparison.new)?;
    let vanished = change_table("vanished", &comparison.vanished)?;
    session.print(&format!("{facts}{movers}{new}{vanished}"))
}

/// An empty line, a title and a table. An empty list gives nothing.
fn change_table(title: &str, changes: &[NodeChange]) -> Result<String> {
    let Some(first) = changes.first() else { return Ok(String::new()) };
    let shows_ranks = terminal_width().is_none_or(|width| width >= MIN_WIDTH_FOR_RANKS);
    let mut columns = vec![Column::text("id")];
    if shows_ranks {
        columns.extend([Column::float("A"), Column::float("B")]);
    }
    columns.extend([
        Column::float("B - A"),
        Column::float("change %").optional(),
        Column::count("position A").optional(),
        Column::count("position B").optional(),
    ]);
    columns.extend(first.attributes.iter().take(MAX_ATTRIBUTES_SHOWN).map(|(name, _)| Column::text(name)));
    let rows = changes.iter().map(|change| {
        let mut cells = vec![Cell::Id(Id::Text(&change.id))];
        if shows_ranks {
            cells.extend([Cell::Float(change.a), Cell::Float(change.b)]);
        }
        cells.extend([
            Cell::Float(change.difference),
            change.percent.map_or(Cell::Absent, Cell::Float),
            change.position_a.map_or(Cell::Absent, Cell::Count),
            change.position_b.map_or(Cell::Absent, Cell::Count),
        ]);
        cells.extend(change.attributes.values().take(MAX_ATTRIBUTES_SHOWN).map(Cell::Text));
        cells
    });
    Ok(format!("\n{title}:\n{}", table(columns, rows)?))
}
