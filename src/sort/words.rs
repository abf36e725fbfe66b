//! Sorting records of `W` 64-bit words: by default, in the order in which arrays compare.
//!
//! A *run* is a sorted sequence of records on disk.

use super::radix::{self, WordOrder};
use super::runs::{RunFile, Runs};
use super::word_frames::{MAX_FRAME_RECORDS, RunSize, measure, write_frames};
use super::word_merge::{Batch, WordMerge};
use crate::error::Result;
use crate::storage::{Buffer, Context, Extent, FrameWriter};

/// Records that form no more sorted spans than this, as those of sorted shards do, are written without a sort.
const MAX_SORTED_SPANS: usize = 3;

/// One thread's records on their way into a [`RunFile`].
pub(crate) struct WordBuffer<const W: usize> {
    records: Buffer<[u64; W]>,
    /// The radix sort needs as much room again.
    spare: Buffer<[u64; W]>,
    length: usize,
    /// The length of the current run. The buffers become resident only as far as they are used.
    run_length: usize,
    /// The number of records in earlier runs.
    written: u64,
    runs: RunFile,
}

impl<const W: usize> WordBuffer<W> {
    pub fn new(context: &Context, runs: &RunFile, memory: usize) -> Result<Self> {
        let capacity = (memory / 2 / size_of::<[u64; W]>()).clamp(1, context.tuning().run_records);
        Ok(Self {
            records: Buffer::zeroed(context, capacity)?,
            spare: Buffer::zeroed(context, capacity)?,
            length: 0,
            run_length: runs.run_length::<W>(0).min(capacity),
            written: 0,
            runs: runs.clone(),
        })
    }

    #[inline]
    pub fn push(&mut self, record: [u64; W]) -> Result<()> {
        self.extend(&[record], |record| *record)
    }

    #[inline]
    pub fn extend<T>(&mut self, mut items: &[T], mut record_of: impl FnMut(&T) -> [u64; W]) -> Result<()> {
        loop {
            let room = &mut self.records[self.length..self.run_length];
            let (now, later) = items.split_at(items.len().min(room.len()));
            room.iter_mut().zip(now).for_each(|(record, item)| *record = record_of(item));
            self.length += now.len();
            if later.is_empty() {
                return Ok(());
            }
            items = later;
            self.spill()?;
        }
    }

    /// Sorts what is held and writes it as a run.
    pub fn spill(&mut self) -> Result<()> {
        let length = std::mem::take(&mut self.length);
        self.written += length as u64;
        let of_all_threads = self.written * self.runs.context().threads() as u64;
        self.run_length = self.runs.run_length::<W>(of_all_threads).min(self.records.len());
        let records = &mut self.records[..length];
        let mask = self.runs.order().mask();
        let mut rest = &records[..];
        let mut spans = Vec::new();
        while !rest.is_empty() && spans.len() < MAX_SORTED_SPANS {
            let (span, after) = rest.split_at(radix::sorted_length(rest, &mask));
            spans.push(span);
            rest = after;
        }
        if rest.is_empty() {
            for span in spans {
                add_run(&self.runs, span)?;
            }
            return Ok(());
        }
        radix::sort(records, &mut self.spare, &mask);
        add_run(&self.runs, records).map(drop)
    }
}

/// Writes records that are in order as a run, unless there are none.
pub(crate) fn add_run<const W: usize>(runs: &RunFile, records: &[[u64; W]]) -> Result<Option<Extent>> {
    if records.is_empty() {
        return Ok(None);
    }
    let order = runs.order();
    let RunSize { bytes, second_bits } = measure(runs.context(), records, order);
    let mut frames = runs.reserve(bytes, |list| {
        list.records += records.len() as u64;
        list.second_bits |= second_bits;
        list.cover(records[0][0] >> order.low_bits..=records[records.len() - 1][0] >> order.low_bits);
    });
    let start = frames.position();
    write_frames(&mut frames, records, order)?;
    frames.flush()?;
    Ok(Some(frames.extent_since(start)))
}

/// A sort with one producer and one consumer.
pub(crate) struct WordSorter<const W: usize> {
    buffer: WordBuffer<W>,
}

impl<const W: usize> WordSorter<W> {
    pub fn new(context: &Context, memory: usize) -> Result<Self> {
        Self::ordered(context, memory, WordOrder::default())
    }

    pub fn ordered(context: &Context, memory: usize, order: WordOrder) -> Result<Self> {
        Ok(Self { buffer: WordBuffer::new(context, &RunFile::scratch(context)?.ordered(order), memory)? })
    }

    #[inline]
    pub fn push(&mut self, record: [u64; W]) -> Result<()> {
        self.buffer.push(record)
    }

    /// Frees the memory, and leaves the records on disk.
    pub fn into_runs(mut self) -> Result<Runs> {
        self.buffer.spill()?;
        Ok(self.buffer.runs.finish())
    }

    pub fn finish(self, memory: usize) -> Result<SortedWords<W>> {
        SortedWords::new(self.into_runs()?, memory)
    }
}

/// Merged records, one at a time.
pub(crate) struct SortedWords<const W: usize> {
    merge: WordMerge<W>,
    batch: Batch<W>,
    /// How many records of the batch have been returned.
    taken: usize,
}

impl<const W: usize> SortedWords<W> {
    pub fn new(runs: Runs, memory: usize) -> Result<Self> {
        Ok(Self { merge: WordMerge::new(runs, memory)?, batch: Batch::default(), taken: 0 })
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<[u64; W]>> {
        if self.taken == self.batch.records.len() {
            self.taken = 0;
            self.merge.next_batch(&mut self.batch)?;
        }
        Ok(self.batch.records.get(self.taken).copied())
    }

    /// Takes the next record, if there is one and it is `wanted`.
    #[inline]
    pub fn next_if(&mut self, wanted: impl FnOnce(&[u64; W]) -> bool) -> Result<Option<[u64; W]>> {
        let record = self.peek()?.filter(wanted);
        self.taken += usize::from(record.is_some());
        Ok(record)
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<[u64; W]>> {
        self.next_if(|_| true)
    }
}

/// Writes records that come in order as one run. Nothing else may write to its file meanwhile.
pub(crate) struct WordSpool<const W: usize> {
    runs: RunFile,
    frames: FrameWriter,
    /// Where the run starts, and how many of its records are written.
    start: u64,
    records: u64,
    batch: Vec<[u64; W]>,
}

impl<const W: usize> WordSpool<W> {
    pub fn new(runs: &RunFile) -> Self {
        let frames = runs.sole_writer();
        Self { runs: runs.clone(), start: frames.position(), frames, records: 0, batch: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, record: [u64; W]) -> Result<()> {
        if self.batch.len() == MAX_FRAME_RECORDS {
            self.write_batch()?;
        }
        self.batch.push(record);
        Ok(())
    }

    fn write_batch(&mut self) -> Result<()> {
        self.records += self.batch.len() as u64;
        write_frames(&mut self.frames, &self.batch, self.runs.order())?;
        self.batch.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.write_batch()?;
        self.runs.reserve(self.frames.position() - self.start, |list| list.records += self.records);
        self.frames.flush()
    }
}
