//! Writing ranks or links as rows.

use std::io::Write;
use std::path::Path;

use super::link_rows::{LinkRows, Scope};
use super::rank_rows::{Order, RankRows};
use super::{Graph, Ranking, Selection, Target};
use crate::error::{Error, Result};
use crate::format::nodes::decode_attributes;
use crate::render::{Cell, Column, ColumnKind, Format};
use crate::text;

/// What exported ranks add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Scale {
    /// 1: they are probabilities.
    #[default]
    One,
    /// The number of nodes: the mean rank is 1.
    Nodes,
}

/// Writes a ranking, or a graph's links, in any [`Format`].
#[derive(Clone, Debug, Default)]
pub struct Export {
    format: Option<Format>,
    selection: Selection,
    order: Order,
    scale: Scale,
    degrees: bool,
    verbatim: bool,
}

impl Export {
    /// Every node's id, rank and attributes, by falling rank.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the format. The default goes by a file's extension, and is otherwise TSV.
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Keeps only this many nodes of highest rank, besides any [`bottom`](Self::bottom).
    pub fn top(mut self, count: u64) -> Self {
        self.selection.top = Some(count);
        self
    }

    /// Keeps only this many nodes of lowest rank, besides any [`top`](Self::top).
    pub fn bottom(mut self, count: u64) -> Self {
        self.selection.bottom = Some(count);
        self
    }

    /// Sets the order of the nodes.
    pub fn order(mut self, order: Order) -> Self {
        self.order = order;
        self
    }

    /// Sets what the ranks add up to.
    pub fn scale(mut self, scale: Scale) -> Self {
        self.scale = scale;
        self
    }

    /// Adds the columns `in_degree` and `out_degree`.
    pub fn degrees(mut self, degrees: bool) -> Self {
        self.degrees = degrees;
        self
    }

    /// In CSV, leaves alone the cells that a spreadsheet would run as formulas.
    pub fn verbatim(mut self, verbatim: bool) -> Self {
        self.verbatim = verbatim;
        self
    }

    /// Writes the ranks to a file, which appears whole or not at all.
    pub fn save_ranks(&self, ranking: &Ranking, path: impl AsRef<Path>) -> Result<()> {
        self.ranks_to(ranking, file_target(ranking.graph(), path.as_ref())?)
    }

    /// Writes the ranks to a stream.
    pub fn write_ranks(&self, ranking: &Ranking, out: impl Write + Send) -> Result<()> {
        self.ranks_to(ranking, Target::stream("the output", out))
    }

    /// Writes the links to a file: source, target, any weight, and attributes.
    pub fn save_links(&self, graph: &Graph, path: impl AsRef<Path>) -> Result<()> {
        self.links_to(graph, file_target(graph, path.as_ref())?)
    }

    /// Writes the links to a stream.
    pub fn write_links(&self, graph: &Graph, out: impl Write + Send) -> Result<()> {
        self.links_to(graph, Target::stream("the output", out))
    }

    /// Refuses to guess for a name that promises what no format gives.
    pub(crate) fn format_for(&self, target: &Target<'_>) -> Result<Format> {
        let extension = target.name().extension().unwrap_or_default().to_ascii_lowercase();
        match self.format.or(Format::of_extension(target.name())) {
            Some(format) => Ok(format),
            None if ["gz", "zst", "bz2", "xz", "zip", "json", "xls", "xlsx"]
                .iter()
                .any(|other| extension == *other) =>
            {
                let remedy =
                    "end the name in .tsv, .csv, .jsonl or .parquet; to compress, use --output - and a pipe";
                Err(Error::usage(format!(
                    "{}: there is no such output format; {remedy}",
                    target.name().display()
                )))
            }
            None => Ok(Format::Tsv),
        }
    }

