//! Nodes with their ranks, in id order or sorted by rank on disk.

use super::Ranking;
use super::selection::{Selection, Sieve, falling};
use crate::error::Result;
use crate::format::nodes::{NodeRow, NodeScan};
use crate::format::vector::ByNode;
use crate::id::Id;
use crate::sort::{SortedStrings, StringSorter};
use crate::storage::bytes::{Cursor, Put};

/// The order of exported nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Order {
    /// Falling rank, ties by id.
    #[default]
    Rank,
    /// Plain numbers by value, then all other ids by their bytes.
    Id,
}

pub(super) struct RankRow<'a> {
    /// Its id, degrees and attributes.
    pub node: &'a NodeRow,
    pub rank: f64,
    /// Known only in the order of rank.
    pub position: Option<u64>,
}

pub(super) struct RankRows<'a> {
    ranking: &'a Ranking,
    nodes: NodeScan,
    ranks: ByNode,
    sieve: Sieve,
    sorted: Option<SortedStrings>,
    node: NodeRow,
    returned: u64,
}

impl<'a> RankRows<'a> {
    pub fn new(ranking: &'a Ranking, selection: Selection, order: Order) -> Result<Self> {
        let links = ranking.graph().file();
        let job = links.job();
        job.stage("reading ranks", "nodes", Some(links.nodes()));
        let (nodes, ranks, sieve) =
            (links.node_table().scan()?, ranking.by_node(), Sieve::new(ranking, selection)?);
        let mut rows =
            Self { ranking, nodes, ranks, sieve, sorted: None, node: NodeRow::default(), returned: 0 };
        if order == Order::Rank {
            let (mut sorter, mut record) = (StringSorter::new(job, job.memory() / 2)?, Vec::new());
            while let Some(rank) = rows.next_by_id()? {
                record.clear();
                record.extend(falling(rank).to_be_bytes());
                record.extend(&rows.node.encoded_id);
                record.put_varint(rows.node.in_degree);
                record.put_varint(rows.node.out_degree);
                record.extend(&rows.node.attributes);
                sorter.push(&record)?;
            }
            job.stage("sorting by rank", "", None);
            rows.sorted = Some(sorter.finish(job.memory() / 2)?);
        }
        Ok(rows)
    }

    pub fn next(&mut self) -> Result<Option<RankRow<'_>>> {
        let Some(sorted) = &mut self.sorted else {
            return Ok(self.next_by_id()?.map(|rank| RankRow { node: &self.node, rank, position: None }));
        };
        let Some(record) = sorted.peek() else { return Ok(None) };
        let rank = decode(record, &mut self.node)
            .ok_or_else(|| self.ranking.graph().file().file.damaged("an id is malformed"))?;
        sorted.advance()?;
        self.returned += 1;
        Ok(Some(RankRow { node: &self.node, rank, position: Some(self.sieve.position(self.returned - 1)) }))
    }

    /// Moves the next chosen node into `self.node`, and returns its rank.
    fn next_by_id(&mut self) -> Result<Option<f64>> {
        while let Some(node) = self.nodes.next()? {
            if node.slot.is_multiple_of(1 << 14) {
                self.ranking.graph().file().job().advance(1 << 14);
            }
            let rank = self.ranks.value(self.ranking.vector(), node)?;
            if self.sieve.keeps(rank) {
                (self.node.in_degree, self.node.out_degree) = (node.in_degree, node.out_degree);
                self.node.encoded_id.clone_from(&node.encoded_id);
                self.node.attributes.clone_from(&node.attributes);
                return Ok(Some(rank));
            }
        }
        Ok(None)
    }
}

fn decode(record: &[u8], node: &mut NodeRow) -> Option<f64> {
    let mut cursor = Cursor(record);
    let rank = f64::from_bits(!cursor.sortable_u64()?);
    let id;
    (id, cursor.0) = Id::split(cursor.0)?;
    id.clone_into(&mut node.encoded_id);
    (node.in_degree, node.out_degree) = (cursor.varint()?, cursor.varint()?);
    cursor.0.clone_into(&mut node.attributes);
    Some(rank)
}
