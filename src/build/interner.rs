//! Text ids to keys, with a dictionary larger than memory.
//!
//! Each thread numbers the ids that it meets in a hash table, and spools its links under those
//! numbers. A full table ends an *epoch*: its ids go out as a sorted run of mentions. Merging the
//! mentions gives every id its key, and each epoch's links are then translated through one array.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use xxhash_rust::xxh3::xxh3_64;

use super::roster::MENTION;
use super::shape::Shape;
use crate::error::Result;
use crate::id::{Id, MAX_ID_BYTES};
use crate::sort::{RunFile, Runs, SortedWords, StringRun, WordBuffer, sort_strings};
use crate::storage::bytes::{Cursor, Put};
use crate::storage::workers::{self, lock};
use crate::storage::{Buffer, DiskFile, Extent, FrameReader, FrameWriter, HUGE_FROM, IO_BUFFER, Job};

/// After its id, a mention has a tag, its epoch and its number in that epoch.
const MENTION_TAIL: usize = 9;

/// Room for a link's two ids, however long.
const LINK_ROOM: usize = 2 * (MAX_ID_BYTES + 2 + MENTION_TAIL);

const FIRST_TABLE: usize = 1 << 10;

struct Epoch {
    number: u32,
    ids: u32,
    spool: DiskFile,
    links: Extent,
}

#[derive(Default)]
pub(super) struct Epochs {
    next: AtomicU32,
    ended: Mutex<Vec<Epoch>>,
}

pub(super) struct Interner {
    memory: usize,
    most_ids: usize,
    weighted: bool,
    names: RunFile,
    /// Open addressing, at most half full: a hash's upper half, and a mention's offset plus 1.
    table: Buffer<u64>,
    mentions: Buffer<u8>,
    mention_bytes: usize,
    ids: u32,
    epoch: u32,
    spool: FrameWriter,
    epoch_start: u64,
    links: Vec<u8>,
    encoded: Vec<u8>,
}

impl Interner {
    pub fn new(job: &Job, names: &RunFile, epochs: &Epochs, weighted: bool, memory: usize) -> Result<Self> {
        let memory = memory.clamp(4 * LINK_ROOM, 1 << 30);
        Ok(Self {
            memory: if memory < HUGE_FROM { memory } else { memory - (2 << 20) },
            most_ids: job.tuning().run_records.div_ceil(4),
            weighted,
            names: names.clone(),
            table: Buffer::zeroed(FIRST_TABLE)?,
            mentions: Buffer::zeroed(memory)?,
            mention_bytes: 0,
            ids: 0,
            epoch: epochs.next.fetch_add(1, Ordering::Relaxed),
            spool: FrameWriter::new(&DiskFile::scratch(job)?, 0),
            epoch_start: 0,
            links: Vec::new(),
            encoded: Vec::new(),
        })
    }

    pub fn add(&mut self, source: Id<'_>, target: Id<'_>, weight: f64, epochs: &Epochs) -> Result<()> {
        let must_grow = 2 * (self.ids as usize + 2) > self.table.len();
        let table_bytes = size_of_val(&self.table[..]) << u8::from(must_grow);
        if self.mention_bytes + LINK_ROOM + table_bytes > self.memory || self.ids as usize >= self.most_ids {
            self.end_epoch(epochs)?;
        } else if must_grow {
            self.grow_table()?;
        }
        for id in [source, target] {
            let number = self.number_of(id);
            self.links.extend_from_slice(&number.to_le_bytes());
        }
        if self.weighted {
            self.links.put_f64(weight);
        }
        if self.links.len() >= IO_BUFFER / 4 { self.spool_links() } else { Ok(()) }
    }

    fn number_of(&mut self, id: Id<'_>) -> u32 {
        self.encoded.clear();
        id.encode(&mut self.encoded);
        let (hash, mask) = (xxh3_64(&self.encoded), self.table.len() - 1);
        let mut place = hash as usize & mask;
        while let entry @ 1.. = self.table[place] {
            if entry >> 32 == hash >> 32
                && let Some(&[_, _, _, _, _, a, b, c, d, ..]) =
                    self.mentions[entry as u32 as usize - 1..].strip_prefix(&self.encoded[..])
            {
                return u32::from_be_bytes([a, b, c, d]);
            }
            place = (place + 1) & mask;
        }
        self.table[place] = hash >> 32 << 32 | (self.mention_bytes as u64 + 1);
        self.encoded.push(MENTION);
        self.encoded.extend([self.epoch, self.ids].map(u32::to_be_bytes).as_flattened());
        self.mentions[self.mention_bytes..][..self.encoded.len()].copy_from_slice(&self.encoded);
        self.mention_bytes += self.encoded.len();
        self.ids += 1;
        self.ids - 1
    }

