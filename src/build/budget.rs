//! How each phase of a build divides the memory that its context gives it. All amounts are bytes.
//!
//! The phases' buffers are reserved from the memory pool, so a division that overdraws it fails a test.
//!
//! The stages of a build are: 1, read the input; 2, write the links; 3, write the nodes; 4, write the plan. A *run*
//! is a sorted sequence of records on disk. A *key* is a node's number in L, the link file, and rises with its id.
//! A *slot* is a node's place in a rank vector. A *bucket* is a range of slots whose sums one thread adds up in a
//! pass.

use crate::format::plan::Bucket;
use crate::input;
use crate::sort::BATCH_BYTES;
use crate::storage::Context;

const MIB: usize = 1 << 20;

/// The buffers of the files that a phase reads and writes besides its runs.
const FILE_BUFFERS: usize = 3 * MIB;

/// Each reading thread may have an input and a spool open, so their number is limited.
const MAX_READERS: usize = 12;
const MIN_PER_READER: usize = 5 * MIB;

/// A merging thread holds a batch, and what it makes of that batch.
const MERGING_THREAD: usize = BATCH_BYTES + MIB;

/// Only one thread reads the runs at a time, so more threads than this would wait.
const MAX_MERGING_THREADS: usize = 8;

/// A reader of a single run of words.
pub(super) const RELABELING_READER: usize = BATCH_BYTES + MIB / 2;

/// A reader of a single run of aliases.
pub(super) const ALIAS_READER: usize = MIB / 2;

/// Stage 1, while the input is read. Every amount is for one thread.
pub(super) struct Reading {
    pub threads: usize,
    pub links: usize,
    /// The rows of the node table, and the nodes that files of links declare.
    pub id_records: usize,
    pub link_attributes: usize,
}

/// What the files of links hold besides links.
#[derive(Clone, Copy, Default)]
pub(super) struct LinkExtras {
    pub attributes: bool,
    /// Each record is also a row of the node table.
    pub node_rows: bool,
}

impl Reading {
    pub fn of(context: &Context, max_threads: usize, extras: LinkExtras) -> Self {
        let memory = context.memory_with_decoders() - input::memory_share(context.memory_cap());
        Self::within(context, memory, max_threads, extras)
    }

    /// The budget for collecting links again because their ids proved too narrow. Their merge takes the other half.
    pub fn for_second_collection(context: &Context) -> Self {
        Self::within(context, context.memory() / 2, 1, LinkExtras::default())
    }

    /// The same budget for a table that has no links.
    pub fn for_id_records(self) -> Self {
        // The rest is a margin: a buffer of strings fills from both ends, and each end takes whole huge pages.
        let id_records = (self.links + self.id_records + self.link_attributes) / 8 * 7;
        Self { threads: self.threads, links: 0, id_records, link_attributes: 0 }
    }

    fn within(context: &Context, memory: usize, max_threads: usize, extras: LinkExtras) -> Self {
        const WRITE_BUFFERS: usize = MIB * 3 / 4;
        let threads = context.threads_within(memory, MIN_PER_READER).min(max_threads).min(MAX_READERS);
        let each = memory / threads;
        let id_records = if extras.node_rows { each / 6 } else { each / 32 };
        let link_attributes = if extras.attributes { each / 8 } else { 0 };
        let links = each - id_records - link_attributes - WRITE_BUFFERS;
        Self { threads, links, id_records, link_attributes }
    }
}

/// A phase that merges some runs and sorts what it makes of them: the dictionary, the checks, and stage 3.
pub(super) struct Joining {
    pub merge: usize,
    pub sort: usize,
}

impl Joining {
    pub fn of(context: &Context) -> Self {
        Self { merge: context.memory() / 2, sort: context.memory() / 3 }
    }
}

/// Stage 1, while aliases are followed and ids are replaced.
pub(super) struct Renaming {
    /// For each of up to three sorts and merges.
    pub each: usize,
}

impl Renaming {
    pub fn of(context: &Context) -> Self {
        Self { each: (context.memory() - FILE_BUFFERS) / 10 * 3 }
    }
}

/// Stage 1, while the links between text ids get their keys.
pub(super) struct Numbering {
    pub threads: usize,
    pub keys_merge: usize,
    /// For each thread, beside its array of keys.
    pub links: usize,
}

