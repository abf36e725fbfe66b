//! Merging runs of words, a batch at a time.
//!
//! No record yet unread is less than the least of the last records that are decoded of each run. So a *step* takes all up
//! to that bound from every run, and sorts them in cache. Taking is done by one thread at a time, and
//! sorting by all, which is faster than a heap of runs. Equal records keep the order of their runs.
//!
//! A *run* is a sorted sequence of records on disk. A *frame* is a block of a file, with its length and checksum.

use std::sync::Mutex;

use super::key_range::KeyRange;
use super::radix::{self, WordOrder, is_less};
use super::runs::{BATCH_BYTES, BATCH_WORDS, Runs};
use super::word_frames::{read_frame, write_frames};
use crate::error::Result;
use crate::storage::workers;
use crate::storage::{Context, FrameReader, Reservation, Sequencer, Ticket, lock_soon};

/// After this many steps in a row that needed a full sort, [`radix::sort_spans`] is tried only once in
/// `STEPS_PER_TRY` steps.
const MAX_MISSES: u32 = 3;
const STEPS_PER_TRY: u32 = 64;

/// The memory for a run's decoded records, which are a frame and a half.
fn head_bytes(context: &Context) -> usize {
    context.tuning().run_frame_words * 12
}

/// A run, and its next records, of which the first `taken` are used.
struct RunHead<const W: usize> {
    frames: FrameReader,
    records: Vec<[u64; W]>,
    taken: usize,
    /// Whether `records` has all that is left of the run.
    has_ended: bool,
}

impl<const W: usize> RunHead<W> {
    /// Adds those records of the next frame that are in `range`.
    fn read_on(&mut self, order: WordOrder, range: &KeyRange, column: &mut Vec<u64>) -> Result<()> {
        let Self { frames, records, taken, has_ended } = self;
        records.drain(..*taken);
        *has_ended = frames.decode_next(|payload| read_frame(payload, order, column, records))?.is_none();
        let below = |bound: u64| records.partition_point(|record| record[0] >> order.low_bits < bound);
        *taken = range.start_number().map_or(0, below);
        let end = range.end_number().map_or(records.len(), below);
        *has_ended |= end < records.len();
        records.truncate(end);
        Ok(())
    }

    fn unread_count(&self) -> usize {
        self.records.len() - self.taken
    }

    fn unread(&self, limit: usize) -> &[[u64; W]] {
        &self.records[self.taken..self.records.len().min(self.taken + limit)]
    }
}

#[derive(Default)]
pub(super) struct Batch<const W: usize> {
    pub records: Vec<[u64; W]>,
    /// The steps that are not yet in order.
    unsorted: Vec<std::ops::Range<usize>>,
    spare: Vec<[u64; W]>,
    /// The number of steps since the last for which the quick sort of spans was enough.
    misses: u32,
}

impl<const W: usize> Batch<W> {
    fn sort(&mut self, order: WordOrder) {
        for step in self.unsorted.drain(..) {
            if self.spare.len() < step.len() {
                self.spare.reserve_exact(step.len() - self.spare.len());
                self.spare.resize(step.len(), [0; W]);
            }
            let records = &mut self.records[step];
            let mask = order.mask();
            if self.misses >= MAX_MISSES || !radix::sort_spans(records, &mut self.spare, &mask) {
                radix::sort(records, &mut self.spare, &mask);
                self.misses = (self.misses + 1) % STEPS_PER_TRY;
            } else {
                self.misses = 0;
            }
        }
    }
}

pub(crate) struct WordMerge<const W: usize> {
    heads: Vec<RunHead<W>>,
    order: WordOrder,
    range: KeyRange,
    /// A head reads on when it has no more than this many records, so that none keeps the steps short.
    low_mark: usize,
    /// Room to decode one column of a frame.
    column: Vec<u64>,
    /// How many records a step takes from each head.
    counts: Vec<usize>,
    /// Whether the last step took much from many runs.
    overlaps: bool,
    /// It pays for the decoded frames and for one batch, which are on the heap.
    _reservation: Reservation,
}

impl<const W: usize> WordMerge<W> {
    /// `memory` has room for one batch; a caller with more threads pays for theirs.
    pub fn new(runs: Runs, memory: usize) -> Result<Self> {
        let context = runs.file.context().clone();
        let order = runs.list.order;
        let range = &runs.list.range.clone();
        let readers = runs.into_readers(
            memory.saturating_sub(BATCH_BYTES),
            head_bytes(&context),
            |readers, merged| {
                merged.add(|frames, list| {
                    Self::of(&context, readers, order, range)?.for_each_batch(|batch| {
                        list.records += batch.len() as u64;
                        write_frames(frames, batch, order)
                    })
                })
            },
        )?;
        Self::of(&context, readers, order, range)
    }

