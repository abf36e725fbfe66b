//! Cuts the slots into buckets, and writes each bucket's divisors and hubs.
//!
//! A bucket is a whole number of pages of slots. It ends when it has enough slots or would get too many links.
//!
//! A *slot* is a node's place in a rank vector. A *bucket* is a range of slots whose sums one thread adds up in a
//! pass. Nodes of like degree form a *class*, whose slots lie together. A *hub* is a node with very many backlinks,
//! and a *divisor* is what a source's rank is divided by among its links. A graph is *local* if most of its links
//! join nodes that are close in id order.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::build::budget::Bucketing;
use crate::build::tasks::{FrameOutput, Job, Part};
use crate::error::Result;
use crate::format::nodes::NodeTable;
use crate::format::plan::{Bucket, local_bucket_links, write_divisors, write_numbers};
use crate::format::{LinkFooter, MAX_NODES};
use crate::sort::{SortedWords, WordOrder, WordSorter};
use crate::storage::{Context, FileRef, FrameWriter};

/// A bucket is one thread's task, so none may hold much of the work. But fewer buckets make fewer pairs.
fn max_links(footer: &LinkFooter) -> u64 {
    if footer.local {
        local_bucket_links(footer.weighted) as u64
    } else {
        (footer.links / 24).clamp(1 << 18, 1 << 25)
    }
}

struct SlotNode {
    slot: u64,
    /// The out-degree or, in a weighted graph, the bits of a double.
    divisor: u64,
    in_degree: u64,
}

/// The bucket that is being filled.
#[derive(Default)]
struct OpenBucket {
    slots: Range<u64>,
    /// The number of links into it.
    links: u64,
    divisors: Vec<u64>,
    /// The offsets of its hubs.
    hubs: Vec<u64>,
}

impl OpenBucket {
    fn add(&mut self, node: &SlotNode, footer: &LinkFooter) {
        if node.slot < footer.node_stats.sources {
            self.divisors.push(node.divisor);
        }
        if node.in_degree >= footer.hub_degree {
            self.hubs.push(node.slot - self.slots.start);
        }
        self.slots.end += 1;
        self.links += node.in_degree;
    }

    /// Writes this bucket, and opens the next in its place.
    fn close(&mut self, footer: &LinkFooter, frames: &mut FrameWriter) -> Result<Bucket> {
        let next = Self { slots: self.slots.end..self.slots.end, ..Self::default() };
        let closed = std::mem::replace(self, next);
        let divisors = write_divisors(frames, footer.weights(), &closed.divisors)?;
        let hubs = write_numbers(frames, &closed.hubs)?;
        Ok(Bucket { slots: closed.slots, divisors, hubs, ..Bucket::default() })
    }
}

/// It has one task, since where a bucket ends depends on all the buckets before it.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct BucketJob {
    /// The link file so far, and its footer.
    pub staged: FileRef,
    pub footer: LinkFooter,
    pub output: FrameOutput,
}

impl Job for BucketJob {
    const NAME: &'static str = "grouping nodes";
    type Task = ();
    type Summary = (Vec<Bucket>, Part);

    fn run(&self, context: &Context, (): ()) -> Result<(Vec<Bucket>, Part)> {
        context.stage(Self::NAME, "", None);
        let mut frames = self.output.create(context)?;
        let nodes = self.footer.node_table(&self.staged.open(context)?);
        let buckets = cut(context, &nodes, &self.footer, &mut frames)?;
        Ok((buckets, self.output.hand_over(frames)?))
    }
}

fn cut(
    context: &Context,
    nodes: &NodeTable,
    footer: &LinkFooter,
    frames: &mut FrameWriter,
) -> Result<Vec<Bucket>> {
    let budget = Bucketing::of(context);
    let mut by_slot = sort_by_slot(context, nodes, footer, budget.nodes)?;
    let mut buckets = Vec::new();
    let mut open = OpenBucket::default();
    let mut page = Vec::new();
    loop {
        page.clear();
        let page_end = open.slots.end + footer.page_slots as u64;
        while let Some([first, divisor, in_degree]) =
            by_slot.next_if(|&[first, ..]| first % MAX_NODES < page_end)?
        {
            page.push(SlotNode { slot: first % MAX_NODES, divisor, in_degree });
        }
        let page_links: u64 = page.iter().map(|node| node.in_degree).sum();
        let is_full = (open.slots.end - open.slots.start) as usize >= context.tuning().bucket_slots
            || open.links + page_links > max_links(footer);
        if !open.slots.is_empty() && (is_full || page.is_empty()) {
            buckets.push(open.close(footer, frames)?);
            if size_of_val(&buckets[..]) > budget.bucket_table {
                let whole_table = size_of_val(&buckets[..]) as u64 * footer.node_stats.nodes / open.slots.end;
                // The table gets an eighth of the memory, and the estimate needs a margin.
                return Err(context.too_little_memory("this graph's bucket table", 9 * whole_table as usize));
            }
        }
        if page.is_empty() {
            return Ok(buckets);
        }
        for node in &page {
            open.add(node, footer);
        }
    }
}

/// For each node in order of slots: its class and its slot as one number, its divisor, and its in-degree.
fn sort_by_slot(
    context: &Context,
    nodes: &NodeTable,
    footer: &LinkFooter,
    memory: usize,
) -> Result<SortedWords<3>> {
    let form = footer.weights();
    // Within a class, slots rise with keys, so a stable sort by class is enough.
    let by_class = WordOrder { low_bits: MAX_NODES.ilog2(), by_first_number: true };
    let mut sorter = WordSorter::ordered(context, memory, by_class)?;
    let mut scan = nodes.scan()?;
    while let Some(node) = scan.next()? {
        let divisor = if footer.weighted { form.divisor(node.out_weight).to_bits() } else { node.out_degree };
        sorter.push([u64::from(node.class) * MAX_NODES + node.slot, divisor, node.in_degree])?;
    }
    sorter.finish(memory)
}
