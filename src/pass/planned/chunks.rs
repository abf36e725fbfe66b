//! Reading the links into one *bucket*, a range of target nodes, from L or from memory.
//!
//! The *plan* is the part of L that lists the links by bucket. A bucket's links are sorted by source and cut
//! into *chunks*. Each chunk is two *frames* (checksummed blocks) in two sections of L: one lists its distinct
//! sources, and the other its targets and any weights.

use std::ops::Range;

use super::kernel::{Kernel, SourceCursor};
use crate::error::Result;
use crate::format::plan::{Bucket, CHUNK_LINKS, Targets, decode_sources};
use crate::pass::PartitionedGraph;
use crate::storage::{Buffer, Context, FrameReader, IO_BUFFER, workers};

/// The plan of the first buckets, in memory. Each frame's header is replaced by its payload's length,
/// since its checksum has been checked.
pub(super) struct CachedPlan {
    bytes: Buffer<u8>,
    /// Where each bucket's targets begin.
    starts: Vec<usize>,
}

const LENGTH_BYTES: usize = size_of::<u64>();

impl CachedPlan {
    pub fn memory(bucket: &Bucket) -> usize {
        (bucket.targets.bytes() + bucket.sources.bytes()) as usize
    }

    /// Reads the plan of the first `buckets` buckets.
    pub fn read(graph: &PartitionedGraph, buckets: usize) -> Result<Self> {
        let context = graph.context();
        let buckets = &graph.buckets[..buckets];
        let mut starts = Vec::new();
        let mut end = 0;
        for bucket in buckets {
            starts.push(end);
            end += Self::memory(bucket);
        }
        let mut bytes = Buffer::zeroed(context, end)?;
        let mut unassigned = &mut bytes[..];
        let sections = buckets.iter().flat_map(|bucket| [bucket.targets, bucket.sources]);
        let tasks = sections.map(|extent| (extent, unassigned.split_off_mut(..extent.bytes() as usize)));
        let threads = context.threads_within(context.memory() / 64, IO_BUFFER);
        let mut readers: Vec<Option<FrameReader>> = (0..threads).map(|_| None).collect();
        workers::for_each(&mut readers, tasks, |reader, (extent, room)| {
            let frames = FrameReader::reuse(reader, &graph.links.file, extent, IO_BUFFER)?;
            let mut room = room.unwrap_or_default();
            let mut copy = |payload: &[u8]| {
                room.split_off_mut(..LENGTH_BYTES)?.copy_from_slice(&(payload.len() as u64).to_le_bytes());
                room.split_off_mut(..payload.len())?.copy_from_slice(payload);
                Some(())
            };
            while frames.decode_next(&mut copy)?.is_some() {}
            Ok(())
        })?;
        Ok(Self { bytes, starts })
    }

    /// Where the bucket's targets and its sources are in `bytes`, if it is cached.
    fn sections(&self, index: usize, bucket: &Bucket) -> Option<[Range<usize>; 2]> {
        let start = *self.starts.get(index)?;
        let middle = start + bucket.targets.bytes() as usize;
        Some([start..middle, middle..start + Self::memory(bucket)])
    }
}

/// One of a bucket's two sections, read frame by frame.
#[derive(Default)]
struct Section {
    /// The reader is kept from bucket to bucket, for its buffer.
    reader: Option<FrameReader>,
    /// If the bucket is cached, the part of the cache that is still unread.
    cached: Option<Range<usize>>,
    /// If the bucket is cached, the payload of the current frame.
    cached_payload: Range<usize>,
}

impl Section {
    /// Moves to the next frame, and returns false if there is none.
    fn advance(&mut self, cache: Option<&CachedPlan>) -> Result<bool> {
        let (Some(unread), Some(cache)) = (&mut self.cached, cache) else {
            return self.reader.as_mut().map_or(Ok(false), |reader| Ok(reader.next()?.is_some()));
        };
        let Some(length) = cache.bytes[unread.clone()].first_chunk::<LENGTH_BYTES>() else {
            return Ok(false);
        };
        let start = unread.start + LENGTH_BYTES;
        unread.start = start + u64::from_le_bytes(*length) as usize;
        self.cached_payload = start..unread.start;
        Ok(true)
    }

    fn payload<'a>(&'a self, cache: Option<&'a CachedPlan>) -> &'a [u8] {
        match (&self.cached, cache) {
            (Some(_), Some(cache)) => &cache.bytes[self.cached_payload.clone()],
            _ => self.reader.as_ref().map_or(&[], FrameReader::current),
        }
    }
}

/// How far [`ChunkStream::fetch`] got.
pub(super) enum Fetched {
    /// The chunk goes on beyond the tile.
    Tile,
    /// The chunk's contributions are complete.
    Chunk { pairs: usize },
    /// A source's contribution is not in memory, or the frame is malformed.
    Missing,
}

