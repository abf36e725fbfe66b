//! Sorting byte strings by their bytes.
//!
//! In a run's frame each record is stored as its difference from the one before.
//!
//! A *run* is a sorted sequence of records on disk. A *frame* is a block of a file, with its length and checksum.

use super::runs::{RunFile, RunList, Runs};
use crate::error::Result;
use crate::storage::bytes::{Put, shared_length};
use crate::storage::{Buffer, Context, FrameWriter, prefetch};

/// A record in the arena: eight of its bytes as a number, then its start and length.
type Entry = [u64; 2];

/// The records of a sorted buffer are prefetched in groups of this many.
const FETCHED_TOGETHER: usize = 64;

/// One thread's records on their way into a [`RunFile`].
pub(crate) struct StringBuffer {
    /// Records grow from the front and their entries from the back, so that any mix fills it.
    arena: Buffer<Entry>,
    /// The bytes and the number of the records that are held.
    bytes: usize,
    records: usize,
    /// More records would take too long to sort without a check for cancellation.
    max_records: usize,
    runs: RunFile,
}

impl StringBuffer {
    pub fn new(context: &Context, runs: &RunFile, memory: usize) -> Result<Self> {
        let arena = Buffer::zeroed(context, memory.min(1 << 30) / size_of::<Entry>())?;
        Ok(Self {
            arena,
            bytes: 0,
            records: 0,
            max_records: context.tuning().run_records.div_ceil(8),
            runs: runs.clone(),
        })
    }

    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        let fits = |bytes: usize, records: usize, arena: &[Entry]| {
            bytes.div_ceil(size_of::<Entry>()) + records < arena.len()
        };
        if !fits(record.len(), 0, &self.arena) {
            return StringRun::add(&self.runs, |run| run.push(record));
        }
        if !fits(self.bytes + record.len(), self.records, &self.arena) || self.records == self.max_records {
            self.spill()?;
        }
        bytemuck::cast_slice_mut(&mut self.arena)[self.bytes..][..record.len()].copy_from_slice(record);
        self.records += 1;
        let entry = self.arena.len() - self.records;
        self.arena[entry] = [0, (self.bytes as u64) << 32 | record.len() as u64];
        self.bytes += record.len();
        Ok(())
    }

    /// Spills, frees the memory, and hands over all the runs of its file.
    pub(super) fn into_runs(mut self) -> Result<Runs> {
        self.spill()?;
        Ok(self.runs.finish())
    }

    /// Sorts what is held and writes it as a run.
    pub fn spill(&mut self) -> Result<()> {
        let first_entry = self.arena.len() - self.records;
        let (bytes, entries) = self.arena.split_at_mut(first_entry);
        let bytes: &[u8] = bytemuck::cast_slice(bytes);
        let record = |place: u64| &bytes[(place >> 32) as usize..][..place as u32 as usize];
        // The entries grow from the back, so records that came in order lie in reverse.
        entries.reverse();
        if !entries.is_sorted_by_key(|entry| record(entry[1])) {
            sort_strings(entries, &record, 0);
        }
        self.bytes = 0;
        self.records = 0;
        StringRun::add(&self.runs, |run| {
            entries.chunks(FETCHED_TOGETHER).try_for_each(|entries| {
                // In a loop of their own, the records' cache misses overlap.
                let ends = entries
                    .iter()
                    .map(|entry| record(entry[1]))
                    .map(|record| [record.first(), record.last()]);
                ends.flatten().flatten().for_each(prefetch);
                entries.iter().try_for_each(|entry| run.push(record(entry[1])))
            })
        })
    }
}

/// Sorts entries whose second word names a string, and whose strings agree up to `depth`.
/// Eight bytes at a time are copied beside the name, since fetching the strings is the cost.
fn sort_strings<'a>(entries: &mut [Entry], string: &impl Fn(u64) -> &'a [u8], mut depth: usize) {
    let from = |entry: &Entry, depth: usize| string(entry[1]).get(depth..).unwrap_or_default();
    if entries.len() < 8 || depth >= 256 {
        return entries.sort_unstable_by_key(|entry| string(entry[1]));
    }
    // Bytes that all the strings share would decide nothing.
    let mut shared = from(&entries[0], depth);
    for entry in &entries[1..] {
        shared = &shared[..shared_length(shared, from(entry, depth))];
        if shared.is_empty() {
            break;
        }
    }
    depth += shared.len();
    for entry in entries.iter_mut() {
        let rest = from(entry, depth);
        let padded = || std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0));
        entry[0] = u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(padded));
    }
    entries.sort_unstable_by_key(|entry| entry[0]);
    for tied in entries.chunk_by_mut(|a, b| a[0] == b[0]).filter(|tied| tied.len() > 1) {
        sort_strings(tied, string, depth + 8);
    }
}

/// A run being written, from records that come in order.
pub(crate) struct StringRun<'a> {
    frames: &'a mut FrameWriter,
    list: &'a mut RunList,
    payload: Vec<u8>,
    previous: Vec<u8>,
}

impl StringRun<'_> {
    pub fn add(runs: &RunFile, fill: impl FnOnce(&mut StringRun<'_>) -> Result<()>) -> Result<()> {
        runs.add(|frames, list| {
            let mut run = StringRun { frames, list, payload: Vec::new(), previous: Vec::new() };
            fill(&mut run)?;
            run.end_frame()
        })
    }

    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.payload.put_after(&self.previous, record);
        record.clone_into(&mut self.previous);
        self.list.records += 1;
        self.list.longest_record = self.list.longest_record.max(record.len());
        if self.payload.len() >= self.frames.file().context().tuning().run_frame_words * 8 {
            self.end_frame()
        } else {
            Ok(())
        }
    }

    fn end_frame(&mut self) -> Result<()> {
        if !self.payload.is_empty() {
            self.frames.write(&self.payload)?;
        }
        self.payload.clear();
        self.previous.clear();
        Ok(())
    }
}