    fn grow_table(&mut self) -> Result<()> {
        // The new table is not resident until it is filled, by when the old one is gone.
        self.table = Buffer::zeroed(2 * self.table.len())?;
        let mask = self.table.len() - 1;
        for (offset, id) in ids_in(&self.mentions[..self.mention_bytes]) {
            let hash = xxh3_64(id);
            let mut place = hash as usize & mask;
            while self.table[place] != 0 {
                place = (place + 1) & mask;
            }
            self.table[place] = hash >> 32 << 32 | (offset as u64 + 1);
        }
        Ok(())
    }

    fn spool_links(&mut self) -> Result<()> {
        if self.links.is_empty() { Ok(()) } else { self.spool.write_with(|out| out.append(&mut self.links)) }
    }

    pub fn end_epoch(&mut self, epochs: &Epochs) -> Result<()> {
        let mentions = &self.mentions[..self.mention_bytes];
        // The table is no longer needed, and has room for the sort's entries.
        let entries = &mut self.table.as_chunks_mut().0[..self.ids as usize];
        for (entry, (offset, id)) in entries.iter_mut().zip(ids_in(mentions)) {
            *entry = [0, (offset as u64) << 32 | (id.len() + MENTION_TAIL) as u64];
        }
        let mention = |place: u64| &mentions[(place >> 32) as usize..][..place as u32 as usize];
        sort_strings(entries, &mention, 0);
        StringRun::add(&self.names, |run| entries.iter().try_for_each(|entry| run.push(mention(entry[1]))))?;

        self.spool_links()?;
        self.spool.flush()?;
        let (spool, links) = (self.spool.file().clone(), self.spool.extent_since(self.epoch_start));
        lock(&epochs.ended).push(Epoch { number: self.epoch, ids: self.ids, spool, links });
        self.epoch = epochs.next.fetch_add(1, Ordering::Relaxed);
        (self.ids, self.mention_bytes, self.epoch_start) = (0, 0, links.end);
        self.table = Buffer::zeroed(self.table.len())?;
        self.mentions = Buffer::zeroed(self.mentions.len())?;
        Ok(())
    }
}

/// Each mention's offset and encoded id.
fn ids_in(mentions: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let (id, _) = Id::split(&mentions[offset..])?;
        offset += id.len() + MENTION_TAIL;
        Some((offset - id.len() - MENTION_TAIL, id))
    })
}

/// Writes every epoch's links to `out` under their keys.
/// `keys` holds `[epoch and number, key]` for every mention.
pub(super) fn translate<const W: usize>(
    job: &Job,
    epochs: Epochs,
    keys: Runs,
    shape: Shape,
    out: &RunFile,
) -> Result<()> {
    let mut epochs = std::mem::take(&mut *lock(&epochs.ended));
    epochs.sort_by_key(|epoch| epoch.number);
    job.stage("numbering links", "bytes", Some(epochs.iter().map(|epoch| epoch.links.bytes()).sum()));
    let mut keys = SortedWords::<2>::new(keys, job.memory() / 4)?;
    let array_bytes = 8 * epochs.iter().map(|epoch| epoch.ids as usize).max().unwrap_or(0);
    let memory = job.memory() / 4 * 3;
    let threads = job.threads_within(memory, array_bytes + (4 << 20));
    let buffers =
        (0..threads).map(|_| WordBuffer::<W>::new(job, out, memory / threads - array_bytes - 2 * IO_BUFFER));
    let mut buffers = buffers.collect::<Result<Vec<_>>>()?;

    let with_keys = epochs.into_iter().map(|epoch| {
        let mut array = Buffer::<u64>::zeroed(epoch.ids as usize)?;
        for key in array.iter_mut() {
            [_, *key] = keys.next()?.ok_or_else(|| epoch.spool.damaged("an id has lost its key"))?;
        }
        Ok((epoch, array))
    });
    workers::for_each(&mut buffers, with_keys, |buffer, task: Result<_>| {
        let (epoch, keys) = task?;
        let mut frames = FrameReader::new(&epoch.spool, epoch.links, IO_BUFFER)?;
        while let Some(payload) = frames.next()? {
            job.advance(payload.len() as u64);
            let mut cursor = Cursor(payload);
            while !cursor.is_empty() {
                let record = read_link(&mut cursor, &keys, shape);
                buffer.push(record.ok_or_else(|| epoch.spool.damaged("a link has lost its ids"))?)?;
            }
        }
        Ok(())
    })?;
    workers::for_all(job, buffers, |mut buffer| buffer.spill())
}

#[inline]
fn read_link<const W: usize>(cursor: &mut Cursor<'_>, keys: &[u64], shape: Shape) -> Option<[u64; W]> {
    let mut key = || keys.get(u32::from_le_bytes(cursor.array()?) as usize).copied();
    let (source, target) = (key()?, key()?);
    Some(shape.pack(source, target, if shape.is_weighted() { cursor.f64()? } else { 1.0 }))
}
