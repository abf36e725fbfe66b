//! The merge engine: the five stages word for word, with R sorted by `extsort` on every pass.
//!
//! It serves one ranking at a time. `extsort` merges on one thread, so each thread takes a range of
//! destinations and has its own R. L lists nodes and links by *key*, which is the order of the ids, while
//! a rank vector is in order of *slot*.

pub(crate) mod budget;

use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::lanes::{HubSum, NodeSum};
use super::step::BucketUpdater;
use super::{Gathered, PartitionedGraph, PassEngine, PassInput, Stages, VectorPool};
use crate::error::Result;
use crate::format::container::Kind;
use crate::format::plan::Bucket;
use crate::format::run_record::{Contribution, KeptRunWriter, RunFooter, RunRecord, ShortRecord};
use crate::format::vector::{ByNode, Vector};

use crate::sort::{Order, RunFile, SegmentSorter, SortedSegments, SortedWords, WordBuffer};
use crate::storage::{Context, Workspace, check_renamable, workers};

/// Progress is reported after this many links.
const PROGRESS_LINKS: u64 = 1 << 16;

/// `keep_in` is a folder for copies of each pass's R.
pub(crate) fn engine<'a>(
    graph: &'a PartitionedGraph,
    keep_in: Option<&Path>,
) -> Result<Box<dyn PassEngine + 'a>> {
    let kept = keep_in.map(|folder| KeptCopies::new(graph.context(), folder)).transpose()?;
    let destinations = split_destinations(graph, if kept.is_some() { 1 } else { budget::threads(graph) })?;
    fn of<'a, R: Contribution + 'a>(
        graph: &'a PartitionedGraph,
        destinations: Vec<RangeInclusive<u64>>,
        kept: Option<KeptCopies>,
    ) -> Box<dyn PassEngine + 'a> {
        let by_destination = |a: &R, b: &R| a.key().cmp(&b.key());
        Box::new(Merge { graph, by_destination, destinations, kept, pass: 0, record: PhantomData })
    }
    if kept.is_none() && budget::has_short_records(graph)? {
        Ok(of::<ShortRecord>(graph, destinations, kept))
    } else {
        Ok(of::<RunRecord>(graph, destinations, kept))
    }
}

/// At most `count` ranges of keys, with about as many backlinks each.
fn split_destinations(graph: &PartitionedGraph, count: usize) -> Result<Vec<RangeInclusive<u64>>> {
    let mut nodes = graph.links.node_table().scan()?;
    let each = graph.links.footer.links / count as u64 + 1;
    let mut ranges = Vec::new();
    let mut start = 0;
    let mut backlinks = 0u64;
    while ranges.len() + 1 < count
        && let Some(node) = nodes.next()?
    {
        if backlinks >= each && node.key > start {
            ranges.push(start..=node.key - 1);
            start = node.key;
            backlinks = 0;
        }
        backlinks = backlinks.saturating_add(node.in_degree);
    }
    ranges.push(start..=u64::MAX);
    Ok(ranges)
}

/// `R` is the type of R's records, and `F` their order.
struct Merge<'a, R, F> {
    graph: &'a PartitionedGraph,
    by_destination: F,
    destinations: Vec<RangeInclusive<u64>>,
    kept: Option<KeptCopies>,
    pass: u64,
    record: PhantomData<fn(R)>,
}

