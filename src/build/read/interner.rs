//! Gives text ids provisional numbers, with a table that need not hold them all.
//!
//! Each thread numbers the ids that it meets in a hash table, and spools its links under those numbers. An id
//! that is new to the table goes out as a *mention*, and a full table ends an *epoch*. Merging the mentions later
//! gives every id its key, and [`numbering`](super::numbering) translates each epoch's links through one array.
//!
//! The table holds no text, but 96 bits of each id's SipHash under a key that is drawn for each build. So it
//! holds five times as many URLs, and a look-up is one cache miss. Whatever the ids are, the chance that a
//! look-up finds another's entry is below 2^-90.
//!
//! A *key* is a node's number in L, the link file, and rises with its id.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher13;

use super::id_record;
use crate::error::Result;
use crate::model::id::Id;
use crate::sort::{RunFile, StringBuffer};
use crate::storage::bytes::Put;
use crate::storage::workers::lock;
use crate::storage::{
    Buffer, CACHE_LINE, Context, DiskFile, Extent, FileRef, FrameWriter, HUGE_PAGE, IO_BUFFER,
    MIN_HUGE_PAGE_BYTES, prefetch,
};

/// Links wait while their entries are prefetched, until there are this many links or bytes of ids.
const WAITING_LINKS: usize = 64;
const WAITING_BYTES: usize = 16 << 10;

/// Each epoch's table is this many times larger than the last, up to the budget. So a small graph takes little
/// memory, and no table is ever rebuilt.
const TABLE_GROWTH: usize = 16;
const FIRST_TABLE: usize = 1 << 14;

/// In the spool, this bit of a source's number marks the mirror of a link that was given.
pub(super) const MIRROR: u32 = 1 << 31;

/// This keeps the numbers below that bit.
const MAX_TABLE: usize = 1 << 28;

/// The mentions get the interner's memory divided by this.
const MENTION_DIVISOR: usize = 8;

/// The first word is 64 bits of the hash. The second has 32 more, above the id's number plus 1. A free entry is 0.
type Entry = [u64; 2];

/// A search starts at the beginning of a cache line, so that two prefetched lines nearly always hold its end.
const LINE_ENTRIES: usize = CACHE_LINE / size_of::<Entry>();

/// The links that were numbered with one table.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct Epoch {
    /// A mention's number is this, followed by the 32 bits of the id's number in the table.
    pub number: u32,
    /// How many ids the table numbered.
    pub ids: u32,
    /// The file of its links, and where they are in it. A link is two numbers of 4 bytes and any weight.
    pub spool: FileRef,
    pub links: Extent,
}

/// Numbers the epochs of one or several interners, and collects them.
pub(in crate::build) struct Epochs {
    hasher: SipHasher13,
    /// The numbers that no epoch has yet.
    unused_numbers: Mutex<Range<u32>>,
    /// A named file, for epochs that only one thread makes. Otherwise each interner spools to scratch.
    spool: Option<DiskFile>,
    /// The epochs by number, as far as they are written.
    written: Mutex<BTreeMap<u32, Epoch>>,
}

impl Epochs {
    pub fn new(numbers: Range<u32>, spool: Option<DiskFile>) -> Self {
        let random = || RandomState::new().hash_one(());
        Self {
            hasher: SipHasher13::new_with_keys(random(), random()),
            unused_numbers: numbers.into(),
            spool,
            written: Mutex::default(),
        }
    }

    fn next_number(&self, context: &Context) -> Result<u32> {
        let shortage = || context.too_little_memory("the dictionary of this many ids", 4 * context.memory());
        lock(&self.unused_numbers).next().ok_or_else(shortage)
    }

    /// Enters epochs, each in place of what was written of it before.
    pub fn adopt(&self, epochs: impl IntoIterator<Item = Epoch>) {
        lock(&self.written).extend(epochs.into_iter().map(|epoch| (epoch.number, epoch)));
    }

