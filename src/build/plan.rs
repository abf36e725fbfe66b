//! Stage 4: R's sort, done once. Every link becomes (bucket, source slot, offset in the bucket).

use std::ops::RangeInclusive;

use super::adjacency::LinkFacts;
use super::buckets;
use super::plan_writer::PlanWriter;
use super::shape::{Shape, with_words};
use crate::error::Result;
use crate::format::LinkFooter;
use crate::format::links::{LinkBlock, LinkBlocks};
use crate::format::nodes::{NodeScan, NodeTable};
use crate::format::plan::{Bucket, write_buckets};
use crate::sort::{RunFile, WordBuffer, WordMerge, WordSorter, key_windows};
use crate::storage::{Buffer, DiskFile, FrameWriter, Job, workers};

/// Writes the plan, and enters its bucket table in `footer`.
pub(super) fn write(
    job: &Job,
    footer: &mut LinkFooter,
    links: &LinkFacts,
    frames: &mut FrameWriter,
) -> Result<()> {
    job.stage("grouping nodes", "", None);
    let nodes = footer.node_table(frames.file());
    let mut buckets = buckets::cut(job, &nodes, footer, frames)?;
    let memory = job.memory() - 2 * size_of_val(&buckets[..]) - (3 << 20);
    let shape = Shape::holding(buckets.len() as u64, footer.census.sources << 16 | 0xffff, footer.weighted);
    with_words!(shape, W => {
        let (runs, file) = (RunFile::scratch(job)?, frames.file().clone());
        let planner = Planner::<W> { job, file, nodes, buckets: &buckets, links, shape, runs };
        match key_windows(job, links.target_keys.clone(), links.count, memory / 6).filter(|_| buckets.len() <= 1 << 16) {
            Some(windows) => planner.place_by_windows(&windows, memory)?,
            None => planner.place_by_sorting(memory)?,
        }
        let runs = planner.runs.finish();
        job.stage("writing the plan", "links", Some(runs.list.records));
        let mut writer = PlanWriter::new(job, frames, &mut buckets)?;
        WordMerge::<W>::new(runs, memory)?.for_each_batch(job, |batch| {
            job.advance(batch.len() as u64);
            writer.push(batch, shape)
        })?;
        writer.finish()?;
    });
    footer.bucket_count = buckets.len();
    footer.bucket_table = write_buckets(frames, &buckets)?;
    Ok(())
}

/// A block of links with its sources' slots, and its weights as fractions of their source's sum.
#[derive(Default)]
struct SlottedBlock {
    block: LinkBlock,
    /// For each source; `None` if its weights add up to 0, so that its links carry nothing.
    slots: Vec<Option<u64>>,
}

impl SlottedBlock {
    fn read(blocks: &mut LinkBlocks, sources: &mut NodeScan) -> Result<Option<Self>> {
        let Self { mut block, mut slots } = Self::default();
        if !blocks.next(&mut block)? {
            return Ok(None);
        }
        let mut weights = std::mem::take(&mut block.weights);
        for (source, links) in block.by_source() {
            let node = sources.seek_key(source)?;
            slots.push((!node.is_terminal()).then_some(node.slot));
            weights
                .get_mut(links)
                .unwrap_or_default()
                .iter_mut()
                .for_each(|weight| *weight /= node.out_weight);
        }
        Ok(Some(Self { block: LinkBlock { weights, ..block }, slots }))
    }

    /// Each link's source slot, target key and fraction.
    #[inline]
    fn for_each(&self, mut each: impl FnMut(u64, u64, f64)) {
        for ((_, links), slot) in self.block.by_source().zip(&self.slots) {
            let Some(slot) = *slot else { continue };
            let targets = &self.block.targets[links.clone()];
            match self.block.weights.get(links) {
                Some(fractions) => targets
                    .iter()
                    .zip(fractions)
                    .for_each(|(&target, &fraction)| each(slot, target, fraction)),
                None => targets.iter().for_each(|&target| each(slot, target, 0.0)),
            }
        }
    }
}

/// Turns L's links into the records of the plan's sort.
struct Planner<'a, const W: usize> {
    job: &'a Job,
    file: DiskFile,
    nodes: NodeTable,
    buckets: &'a [Bucket],
    links: &'a LinkFacts,
    shape: Shape,
    runs: RunFile,
}

