//! Sorting records of `W` 64-bit words, in the order in which arrays compare.
//!
//! A run's frame is a count and one packed column per word, the first as gaps.

use super::runs::{RunFile, Runs};
use crate::error::Result;
use crate::storage::bytes::{Cursor, Put};
use crate::storage::workers::{self, PIPELINE_BATCHES};
use crate::storage::{Buffer, DiskFile, FrameReader, FrameWriter, IO_BUFFER, Job, packing};

/// A merge hands out about this many words at a time.
const BATCH_WORDS: usize = 1 << 15;

const MOST_FRAME_RECORDS: usize = 1 << 12;

/// One thread's records on their way into a [`RunFile`].
pub(crate) struct WordBuffer<const W: usize> {
    records: Buffer<[u64; W]>,
    length: usize,
    runs: RunFile,
}

impl<const W: usize> WordBuffer<W> {
    pub fn new(job: &Job, runs: &RunFile, memory: usize) -> Result<Self> {
        let capacity = (memory / size_of::<[u64; W]>()).clamp(1, job.tuning().run_records);
        Ok(Self { records: Buffer::zeroed(capacity)?, length: 0, runs: runs.clone() })
    }

    #[inline]
    pub fn push(&mut self, record: [u64; W]) -> Result<()> {
        self.extend(&[record], |record| *record)
    }

    #[inline]
    pub fn extend<T>(&mut self, mut items: &[T], mut record_of: impl FnMut(&T) -> [u64; W]) -> Result<()> {
        loop {
            let room = &mut self.records[self.length..];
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
        let records = &mut self.records[..std::mem::take(&mut self.length)];
        sort(records);
        self.runs.add(|frames, list| {
            list.records += records.len() as u64;
            write_frames(frames, records)
        })
    }
}

/// As plain numbers, records of one word get the standard library's branch-free paths.
fn sort<const W: usize>(records: &mut [[u64; W]]) {
    if W == 1 { records.as_flattened_mut().sort_unstable() } else { records.sort_unstable() }
}

/// As `a < b`, without its branches.
#[inline(always)]
fn is_less<const W: usize>(a: &[u64; W], b: &[u64; W]) -> bool {
    (0..W - 1)
        .rev()
        .fold(a[W - 1] < b[W - 1], |less, word| (a[word] < b[word]) | ((a[word] == b[word]) & less))
}

fn frame_records<const W: usize>(job: &Job) -> usize {
    (job.tuning().run_frame_words / W).clamp(1, MOST_FRAME_RECORDS)
}

fn write_frames<const W: usize>(frames: &mut FrameWriter, records: &[[u64; W]]) -> Result<()> {
    let mut column = Vec::new();
    records.chunks(frame_records::<W>(frames.file().job())).try_for_each(|records| {
        frames.write_with(|out| {
            out.put_varint(records.len() as u64);
            out.put_varint(records[0][0]);
            for word in 0..W {
                column.clear();
                column.extend(records.iter().map(|record| record[word]));
                if word == 0 {
                    packing::take_gaps(&mut column, records[0][0]);
                }
                packing::pack(&column, out);
            }
        })
    })
}

fn read_frame<const W: usize>(
    payload: &[u8],
    column: &mut Vec<u64>,
    records: &mut Vec<[u64; W]>,
) -> Option<()> {
    let mut cursor = Cursor(payload);
    let (count, first) = (cursor.count(MOST_FRAME_RECORDS).filter(|&count| count > 0)?, cursor.varint()?);
    column.resize(count, 0);
    records.resize(count, [0; W]);
    for word in 0..W {
        packing::unpack(&mut cursor, column)?;
        if word == 0 {
            packing::sum_gaps(column, first);
        }
        records.iter_mut().zip(&*column).for_each(|(record, value)| record[word] = *value);
    }
    Some(())
}

struct RunHead<const W: usize> {
    frames: FrameReader,
    records: Vec<[u64; W]>,
    taken: usize,
}

/// Merges runs a batch at a time.
///
/// No record yet unread is less than the least of the frames' last records. So a step takes all up
/// to that bound from every run and sorts them in cache, which is faster than a heap of runs.
pub(crate) struct WordMerge<const W: usize> {
    heads: Vec<RunHead<W>>,
    column: Vec<u64>,
}

impl<const W: usize> WordMerge<W> {
    pub fn new(runs: Runs, memory: usize) -> Result<Self> {
        let job = runs.file.job().clone();
        let copies = PIPELINE_BATCHES + 1;
        let memory = memory.saturating_sub(copies * BATCH_WORDS * 8);
        let readers =
            runs.into_readers(memory, copies * job.tuning().run_frame_words * 8, |readers, merged| {
                merged.add(|frames, list| {
                    Self::of(readers).for_each_batch(&job, |batch| {
                        list.records += batch.len() as u64;
                        write_frames(frames, batch)
                    })
                })
            })?;
        Ok(Self::of(readers))
    }

