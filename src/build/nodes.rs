//! Stage 3: writes L's nodes, by a merge of the degrees with the dictionary, and gives each node its slot.
//!
//! A node's slot is its class and its place in that class. Within a class, slots rise with keys.
//!
//! A task takes a range of keys, and must know how many nodes of each class come before it. So if there are several
//! tasks, a first job only counts.

use serde::{Deserialize, Serialize};

use super::budget::Joining;
use super::key_grid::KeyGrid;
use super::options::{BuildOptions, UnknownNodes};
use super::read::dictionary::IdDictionary;
use super::read::no_links;
use super::state::{BuildDir, LinkFacts, Manifest, NodeFacts, ReadFacts};
use super::tasks::{Job, LeafOutput, Leaves, StagedFile, TaskRuns};
use crate::error::{Error, Result};
use crate::format::links::leaf_links;
use crate::format::nodes::{NodeRow, NodeWriter, RowShape};
use crate::format::{MAX_NODES, NodeStats};
use crate::model::id::Id;
use crate::sort::{KeyKind, SortedWords};
use crate::storage::Context;
use crate::text;

/// The grid has a cell for at least this many leaves of links, since the number of nodes is not yet known.
const LINK_LEAVES_PER_CELL: u64 = 32;

/// Nodes with links have the classes below this number, and terminal nodes have as many classes after it.
const CLASSES_BY_DEGREE: u8 = 20;
const CLASSES: usize = 2 * CLASSES_BY_DEGREE as usize;

/// Progress is reported once for this many nodes.
const PROGRESS_STEP: u64 = 1 << 16;

/// Nodes of high degree come first and lie together, so that they stay in cache, and in memory when not all
/// fit. A graph whose own order is `local`, as a crawl's is, does better to keep that order.
fn class_of(node: &NodeRow, local: bool) -> u8 {
    let log_degree = if local { 0 } else { (node.in_degree + node.out_degree).max(1).ilog2() as u8 };
    let by_degree = (CLASSES_BY_DEGREE - 1).saturating_sub(log_degree);
    if node.is_terminal() { CLASSES_BY_DEGREE + by_degree } else { by_degree }
}

pub(super) fn write(
    options: &BuildOptions,
    manifest: &Manifest,
    links: &LinkFacts,
    dir: &BuildDir,
    staged: &mut StagedFile<'_>,
) -> Result<NodeFacts> {
    let runner = staged.runner;
    let read = &manifest.read;
    let inputs = &manifest.config.inputs;
    let weighted = read.layout.is_weighted();
    let mut job = NodeJob {
        shape: RowShape { text_ids: read.text_ids, weighted, attributes: !read.node_attributes.is_empty() },
        local: links.local,
        adds_unknown_nodes: options.unknown_nodes == UnknownNodes::Add,
        grid: grid_of(runner.context, read, links),
        inputs: inputs.clone(),
        leaves: None,
    };
    let lists = [
        (dir.open_runs(&links.outgoing)?, KeyKind::Words),
        (dir.open_runs(&links.incoming)?, KeyKind::Words),
        (dir.open_runs(&read.dictionary)?, KeyKind::NumberedStrings),
    ];
    let mut tasks = Vec::new();
    for [outgoing, incoming, dictionary] in runner.split(lists, &|key| job.grid.round_down(key))? {
        tasks.push(NodeTask { outgoing, incoming, dictionary, first_ordinals: vec![0; CLASSES] });
    }
    if tasks.len() > 1 {
        let counted = runner.run(&job, tasks.clone())?;
        let mut earlier = no_nodes(weighted);
        for (task, summary) in tasks.iter_mut().zip(counted) {
            task.first_ordinals.clone_from(&earlier.class_sizes);
            add_stats(&mut earlier, &summary.stats);
        }
    }

    job.leaves = Some(staged.leaf_output());
    let mut stats = no_nodes(weighted);
    let mut outside_table = 0;
    let mut leaves = Vec::new();
    for summary in runner.run(&job, tasks)? {
        add_stats(&mut stats, &summary.stats);
        outside_table += summary.outside_table;
        leaves.extend(summary.leaves);
    }
    if stats.nodes == 0 {
        return Err(no_links(inputs));
    }
    if stats.nodes > MAX_NODES {
        return Err(Error::input(inputs, "more nodes than the limit of 2^40").with_remedy("split the graph"));
    }
    if read.has_node_table && outside_table > 0 {
        let added = text::counted(outside_table, "node");
        runner.context.warn(format!(
            "added {added} that the node table lacks; --unknown-nodes skip would drop their links"
        ));
    }
    Ok(NodeFacts { stats, tree: staged.append_tree(leaves)? })
}

fn grid_of(context: &Context, read: &ReadFacts, links: &LinkFacts) -> KeyGrid {
    let ids = read.dictionary.list.records;
    let targets = &links.target_keys;
    let sources = read.links.list.first_numbers.as_ref().unwrap_or(targets);
    let linked = *sources.start().min(targets.start())..=*sources.end().max(targets.end());
    let max_cells = (links.count + ids) / (LINK_LEAVES_PER_CELL * leaf_links(context) as u64);
    KeyGrid::new(if read.text_ids { 0..=ids } else { linked }, max_cells)
}