    /// The epochs in order of their numbers.
    pub fn written(&self) -> Vec<Epoch> {
        lock(&self.written).values().cloned().collect()
    }
}

struct WaitingId {
    hash: [u64; 2],
    /// The end of its encoded bytes among those that wait.
    end: usize,
    /// [`MIRROR`] or 0.
    mark: u32,
}

pub(super) struct Interner {
    context: Context,
    /// It uses open addressing, and is at most three quarters full.
    table: Buffer<Entry>,
    max_table: usize,
    /// A limit on the ids of an epoch, which only tests make small.
    max_ids: usize,
    /// The current epoch's number, its count of ids, and where its links start in the spool.
    epoch: u32,
    ids: u32,
    epoch_start: u64,
    mentions: StringBuffer,
    mention: Vec<u8>,
    /// The source and the target of each link that waits.
    waiting: Vec<WaitingId>,
    waiting_bytes: Vec<u8>,
    /// It is `None` in a graph without weights.
    waiting_weights: Option<Vec<f64>>,
    spool: FrameWriter,
    /// The numbered links of the spool's next frame.
    links: Vec<u8>,
}

impl Interner {
    pub fn new(
        context: &Context,
        id_records: &RunFile,
        epochs: &Epochs,
        weighted: bool,
        memory: usize,
    ) -> Result<Self> {
        let mut table_bytes = memory - memory / MENTION_DIVISOR;
        if table_bytes >= MIN_HUGE_PAGE_BYTES {
            table_bytes -= HUGE_PAGE;
        }
        let spool = epochs.spool.clone().map_or_else(|| DiskFile::scratch(context), Ok)?;
        let epoch_start = if epochs.spool.is_some() { spool.length()? } else { 0 };
        Ok(Self {
            context: context.clone(),
            table: Buffer::zeroed(context, FIRST_TABLE)?,
            max_table: (table_bytes / size_of::<Entry>()).clamp(FIRST_TABLE, MAX_TABLE),
            max_ids: context.tuning().run_records.div_ceil(4),
            epoch: epochs.next_number(context)?,
            ids: 0,
            epoch_start,
            mentions: StringBuffer::new(context, id_records, memory / MENTION_DIVISOR)?,
            mention: Vec::new(),
            waiting: Vec::new(),
            waiting_bytes: Vec::new(),
            waiting_weights: weighted.then(Vec::new),
            spool: FrameWriter::new(&spool, epoch_start),
            links: Vec::new(),
        })
    }

    pub fn add(
        &mut self,
        source: Id<'_>,
        target: Id<'_>,
        weight: f64,
        is_mirror: bool,
        epochs: &Epochs,
    ) -> Result<()> {
        self.add_waiting(source, if is_mirror { MIRROR } else { 0 }, epochs);
        self.add_waiting(target, 0, epochs);
        if let Some(weights) = &mut self.waiting_weights {
            weights.push(weight);
        }
        let is_due = self.waiting.len() == 2 * WAITING_LINKS || self.waiting_bytes.len() >= WAITING_BYTES;
        if is_due { self.number_waiting(epochs) } else { Ok(()) }
    }

    #[inline(always)]
    fn add_waiting(&mut self, id: Id<'_>, mark: u32, epochs: &Epochs) {
        let start = self.waiting_bytes.len();
        id.encode(&mut self.waiting_bytes);
        let hash = epochs.hasher.hash(&self.waiting_bytes[start..]);
        let hash = [hash.h1, hash.h2];
        let table = &self.table[..];
        let place = first_place(hash, table.len());
        prefetch(&table[place]);
        prefetch(&table[(place + LINE_ENTRIES).min(table.len() - 1)]);
        self.waiting.push(WaitingId { hash, end: self.waiting_bytes.len(), mark });
    }

