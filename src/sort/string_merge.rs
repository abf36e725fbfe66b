//! Merging runs of byte strings.
//!
//! The merge is a loser tree with offset-value coding. Each run's first record carries a *code*: the offset at
//! which it differs from the record that last beat it, and its bytes there. Most comparisons are
//! decided by the codes alone, so the long beginnings that URLs share are not compared again and again.
//!
//! A *run* is a sorted sequence of records on disk. A *frame* is a block of a file, with its length and checksum.

use super::key_range::{KeyRange, SortKey};
use super::runs::{RunFile, Runs};
use super::strings::{StringBuffer, StringRun};
use crate::error::Result;
use crate::storage::bytes::{Cursor, Put, shared_length};
use crate::storage::{Context, FrameReader, Reservation, workers};

/// Of two records that follow the same one, the one with the lesser code comes first.
///
/// Records are compared in *words* of four bytes, since single bytes often tie, as the digits of URLs do. From
/// the top, a code has the word's index counted downwards, its bytes padded with zeros, and their number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Code(u64);

impl Code {
    const WORD_BYTES: usize = size_of::<u32>();
    const LENGTH_BITS: u32 = 3;
    const INDEX_SHIFT: u32 = u32::BITS + Self::LENGTH_BITS;
    const MAX_INDEX: u64 = (u64::MAX >> Self::INDEX_SHIFT) - 1;
    const SPENT_RUN: Self = Self(u64::MAX << Self::LENGTH_BITS);

    /// The code of a `record` that has `shared` bytes in common with the one before.
    #[inline]
    fn of(record: &[u8], shared: usize) -> Self {
        let index = shared / Self::WORD_BYTES;
        let rest = &record[index * Self::WORD_BYTES..];
        let padded = || std::array::from_fn(|place| rest.get(place).copied().unwrap_or(0));
        let word = u32::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(padded));
        let length = rest.len().min(Self::WORD_BYTES) as u64;
        Self(
            (Self::MAX_INDEX - index as u64) << Self::INDEX_SHIFT
                | u64::from(word) << Self::LENGTH_BITS
                | length,
        )
    }

    /// The bytes on which two records with this code agree. `None` if they end there, and so are equal.
    fn known_bytes(self) -> Option<usize> {
        let is_whole_word = self.0 % (1 << Self::LENGTH_BITS) == Self::WORD_BYTES as u64;
        let index = || (Self::MAX_INDEX - (self.0 >> Self::INDEX_SHIFT)) as usize;
        is_whole_word.then(|| (index() + 1) * Self::WORD_BYTES)
    }
}

/// A run's first record, as an entry of the tree.
#[derive(Clone, Copy)]
struct Candidate {
    code: Code,
    run: usize,
}

struct Run {
    frames: FrameReader,
    /// How much of the current frame is used.
    used: usize,
}

impl Run {
    /// Replaces `record` with the next one, whose code it returns.
    #[inline]
    fn next(&mut self, record: &mut Vec<u8>) -> Result<Code> {
        if self.used == self.frames.current().len() {
            if self.frames.next()?.is_none() {
                return Ok(Code::SPENT_RUN);
            }
            self.used = 0;
        }
        let payload = self.frames.current();
        let mut cursor = Cursor(&payload[self.used..]);
        let (kept, rest) =
            cursor.count(record.len()).zip(cursor.counted()).ok_or_else(|| self.frames.malformed())?;
        // A frame's first record is stored whole, whatever it shares with the one before.
        let shared = if self.used == 0 { kept + shared_length(&record[kept..], rest) } else { kept };
        record.truncate(kept);
        record.extend_from_slice(rest);
        self.used = payload.len() - cursor.0.len();
        Ok(Code::of(record, shared))
    }
}

/// Merged records, one at a time.
pub(crate) struct SortedStrings {
    runs: Vec<Run>,
    /// Each run's first record that is not yet dropped.
    heads: Vec<Vec<u8>>,
    /// The winner, and then the losers in the order of a binary heap. The runs are that heap's leaves.
    tree: Vec<Candidate>,
    longest_record: usize,
    /// The records end before the first that is not less than this.
    end: Option<Vec<u8>>,
    /// It pays for the heads, which are on the heap.
    _reservation: Reservation,
}

impl SortedStrings {
    pub fn new(runs: Runs, memory: usize) -> Result<Self> {
        let longest_record = runs.list.longest_record;
        let context = runs.file.context().clone();
        let range = &runs.list.range.clone();
        let readers = runs.into_readers(memory, 3 * longest_record, |readers, merged| {
            let mut sorted = Self::of(&context, readers, longest_record, range)?;
            StringRun::add(merged, |run| sorted.for_each(|record| run.push(record)))
        })?;
        Self::of(&context, readers, longest_record, range)
    }

