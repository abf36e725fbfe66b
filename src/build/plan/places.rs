//! Turns a stretch of L's links into sorted runs of the plan's records.
//!
//! Each link needs its target's *place*: the bucket of its slot, and the offset there. Places are looked up in an
//! array if a few windows of keys cover all targets, and are otherwise found by a sort and a merge join.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::partition::{Partitioner, Places, SlottedLinks};
use super::record::PlanRecords;
use crate::build::budget::Planning;
use crate::build::link_record::with_words;
use crate::build::tasks::{Job, RunOutput};
use crate::error::Result;
use crate::format::LinkFooter;
use crate::format::links::{self, LinkBlocks};
use crate::format::nodes::NodeTable;
use crate::sort::{RunFile, RunList, WordBuffer, WordMerge, WordSorter, key_windows};
use crate::storage::{Buffer, Context, DiskFile, Extent, FileRef, workers};

/// An array holds each place in 32 bits, of which the offset takes half.
const MAX_PLACED_BUCKETS: usize = 1 << 16;

/// Even if the whole graph would fit in memory, each thread gets about this many parts, so that they end together.
const MIN_PARTS_PER_THREAD: u64 = 4;

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct PartitionJob {
    /// The link file so far, and its footer.
    pub(super) staged: FileRef,
    pub(super) footer: LinkFooter,
    pub(super) target_keys: RangeInclusive<u64>,
    /// The slot after each bucket's last.
    pub(super) bucket_ends: Vec<u64>,
    pub(super) records: PlanRecords,
    pub(super) output: RunOutput,
}

impl Job for PartitionJob {
    const NAME: &'static str = "planning";
    /// The task takes the leaves that start in this range of L's bytes.
    type Task = Extent;
    type Summary = RunList;

    fn run(&self, context: &Context, leaves: Extent) -> Result<RunList> {
        let Self { footer, bucket_ends, records, .. } = self;
        let file = &self.staged.open(context)?;
        let budget = &Planning::of(context, bucket_ends.len());
        let share = leaves.bytes() as f64 / footer.link_tree.extent.bytes().max(1) as f64;
        let links = (footer.links as f64 * share) as u64;
        let nodes = footer.node_table(file);
        let planner =
            Planner { context, file, footer, nodes, bucket_ends, leaves, links, records: *records, budget };
        let windows =
            key_windows(context, self.target_keys.clone(), footer.links, budget.places / size_of::<u32>());
        let runs = self.output.create(context)?;
        with_words!(records.layout, W => match windows {
            Some(windows) if bucket_ends.len() <= MAX_PLACED_BUCKETS => planner.place_by_windows::<W>(&windows, &runs)?,
            _ => planner.place_by_sorting::<W>(&runs)?,
        });
        self.output.hand_over(runs)
    }
}

struct Planner<'a> {
    context: &'a Context,
    file: &'a DiskFile,
    footer: &'a LinkFooter,
    nodes: NodeTable,
    bucket_ends: &'a [u64],
    /// The leaves of L's links that are partitioned, and about how many links they have.
    leaves: Extent,
    links: u64,
    records: PlanRecords,
    budget: &'a Planning,
}