    fn number_waiting(&mut self, epochs: &Epochs) -> Result<()> {
        for index in 0..self.waiting.len() {
            let is_source = index % 2 == 0;
            if is_source && self.ids as usize >= self.max_ids.min(self.table.len() / 4 * 3) {
                self.start_next_epoch(epochs)?;
            }
            let number = self.number_of(index)? | self.waiting[index].mark;
            self.links.extend_from_slice(&number.to_le_bytes());
            if !is_source && let Some(weights) = &self.waiting_weights {
                self.links.put_f64(weights[index / 2]);
            }
        }
        self.waiting.clear();
        self.waiting_bytes.clear();
        if let Some(weights) = &mut self.waiting_weights {
            weights.clear();
        }
        if self.links.len() >= IO_BUFFER / 4 { self.spool_links() } else { Ok(()) }
    }

    /// The number of a waiting id. If the id is new to the table, it is entered and mentioned.
    #[inline]
    fn number_of(&mut self, index: usize) -> Result<u32> {
        let table = &mut self.table[..];
        let WaitingId { hash, end, .. } = &self.waiting[index];
        let mut place = first_place(*hash, table.len());
        while let [first, second @ (1..)] = table[place] {
            if first == hash[0] && second >> 32 == hash[1] >> 32 {
                return Ok(second as u32 - 1);
            }
            place = if place + 1 == table.len() { 0 } else { place + 1 };
        }
        let number = self.ids;
        self.ids += 1;
        table[place] = [hash[0], hash[1] >> 32 << 32 | u64::from(self.ids)];
        let start = index.checked_sub(1).map_or(0, |before| self.waiting[before].end);
        let mentioned = u64::from(self.epoch) << u32::BITS | u64::from(number);
        id_record::mention(&mut self.mention, &self.waiting_bytes[start..*end], mentioned);
        self.mentions.push(&self.mention)?;
        Ok(number)
    }

    fn spool_links(&mut self) -> Result<()> {
        if self.links.is_empty() { Ok(()) } else { self.spool.write_with(|out| out.append(&mut self.links)) }
    }

    /// Writes the current epoch's numbered links, and enters the epoch as far as it has come.
    fn write_epoch(&mut self, epochs: &Epochs) -> Result<()> {
        self.spool_links()?;
        self.spool.flush()?;
        let file = self.spool.file();
        let spool = match epochs.spool {
            Some(_) => FileRef::Named(file.path().into()),
            None => FileRef::Open(file.clone().read_once()),
        };
        let links = self.spool.extent_since(self.epoch_start);
        epochs.adopt([Epoch { number: self.epoch, ids: self.ids, spool, links }]);
        Ok(())
    }

    fn start_next_epoch(&mut self, epochs: &Epochs) -> Result<()> {
        self.write_epoch(epochs)?;
        self.epoch = epochs.next_number(&self.context)?;
        self.ids = 0;
        self.epoch_start = self.spool.position();
        let length = self.max_table.min(self.table.len() * TABLE_GROWTH);
        if length == self.table.len() {
            // Clearing is faster than having the system provide the pages again.
            self.table.fill([0; 2]);
            return Ok(());
        }
        // The old table is freed first, because the budget has room for only one.
        self.table = Buffer::zeroed(&self.context, 1)?;
        self.table = Buffer::zeroed(&self.context, length)?;
        Ok(())
    }

    /// Writes out all links and mentions so far. The epoch can go on afterwards.
    pub fn flush(&mut self, epochs: &Epochs) -> Result<()> {
        self.number_waiting(epochs)?;
        self.write_epoch(epochs)?;
        self.mentions.spill()
    }
}

/// Where the search for a hash starts. It comes from the 32 bits that an entry does not hold.
#[inline(always)]
fn first_place(hash: [u64; 2], places: usize) -> usize {
    ((u64::from(hash[1] as u32) * places as u64) >> 32) as usize / LINE_ENTRIES * LINE_ENTRIES
}