    fn of(
        context: &Context,
        readers: Vec<FrameReader>,
        longest_record: usize,
        range: &KeyRange,
    ) -> Result<Self> {
        let reservation = context.reserve(readers.len() * longest_record)?;
        let mut runs: Vec<Run> = readers.into_iter().map(|frames| Run { frames, used: 0 }).collect();
        let count = runs.len();
        let spent = Candidate { code: Code::SPENT_RUN, run: 0 };
        let mut heads = vec![Vec::new(); count];
        let mut tree = vec![spent; count.max(1)];
        let mut winners = vec![spent; 2 * tree.len()];
        for run in 0..count {
            winners[count + run] = Candidate { code: runs[run].next(&mut heads[run])?, run };
        }
        for place in (1..count).rev() {
            (winners[place], tree[place]) = compare(&heads, winners[2 * place], winners[2 * place + 1]);
        }
        tree[0] = winners[1];
        let end = range.end.as_ref().map(SortKey::to_bytes);
        let mut sorted = Self { runs, heads, tree, longest_record, end, _reservation: reservation };
        sorted.stop_at_end();
        if let Some(start) = range.start.as_ref().map(SortKey::to_bytes) {
            while sorted.peek().is_some_and(|record| *record < *start) {
                sorted.advance()?;
            }
        }
        Ok(sorted)
    }

    #[inline]
    fn stop_at_end(&mut self) {
        if let Some(end) = &self.end
            && self.peek().is_some_and(|record| *record >= **end)
        {
            self.tree[0].code = Code::SPENT_RUN;
        }
    }

    #[inline]
    pub fn peek(&self) -> Option<&[u8]> {
        let Candidate { code, run } = self.tree[0];
        (code != Code::SPENT_RUN).then(|| &self.heads[run][..])
    }

    /// Drops the record that [`peek`](Self::peek) shows.
    pub fn advance(&mut self) -> Result<()> {
        let Candidate { code, run } = self.tree[0];
        if code == Code::SPENT_RUN {
            return Ok(());
        }
        let mut rising = Candidate { code: self.runs[run].next(&mut self.heads[run])?, run };
        let mut place = (self.runs.len() + run) / 2;
        while place > 0 {
            (rising, self.tree[place]) = compare(&self.heads, rising, self.tree[place]);
            place /= 2;
        }
        self.tree[0] = rising;
        self.stop_at_end();
        Ok(())
    }

    pub fn for_each(&mut self, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        while let Some(record) = self.peek() {
            each(record)?;
            self.advance()?;
        }
        Ok(())
    }

    /// Moves the next record into a batch of [`workers::relay`]. Returns false at the end.
    pub fn put_next(&mut self, batch: &mut Vec<u8>) -> Result<bool> {
        let Some(record) = self.peek() else { return Ok(false) };
        batch.put_counted(record);
        self.advance()?;
        Ok(true)
    }

    /// As [`for_each`](Self::for_each), but merges on a second thread. The relay's batches come on top of
    /// the merge's own memory.
    pub fn for_each_beside(
        &mut self,
        context: &Context,
        each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if self.runs.len() < 2 || self.longest_record > workers::RELAYED_BYTES / 2 {
            return self.for_each(each);
        }
        workers::relay(context, |batch| self.put_next(batch), each)
    }
}

/// The winner and the loser, of two candidates whose codes refer to the same record.
#[inline(always)]
fn compare(heads: &[Vec<u8>], first: Candidate, second: Candidate) -> (Candidate, Candidate) {
    if first.code == second.code
        && let Some(known) = first.code.known_bytes()
    {
        let records = [&heads[first.run], &heads[second.run]];
        let shared = known + shared_length(&records[0][known..], &records[1][known..]);
        let codes = records.map(|record| Code::of(record, shared));
        let (winner, loser) = if codes[0] <= codes[1] { (first, second) } else { (second, first) };
        return (winner, Candidate { code: codes[0].max(codes[1]), ..loser });
    }
    std::hint::select_unpredictable(first.code <= second.code, (first, second), (second, first))
}

/// A sort with one producer and one consumer.
pub(crate) struct StringSorter {
    buffer: StringBuffer,
}

impl StringSorter {
    pub fn new(context: &Context, memory: usize) -> Result<Self> {
        Ok(Self { buffer: StringBuffer::new(context, &RunFile::scratch(context)?, memory)? })
    }

    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.buffer.push(record)
    }

    pub fn finish(self, memory: usize) -> Result<SortedStrings> {
        SortedStrings::new(self.buffer.into_runs()?, memory)
    }
}
