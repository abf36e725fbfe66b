//! Merges the plan's records, cuts them into chunks, and writes the plan's three sections.
//!
//! Each thread merges a batch and encodes its chunks. Two steps are taken in the order of the batches: joining a
//! batch to the end of the one before, and writing. So the plan does not depend on the threads.
//!
//! The *plan* is L's second copy of the links, in order of the target's bucket and then of the source's slot. A
//! *slot* is a node's place in a rank vector. A *bucket* is a range of slots whose sums one thread adds up in a
//! pass. A *chunk* is a few thousand consecutive links of one bucket, and a *pair* is one distinct source in a
//! chunk. A *frame* is a block of a file, with its length and checksum.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::record::PlanRecords;
use crate::build::budget::Planning;
use crate::build::groups::{Grouping, OpenGroup};
use crate::build::link_record::with_words;
use crate::build::tasks::{FrameOutput, Job, Part, TaskRuns};
use crate::error::Result;
use crate::format::plan::{Chunk, ChunkEntry};
use crate::sort::WordMerge;
use crate::storage::workers::lock;
use crate::storage::{Context, Extent, FrameWriter};

/// A task takes the records of a range of buckets.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct PlanJob {
    pub(super) records: PlanRecords,
    pub(super) bucket_count: usize,
    pub(super) targets: FrameOutput,
    /// The sources and the directory follow all targets, so their offsets are not yet known.
    pub(super) other_sections: FrameOutput,
}

/// A task's part of each section, and those of its buckets that have links.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct PlanSummary {
    pub(super) targets: Part,
    pub(super) sources: Part,
    pub(super) directory: Part,
    pub(super) buckets: Vec<BucketFrames>,
}

/// A bucket's counts, and where its frames are in a task's three files.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct BucketFrames {
    pub bucket: usize,
    pub links: u64,
    pub pairs: u64,
    pub targets: Extent,
    pub sources: Extent,
    pub directory: Extent,
}

impl Job for PlanJob {
    const NAME: &'static str = "writing the plan";
    type Task = TaskRuns;
    type Summary = PlanSummary;

    fn run(&self, context: &Context, runs: TaskRuns) -> Result<PlanSummary> {
        let budget = Planning::of(context, self.bucket_count);
        context.stage(Self::NAME, "links", Some(runs.list().records));
        let mut sections = Sections {
            targets: self.targets.create(context)?,
            sources: self.other_sections.create(context)?,
            directory: self.other_sections.create(context)?,
            finished: Vec::new(),
            open: BucketFrames::default(),
            entries: Vec::new(),
            directory_bytes: context.tuning().chunk_links,
        };
        with_words!(self.records.layout, W => {
            let runs = WordMerge::<W>::new(runs.open(context)?, budget.runs)?;
            merge(context, runs, self.records, budget.writing_threads, &mut sections)?;
        });
        sections.end_bucket()?;
        Ok(PlanSummary {
            targets: self.targets.hand_over(sections.targets)?,
            sources: self.other_sections.hand_over(sections.sources)?,
            directory: self.other_sections.hand_over(sections.directory)?,
            buckets: sections.finished,
        })
    }
}

fn merge<const W: usize>(
    context: &Context,
    runs: WordMerge<W>,
    records: PlanRecords,
    threads: usize,
    sections: &mut Sections,
) -> Result<()> {
    let chunks = Grouping {
        length: context.tuning().chunk_links,
        kind_of: |record: &[u64; W]| records.bucket(record),
    };
    let mut encoders: Vec<Encoder> = (0..threads).map(|_| Encoder::default()).collect();

    let last_chunk = Mutex::new(OpenGroup::<W>::default());
    let shared = Mutex::new(sections);
    runs.share(&mut encoders, |encoder, batch, ticket| {
        context.advance(batch.len() as u64);
        let mut finished = Vec::new();
        let whole = ticket.take(&last_chunk, |open| Ok(chunks.add(open, batch, &mut finished)))?;
        chunks.groups(&finished).chain(chunks.groups(whole)).for_each(|chunk| encoder.encode(chunk, records));
        ticket.take(&shared, |sections| sections.write(encoder))
    })?;
    chunks.groups(&lock(&last_chunk).0).for_each(|chunk| encoders[0].encode(chunk, records));
    lock(&shared).write(&mut encoders[0])
}

struct EncodedChunk {
    bucket: usize,
    links: u64,
    entry: ChunkEntry,
    /// The lengths of its two payloads, which follow each other in the encoder's bytes.
    target_bytes: usize,
    source_bytes: usize,
}