    pub(crate) fn ranks_to(&self, ranking: &Ranking, target: Target<'_>) -> Result<()> {
        let (graph, format) = (ranking.graph(), self.format_for(&target)?);
        let (job, names) = (graph.file().job(), graph.node_attribute_names());
        // A table is for reading: it has the position, and of the attributes only a name.
        let is_table = format == Format::Table;
        let shown: Vec<usize> =
            if is_table { name_attribute(graph)?.into_iter().collect() } else { (0..names.len()).collect() };
        let mut columns = Vec::new();
        columns.extend(
            (is_table && self.order == Order::Rank).then(|| Column::new("position", ColumnKind::Count)),
        );
        columns.extend([Column::new("id", ColumnKind::Text), Column::new("rank", ColumnKind::Float)]);
        if self.degrees {
            columns.extend(["in_degree", "out_degree"].map(|name| Column::new(name, ColumnKind::Count)));
        }
        columns.extend(shown.iter().map(|&index| Column::new(&names[index], ColumnKind::Text)));

        let factor = if self.scale == Scale::Nodes { graph.node_count() as f64 } else { 1.0 };
        let rows = RankRows::new(ranking, self.selection, self.order)?;
        job.stage("writing", "", None);
        target.write_rows(job, (format, self.verbatim), columns, |write| {
            let mut spare = Vec::new();
            rows.for_each(|row| {
                let mut cells = recycled(std::mem::take(&mut spare));
                cells.extend(row.position.filter(|_| is_table).map(Cell::Count));
                cells.extend([Cell::Id(row.node.id()), Cell::Float(row.rank * factor)]);
                if self.degrees {
                    cells.extend([row.node.in_degree, row.node.out_degree].map(Cell::Count));
                }
                let attributes = decode_attributes(&row.node.attributes, names.len());
                cells.extend(
                    attributes
                        .skip(shown.first().map_or(0, |first| *first))
                        .take(shown.len())
                        .map(Cell::Text),
                );
                write(&cells)?;
                spare = recycled(cells);
                Ok(())
            })
        })
    }

    pub(crate) fn links_to(&self, graph: &Graph, target: Target<'_>) -> Result<()> {
        let (job, names, format) =
            (graph.file().job(), graph.link_attribute_names(), self.format_for(&target)?);
        let mut columns =
            vec![Column::new("source", ColumnKind::Text), Column::new("target", ColumnKind::Text)];
        columns.extend(graph.is_weighted().then(|| Column::new("weight", ColumnKind::Float)));
        columns.extend(names.iter().map(|name| Column::new(name, ColumnKind::Text)));
        let mut rows = LinkRows::new(graph.file(), Scope::All)?;
        job.stage(&format!("writing {}", text::counted(graph.link_count(), "link")), "", None);
        target.write_rows(job, (format, self.verbatim), columns, |write| {
            let mut spare = Vec::new();
            while let Some(row) = rows.next()? {
                let mut cells = recycled(spare);
                cells.extend([Cell::Id(row.source), Cell::Id(row.target)]);
                cells.extend(graph.is_weighted().then_some(Cell::Float(row.keys.weight)));
                cells.extend(decode_attributes(row.attributes, names.len()).map(Cell::Text));
                write(&cells)?;
                spare = recycled(cells);
            }
            Ok(())
        })
    }
}

fn file_target(graph: &Graph, path: &Path) -> Result<Target<'static>> {
    Target::file(graph.file().job(), path, [graph.file().file.path()])
}

/// An empty list in the same allocation, free to borrow from the next row.
fn recycled<'b>(mut cells: Vec<Cell<'_>>) -> Vec<Cell<'b>> {
    cells.clear();
    cells.into_iter().map(|_| Cell::Count(0)).collect()
}

/// The attribute that best serves as a node's name: one called so, or else the first that is text.
pub(crate) fn name_attribute(graph: &Graph) -> Result<Option<usize>> {
    let names = graph.node_attribute_names();
    let called = |wanted: &&str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
    if let Some(index) = ["name", "label", "title", "host", "url"].iter().find_map(called) {
        return Ok(Some(index));
    }
    let (mut first, is_text) = (None, |value: &String| !value.is_empty() && value.parse::<f64>().is_err());
    for node in graph.nodes()?.take(if names.is_empty() { 0 } else { 20 }) {
        first = first.into_iter().chain(node?.attributes.iter().position(is_text)).min();
    }
    Ok(first)
}