    fn of(context: &Context, readers: Vec<FrameReader>, order: WordOrder, range: &KeyRange) -> Result<Self> {
        let reservation = context.reserve(readers.len() * head_bytes(context) + BATCH_BYTES)?;
        let heads = readers
            .into_iter()
            .map(|frames| RunHead { frames, records: Vec::new(), taken: 0, has_ended: false })
            .collect();
        let low_mark = context.tuning().run_frame_words / W / 2;
        Ok(Self {
            heads,
            order,
            low_mark,
            range: range.clone(),
            column: Vec::new(),
            counts: Vec::new(),
            overlaps: false,
            _reservation: reservation,
        })
    }

    /// Hands all the records to `consume`, in order.
    pub fn for_each_batch(mut self, mut consume: impl FnMut(&[[u64; W]]) -> Result<()>) -> Result<()> {
        let mut batch = Batch::default();
        while self.next_batch(&mut batch)? {
            consume(&batch.records)?;
        }
        Ok(())
    }

    /// Runs a thread for each worker, which sorts batches and calls `work` on them. With its ticket, `work` can take steps
    /// in the order of the batches.
    pub fn share<T: Send>(
        self,
        workers: &mut [T],
        work: impl Fn(&mut T, &mut [[u64; W]], &mut Ticket<'_>) -> Result<()> + Sync,
    ) -> Result<()> {
        let order = self.order;
        let sequencer = Sequencer::default();
        let merge = Mutex::new((self, 0));
        let next = |batch: &mut Batch<W>| {
            let (merge, batches) = &mut *lock_soon(&merge);
            *batches += 1;
            // A failed read must not leave the other threads to go on from a gap.
            let has_records = merge.take_batch(batch).inspect_err(|_| merge.heads.clear())?;
            Ok((has_records && !sequencer.has_failed()).then_some(*batches - 1))
        };
        let threads = workers.len();
        workers::for_each(workers, 0..threads, |worker, _| {
            let mut batch = Batch::default();
            while let Some(number) = next(&mut batch)? {
                sequencer.run(number, |ticket| {
                    batch.sort(order);
                    work(worker, &mut batch.records, ticket)
                })?;
            }
            Ok(())
        })
    }

    /// Replaces `batch` by the next records; false at the end.
    pub(super) fn next_batch(&mut self, batch: &mut Batch<W>) -> Result<bool> {
        let has_records = self.take_batch(batch)?;
        batch.sort(self.order);
        Ok(has_records)
    }

    /// Replaces `batch` by the next steps, which are not yet sorted. Returns false at the end.
    fn take_batch(&mut self, batch: &mut Batch<W>) -> Result<bool> {
        let Batch { records, unsorted, .. } = batch;
        records.clear();
        let mask = self.order.mask();
        while records.len() * W < BATCH_WORDS && self.refill()? {
            self.plan_step();
            let start = records.len();
            let mut is_sorted = true;
            for (head, &count) in self.heads.iter_mut().zip(&self.counts).filter(|(_, count)| **count > 0) {
                let taken = head.unread(count);
                is_sorted &= records[start..].last().is_none_or(|last| !is_less(&taken[0], last, &mask));
                records.extend_from_slice(taken);
                head.taken += count;
            }
            if !is_sorted {
                unsorted.push(start..records.len());
            }
        }
        Ok(!records.is_empty())
    }

    /// Sets how many records the next step takes from each run, so that a batch has room for them.
    fn plan_step(&mut self) {
        let fair_share = (BATCH_WORDS / W / self.heads.len()).max(1);
        // Where all runs overlap, a step without a limit would be too long, and so is not tried again at once.
        if self.overlaps {
            self.overlaps = self.count_step(fair_share) * W >= BATCH_WORDS / 4;
        } else if self.count_step(usize::MAX / 2) * W > BATCH_WORDS {
            self.count_step(fair_share);
            self.overlaps = true;
        }
    }

    /// Sets how many records the next step takes from each run, which is at most `limit`. Returns their total.
    fn count_step(&mut self, limit: usize) -> usize {
        let mask = self.order.mask();
        let lasts = self.heads.iter().filter_map(|head| head.unread(limit).last()).enumerate();
        let least = lasts.reduce(|least, last| if is_less(last.1, least.1, &mask) { last } else { least });
        let Some((bounding_run, bound)) = least else { return 0 };
        self.counts.clear();
        self.counts.extend(self.heads.iter().enumerate().map(|(run, head)| {
            // The bounding run may have more records that equal the bound, and those of later runs follow them.
            let is_due = |record: &[u64; W]| {
                if run <= bounding_run {
                    !is_less(bound, record, &mask)
                } else {
                    is_less(record, bound, &mask)
                }
            };
            let unread = head.unread(limit);
            if is_due(&unread[0]) { unread.partition_point(is_due) } else { 0 }
        }));
        self.counts.iter().sum()
    }

    /// Reads on in each run that needs it, and drops the runs that have ended. Returns whether any is left.
    fn refill(&mut self) -> Result<bool> {
        for index in (0..self.heads.len()).rev() {
            let head = &mut self.heads[index];
            while head.unread_count() <= self.low_mark && !head.has_ended {
                head.read_on(self.order, &self.range, &mut self.column)?;
            }
            if head.unread_count() == 0 {
                self.heads.remove(index);
            }
        }
        Ok(!self.heads.is_empty())
    }
}