impl<const W: usize> Planner<'_, W> {
    fn blocks(&self) -> Result<impl Iterator<Item = Result<SlottedBlock>> + Send> {
        let mut blocks = LinkBlocks::new(&self.file, self.links.tree, self.shape.is_weighted())?;
        let mut sources = self.nodes.scan()?;
        let blocks = std::iter::from_fn(move || SlottedBlock::read(&mut blocks, &mut sources).transpose());
        Ok(blocks
            .inspect(|read| read.iter().for_each(|read| self.job.advance(read.block.targets.len() as u64))))
    }

    /// A slot's bucket, and below it 16 bits of offset.
    fn place_of(&self, slot: u64) -> u64 {
        let bucket = self.buckets.partition_point(|bucket| bucket.slots.end <= slot);
        (bucket as u64) << 16 | (slot - self.buckets[bucket].slots.start)
    }

    #[inline(always)]
    fn record(&self, source_slot: u64, place: u64, fraction: f64) -> [u64; W] {
        self.shape.pack(place >> 16, source_slot << 16 | place & 0xffff, fraction)
    }

    /// Looks targets up in an array, with one sweep over the links for each window of keys.
    fn place_by_windows(&self, windows: &[RangeInclusive<u64>], memory: usize) -> Result<()> {
        self.job.stage("planning", "links", Some(self.links.count * windows.len() as u64));
        let width =
            windows.iter().map(|window| (window.end() - window.start()) as usize + 1).max().unwrap_or(0);
        let mut places = Buffer::<u32>::zeroed(width)?;
        let memory = memory - 4 * width;
        let threads = self.job.threads_within(memory, 3 << 20);
        let workers = (0..threads).map(|_| {
            Ok((WordBuffer::new(self.job, &self.runs, memory / threads - (512 << 10))?, Vec::new()))
        });
        let mut workers = workers.collect::<Result<Vec<_>>>()?;
        for window in windows {
            let first = *window.start();
            let places = &mut places[..=(window.end() - first) as usize];
            let mut nodes = self.nodes.scan_near(first)?;
            while let Some(node) = nodes.next()?.filter(|node| node.key <= *window.end()) {
                if node.key >= first {
                    places[(node.key - first) as usize] = self.place_of(node.slot) as u32;
                }
            }
            let places = &*places;
            workers::for_each(&mut workers, self.blocks()?, |(buffer, inside), block| {
                let block = block?;
                // Sifting first leaves the look-ups in a loop with no branch, where their cache misses overlap.
                inside.resize(block.block.targets.len(), (0, 0, 0.0));
                let mut count = 0;
                block.for_each(|slot, target, fraction| {
                    inside[count] = (slot, target.wrapping_sub(first), fraction);
                    count += usize::from(target.wrapping_sub(first) < places.len() as u64);
                });
                buffer.extend(&inside[..count], |&(slot, index, fraction)| {
                    self.record(slot, places[index as usize].into(), fraction)
                })
            })?;
        }
        workers::for_all(self.job, workers, |(mut buffer, _)| buffer.spill())
    }

    /// Sorts the links by target, and merge-joins them with the nodes.
    fn place_by_sorting(&self, memory: usize) -> Result<()> {
        self.job.stage("planning", "links", Some(2 * self.links.count));
        let (mut by_target, mut records) = (WordSorter::<3>::new(self.job, memory)?, Vec::new());
        for block in self.blocks()? {
            block?.for_each(|slot, target, fraction| records.push([target, slot, fraction.to_bits()]));
            records.drain(..).try_for_each(|record| by_target.push(record))?;
        }
        let by_target = WordMerge::<3>::new(by_target.into_runs()?, memory / 2)?;
        let (mut buffer, mut nodes) =
            (WordBuffer::new(self.job, &self.runs, memory / 2)?, self.nodes.scan()?);
        by_target.for_each_batch(self.job, |batch| {
            self.job.advance(batch.len() as u64);
            batch.chunk_by(|a, b| a[0] == b[0]).try_for_each(|backlinks| {
                let place = self.place_of(nodes.seek_key(backlinks[0][0])?.slot);
                buffer.extend(backlinks, |&[_, slot, fraction]| {
                    self.record(slot, place, f64::from_bits(fraction))
                })
            })
        })?;
        buffer.spill()
    }
}
