//! Gauss-Seidel within a bucket, which is a range of slots whose ranks are in memory together.
//!
//! After a bucket's power step, its nodes are visited in order, and each passes its change on along
//! its links inside the bucket. Later nodes thus pass on fresher ranks, at no more I/O. A second
//! round, backwards, passes on what has changed since. Buckets do not see each other's changes, so the result
//! does not depend on the threads.

use std::ops::Range;

use crate::error::Result;
use crate::format::plan::{Bucket, Targets, local_bucket_links};
use crate::pass::PartitionedGraph;
use crate::storage::FrameReader;

/// The memory of one thread's [`LocalLinks`]. They are used only if most links join nearby nodes.
pub(super) fn memory(graph: &PartitionedGraph) -> usize {
    let footer = &graph.links.footer;
    let sources = graph.buckets.iter().map(|bucket| bucket.width_below(graph.sources())).max().unwrap_or(0);
    let per_link = if footer.weighted { 10 } else { 2 };
    let per_source = size_of::<(Source, Visit)>();
    let links = graph.buckets.iter().map(|bucket| bucket.links as usize).max().unwrap_or(0);
    if footer.local {
        per_link * links.min(local_bucket_links(footer.weighted)) + per_source * sources
    } else {
        0
    }
}

/// A node of the bucket that has links inside it.
#[derive(Clone, Copy)]
struct Source {
    /// Its slot, counted from the bucket's first.
    offset: u16,
    /// The index of its first link in [`LocalLinks::targets`].
    start: u32,
}

#[derive(Clone, Copy)]
struct Visit {
    /// What a change of the source's rank gives a link of factor 1. It includes what self-loops bring back.
    gain: f64,
    /// The rank that the source has passed on so far.
    passed: f64,
}

/// The links that stay inside the bucket, in compressed sparse rows. Those beyond a limit are left out,
/// which only slows convergence.
#[derive(Default)]
pub(super) struct LocalLinks {
    sources: Vec<Source>,
    targets: Vec<u16>,
    /// The weight of each link. It is empty in a graph without weights.
    factors: Vec<f64>,
    visits: Vec<Visit>,
}

impl LocalLinks {
    pub fn clear(&mut self) {
        self.sources.clear();
        self.targets.clear();
        self.factors.clear();
    }

    /// Takes the local links from a chunk of the plan, whose distinct sources are `sources`.
    pub fn collect(&mut self, bucket: &Bucket, sources: &[u64], targets: &Targets<'_>) {
        let place_of = |slot: u64| sources.partition_point(|&source| source < slot);
        let inside = place_of(bucket.slots.start)..place_of(bucket.slots.end);
        if inside.is_empty()
            || self.targets.len() + targets.offsets.len() > local_bucket_links(!targets.factors.is_empty())
        {
            return;
        }
        let mut starts = targets.starts().skip(inside.start).peekable();
        let first = starts.peek().copied().unwrap_or(0);
        for (&source, start) in sources[inside].iter().zip(&mut starts) {
            let offset = source.wrapping_sub(bucket.slots.start) as u16;
            // A source's links may go on from the chunk before.
            if self.sources.last().is_none_or(|last| last.offset < offset) {
                self.sources.push(Source { offset, start: (self.targets.len() + start - first) as u32 });
            }
        }
        let links = first..starts.next().unwrap_or(targets.offsets.len());
        self.targets.extend(targets.offsets[links.clone()].iter().map(|offset| u16::from_le_bytes(*offset)));
        self.factors.extend_from_slice(targets.factors.get(links).unwrap_or_default());
    }

    /// Improves `next`, the bucket's ranks after a power step from `old`.
    pub fn correct(
        &mut self,
        graph: &PartitionedGraph,
        bucket: &Bucket,
        damping: f64,
        next: &mut [f64],
        old: &[f64],
        reader: &mut Option<FrameReader>,
    ) -> Result<()> {
        self.visits.clear();
        graph.read_divisors(bucket, reader, |first, divisors| {
            while let Some(source) = self.sources.get(self.visits.len()) {
                let index = self.visits.len();
                let node = usize::from(source.offset);
                let Some(divisor) = divisors.get(node.checked_sub(first)?) else { break };
                let gain = damping / (divisor - damping * self.self_loop_weight(index));
                self.visits.push(Visit { gain, passed: *old.get(node)? });
                self.pass_on(index, next)?;
            }
            Some(())
        })?;
        for index in (0..self.visits.len()).rev() {
            self.pass_on(index, next);
        }
        Ok(())
    }

    #[inline(always)]
    fn links_of(&self, index: usize) -> Range<usize> {
        let end = self.sources.get(index + 1).map_or(self.targets.len(), |next| next.start as usize);
        self.sources[index].start as usize..end
    }

    /// The sum of the factors of a source's self-loops.
    #[inline(always)]
    fn self_loop_weight(&self, index: usize) -> f64 {
        let links = self.links_of(index);
        let node = self.sources[index].offset;
        let targets = self.targets[links.clone()].iter();
        match self.factors.get(links) {
            None => targets.fold(0u32, |loops, &target| loops + u32::from(target == node)).into(),
            Some(factors) => {
                targets.zip(factors).find(|(target, _)| **target == node).map_or(0.0, |link| *link.1)
            }
        }
    }

    /// Passes a source's change on to its targets.
    #[inline(always)]
    fn pass_on(&mut self, index: usize, next: &mut [f64]) -> Option<()> {
        let links = self.links_of(index);
        let node = usize::from(self.sources[index].offset);
        let Visit { gain, passed } = &mut self.visits[index];
        let each = (next.get(node)? - *passed) * *gain;
        let mut targets = self.targets[links.clone()].iter();
        let mut give = |target: &u16, rank: f64| next.get_mut(usize::from(*target)).map(|sum| *sum += rank);
        match self.factors.get(links) {
            None => targets.try_for_each(|target| give(target, each))?,
            Some(factors) => {
                targets.zip(factors).try_for_each(|(target, factor)| give(target, each * factor))?
            }
        }
        *passed = next[node];
        Some(())
    }
}