#[derive(Serialize, Deserialize)]
pub(super) struct NodeJob {
    shape: RowShape,
    /// Whether most links join nodes that are close in id order.
    local: bool,
    adds_unknown_nodes: bool,
    /// The nodes of a leaf are in one cell.
    grid: KeyGrid,
    /// It names the input in an error.
    inputs: String,
    /// It is `None` if the nodes are only counted.
    leaves: Option<LeafOutput>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct NodeTask {
    outgoing: TaskRuns,
    incoming: TaskRuns,
    dictionary: TaskRuns,
    /// For each class, its number of nodes with lesser keys.
    first_ordinals: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct NodeSummary {
    stats: NodeStats,
    /// The number of nodes that have no row in a node table.
    outside_table: u64,
    leaves: Option<Leaves>,
}

impl Job for NodeJob {
    const NAME: &'static str = "writing nodes";
    type Task = NodeTask;
    type Summary = NodeSummary;

    fn run(&self, context: &Context, task: NodeTask) -> Result<NodeSummary> {
        let memory = Joining::of(context).merge / 2;
        let mut nodes = NodeMerge {
            outgoing: SortedWords::new(task.outgoing.open(context)?, memory)?,
            incoming: SortedWords::new(task.incoming.open(context)?, memory)?,
            dictionary: IdDictionary::new(task.dictionary.open(context)?)?,
            weighted: self.shape.weighted,
            node: NodeRow::default(),
            is_in_table: false,
        };
        context.stage(Self::NAME, "nodes", None);
        let leaves = self.leaves.as_ref().map(|output| output.create(context)).transpose()?;
        let mut writer = leaves.map(|leaves| NodeWriter::new(leaves, self.shape));
        let mut summary =
            NodeSummary { stats: no_nodes(self.shape.weighted), outside_table: 0, leaves: None };
        let mut cell = 0;
        while nodes.advance()? {
            // In a build that release 831f17d began, the dictionary still has the ids that were skipped.
            if !nodes.is_in_table && !self.adds_unknown_nodes {
                continue;
            }
            summary.outside_table += u64::from(!nodes.is_in_table);
            let node = &mut nodes.node;
            if !node.out_weight.is_finite() {
                return Err(self.overflow(node));
            }
            node.class = class_of(node, self.local);
            node.ordinal =
                task.first_ordinals[usize::from(node.class)] + count_node(&mut summary.stats, node);
            if let Some(writer) = &mut writer {
                if self.grid.cell_of(node.key) != cell {
                    cell = self.grid.cell_of(node.key);
                    writer.end_leaf()?;
                }
                writer.push(node)?;
            }
            if summary.stats.nodes.is_multiple_of(PROGRESS_STEP) {
                context.advance(PROGRESS_STEP);
            }
        }
        if let Some(output) = &self.leaves
            && let Some(writer) = writer
        {
            summary.leaves = Some(output.hand_over(writer.finish()?)?);
        }
        Ok(summary)
    }
}

impl NodeJob {
    fn overflow(&self, node: &NodeRow) -> Error {
        let id = text::quoted(&node.id().to_string());
        Error::input(&self.inputs, format!("the weights of {id} add up to more than 1.8e308"))
            .with_remedy("scale them down")
    }
}

/// Yields every key that has links, backlinks or an entry in the dictionary, in order.
struct NodeMerge {
    outgoing: SortedWords<3>,
    incoming: SortedWords<2>,
    dictionary: IdDictionary,
    weighted: bool,
    /// The current node, still without its class.
    node: NodeRow,
    is_in_table: bool,
}

impl NodeMerge {
    /// Moves to the next node. Returns false at the end.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let entry = self.dictionary.peek();
        let next_keys = [
            self.outgoing.peek()?.map(|[key, ..]| key),
            self.incoming.peek()?.map(|[key, _]| key),
            entry.as_ref().map(|entry| entry.key),
        ];
        let Some(key) = next_keys.into_iter().flatten().min() else { return Ok(false) };
        let [_, out_degree, weight] = self.outgoing.next_if(|record| record[0] == key)?.unwrap_or_default();
        let mut in_degree = 0;
        while let Some([_, backlinks]) = self.incoming.next_if(|record| record[0] == key)? {
            in_degree += backlinks;
        }
        let node = &mut self.node;
        node.key = key;
        node.in_degree = in_degree;
        node.out_degree = out_degree;
        node.out_weight = if self.weighted { f64::from_bits(weight) } else { out_degree as f64 };
        node.encoded_id.clear();
        node.attributes.clear();
        if let Some(entry) = entry.filter(|entry| entry.key == key) {
            node.encoded_id.extend_from_slice(entry.encoded_id);
            node.attributes.extend_from_slice(entry.attributes);
            self.is_in_table = entry.is_in_table;
            self.dictionary.advance()?;
        } else {
            Id::Number(key).encode(&mut node.encoded_id);
            self.is_in_table = false;
        }
        Ok(true)
    }
}

fn no_nodes(weighted: bool) -> NodeStats {
    NodeStats { class_sizes: vec![0; CLASSES], compensated_weights: weighted, ..NodeStats::default() }
}

fn add_stats(stats: &mut NodeStats, more: &NodeStats) {
    stats.nodes += more.nodes;
    stats.sources += more.sources;
    stats.max_in_degree = stats.max_in_degree.max(more.max_in_degree);
    stats.max_out_degree = stats.max_out_degree.max(more.max_out_degree);
    for (size, more) in stats.class_sizes.iter_mut().zip(&more.class_sizes) {
        *size += more;
    }
}

/// Counts the node, and returns how many of its class were counted before it.
fn count_node(stats: &mut NodeStats, node: &NodeRow) -> u64 {
    stats.nodes += 1;
    stats.sources += u64::from(!node.is_terminal());
    stats.max_in_degree = stats.max_in_degree.max(node.in_degree);
    stats.max_out_degree = stats.max_out_degree.max(node.out_degree);
    let size = &mut stats.class_sizes[usize::from(node.class)];
    *size += 1;
    *size - 1
}