/// What one thread makes of a batch.
#[derive(Default)]
struct Encoder {
    chunk: Chunk,
    encoded: Vec<EncodedChunk>,
    bytes: Vec<u8>,
}

impl Encoder {
    fn encode<const W: usize>(&mut self, links: &[[u64; W]], records: PlanRecords) {
        fill(&mut self.chunk, links, records);
        let sources = &self.chunk.sources;
        let start = self.bytes.len();
        let entry = ChunkEntry {
            first_source: sources[0],
            last_source: sources[sources.len() - 1],
            pairs: sources.len() as u64,
            frame_bytes: 0,
        };
        self.chunk.encode_targets(&mut self.bytes);
        let middle = self.bytes.len();
        self.chunk.encode_sources(&mut self.bytes);
        let bucket = records.bucket(&links[0]) as usize;
        self.encoded.push(EncodedChunk {
            bucket,
            links: links.len() as u64,
            entry,
            target_bytes: middle - start,
            source_bytes: self.bytes.len() - middle,
        });
    }
}

/// Replaces `chunk` by `links`. Whether a source is new cannot be predicted, so the loop does not branch on it.
fn fill<const W: usize>(chunk: &mut Chunk, links: &[[u64; W]], records: PlanRecords) {
    let mut previous = u64::MAX;
    let mut pairs = 0;
    chunk.sources.resize(links.len(), 0);
    chunk.marks.clear();
    for links in links.chunks(u64::BITS as usize) {
        let mut marks = 0;
        for link in links {
            let source = records.unpack(link).source_slot;
            let is_new = source != previous;
            previous = source;
            chunk.sources[pairs] = source;
            pairs += usize::from(is_new);
            marks = marks >> 1 | u64::from(is_new) << (u64::BITS - 1);
        }
        chunk.marks.push(marks >> (u64::BITS as usize - links.len()));
    }
    chunk.sources.truncate(pairs);
    chunk.targets.clear();
    chunk.targets.extend(links.iter().map(|link| records.unpack(link).offset.to_le_bytes()));
    chunk.factors.clear();
    if records.layout.is_weighted() {
        chunk.factors.extend(links.iter().map(|link| records.unpack(link).factor));
    }
}

struct Sections {
    targets: FrameWriter,
    sources: FrameWriter,
    directory: FrameWriter,
    finished: Vec<BucketFrames>,
    /// The current bucket, and the entries of its directory's next frame.
    open: BucketFrames,
    entries: Vec<u8>,
    /// A frame of the directory ends once it has this many bytes.
    directory_bytes: usize,
}

impl Sections {
    fn write(&mut self, encoder: &mut Encoder) -> Result<()> {
        let mut bytes = &encoder.bytes[..];
        for EncodedChunk { bucket, links, entry, target_bytes, source_bytes } in encoder.encoded.drain(..) {
            if bucket != self.open.bucket {
                self.end_bucket()?;
                self.open.bucket = bucket;
            } else if self.entries.len() >= self.directory_bytes {
                self.end_entries()?;
            }
            let targets = bytes.split_off(..target_bytes).unwrap_or_default();
            let sources = bytes.split_off(..source_bytes).unwrap_or_default();
            append_frame(&mut self.targets, &mut self.open.targets, targets)?;
            let frame_bytes = append_frame(&mut self.sources, &mut self.open.sources, sources)?;
            self.open.links += links;
            self.open.pairs += entry.pairs;
            ChunkEntry { frame_bytes, ..entry }.encode(&mut self.entries);
        }
        encoder.bytes.clear();
        Ok(())
    }

    fn end_entries(&mut self) -> Result<()> {
        append_frame(&mut self.directory, &mut self.open.directory, &self.entries)?;
        self.entries.clear();
        Ok(())
    }

    fn end_bucket(&mut self) -> Result<()> {
        if self.open.links > 0 {
            self.end_entries()?;
            self.finished.push(std::mem::take(&mut self.open));
        }
        Ok(())
    }
}

/// Writes a frame, extends `extent` over it, and returns its size.
fn append_frame(frames: &mut FrameWriter, extent: &mut Extent, payload: &[u8]) -> Result<u64> {
    let start = frames.position();
    frames.write(payload)?;
    *extent = frames.extent_since(if extent.bytes() == 0 { start } else { extent.start });
    Ok(frames.position() - start)
}
