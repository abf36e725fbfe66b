//! The merge engine: the five stages word for word, with R sorted by `extsort` on every pass.

use std::path::{Path, PathBuf};

use super::budget::merge_sort_memory;
use super::step::Finisher;
use super::{Layout, PassEngine, Stages, Totals, Update, VectorPool};
use crate::error::Result;
use crate::format::container::Kind;
use crate::format::run_record::{KeptRunWriter, RunFooter, RunRecord};
use crate::format::vector::{ByNode, Vector};
use crate::sort::{Order, SegmentSorter, SortedSegments, WordSorter};
use crate::storage::{Job, Operation, Workspace};

const PROGRESS_LINKS: u64 = 1 << 16;

/// `keep_in` is a folder for copies of each pass's R.
pub(crate) fn merge_engine<'a>(
    layout: &'a Layout,
    keep_in: Option<&Path>,
) -> Result<impl PassEngine + use<'a>> {
    // As one wide number the two fields compare without a branch.
    let key = |record: &RunRecord| u128::from(record.destination) << 64 | u128::from(record.source_slot);
    let by_destination = move |a: &RunRecord, b: &RunRecord| key(a).cmp(&key(b));
    let kept = keep_in.map(|folder| KeptCopies::new(layout.job(), folder)).transpose()?;
    Ok(Merge { layout, by_destination, kept, pass: 0 })
}

struct Merge<'a, F> {
    layout: &'a Layout,
    by_destination: F,
    kept: Option<KeptCopies>,
    pass: u64,
}

impl<F: Order<RunRecord>> Stages for Merge<'_, F> {
    type Unsorted = SegmentSorter<RunRecord, F>;
    type Sorted = SortedSegments<RunRecord, F>;

    fn scatter(&mut self, ranks: &Vector, pass: u64) -> Result<Self::Unsorted> {
        self.pass = pass;
        let (job, file) = (self.layout.job(), &self.layout.links);
        let (mut nodes, mut links) = (file.node_table().scan()?, file.link_scan()?);
        let mut by_node = ByNode::new(job, self.layout.paging);
        let mut runs = SegmentSorter::new(job, merge_sort_memory(self.layout), self.by_destination)?;
        let (mut copy, mut written) = (self.start_copy(false)?, 0u64);
        while let Some(node) = nodes.next()? {
            let rank = by_node.value(ranks, node)?;
            while let Some(link) = links.next_if(|link| link.source == node.key)? {
                if node.is_terminal() {
                    continue;
                }
                let contribution = if file.footer.weighted {
                    rank * (link.weight / node.out_weight)
                } else {
                    rank / node.out_weight
                };
                let record = RunRecord {
                    source: node.key,
                    destination: link.target,
                    contribution,
                    source_slot: node.slot,
                };
                runs.push(record)?;
                copy.iter_mut().try_for_each(|copy| copy.push(record))?;
                written += 1;
                if written.is_multiple_of(PROGRESS_LINKS) {
                    job.advance(PROGRESS_LINKS / 2);
                }
            }
        }
        self.finish_copy(copy, false)?;
        Ok(runs)
    }

    fn seconds_sorting(runs: &Self::Unsorted) -> f64 {
        runs.busy.as_secs_f64()
    }

    fn sort(&mut self, runs: Self::Unsorted) -> Result<Self::Sorted> {
        runs.finish(merge_sort_memory(self.layout) / 2)
    }

    fn gather(
        &mut self,
        runs: Self::Sorted,
        update: &Update<'_>,
        pool: &mut VectorPool,
    ) -> Result<(Vector, Vec<Totals>)> {
        let layout = self.layout;
        let mut sums = self.add_up(runs)?.finish(merge_sort_memory(layout) / 2)?;
        let (mut next, mut finisher, mut values) = (pool.take()?, Finisher::new(layout), Vec::new());
        let parts = next.parts(layout.paging, layout.buckets.iter().map(|bucket| bucket.slots.clone()));
        let totals = layout.buckets.iter().zip(parts).map(|(bucket, part)| {
            values.clear();
            values.resize(bucket.width(), 0.0);
            while let Some([slot, sum]) = sums.next_if(|&[slot, _]| slot < bucket.slots.end)? {
                values[(slot - bucket.slots.start) as usize] = f64::from_bits(sum);
            }
            let totals = finisher.finish(layout, update, bucket, &mut values, |_, _| Ok(()))?;
            part.write(layout.job(), &values).map(|()| totals)
        });
        let totals = totals.collect::<Result<_>>()?;
        Ok((next, totals))
    }
}

impl<F: Order<RunRecord>> Merge<'_, F> {
    /// Merge-scans R with the nodes. Both are in id order, so the sums are then sorted by slot.
    fn add_up(&self, mut runs: SortedSegments<RunRecord, F>) -> Result<WordSorter<2>> {
        let (job, footer) = (self.layout.job(), &self.layout.links.footer);
        let mut nodes = self.layout.links.node_table().scan()?;
        let mut sums = WordSorter::new(job, merge_sort_memory(self.layout) / 8)?;
        let (mut copy, mut read) = (self.start_copy(true)?, 0u64);
        let mut head = runs.next()?;
        while let Some(RunRecord { destination, .. }) = head {
            let node = nodes.seek_key(destination)?;
            let span_of = |record: RunRecord| {
                if node.in_degree >= footer.hub_degree { record.source_slot >> footer.span_bits } else { 0 }
            };
            let (mut span, mut in_span, mut in_earlier_spans) = (0, 0.0, 0.0);
            while let Some(record) = head.filter(|record| record.destination == destination) {
                if std::mem::replace(&mut span, span_of(record)) != span {
                    in_earlier_spans += std::mem::take(&mut in_span);
                }
                in_span += record.contribution;
                copy.iter_mut().try_for_each(|copy| copy.push(record))?;
                read += 1;
                if read.is_multiple_of(PROGRESS_LINKS) {
                    job.advance(PROGRESS_LINKS / 2);
                }
                head = runs.next()?;
            }
            sums.push([node.slot, (in_earlier_spans + in_span).to_bits()])?;
        }
        self.finish_copy(copy, true)?;
        Ok(sums)
    }

    fn start_copy(&self, sorted: bool) -> Result<Option<KeptRunWriter>> {
        let Some(kept) = &self.kept else { return Ok(None) };
        let links = &self.layout.links.footer;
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

struct KeptCopies {
    workspace: Workspace,
    paths: [PathBuf; 2],
}

impl KeptCopies {
    fn new(job: &Job, folder: &Path) -> Result<Self> {
        job.perform(Operation::Create(folder), || std::fs::create_dir_all(folder))?;
        let paths = ["R.unsorted.bin", "R.sorted.bin"].map(|name| folder.join(name));
        paths.iter().try_for_each(|path| Kind::Runs.check_replaceable(job, path))?;
        Ok(Self { workspace: Workspace::beside(job, &paths[0])?, paths })
    }
}
