//! The rows of the report's tables of nodes, with each node's strongest backlinks.
//!
//! A node's *name* is the attribute that describes it best. A node's *key* is a number that sorts as its id
//! does.

use crate::error::Result;
use crate::format::nodes::NodeRow;
use crate::pages::{RankingTable, ReportBacklink, ReportRow};
use crate::query::{ListBudget, NodeRef, RankRows, Ranking, RowQuery, Scaler, Selection, attribute_at};
use crate::text::legible::shortened;

/// An attribute is shortened to this many columns.
const ATTRIBUTE_WIDTH: usize = 120;

/// A table has room for this many attributes, besides the name.
const MAX_ATTRIBUTES: usize = 12;

const BACKLINKS_PER_NODE: usize = 5;

/// The shortened value of the attribute that names a node, or nothing.
pub(super) fn name_of(node: &NodeRow, name_attribute: Option<usize>) -> String {
    shortened(name_attribute.map_or("", |index| attribute_at(node, index)), ATTRIBUTE_WIDTH)
}

/// Collects the rows of all tables within one budget.
pub(super) struct RowCollector<'a> {
    ranking: &'a Ranking,
    scaler: Scaler,
    name_attribute: Option<usize>,
    /// The indexes of the other attributes that are shown.
    attributes: Vec<usize>,
    budget: ListBudget<'a>,
}

/// A listed node whose backlinks are to be found.
struct ListedNode {
    key: u64,
    /// Not scaled.
    rank: f64,
    /// Its index in the list.
    index: usize,
}

impl<'a> RowCollector<'a> {
    pub fn new(ranking: &'a Ranking, scaler: Scaler) -> Result<Self> {
        let graph = ranking.graph();
        let name_attribute = graph.name_attribute()?;
        let others = (0..graph.node_attribute_names().len()).filter(|&index| Some(index) != name_attribute);
        let attributes = others.take(MAX_ATTRIBUTES).collect();
        Ok(Self { ranking, scaler, name_attribute, attributes, budget: ListBudget::new(graph.context(), 4) })
    }

    pub fn table(&self, rank_heading: &str) -> RankingTable {
        let heading =
            |index: usize| shortened(&self.ranking.graph().node_attribute_names()[index], ATTRIBUTE_WIDTH);
        RankingTable {
            rank_heading: rank_heading.into(),
            name_heading: self.name_attribute.map(heading),
            attribute_headings: self.attributes.iter().copied().map(heading).collect(),
        }
    }

    /// The `count` nodes of highest rank, with their backlinks.
    pub fn top(&mut self, count: u64) -> Result<Vec<ReportRow>> {
        let mut nodes = Vec::new();
        let mut rows = self.collect(Selection::top(count), &mut nodes)?;
        nodes.sort_unstable_by_key(|node| node.key);
        let graph = self.ranking.graph();
        let mut scan = graph.node_scan()?;
        let targets = nodes.iter().map(|node| scan.leap_to_key(node.key).map(NodeRef::of));
        let targets = targets.collect::<Result<Vec<_>>>()?;
        let backlinks = self.ranking.strongest_backlinks(&targets, BACKLINKS_PER_NODE)?;
        for (node, backlinks) in nodes.iter().zip(backlinks) {
            for backlink in backlinks {
                let source = graph.row_at(backlink.source)?;
                let id = source.id().to_string();
                let name = name_of(&source, self.name_attribute);
                let share = if node.rank > 0.0 { backlink.contribution / node.rank } else { 0.0 };
                // The row itself is missing if the budget has run out.
                let mut dropped = Vec::new();
                let list = rows.get_mut(node.index).map_or(&mut dropped, |row| &mut row.backlinks);
                self.budget.push(list, id.len() + name.len(), || ReportBacklink { id, name, share });
            }
        }
        Ok(rows)
    }

    pub fn bottom(&mut self, count: u64) -> Result<Vec<ReportRow>> {
        self.collect(Selection { top: None, bottom: Some(count) }, &mut Vec::new())
    }

    /// Fails if the rows did not fit.
    pub fn finish(self) -> Result<()> {
        self.budget.finish()
    }

    fn collect(&mut self, selection: Selection, nodes: &mut Vec<ListedNode>) -> Result<Vec<ReportRow>> {
        let mut list = Vec::new();
        let mut rows = RankRows::new(self.ranking, RowQuery { selection, ..RowQuery::default() })?;
        while let Some(row) = rows.next()? {
            let node = row.node;
            let value = |&index: &usize| shortened(attribute_at(node, index), ATTRIBUTE_WIDTH);
            let shown = ReportRow {
                position: row.position.unwrap_or_default(),
                id: node.id().to_string(),
                name: name_of(node, self.name_attribute),
                rank: self.scaler.scaled(row.rank),
                in_degree: node.in_degree,
                out_degree: node.out_degree,
                attributes: self.attributes.iter().map(value).collect(),
                backlinks: Vec::new(),
            };
            let texts = shown.attributes.iter().chain([&shown.id, &shown.name]);
            let bytes = texts.map(|text| 2 * size_of::<String>() + text.capacity()).sum();
            self.budget.push(&mut list, bytes, || shown);
            nodes.push(ListedNode { key: node.key, rank: row.rank, index: nodes.len() });
        }
        Ok(list)
    }
}