impl Numbering {
    /// `array` is the size of the largest array of keys.
    pub fn of(context: &Context, array: usize) -> Self {
        let keys_merge = context.memory() / 4;
        let rest = context.memory() / 4 * 3;
        let threads = context.threads_within(rest, array + 4 * MIB);
        // An array from a run with a larger budget can exceed this one's. The links then get the least that works.
        let links = (rest / threads).saturating_sub(array + MIB / 2).max(MIB);
        Self { threads, keys_merge, links }
    }
}

/// Stage 1, while sorted links get new keys.
pub(super) struct Relabeling {
    pub threads: usize,
    /// For reading the links.
    pub merge: usize,
    /// For each thread's new links.
    pub links: usize,
}

impl Relabeling {
    /// Each thread reads the map of sources and either a batch or an update's removals, and holds a chunk of links.
    const THREAD: usize = 2 * RELABELING_READER + MIB;

    /// The most that the map of targets may take in memory.
    pub fn max_table(context: &Context) -> usize {
        let memory = context.memory() - FILE_BUFFERS;
        memory.saturating_sub((memory / 3).max(Self::THREAD + 5 * MIB))
    }

    pub fn of(context: &Context, table: usize) -> Self {
        let memory = context.memory() - FILE_BUFFERS - table;
        let threads = context.threads_within(memory / 2, Self::THREAD).min(MAX_MERGING_THREADS);
        let rest = memory.saturating_sub(threads * Self::THREAD);
        Self { threads, merge: rest / 2, links: rest / 2 / threads }
    }
}

/// Stage 1 of an update, while lists of changes are merged with the old graph.
pub(super) struct Updating {
    /// For merging the changes of one kind.
    pub changes: usize,
}

impl Updating {
    pub fn of(context: &Context) -> Self {
        Self { changes: (context.memory() - FILE_BUFFERS) / 4 }
    }
}

/// Stage 2.
pub(super) struct Merging {
    pub threads: usize,
    pub runs: usize,
    /// Whether each thread can count the in-degrees of all keys as the links go by.
    pub counts_during_merge: bool,
    /// If not, this is for the scans that count them after the merge.
    pub counting: usize,
}

impl Merging {
    /// `counter` is what the counts of all keys would take for one thread.
    pub fn of(context: &Context, counter: usize) -> Self {
        let memory = context.memory() - FILE_BUFFERS;
        let threads = merging_threads(context, memory);
        let rest = memory - threads * MERGING_THREAD;
        let counts_during_merge = counter <= rest / 2 / threads;
        let runs = if counts_during_merge { rest - threads * counter } else { rest };
        Self { threads, runs, counts_during_merge, counting: memory - MIB }
    }
}

fn merging_threads(context: &Context, memory: usize) -> usize {
    context.threads_within(memory / 3, MERGING_THREAD).min(MAX_MERGING_THREADS)
}

/// Stage 4, while the slots are cut into buckets.
pub(super) struct Bucketing {
    /// For sorting the nodes by class, and then for merging them.
    pub nodes: usize,
    pub bucket_table: usize,
}

impl Bucketing {
    pub fn of(context: &Context) -> Self {
        Self { nodes: context.memory() / 2, bucket_table: context.memory() / 8 }
    }
}

/// Stage 4, while the links are partitioned and the plan is written.
pub(super) struct Planning {
    /// All that the phase has.
    pub memory: usize,
    /// The most that the array of the targets' places may take.
    pub places: usize,
    pub writing_threads: usize,
    pub runs: usize,
}

impl Planning {
    pub fn of(context: &Context, buckets: usize) -> Self {
        let memory = context.memory() - 2 * buckets * size_of::<Bucket>() - FILE_BUFFERS;
        let writing_threads = merging_threads(context, memory);
        Self {
            memory,
            places: memory / 3 * 2,
            writing_threads,
            runs: memory - writing_threads * MERGING_THREAD,
        }
    }

    /// Returns how many threads partition links beside an array of `places`, and what each has for its links.
    pub fn partitioning(&self, context: &Context, places: usize) -> (usize, usize) {
        let threads = context.threads_within(self.memory - places, 3 * MIB);
        (threads, (self.memory - places) / threads - MIB)
    }
}
