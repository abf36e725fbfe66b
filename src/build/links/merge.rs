//! Merges the sorted runs of links into the leaves of L, on several threads.
//!
//! Each thread sorts a batch, folds its repeats and encodes its leaves. Two steps are taken in the order of the
//! batches: joining a batch to the end of the one before, and writing. So L does not depend on the threads.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *leaf* is a checksummed block of a few
//! thousand links or nodes in L. A *run* is a sorted sequence of records on disk. A record has `W` words, and `W`
//! is 3 only if it has a weight.

use std::ops::RangeInclusive;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::degrees::OutDegrees;
use super::in_degree_counter::InDegreeCounter;
use crate::build::groups::{Grouping, OpenGroup};
use crate::build::key_grid::KeyGrid;
use crate::build::link_record::RecordLayout;
use crate::error::Result;
use crate::format::LeafWriter;
use crate::format::links::{EncodedLeaves, LinkBlock, leaf_links};
use crate::model::sum::BlockSum;
use crate::sort::WordMerge;
use crate::storage::Context;
use crate::storage::workers::lock;

/// The end of the links so far, which the next batch continues.
#[derive(Default)]
struct Tail<const W: usize> {
    leaf: OpenGroup<W>,
    /// The sum of the weights of the last link's repeats.
    weight: BlockSum,
}

/// How records become leaves.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct LeafRules {
    pub layout: RecordLayout,
    pub keeps_repeats: bool,
    /// The sources of a leaf are in one cell.
    pub grid: KeyGrid,
}

/// Writes `runs` to `sink`, with a thread for each of the `encoders`.
pub(super) fn merge<const W: usize>(
    context: &Context,
    runs: WordMerge<W>,
    rules: LeafRules,
    encoders: &mut [Encoder],
    sink: &mut Sink,
) -> Result<()> {
    let LeafRules { layout, keeps_repeats, grid } = rules;
    let cell_of = |record: &[u64; W]| grid.cell_of(layout.unpack(record).0);
    let leaves = Grouping { length: leaf_links(context), kind_of: cell_of };
    let tail = Mutex::new(Tail::<W>::default());
    let sink = Mutex::new(sink);
    runs.share(encoders, |encoder, batch, ticket| {
        context.advance(batch.len() as u64);
        // The first link's repeats may have begun in the batch before, and weights are added in order.
        let opening =
            if keeps_repeats { 0 } else { batch.partition_point(|record| is_repeat(record, &batch[0])) };
        let (rest, last_sum) =
            if keeps_repeats { (batch.len(), None) } else { fold_repeats(&mut batch[opening..]) };
        let mut finished = Vec::new();
        let whole = ticket.take(&tail, |tail| {
            let start = fold_opening(&mut batch[..opening], tail.leaf.0.last_mut(), &mut tail.weight);
            tail.weight = last_sum.unwrap_or(tail.weight);
            Ok(leaves.add(&mut tail.leaf, &batch[start..opening + rest], &mut finished))
        })?;
        leaves
            .groups(&finished)
            .chain(leaves.groups(whole))
            .try_for_each(|leaf| encoder.encode(leaf, layout))?;
        ticket.take(&sink, |sink| sink.write(encoder))
    })?;
    leaves.groups(&lock(&tail).leaf.0).try_for_each(|leaf| encoders[0].encode(leaf, layout))?;
    lock(&sink).write(&mut encoders[0])
}

/// Only records of three words have a weight, which is the last.
#[inline(always)]
fn is_repeat<const W: usize>(record: &[u64; W], other: &[u64; W]) -> bool {
    record[..W.min(2)] == other[..W.min(2)]
}

/// Moves the distinct links to the front. Returns their number, and the sum of the last one's weights.
/// The weights come sorted, so their sum does not depend on how the runs fell.
fn fold_repeats<const W: usize>(records: &mut [[u64; W]]) -> (usize, Option<BlockSum>) {
    let Some(&first) = records.first() else { return (0, None) };
    let mut last = 0;
    let mut previous = first;
    let mut sum = BlockSum::of(f64::from_bits(first[W - 1]));
    for index in 1..records.len() {
        let mut record = records[index];
        let is_new = !is_repeat(&record, &previous);
        if W == 3 {
            let weight = f64::from_bits(record[W - 1]);
            if is_new {
                sum = BlockSum::of(weight)
            } else {
                sum.add(weight)
            }
            record[W - 1] = sum.value().to_bits();
        }
        last += usize::from(is_new);
        records[last] = record;
        previous = record;
    }
    (last + 1, Some(sum))
}

