//! Counting each key's links and backlinks.

use std::ops::RangeInclusive;

use super::adjacency::LinkFacts;
use crate::error::Result;
use crate::format::links::{LinkBlock, LinkBlocks};
use crate::sort::{SortedWords, WordSorter, WordSpool, key_windows};
use crate::storage::{Buffer, DiskFile, Job, workers};
use crate::sum::BlockSum;

const CARRY_MEMORY: usize = 3 << 20;

pub(super) struct Degrees {
    /// Key, links, and the bits of their weights' sum.
    pub outgoing: SortedWords<3>,
    /// Key and backlinks.
    pub incoming: SortedWords<2>,
}

pub(super) fn count(job: &Job, file: &DiskFile, links: &LinkFacts, weighted: bool) -> Result<Degrees> {
    let memory = job.memory() - (4 << 20);
    let windows = key_windows(job, links.target_keys.clone(), links.count, memory - CARRY_MEMORY);
    job.stage("counting degrees", "links", Some(links.count * windows.as_ref().map_or(1, Vec::len) as u64));
    let mut outgoing =
        OutDegrees { spool: WordSpool::new(job)?, source: 0, links: 0, weight: BlockSum::default() };
    let mut is_first_sweep = true;
    let mut sweep = |each: &mut dyn FnMut(&[u64]) -> Result<()>| {
        let (mut blocks, counts_sources) =
            (LinkBlocks::new(file, links.tree, weighted)?, std::mem::take(&mut is_first_sweep));
        let mut block = LinkBlock::default();
        let read = |targets: &mut Vec<u64>| {
            targets.clear();
            while targets.len() < 1 << 15 && blocks.next(&mut block)? {
                targets.extend_from_slice(&block.targets);
                if counts_sources {
                    outgoing.add(&block)?;
                }
            }
            job.advance(targets.len() as u64);
            Ok(!targets.is_empty())
        };
        workers::pipeline(job, read, |targets| each(targets))
    };

    let mut incoming = WordSpool::new(job)?;
    if let Some(windows) = windows {
        for window in windows {
            let mut tally = Tally::new(job, window)?;
            sweep(&mut |targets| tally.add(targets))?;
            tally.write(&mut incoming)?;
        }
    } else {
        let mut sorter = WordSorter::<1>::new(job, memory)?;
        sweep(&mut |targets| targets.iter().try_for_each(|&target| sorter.push([target])))?;
        let mut targets = sorter.finish(memory)?;
        while let Some([target]) = targets.next()? {
            incoming.push([target, 1 + take_all(&mut targets, target)?])?;
        }
    }
    outgoing.end_source()?;
    Ok(Degrees { outgoing: outgoing.spool.finish()?, incoming: incoming.finish()? })
}

struct OutDegrees {
    spool: WordSpool<3>,
    source: u64,
    links: u64,
    weight: BlockSum,
}

impl OutDegrees {
    fn add(&mut self, block: &LinkBlock) -> Result<()> {
        for (source, links) in block.by_source() {
            if source != self.source {
                self.end_source()?;
                self.source = source;
            }
            self.links += links.len() as u64;
            block.weights.get(links).unwrap_or_default().iter().for_each(|&weight| self.weight.add(weight));
        }
        Ok(())
    }

    fn end_source(&mut self) -> Result<()> {
        let (links, weight) = (std::mem::take(&mut self.links), std::mem::take(&mut self.weight));
        if links > 0 { self.spool.push([self.source, links, weight.value().to_bits()]) } else { Ok(()) }
    }
}

/// Takes the next records that are `key`, and counts them.
#[inline]
fn take_all(sorted: &mut SortedWords<1>, key: u64) -> Result<u64> {
    let mut count = 0;
    while sorted.next_if(|&[next]| next == key)?.is_some() {
        count += 1;
    }
    Ok(count)
}

/// Backlinks of the keys in one window. A byte for each keeps more of them in cache.
struct Tally {
    first: u64,
    /// One more than the window has keys: the last takes the targets outside it, without a branch.
    counts: Buffer<u8>,
    /// An index for each time that its count passed 255.
    carries: WordSorter<1>,
}

impl Tally {
    fn new(job: &Job, window: RangeInclusive<u64>) -> Result<Self> {
        let counts = Buffer::zeroed((window.end() - window.start()) as usize + 2)?;
        Ok(Self { first: *window.start(), counts, carries: WordSorter::new(job, CARRY_MEMORY)? })
    }

    fn add(&mut self, targets: &[u64]) -> Result<()> {
        let (counts, first) = (&mut self.counts[..], self.first);
        let outside = counts.len() as u64 - 1;
        for target in targets {
            let index = target.wrapping_sub(first).min(outside);
            let count = &mut counts[index as usize];
            *count = count.wrapping_add(1);
            if *count == 0 {
                self.carries.push([index])?;
            }
        }
        Ok(())
    }

    fn write(self, out: &mut WordSpool<2>) -> Result<()> {
        let mut carries = self.carries.finish(CARRY_MEMORY)?;
        (0..).zip(&self.counts[..self.counts.len() - 1]).try_for_each(|(index, &count)| {
            match take_all(&mut carries, index)? << 8 | u64::from(count) {
                0 => Ok(()),
                backlinks => out.push([self.first + index, backlinks]),
            }
        })
    }
}
