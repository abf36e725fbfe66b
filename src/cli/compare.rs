//! `compare`.

use std::path::PathBuf;

use serde_json::json;

use super::session::{ResourceOptions, Session, table};
use crate::error::Result;
use crate::id::Id;
use crate::render::{Cell, Column, ColumnKind};
use crate::tools::compare::{Comparison, Mover, compare};

/// Compare two rankings, joined by id: differences, top-k overlap and biggest movers
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pr-extsort compare march.tsv april.tsv --top 100")]
pub(super) struct Arguments {
    /// An export, or any file with an id and a rank on each line
    a: PathBuf,
    /// The other
    b: PathBuf,
    /// Scale each ranking to add up to 1 first
    #[arg(long)]
    normalize: bool,
    /// Count the overlap of this many highest ranked nodes
    #[arg(long, value_name = "K", default_value = "20", help_heading = "Output")]
    top: usize,
    /// List this many nodes whose rank differs most
    #[arg(long, value_name = "K", default_value = "10", value_parser = clap::value_parser!(u16).range(..=1000), help_heading = "Output")]
    movers: u16,
    /// Print JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    resources: ResourceOptions,
}

pub(super) fn run(
    session: &Session,
    Arguments { a, b, normalize, top, movers, json, resources }: Arguments,
) -> Result<()> {
    let Comparison { facts, movers } =
        compare(&session.job(&resources, None)?, [&a, &b], top, movers.into(), normalize)?;
    if json {
        let mut object = facts.json();
        object["movers"] =
            movers.iter().map(|Mover { id, ranks: [a, b] }| json!({ "id": id, "a": a, "b": b })).collect();
        return session.print(&format!("{object}\n"));
    }
    let mut page = facts.to_string();
    if !movers.is_empty() {
        let mut columns = vec![Column::new("id", ColumnKind::Text)];
        columns.extend(["A", "B", "B - A"].map(|name| Column::new(name, ColumnKind::Float)));
        let rows = movers.iter().map(|Mover { id, ranks: [a, b] }| {
            vec![Cell::Id(Id::Text(id)), Cell::Float(*a), Cell::Float(*b), Cell::Float(b - a)]
        });
        page += &format!("\nbiggest movers:\n{}", table(columns, rows)?);
    }
    session.print(&page)
}