    fn of(readers: Vec<FrameReader>) -> Self {
        let heads =
            readers.into_iter().map(|frames| RunHead { frames, records: Vec::new(), taken: 0 }).collect();
        Self { heads, column: Vec::new() }
    }

    /// Hands all the records to `consume`, in order, merging on a thread of its own.
    pub fn for_each_batch(
        mut self,
        job: &Job,
        mut consume: impl FnMut(&[[u64; W]]) -> Result<()>,
    ) -> Result<()> {
        workers::pipeline(job, |batch| self.next_batch(batch), |batch: &mut Vec<_>| consume(batch))
    }

    /// Replaces `batch` by the next records; false at the end.
    fn next_batch(&mut self, batch: &mut Vec<[u64; W]>) -> Result<bool> {
        batch.clear();
        while batch.len() * W < BATCH_WORDS {
            let Some(bound) = self.refill()? else { break };
            let (start, mut contributors) = (batch.len(), 0);
            for head in &mut self.heads {
                let unread = &head.records[head.taken..];
                let count = unread.iter().position(|record| is_less(&bound, record)).unwrap_or(unread.len());
                batch.extend_from_slice(&unread[..count]);
                head.taken += count;
                contributors += usize::from(count > 0);
            }
            if contributors > 1 {
                sort(&mut batch[start..]);
            }
        }
        Ok(!batch.is_empty())
    }

    /// Gives every run unread records or drops it, and returns the least of their last records.
    fn refill(&mut self) -> Result<Option<[u64; W]>> {
        for index in (0..self.heads.len()).rev() {
            let RunHead { frames, records, taken } = &mut self.heads[index];
            if *taken == records.len() {
                *taken = 0;
                if frames.decode_next(|payload| read_frame(payload, &mut self.column, records))?.is_none() {
                    self.heads.swap_remove(index);
                }
            }
        }
        let lasts = self.heads.iter().filter_map(|head| head.records.last().copied());
        Ok(lasts.reduce(|least, last| if is_less(&last, &least) { last } else { least }))
    }
}

/// A sort with one producer and one consumer.
pub(crate) struct WordSorter<const W: usize> {
    buffer: WordBuffer<W>,
}

impl<const W: usize> WordSorter<W> {
    pub fn new(job: &Job, memory: usize) -> Result<Self> {
        Ok(Self { buffer: WordBuffer::new(job, &RunFile::scratch(job)?, memory)? })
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
    batch: Vec<[u64; W]>,
    taken: usize,
}

impl<const W: usize> SortedWords<W> {
    pub fn new(runs: Runs, memory: usize) -> Result<Self> {
        Ok(Self { merge: WordMerge::new(runs, memory)?, batch: Vec::new(), taken: 0 })
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<[u64; W]>> {
        if self.taken == self.batch.len() {
            self.taken = 0;
            self.merge.next_batch(&mut self.batch)?;
        }
        Ok(self.batch.get(self.taken).copied())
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

/// Writes records that are already in order as one run.
pub(super) fn add_sorted_run<const W: usize>(
    runs: &RunFile,
    mut next: impl FnMut() -> Result<Option<[u64; W]>>,
) -> Result<()> {
    runs.add(|frames, list| {
        let mut batch = Vec::new();
        loop {
            batch.clear();
            while batch.len() * W < BATCH_WORDS {
                let Some(record) = next()? else { break };
                batch.push(record);
            }
            if batch.is_empty() {
                return Ok(());
            }
            list.records += batch.len() as u64;
            write_frames(frames, &batch)?;
        }
    })
}

/// Keeps records that come in order on disk until they are read back.
pub(crate) struct WordSpool<const W: usize> {
    frames: FrameWriter,
    batch: Vec<[u64; W]>,
}

impl<const W: usize> WordSpool<W> {
    pub fn new(job: &Job) -> Result<Self> {
        Ok(Self { frames: FrameWriter::new(&DiskFile::scratch(job)?, 0), batch: Vec::new() })
    }

    #[inline]
    pub fn push(&mut self, record: [u64; W]) -> Result<()> {
        if self.batch.len() == MOST_FRAME_RECORDS {
            write_frames(&mut self.frames, &self.batch)?;
            self.batch.clear();
        }
        self.batch.push(record);
        Ok(())
    }

    pub fn finish(mut self) -> Result<SortedWords<W>> {
        write_frames(&mut self.frames, &self.batch)?;
        self.frames.flush()?;
        let frames = FrameReader::new(self.frames.file(), self.frames.extent_since(0), IO_BUFFER)?;
        Ok(SortedWords { merge: WordMerge::of(vec![frames]), batch: Vec::new(), taken: 0 })
    }
}
