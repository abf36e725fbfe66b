//! Gauss-Seidel within a bucket.
//!
//! After a bucket's power step, its nodes are visited in order, and each passes its change on along
//! its links inside the bucket. Later nodes thus pass on fresher ranks, at no more I/O. Buckets do
//! not see each other's changes, so the result does not depend on the threads.

use super::Layout;
use crate::error::Result;
use crate::format::LinkFooter;
use crate::format::plan::{BUCKET_SLOTS, Bucket, LOCAL_BUCKET_LINKS, Targets, read_numbers};
use crate::storage::{FrameReader, IO_BUFFER};

/// What a thread needs for sweeps, which only pay on a local graph.
pub(super) fn memory(footer: &LinkFooter) -> usize {
    let per_link = if footer.weighted { 10 } else { 2 };
    if footer.local { per_link * LOCAL_BUCKET_LINKS + size_of::<Source>() * BUCKET_SLOTS } else { 0 }
}

#[derive(Clone, Copy)]
struct Source {
    offset: u16,
    /// Where its links begin.
    start: u32,
}

/// The links that stay inside the bucket, or the first so many.
#[derive(Default)]
pub(super) struct InnerLinks {
    sources: Vec<Source>,
    targets: Vec<u16>,
    fractions: Vec<f64>,
}

impl InnerLinks {
    pub fn clear(&mut self) {
        self.sources.clear();
        self.targets.clear();
        self.fractions.clear();
    }

    pub fn collect(&mut self, bucket: &Bucket, sources: &[u64], targets: &Targets<'_>) {
        let place_of = |slot: u64| sources.partition_point(|&source| source < slot);
        let inside = place_of(bucket.slots.start)..place_of(bucket.slots.end);
        if inside.is_empty() || self.targets.len() + targets.offsets.len() > LOCAL_BUCKET_LINKS {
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
        self.fractions.extend(
            targets.fractions.get(links).unwrap_or_default().iter().map(|bytes| f64::from_le_bytes(*bytes)),
        );
    }

    /// Improves `next`, the bucket's ranks after a power step from `old`.
    pub fn correct(
        &self,
        layout: &Layout,
        bucket: &Bucket,
        damping: f64,
        next: &mut [f64],
        old: &[f64],
        reader: &mut Option<FrameReader>,
    ) -> Result<()> {
        let mut visited = 0;
        let mut visit_below = |end: usize, first: usize, degrees: Option<&[u64]>| {
            while let Some(source) =
                self.sources.get(visited).filter(|source| usize::from(source.offset) < end)
            {
                visited += 1;
                let links = source.start as usize
                    ..self.sources.get(visited).map_or(self.targets.len(), |next| next.start as usize);
                let node = usize::from(source.offset);
                let degree = degrees.map_or(Some(1.0), |degrees| {
                    Some(*degrees.get(node.checked_sub(first)?)? as i64 as f64)
                })?;
                let (targets, fractions) = (&self.targets[links.clone()], self.fractions.get(links));
                pass_on(node, damping, degree, targets, fractions, next, *old.get(node)?)?;
            }
            Some(())
        };
        let degrees = FrameReader::reuse(reader, &layout.links.file, bucket.degrees, IO_BUFFER / 4)?;
        degrees.decode_next(|payload| {
            read_numbers(payload, |first, piece| visit_below(first + piece.len(), first, Some(piece)))
        })?;
        // A weighted graph has no degrees: its fractions do their work.
        visit_below(BUCKET_SLOTS, 0, None).ok_or_else(|| degrees.malformed())?;
        // Rounding must not leave a rank below zero.
        next.iter_mut().for_each(|rank| *rank = rank.max(0.0));
        Ok(())
    }
}

/// Passes a node's change on to its targets. What a self-loop would bring back is included.
#[inline(always)]
fn pass_on(
    node: usize,
    damping: f64,
    degree: f64,
    targets: &[u16],
    fractions: Option<&[f64]>,
    next: &mut [f64],
    old: f64,
) -> Option<()> {
    let change = damping * (next.get(node)? - old);
    let Some(fractions) = fractions else {
        let loops = targets.iter().fold(0u32, |loops, &target| loops + u32::from(target == node as u16));
        let each = change * (1.0 / (degree - damping * f64::from(loops)));
        return targets
            .iter()
            .try_for_each(|&target| next.get_mut(usize::from(target)).map(|rank| *rank += each));
    };
    let looped = targets.iter().position(|&target| target == node as u16).map_or(0.0, |link| fractions[link]);
    let change = change / (1.0 - damping * looped);
    let mut links = targets.iter().zip(fractions);
    links.try_for_each(|(&target, fraction)| {
        next.get_mut(usize::from(target)).map(|rank| *rank += change * fraction)
    })
}
