//! L as a whole: its footer, and the readers of its sections.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *slot* is a node's place in a rank
//! vector. Nodes of like degree form a *class*, whose slots lie together. A *bucket* is a range of slots whose sums
//! one thread adds up in a pass. The *plan* is L's second copy of the links, in order of the target's bucket and
//! then of the source's slot. A *frame* is a block of a file, with its length and checksum.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::container::{Container, FIRST_VERSION, Kind};
use super::links::{LinkBlocks, LinkScan};
use super::nodes::{NodeStats, NodeTable, RowShape};
use super::plan::{self, BUCKET_SLOTS, Bucket};
use super::weights::WeightForm;
use super::{BuildConfig, Tree};
use crate::error::Result;
use crate::model::spelling::IdSpelling;
use crate::model::value_type::InputTypes;
use crate::storage::{Context, DiskFile, Extent};

/// Slots must leave room for a 16-bit offset in a word of the plan's sort.
pub(crate) const MAX_NODES: u64 = 1 << 40;

const MAX_CLASSES: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LinkFooter {
    /// A hash of all the frames; a rank file names its graph by it.
    pub identity: u64,
    #[serde(rename = "recipe")]
    pub config: BuildConfig,
    /// How the input was read, and what was left out, as the build wrote it down.
    #[serde(default, skip_serializing_if = "serde_json::Value::is_null")]
    pub report: serde_json::Value,
    #[serde(rename = "census")]
    pub node_stats: NodeStats,
    pub links: u64,
    pub self_loops: u64,
    /// Whether the nodes store their ids. Otherwise every id is a number, and is its own key.
    pub text_ids: bool,
    pub weighted: bool,
    /// Whether the weights are in the coded [form](WeightForm) of format 2.
    #[serde(default)]
    pub coded_weights: bool,
    /// Whether the files themselves said of every link that it goes both ways.
    #[serde(default)]
    pub mirrored: bool,
    /// Whether most links join nodes that are close in id order. Slots then keep that order.
    pub local: bool,
    pub node_attributes: Vec<String>,
    pub link_attributes: Vec<String>,
    #[serde(default, skip_serializing_if = "InputTypes::is_empty")]
    pub types: InputTypes,
    /// Buckets start on multiples of this, and a rank vector has a frame for each such page.
    pub page_slots: usize,
    /// A node with this many backlinks or more is a hub. Its bucket's sums are compensated.
    pub hub_degree: u64,
    /// A span of the plan has 2 to this power of source slots.
    pub span_bits: u32,
    pub bucket_count: usize,
    pub link_tree: Tree,
    pub node_tree: Tree,
    pub link_attribute_tree: Tree,
    pub bucket_table: Extent,
}

impl LinkFooter {
    pub fn weights(&self) -> WeightForm {
        if self.weighted && !self.coded_weights {
            WeightForm::Plain
        } else {
            WeightForm::written(self.weighted)
        }
    }

    /// How the build spelled the ids.
    pub fn id_spelling(&self) -> IdSpelling {
        // Release 831f17d recorded the fold with a capital letter.
        let fold = self.config.shown_argument("fold").map(|fold| fold.to_lowercase());
        IdSpelling {
            ignores_case: self.config.shown_argument("ignore_case").is_some(),
            fold: fold.and_then(|fold| serde_json::from_value(fold.into()).ok()),
        }
    }

    pub fn version(&self) -> u32 {
        FIRST_VERSION + u32::from(self.coded_weights)
    }

    pub fn node_table(&self, file: &DiskFile) -> NodeTable {
        let attributes = !self.node_attributes.is_empty();
        let shape = RowShape { text_ids: self.text_ids, weighted: self.weighted, attributes };
        NodeTable::new(file, self.node_tree, shape, &self.node_stats, self.id_spelling())
    }
}

pub(crate) type LinkFile = Container<LinkFooter>;

impl LinkFile {
    pub fn read(context: &Context, path: &Path) -> Result<Self> {
        let links = Self::open(context, path, Kind::Links)?;
        let LinkFooter { node_stats, page_slots, span_bits, bucket_count, .. } = &links.footer;
        let is_sound = (1..=MAX_NODES.min(links.bytes)).contains(&node_stats.nodes)
            && node_stats.sources <= node_stats.nodes
            && node_stats.class_sizes.len() <= MAX_CLASSES
            && node_stats.class_starts().last() == Some(&node_stats.nodes)
            && page_slots.is_power_of_two()
            && *page_slots <= BUCKET_SLOTS / 16
            && *span_bits < 64
            && links.footer.links <= links.bytes << 12
            && *bucket_count as u64 <= node_stats.nodes;
        if is_sound { Ok(links) } else { Err(links.file.damaged("its counts contradict each other")) }
    }

    pub fn context(&self) -> &Context {
        self.file.context()
    }

    pub fn nodes(&self) -> u64 {
        self.footer.node_stats.nodes
    }

    /// Whether the graph has a node with this id, without any fold. Readers ask this of a whole line, and a URL
    /// with a weight after it would fold to a host.
    pub fn has_node(&self, id: &str) -> Result<bool> {
        let Ok(id) = crate::model::id::Id::parse(id) else { return Ok(false) };
        let Some(node) = self.node_table().find_id(id)? else { return Ok(false) };
        let unfolded = IdSpelling { fold: None, ..self.footer.id_spelling() };
        Ok(node.id() == unfolded.apply(id, &mut String::new()))
    }

    pub fn node_table(&self) -> NodeTable {
        self.footer.node_table(&self.file)
    }

    pub fn link_blocks(&self) -> Result<LinkBlocks> {
        LinkBlocks::new(&self.file, self.footer.link_tree, self.footer.weights())
    }

    pub fn link_scan(&self) -> Result<LinkScan> {
        self.link_blocks().map(LinkScan::new)
    }

    pub fn link_scan_from(&self, source: u64, target: u64) -> Result<LinkScan> {
        LinkScan::from(&self.file, self.footer.link_tree, self.footer.weights(), source, target)
    }

    /// The memory that a job needs for the bucket table and its own figures per bucket.
    pub fn bucket_memory(&self) -> usize {
        self.footer.bucket_count * 2 * size_of::<Bucket>()
    }

    pub fn buckets(&self) -> Result<Vec<Bucket>> {
        if self.bucket_memory() > self.context().memory() / 4 {
            return Err(self
                .context()
                .too_little_memory("this graph's bucket table", 4 * self.bucket_memory()));
        }
        let buckets = plan::read_buckets(&self.file, self.footer.bucket_table, self.footer.bucket_count)?;
        let is_sound = buckets.last().is_some_and(|last| last.slots.end == self.nodes())
            && buckets.iter().all(|bucket| bucket.slots.start.is_multiple_of(self.footer.page_slots as u64));
        if is_sound { Ok(buckets) } else { Err(self.file.damaged("its buckets do not cover its nodes")) }
    }
}
