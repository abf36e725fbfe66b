//! Counts the backlinks of a window of keys in memory, with a byte for each key.
//!
//! A count that passes 255 wraps round, and leaves a *carry* in a sort on disk. So the counts of a few million
//! keys fit the processor's last cache.

use std::ops::RangeInclusive;

use crate::error::Result;
use crate::sort::{RunFile, SortedWords, WordSorter, WordSpool, key_windows};
use crate::storage::{Buffer, Context, HUGE_PAGE, MIN_HUGE_PAGE_BYTES, prefetch};

/// The memory for sorting the carries, and then for merging them.
const CARRY_MEMORY: usize = 2 << 20;

/// The counts of this many targets are prefetched together.
const FETCHED_TOGETHER: usize = 1 << 10;

/// The counts of this many keys are added up together.
const SUMMED_TOGETHER: usize = 1 << 11;

/// Takes the next records that are `key`, and counts them.
#[inline]
pub(super) fn take_all(sorted: &mut SortedWords<1>, key: u64) -> Result<u64> {
    let mut count = 0;
    while sorted.next_if(|&[next]| next == key)?.is_some() {
        count += 1;
    }
    Ok(count)
}

pub(super) struct InDegreeCounter {
    first_key: u64,
    /// A count for each key of the window, and one more that takes the targets outside it.
    counts: Buffer<u8>,
    /// A key's index, once for each time that its count passed 255.
    carries: WordSorter<1>,
}

impl InDegreeCounter {
    /// The range of all keys that have no bits above those of `key_bits`. Returns `None` if the `links` are too few
    /// to be worth an array of that size.
    pub fn keys_worth_counting(context: &Context, key_bits: u64, links: u64) -> Option<RangeInclusive<u64>> {
        let keys = 0..=u64::MAX.unbounded_shr(key_bits.leading_zeros());
        let windows = key_windows(context, keys.clone(), links, usize::MAX)?;
        (windows.len() == 1).then_some(keys)
    }

    fn length(window: &RangeInclusive<u64>) -> usize {
        (window.end() - window.start()) as usize + 2
    }

    /// The memory that a counter of `keys` takes.
    pub fn memory(keys: &RangeInclusive<u64>) -> usize {
        let bytes = Self::length(keys);
        bytes + CARRY_MEMORY + if bytes >= MIN_HUGE_PAGE_BYTES { HUGE_PAGE } else { 0 }
    }

    /// How many keys a counter in `memory` can have.
    pub fn capacity(memory: usize) -> usize {
        let bytes = memory - CARRY_MEMORY;
        (if bytes >= MIN_HUGE_PAGE_BYTES { bytes - HUGE_PAGE } else { bytes }) - 1
    }

    pub fn new(context: &Context, window: &RangeInclusive<u64>) -> Result<Self> {
        Ok(Self {
            first_key: *window.start(),
            counts: Buffer::zeroed(context, Self::length(window))?,
            carries: WordSorter::new(context, CARRY_MEMORY)?,
        })
    }

    pub fn add(&mut self, targets: &[u64]) -> Result<()> {
        let counts = &mut self.counts[..];
        let first_key = self.first_key;
        let outside = counts.len() - 1;
        let index_of = |target: &u64| target.wrapping_sub(first_key).min(outside as u64) as usize;
        for targets in targets.chunks(FETCHED_TOGETHER) {
            targets.iter().for_each(|target| prefetch(&counts[index_of(target)]));
            for index in targets.iter().map(index_of) {
                counts[index] = counts[index].wrapping_add(1);
                if counts[index] == 0 && index != outside {
                    self.carries.push([index as u64])?;
                }
            }
        }
        Ok(())
    }

    /// Adds up counters of one window, and writes each key up to `last_key` with its backlinks, as one run.
    pub fn write(counters: Vec<Self>, last_key: u64, out: &RunFile) -> Result<()> {
        let first_key = counters[0].first_key;
        let mut finished = Vec::new();
        for counter in counters {
            finished.push((counter.counts, counter.carries.finish(CARRY_MEMORY)?));
        }
        let keys = (last_key - first_key) as usize + 1;
        let mut spool = WordSpool::new(out);
        let mut sums = Vec::new();
        let mut records = vec![[0; 2]; SUMMED_TOGETHER.min(keys)];
        for start in (0..keys).step_by(SUMMED_TOGETHER) {
            let end = keys.min(start + SUMMED_TOGETHER);
            sums.clear();
            sums.resize(end - start, 0);
            for (counts, carries) in &mut finished {
                sums.iter_mut().zip(&counts[start..end]).for_each(|(sum, &count)| *sum += u64::from(count));
                while let Some([index]) = carries.next_if(|&[index]| index < end as u64)? {
                    sums[index as usize - start] += 1 << u8::BITS;
                }
            }
            // Whether a key has backlinks cannot be predicted, so the loop does not branch on it.
            let mut kept = 0;
            for (offset, &sum) in sums.iter().enumerate() {
                records[kept] = [first_key + (start + offset) as u64, sum];
                kept += usize::from(sum > 0);
            }
            records[..kept].iter().try_for_each(|&record| spool.push(record))?;
        }
        spool.finish()
    }
}