/// A position in one bucket's chunks. The caller takes the current chunk's sources, then its targets,
/// and then advances.
#[derive(Default)]
pub(super) struct ChunkStream {
    /// The bucket's index.
    pub bucket: usize,
    targets: Section,
    sources: Section,
    is_at_end: bool,
    /// The place in the current chunk's sources. It is `None` at the end, and once the caller needs no more sources.
    cursor: Option<SourceCursor>,
}

impl ChunkStream {
    /// Moves to the first chunk of the bucket with this index.
    pub fn open(
        &mut self,
        graph: &PartitionedGraph,
        cache: Option<&CachedPlan>,
        index: usize,
        read_buffer: usize,
    ) -> Result<()> {
        let bucket = &graph.buckets[index];
        self.bucket = index;
        if let Some([targets, sources]) = cache.and_then(|cache| cache.sections(index, bucket)) {
            self.targets.cached = Some(targets);
            self.sources.cached = Some(sources);
        } else {
            for (section, extent) in
                [(&mut self.targets, bucket.targets), (&mut self.sources, bucket.sources)]
            {
                section.cached = None;
                FrameReader::stream(&mut section.reader, &graph.links.file, extent, read_buffer)?;
            }
        }
        // Any value here has `advance` read the first sources.
        self.cursor = Some(SourceCursor::default());
        self.advance(graph, cache)
    }

    pub fn advance(&mut self, graph: &PartitionedGraph, cache: Option<&CachedPlan>) -> Result<()> {
        self.is_at_end = !self.targets.advance(cache)?;
        if self.is_at_end {
            self.cursor = None;
        } else if self.cursor.is_some() {
            let has_frame = self.sources.advance(cache)?;
            let cursor = if has_frame { SourceCursor::at_start(self.sources.payload(cache)) } else { None };
            self.cursor = Some(cursor.ok_or_else(|| graph.malformed_plan(self.bucket))?);
        }
        Ok(())
    }

    pub fn is_at_end(&self) -> bool {
        self.is_at_end
    }

    /// No source that is yet to be fetched is lower than this.
    pub fn lowest_source(&self) -> Option<u64> {
        self.cursor.map(|cursor| cursor.source)
    }

    /// Copies the contributions of the current chunk's next sources to `pair_values`, up to about `tile_end`.
    pub fn fetch(
        &mut self,
        kernel: &dyn Kernel,
        cache: Option<&CachedPlan>,
        tile_end: u64,
        contributions: &[u8],
        pair_values: &mut [u8],
    ) -> Fetched {
        let Some(cursor) = &mut self.cursor else { return Fetched::Missing };
        match kernel.fetch(cursor, self.sources.payload(cache), tile_end, contributions, pair_values) {
            None => Fetched::Missing,
            Some(()) if cursor.is_at_end() => Fetched::Chunk { pairs: cursor.pairs },
            Some(()) => Fetched::Tile,
        }
    }

    /// Decodes the current chunk's sources into `room`, if the first is below `limit`. Otherwise the
    /// bucket's sources are read no further.
    pub fn decode_sources_below<'r>(
        &mut self,
        graph: &PartitionedGraph,
        cache: Option<&CachedPlan>,
        limit: u64,
        room: &'r mut [u64],
    ) -> Result<Option<&'r [u64]>> {
        if self.lowest_source().is_none_or(|source| source >= limit) {
            self.cursor = None;
            return Ok(None);
        }
        let count = decode_sources(self.sources.payload(cache), room)
            .ok_or_else(|| graph.malformed_plan(self.bucket))?;
        Ok(Some(&room[..count]))
    }

    /// Decodes the current chunk's targets. `pairs` is the number of its sources, if they were read.
    pub fn targets<'a>(
        &'a self,
        graph: &PartitionedGraph,
        cache: Option<&'a CachedPlan>,
        pairs: Option<usize>,
        factors: &'a mut Vec<f64>,
    ) -> Result<Targets<'a>> {
        Targets::decode(self.targets.payload(cache), graph.links.footer.weights(), factors)
            .filter(|targets| pairs.is_none_or(|pairs| pairs == targets.pairs))
            .ok_or_else(|| graph.malformed_plan(self.bucket))
    }
}

/// One thread's room for a decoded chunk.
pub(super) struct ChunkBuffers {
    pub sources: Buffer<u64>,
    /// The links' weights, if the graph has any.
    pub factors: Vec<f64>,
}

impl ChunkBuffers {
    pub const MEMORY: usize = CHUNK_LINKS * (size_of::<u64>() + size_of::<f64>());

    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self { sources: Buffer::zeroed(context, CHUNK_LINKS)?, factors: Vec::new() })
    }
}