impl<R: Contribution, F: Order<R>> Stages for Merge<'_, R, F> {
    type Unsorted = Vec<SegmentSorter<R, F>>;
    type Sorted = Vec<SortedSegments<R, F>>;

    fn scatter(&mut self, inputs: &[PassInput<'_>]) -> Result<Self::Unsorted> {
        self.pass = inputs[0].number;
        let ranks = inputs[0].update.ranks;
        workers::map(self.graph.context(), &self.destinations, |destinations| {
            self.write_runs(ranks, destinations)
        })
    }

    fn seconds_sorting(runs: &Self::Unsorted) -> f64 {
        runs.iter().map(|runs| runs.busy.as_secs_f64()).sum::<f64>() / runs.len() as f64
    }

    fn sort(&mut self, runs: Self::Unsorted) -> Result<Self::Sorted> {
        workers::map(self.graph.context(), runs, |runs| runs.finish(self.memory_each() / 2))
    }

    fn gather(
        &mut self,
        runs: Self::Sorted,
        inputs: &[PassInput<'_>],
        pool: &mut VectorPool,
    ) -> Result<Vec<Gathered>> {
        let graph = self.graph;
        let sums = RunFile::scratch(self.graph.context())?;
        workers::for_all(graph.context(), runs, |runs| self.add_up(runs, &sums))?;
        let mut sums = SortedWords::new(sums.finish(), budget::sort_memory(graph) / 2)?;
        let mut next = pool.take()?;
        let mut updater = BucketUpdater::new(graph);
        let mut values = Vec::new();
        let mut totals = Vec::new();
        let parts = next.parts(graph.paging, graph.buckets.iter().map(|bucket| bucket.slots.clone()));
        for (bucket, part) in graph.buckets.iter().zip(parts) {
            values.clear();
            values.resize(bucket.width(), 0.0);
            while let Some([slot, sum]) = sums.next_if(|&[slot, _]| slot < bucket.slots.end)? {
                values[(slot - bucket.slots.start) as usize] = f64::from_bits(sum);
            }
            totals.push(updater.apply(graph, &inputs[0].update, bucket, &mut values, None, |_, _| Ok(()))?);
            part.write(graph.context(), &values)?;
        }
        Ok(vec![Gathered { next, residual: None, totals }])
    }
}

impl<R: Contribution, F: Order<R>> Merge<'_, R, F> {
    fn memory_each(&self) -> usize {
        budget::sort_memory(self.graph) / self.destinations.len()
    }

    /// Streams L beside I, and writes the contribution of each link to one of `destinations`.
    fn write_runs(&self, ranks: &Vector, destinations: &RangeInclusive<u64>) -> Result<SegmentSorter<R, F>> {
        let context = self.graph.context();
        let file = &self.graph.links;
        let mut nodes = file.node_table().scan()?;
        let mut blocks = file.link_blocks()?;
        let mut block = Default::default();
        let mut by_node = ByNode::new(context, self.graph.paging);
        let form = file.footer.weights();
        let mut runs =
            SegmentSorter::new(context, self.memory_each(), self.destinations.len(), self.by_destination)?;
        let mut copy = self.start_copy(false)?;
        while blocks.next(&mut block)? {
            for (source, links) in block.by_source() {
                let node = nodes.seek_key(source)?;
                let per_link = by_node.value(ranks, node)? / form.divisor(node.out_weight);
                for link in
                    links.filter(|&link| !node.is_terminal() && destinations.contains(&block.targets[link]))
                {
                    let contribution = match block.weights.get(link) {
                        Some(weight) => per_link * form.factor(*weight, node.out_weight),
                        None => per_link,
                    };
                    let record = RunRecord {
                        source,
                        destination: block.targets[link],
                        contribution,
                        source_slot: node.slot,
                    };
                    runs.push(R::of(record))?;
                    copy.iter_mut().try_for_each(|copy| copy.push(record))?;
                }
            }
            context.advance((block.targets.len() / 2 / self.destinations.len()) as u64);
        }
        self.finish_copy(copy, false)?;
        Ok(runs)
    }

    /// Merge-scans R with the nodes. Both are in id order, so the sums go to be sorted by slot.
    fn add_up(&self, mut runs: SortedSegments<R, F>, sums: &RunFile) -> Result<()> {
        let context = self.graph.context();
        let mut copy = self.start_copy(true)?;
        let mut read = 0u64;
        let mut head = runs.next()?.map(R::record);
        let mut nodes =
            self.graph.links.node_table().scan_near(head.map_or(0, |record| record.destination))?;
        let mut sums = WordBuffer::new(context, sums, self.memory_each() / 8)?;
        while let Some(RunRecord { destination, .. }) = head {
            let node = nodes.seek_key(destination)?;
            let mut sum = HubSum::default();
            while let Some(record) = head.filter(|record| record.destination == destination) {
                sum.add([record.contribution]);
                copy.iter_mut().try_for_each(|copy| copy.push(record))?;
                read += 1;
                if read.is_multiple_of(PROGRESS_LINKS) {
                    context.advance(PROGRESS_LINKS / 2);
                }
                head = runs.next()?.map(R::record);
            }
            let has_hubs = self.graph.bucket_of(node.slot).is_some_and(Bucket::has_hubs);
            // The planned engine compensates only in buckets with a hub, and the bits must agree.
            let [[plain], _lost] = sum;
            let value = if has_hubs { sum.lane(0) } else { plain };
            sums.push([node.slot, value.to_bits()])?;
        }
        self.finish_copy(copy, true)?;
        sums.spill()
    }

    fn start_copy(&self, sorted: bool) -> Result<Option<KeptRunWriter>> {
        let Some(kept) = &self.kept else { return Ok(None) };
        let links = &self.graph.links.footer;
        let footer = RunFooter {
            graph: links.identity,
            text_ids: links.text_ids,
            pass: self.pass,
            sorted,
            records: 0,
        };
        Ok(Some(KeptRunWriter::new(&kept.workspace.create("runs")?, footer)))
    }

    fn finish_copy(&self, copy: Option<KeptRunWriter>, sorted: bool) -> Result<()> {
        let (Some(copy), Some(kept)) = (copy, &self.kept) else { return Ok(()) };
        kept.workspace.publish(&copy.finish()?, &kept.paths[usize::from(sorted)])
    }
}

/// The files of `--keep-runs`.
struct KeptCopies {
    workspace: Workspace,
    /// R before its sort, and after it.
    paths: [PathBuf; 2],
}

impl KeptCopies {
    fn new(context: &Context, folder: &Path) -> Result<Self> {
        context.store().create_folder(folder)?;
        let paths = ["R.unsorted.bin", "R.sorted.bin"].map(|name| folder.join(name));
        for path in &paths {
            Kind::Runs.check_replaceable(context, path)?;
            check_renamable(path)?;
        }
        Ok(Self { workspace: Workspace::beside(context, &paths[0])?, paths })
    }
}