impl Planner<'_> {
    /// The bucket of `slot` and its offset there, as one [place](PlanRecords::place).
    fn place_of(&self, slot: u64) -> u64 {
        let bucket = self.bucket_ends.partition_point(|&end| end <= slot);
        PlanRecords::place(bucket, slot - bucket.checked_sub(1).map_or(0, |before| self.bucket_ends[before]))
    }

    /// Looks targets up in an array, with one scan of the links for each window of keys. Threads share a scan
    /// by taking parts of L.
    fn place_by_windows<const W: usize>(
        &self,
        windows: &[RangeInclusive<u64>],
        runs: &RunFile,
    ) -> Result<()> {
        let context = self.context;
        let form = self.records.layout.weights();
        context.stage(PartitionJob::NAME, "links", Some(self.links * windows.len() as u64));
        let width =
            windows.iter().map(|window| (window.end() - window.start()) as usize + 2).max().unwrap_or(1);
        let mut places = Buffer::<u32>::zeroed(context, width)?;
        let (threads, memory) = self.budget.partitioning(context, size_of_val(&places[..]));
        let fair_part =
            if threads > 1 { self.links / (threads as u64 * MIN_PARTS_PER_THREAD) } else { u64::MAX };
        let useful = runs.run_length::<W>(self.links).min(fair_part.min(self.links) as usize);
        let capacity = Partitioner::<W>::capacity(memory).min(context.tuning().run_records).min(useful);
        let leaves = (capacity / links::leaf_links(context)).max(1);
        // A window has only its share of a part's links.
        let parts = self.footer.link_tree.parts_within(self.file, self.leaves, leaves * windows.len())?;
        let partitioner = |_| {
            Partitioner::<W>::new(
                context,
                self.records,
                leaves * links::leaf_links(context),
                self.footer.node_stats.class_sizes.len(),
                self.bucket_ends.len(),
            )
        };
        let mut partitioners = (0..threads).map(partitioner).collect::<Result<Vec<_>>>()?;
        let mut in_order = Vec::new();
        for window in windows {
            let places = &mut places[..(window.end() - window.start()) as usize + 2];
            self.fill_places(window, places)?;
            let window = Places { first_key: *window.start(), places, has_all_targets: windows.len() == 1 };
            let mut partitioned = vec![Vec::new(); parts.len()];
            workers::for_each(
                &mut partitioners,
                parts.iter().zip(&mut partitioned),
                |partitioner, (&part, partitioned)| {
                    let links = SlottedLinks::new(LinkBlocks::new(self.file, part, form)?, &self.nodes)?;
                    *partitioned = partitioner.partition(links, &window, runs)?;
                    Ok(())
                },
            )?;
            in_order.extend(partitioned.into_iter().flatten());
        }
        runs.reorder(in_order);
        Ok(())
    }

    /// Enters the place of each node in `window`.
    fn fill_places(&self, window: &RangeInclusive<u64>, places: &mut [u32]) -> Result<()> {
        let keys = places.len() - 1;
        let part = keys.div_ceil(self.context.threads().min(self.budget.writing_threads));
        workers::for_all(self.context, places[..keys].chunks_mut(part).enumerate(), |(index, places)| {
            let first = window.start() + (index * part) as u64;
            let mut nodes = self.nodes.scan_near(first)?;
            while let Some(node) =
                nodes.next()?.filter(|node| node.key.saturating_sub(first) < places.len() as u64)
            {
                if node.key >= first {
                    places[(node.key - first) as usize] = self.place_of(node.slot) as u32;
                }
            }
            Ok(())
        })
    }

    /// Sorts the links by target, and merge-joins them with the nodes.
    fn place_by_sorting<const W: usize>(&self, runs: &RunFile) -> Result<()> {
        let context = self.context;
        let memory = self.budget.memory;
        context.stage(PartitionJob::NAME, "links", Some(2 * self.links));
        let Some(&tree) = self.footer.link_tree.parts_within(self.file, self.leaves, usize::MAX)?.first()
        else {
            return Ok(());
        };
        let blocks = LinkBlocks::new(self.file, tree, self.records.layout.weights())?;
        let mut by_target = WordSorter::<3>::new(context, memory)?;
        let mut links = SlottedLinks::new(blocks, &self.nodes)?;
        while links.next()? {
            for (_, slot, range) in links.sources() {
                for link in range {
                    by_target.push([links.block.targets[link], slot, links.factor(link).to_bits()])?;
                }
            }
            context.advance(links.block.targets.len() as u64);
        }
        let by_target = WordMerge::<3>::new(by_target.into_runs()?.read_once(), memory / 2)?;
        let mut buffer = WordBuffer::<W>::new(context, runs, memory / 2)?;
        let mut nodes = self.nodes.scan()?;
        by_target.for_each_batch(|batch| {
            context.advance(batch.len() as u64);
            batch.chunk_by(|a, b| a[0] == b[0]).try_for_each(|backlinks| {
                let place = self.place_of(nodes.seek_key(backlinks[0][0])?.slot);
                buffer.extend(backlinks, |&[_, slot, factor]| {
                    self.records.pack(slot, place, f64::from_bits(factor))
                })
            })
        })?;
        buffer.spill()
    }
}