/// Folds a batch's first link into the `last` before it, if they are one, and else into its own last
/// record. Returns where the batch then starts.
fn fold_opening<const W: usize>(
    repeats: &mut [[u64; W]],
    last: Option<&mut [u64; W]>,
    sum: &mut BlockSum,
) -> usize {
    let Some(first) = repeats.first() else { return 0 };
    let last = last.filter(|last| is_repeat(last, first));
    let start = repeats.len() - usize::from(last.is_none());
    if W == 3 {
        if last.is_none() {
            *sum = BlockSum::default();
        }
        for record in repeats.iter() {
            sum.add(f64::from_bits(record[W - 1]));
        }
        if let Some(folded) = last.or(repeats.last_mut()) {
            folded[W - 1] = sum.value().to_bits();
        }
    }
    start
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct LinkStats {
    pub links: u64,
    pub self_loops: u64,
    /// The links whose ends are close in id order.
    pub near: u64,
    pub min_target: u64,
    pub max_target: u64,
}

impl LinkStats {
    pub const NONE: Self = Self { links: 0, self_loops: 0, near: 0, min_target: u64::MAX, max_target: 0 };

    /// The figures of one source. It has at least one target, and its `targets` are in order.
    #[inline(always)]
    fn of(source: u64, targets: &[u64], near_keys: u64) -> Self {
        let within = |reach: u64| {
            let before = targets.partition_point(|&target| target < source.saturating_sub(reach));
            targets[before..].iter().take_while(|&&target| target <= source.saturating_add(reach)).count()
                as u64
        };
        let near = near_keys.checked_sub(1).map_or(0, within);
        let self_loops = if near > 0 || near_keys == 0 { within(0) } else { 0 };
        Self {
            links: targets.len() as u64,
            self_loops,
            near,
            min_target: targets[0],
            max_target: targets[targets.len() - 1],
        }
    }

    pub fn target_keys(self) -> RangeInclusive<u64> {
        self.min_target.min(self.max_target)..=self.max_target
    }

    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self {
            links: self.links + other.links,
            self_loops: self.self_loops + other.self_loops,
            near: self.near + other.near,
            min_target: self.min_target.min(other.min_target),
            max_target: self.max_target.max(other.max_target),
        }
    }
}

/// What one thread makes of its batches.
pub(super) struct Encoder {
    block: LinkBlock,
    leaves: EncodedLeaves,
    /// Each source of those leaves with its number of links, and all their weights.
    sources: Vec<[u64; 2]>,
    weights: Vec<f64>,
    pub counter: Option<InDegreeCounter>,
    /// Two keys that differ by less than this are close.
    near_keys: u64,
    pub stats: LinkStats,
}

impl Encoder {
    pub fn new(context: &Context, counter: Option<InDegreeCounter>) -> Self {
        Self {
            block: LinkBlock::default(),
            leaves: EncodedLeaves::default(),
            sources: Vec::new(),
            weights: Vec::new(),
            counter,
            near_keys: context.tuning().near_keys,
            stats: LinkStats::NONE,
        }
    }

    fn encode<const W: usize>(&mut self, leaf: &[[u64; W]], layout: RecordLayout) -> Result<()> {
        let links = leaf.iter().map(|record| layout.unpack(record));
        self.block.fill(links, layout.is_weighted());
        for (source, links) in self.block.by_source() {
            self.stats = self.stats.and(LinkStats::of(source, &self.block.targets[links], self.near_keys));
        }
        self.sources.extend(
            self.block.sources.iter().zip(&self.block.counts).map(|(&source, &links)| [source, links]),
        );
        self.weights.extend_from_slice(&self.block.weights);
        if let Some(counter) = &mut self.counter {
            counter.add(&self.block.targets)?;
        }
        self.leaves.push(&mut self.block);
        Ok(())
    }
}

/// Takes the encoded batches in order.
pub(super) struct Sink {
    pub leaves: LeafWriter,
    pub degrees: OutDegrees,
}

impl Sink {
    fn write(&mut self, encoder: &mut Encoder) -> Result<()> {
        encoder.leaves.write_to(&mut self.leaves)?;
        self.degrees.add(&encoder.sources, &encoder.weights)?;
        encoder.sources.clear();
        encoder.weights.clear();
        Ok(())
    }
}
