//! Puts a range of L's links into the plan's order without sorting them.
//!
//! The links come by source key, and within a class slots rise with keys. So taking the classes in
//! turn and partitioning their links by bucket leaves each bucket's links in order of source slot.
//!
//! The *plan* is L's second copy of the links, in order of the target's bucket and then of the source's slot. A
//! *slot* is a node's place in a rank vector. A *bucket* is a range of slots whose sums one thread adds up in a
//! pass. Nodes of like degree form a *class*, whose slots lie together. A *key* is a node's number in L, the link
//! file, and rises with its id. A target's *place* is its bucket and its slot's offset in that bucket. A link's
//! *factor* is its weight as a pass uses it. A *leaf* is a checksummed block of a few thousand links or nodes in L.
//! A record has `W` words, and `W` is 3 only if it has a weight.

use std::ops::Range;

use super::record::PlanRecords;
use crate::error::Result;
use crate::format::links::{LinkBlock, LinkBlocks};
use crate::format::nodes::{NodeScan, NodeTable};
use crate::format::weights::WeightForm;
use crate::sort::{RunFile, add_run};
use crate::storage::{Buffer, Context, Extent, prefetch};

/// The memory for one span of pending links. Its vector may have twice the room that it uses.
const SPAN_BYTES: usize = 2 * size_of::<Range<u32>>();

/// A partitioner has room for one span for every this many links.
const LINKS_PER_SPAN: usize = 16;

/// The start of a span is prefetched this many spans before its turn.
const SPANS_AHEAD: usize = 8;

/// Reads L's links a leaf at a time. Each source gets its slot, and each weight becomes its factor.
pub(super) struct SlottedLinks {
    blocks: LinkBlocks,
    nodes: NodeScan,
    pub block: LinkBlock,
    /// The class and the slot of each source; `None` if its weights add up to 0, so that its links carry nothing.
    slots: Vec<Option<(u8, u64)>>,
}

impl SlottedLinks {
    pub fn new(blocks: LinkBlocks, nodes: &NodeTable) -> Result<Self> {
        Ok(Self { blocks, nodes: nodes.scan()?, block: LinkBlock::default(), slots: Vec::new() })
    }

    pub fn next(&mut self) -> Result<bool> {
        if !self.blocks.next(&mut self.block)? {
            return Ok(false);
        }
        if self.nodes.current().is_none() {
            self.nodes.leap_to_key(self.block.sources[0])?;
        }
        self.slots.clear();
        let mut weights = std::mem::take(&mut self.block.weights);
        for (source, links) in self.block.by_source() {
            let node = self.nodes.seek_key(source)?;
            self.slots.push((!node.is_terminal()).then_some((node.class, node.slot)));
            for weight in weights.get_mut(links).unwrap_or_default() {
                *weight = WeightForm::Coded.factor(*weight, node.out_weight);
            }
        }
        self.block.weights = weights;
        Ok(true)
    }

    /// The class, the slot and the links of each source that carries rank.
    pub fn sources(&self) -> impl Iterator<Item = (u8, u64, Range<usize>)> {
        self.block
            .by_source()
            .zip(&self.slots)
            .filter_map(|((_, links), slot)| slot.map(|(class, slot)| (class, slot, links)))
    }

    /// The factor of a link in the block. It is 0 in a graph without weights.
    #[inline(always)]
    pub fn factor(&self, link: usize) -> f64 {
        self.block.weights.get(link).copied().unwrap_or(0.0)
    }
}

/// The places of the targets in one window of keys.
pub(super) struct Places<'p> {
    pub first_key: u64,
    /// There is an entry for each key of the window, and one more that stands for the targets outside it.
    pub places: &'p [u32],
    pub has_all_targets: bool,
}

/// Sorts one thread's links by bucket, with a counting sort.
pub(super) struct Partitioner<const W: usize> {
    records: PlanRecords,
    /// The first `length` records are the links so far, in the order of L.
    pending: Buffer<[u64; W]>,
    partitioned: Buffer<[u64; W]>,
    length: usize,
    /// For each class, the spans of `pending` that hold its sources' links.
    spans: Vec<Vec<Range<u32>>>,
    span_count: usize,
    /// For each bucket, its number of links, and then where its next one goes.
    next: Vec<u32>,
    /// The places of the current leaf's targets.
    leaf_places: Vec<u32>,
}

