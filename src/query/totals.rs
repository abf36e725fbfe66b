//! The total rank of each group of nodes. One sort gathers the groups, and a second orders their totals.

use super::columns::{NodeColumn, group_value, put_group_key};
use super::node_stream::NodeStream;
use super::rank_rows::{Order, RowQuery};
use super::ranking::Ranking;
use super::record_sorter::{RecordSorter, SortedRecords};
use crate::error::Result;
use crate::model::sum::CompensatedSum;
use crate::model::top_k::descending_key;

/// The nodes that have one value in a column.
#[derive(Clone, Debug)]
pub(crate) struct Total {
    /// That value. The nodes without one form the group whose value is empty.
    pub value: String,
    /// The sum of their ranks, not scaled.
    pub rank: f64,
    pub nodes: u64,
    /// The sums of their degrees.
    pub in_degree: u64,
    pub out_degree: u64,
    /// The group's place by total rank, from 1.
    pub position: u64,
}

/// The numbers that end each record here. Before them is the record's sort key.
#[derive(Clone, Copy, Default)]
struct Figures {
    rank: f64,
    nodes: u64,
    in_degree: u64,
    out_degree: u64,
    position: u64,
}

impl Figures {
    fn to_bytes(self) -> [u8; 40] {
        bytemuck::cast([self.rank.to_bits(), self.nodes, self.in_degree, self.out_degree, self.position])
    }
}

fn split(record: &[u8]) -> (&[u8], Figures) {
    let (key, figures) = record.split_at(record.len() - size_of::<[u64; 5]>());
    let [rank, nodes, in_degree, out_degree, position]: [u64; 5] = bytemuck::pod_read_unaligned(figures);
    (key, Figures { rank: f64::from_bits(rank), nodes, in_degree, out_degree, position })
}

/// Calls `each` on the totals of the nodes that pass the query's filter, and returns the number of groups. The query's
/// selection and order apply to the groups. This takes half of the job's memory.
pub(crate) fn for_each_total(
    ranking: &Ranking,
    column: NodeColumn,
    query: RowQuery<'_>,
    each: &mut dyn FnMut(Total) -> Result<()>,
) -> Result<u64> {
    let context = ranking.graph().context();
    let memory = context.memory() / 4;
    let mut by_group = RecordSorter::new(context, memory);
    let mut nodes = NodeStream::ranked(ranking, query.filter, query.scaler)?;
    let mut record = Vec::new();
    while let Some(row) = nodes.next()? {
        let node = row.node;
        let figures = Figures {
            rank: row.rank,
            nodes: 1,
            in_degree: node.in_degree,
            out_degree: node.out_degree,
            position: 0,
        };
        record.clear();
        put_group_key(&column.text(node, row.rank), &mut record);
        record.extend(&figures.to_bytes());
        by_group.push(&record)?;
    }
    let by_total = add_up(by_group.finish()?, RecordSorter::new(context, memory))?;
    let groups = by_total.count();
    let mut by_total = by_total.finish()?;

    let gap = query.selection.gap(groups);
    let mut by_value = RecordSorter::new(context, memory);
    let mut position = 0;
    while let Some(ranked) = by_total.peek() {
        let (group_key, mut figures) = split(&ranked[size_of::<u64>()..]);
        let is_selected = !gap.contains(&position);
        position += 1;
        figures.position = position;
        if is_selected && query.order == Order::Id {
            by_value.push(&[group_key, &figures.to_bytes()].concat())?;
        } else if is_selected {
            each(total(group_key, figures))?;
        }
        by_total.advance()?;
    }
    drop(by_total);
    let mut by_value = by_value.finish()?;
    while let Some((group_key, figures)) = by_value.peek().map(split) {
        each(total(group_key, figures))?;
        by_value.advance()?;
    }
    Ok(groups)
}

/// Gives `by_total` a record for each group, whose key is the descending key of its total and then its own.
fn add_up(mut by_group: SortedRecords, mut by_total: RecordSorter) -> Result<RecordSorter> {
    while let Some(group_key) = by_group.peek().map(|record| split(record).0.to_vec()) {
        let mut rank = CompensatedSum::default();
        let mut sum = Figures::default();
        while let Some((_, node)) = by_group.peek().map(split).filter(|(key, _)| *key == group_key) {
            rank.add(node.rank);
            sum.nodes += node.nodes;
            sum.in_degree += node.in_degree;
            sum.out_degree += node.out_degree;
            by_group.advance()?;
        }
        sum.rank = rank.value();
        by_total
            .push(&[&descending_key(sum.rank).to_be_bytes()[..], &group_key, &sum.to_bytes()].concat())?;
    }
    Ok(by_total)
}

fn total(group_key: &[u8], figures: Figures) -> Total {
    let Figures { rank, nodes, in_degree, out_degree, position } = figures;
    Total { value: group_value(group_key), rank, nodes, in_degree, out_degree, position }
}