impl<const W: usize> Partitioner<W> {
    /// How many links `memory` holds.
    pub fn capacity(memory: usize) -> usize {
        memory / (2 * size_of::<[u64; W]>() + SPAN_BYTES.div_ceil(LINKS_PER_SPAN))
    }

    pub fn new(
        context: &Context,
        records: PlanRecords,
        capacity: usize,
        classes: usize,
        buckets: usize,
    ) -> Result<Self> {
        Ok(Self {
            records,
            pending: Buffer::zeroed(context, capacity)?,
            partitioned: Buffer::zeroed(context, capacity)?,
            length: 0,
            spans: vec![Vec::new(); classes],
            span_count: 0,
            next: vec![0; buckets],
            leaf_places: Vec::new(),
        })
    }

    /// Writes the links whose targets are in the window, and returns their runs in order.
    pub fn partition(
        &mut self,
        mut links: SlottedLinks,
        window: &Places<'_>,
        runs: &RunFile,
    ) -> Result<Vec<Extent>> {
        let mut extents = Vec::new();
        while links.next()? {
            let count = links.block.targets.len();
            if self.length + count > self.pending.len()
                || self.span_count * LINKS_PER_SPAN > self.pending.len()
            {
                extents.extend(self.write(runs)?);
            }
            self.take(&links, window);
            runs.context().advance(count as u64);
        }
        extents.extend(self.write(runs)?);
        Ok(extents)
    }

    /// Adds those links of the current leaf whose targets are in the window.
    fn take(&mut self, links: &SlottedLinks, window: &Places<'_>) {
        let Places { first_key, places, has_all_targets } = *window;
        let targets = &links.block.targets;
        let outside = places.len() as u64 - 1;
        let place_of = |target: &u64| &places[target.wrapping_sub(first_key).min(outside) as usize];
        // In loops of their own, with no branch, the look-ups' cache misses overlap.
        targets.iter().map(place_of).for_each(prefetch);
        self.leaf_places.clear();
        self.leaf_places.extend(targets.iter().map(place_of));
        let pending = &mut self.pending[..];
        let records = self.records;
        for (class, slot, range) in links.sources() {
            let start = self.length;
            let mut end = self.length;
            let new_records = range.clone().zip(&self.leaf_places[range.clone()]);
            let new_records = new_records.map(|(link, &place)| {
                records.pack(slot, place.into(), if W == 3 { links.factor(link) } else { 0.0 })
            });
            if has_all_targets {
                end += range.len();
                pending[start..end].iter_mut().zip(new_records).for_each(|(held, record)| *held = record);
            } else {
                // Each record is written, and is overwritten if its target is outside, so the loop needs no branch.
                for (record, target) in new_records.zip(&targets[range]) {
                    pending[end] = record;
                    end += usize::from(target.wrapping_sub(first_key) < outside);
                }
            }
            match self.spans[usize::from(class)].last_mut() {
                Some(last) if last.end as usize == start => last.end = end as u32,
                _ if start == end => {}
                _ => {
                    self.spans[usize::from(class)].push(start as u32..end as u32);
                    self.span_count += 1;
                }
            }
            pending[start..end].iter().for_each(|record| self.next[records.bucket(record) as usize] += 1);
            self.length = end;
        }
    }

    /// Writes the pending links as one run, unless there are none.
    fn write(&mut self, runs: &RunFile) -> Result<Option<Extent>> {
        let pending = &self.pending[..];
        let partitioned = &mut self.partitioned[..];
        let next = &mut self.next[..];
        let records = self.records;
        let mut start = 0;
        for entry in next.iter_mut() {
            let count = *entry;
            *entry = start;
            start += count;
        }
        for spans in self.spans.iter_mut().map(std::mem::take) {
            for (index, span) in spans.iter().enumerate() {
                if let Some(later) = spans.get(index + SPANS_AHEAD) {
                    prefetch(&pending[later.start as usize]);
                }
                for record in &pending[span.start as usize..span.end as usize] {
                    let place = &mut next[records.bucket(record) as usize];
                    partitioned[*place as usize] = *record;
                    *place += 1;
                }
            }
        }
        next.fill(0);
        self.span_count = 0;
        add_run(runs, &partitioned[..std::mem::take(&mut self.length)])
    }
}
