//! The planned engine's R on disk, for the contributions that do not fit in memory.
//!
//! The plan lists the links into each *bucket* of targets in *chunks*, sorted by source. The sources are cut
//! into *windows*, and each window gives one *part* of R. For each bucket, a part holds the contributions
//! from its window, in the order in which the plan's chunks use them. So R has no keys and needs no sort. A
//! part ends with an index of the buckets' extents.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::kernel::Kernel;
use crate::error::Result;
use crate::format::plan::{Bucket, ChunkEntry, decode_sources};
use crate::pass::PartitionedGraph;

use crate::storage::bytes::Cursor;
use crate::storage::{Context, DiskFile, Extent, FRAME_HEADER, FileRef, FrameReader, FrameWriter, IO_BUFFER};

/// The index's frames have a fixed size, so that a bucket's entry can be found without a scan.
const INDEX_FRAME_ENTRIES: usize = 32;
const INDEX_ENTRY_BYTES: usize = 16;

#[derive(Clone)]
pub(crate) struct RunPart {
    pub file: FileRef,
    /// The offset of its index.
    pub index: u64,
}

/// Consecutive chunks of a bucket.
#[derive(Default)]
pub(super) struct Chunks {
    /// The frames that list their sources.
    pub sources: Extent,
    count: u64,
    /// The lengths of those lists, added up.
    pub pairs: u64,
}

/// The chunks of `bucket` that may have a source in `window`.
pub(super) fn chunks_in_window(
    graph: &PartitionedGraph,
    bucket: &Bucket,
    window: &Range<u64>,
    reader: &mut Option<FrameReader>,
) -> Result<Chunks> {
    let directory = FrameReader::reuse(reader, &graph.links.file, bucket.directory, IO_BUFFER / 4)?;
    let mut chunks = Chunks {
        sources: Extent { start: bucket.sources.start, end: bucket.sources.start },
        ..Chunks::default()
    };
    let mut scan = |payload: &[u8]| {
        let mut cursor = Cursor(payload);
        while !cursor.is_empty() {
            let entry = ChunkEntry::decode(&mut cursor)?;
            if entry.first_source >= window.end {
                return Some(false);
            }
            chunks.sources.end += entry.frame_bytes;
            if entry.last_source < window.start {
                chunks.sources.start = chunks.sources.end;
            } else {
                chunks.count += 1;
                chunks.pairs += entry.pairs;
            }
        }
        Some(true)
    };
    while directory.decode_next(&mut scan)? == Some(true) {}
    Ok(chunks)
}

/// Where a part of R lies in its file.
pub(crate) struct WrittenPart {
    /// The offset of the part's index.
    pub index: u64,
    pub end: u64,
}

/// Writes one part, from many threads.
pub(super) struct PartWriter<'a> {
    pub graph: &'a PartitionedGraph,
    pub kernel: &'a dyn Kernel,
    /// The slots that `contributions` are of.
    pub window: Range<u64>,
    pub contributions: &'a [u8],
    pub file: &'a DiskFile,
    /// The end of what is written or reserved in `file`.
    pub end: AtomicU64,
}

impl PartWriter<'_> {
    /// Writes a frame for each of a bucket's `chunks`, whose sources are in `frames`, and returns their
    /// extent. `sources` and `values` are room for one chunk.
    pub fn write_bucket(
        &self,
        chunks: &Chunks,
        frames: &mut FrameReader,
        sources: &mut [u64],
        values: &mut [u8],
    ) -> Result<Extent> {
        let value_bytes = self.kernel.value_bytes();
        let most_bytes = value_bytes as u64 * chunks.pairs + FRAME_HEADER as u64 * chunks.count;
        let start = self.end.fetch_add(most_bytes, Ordering::Relaxed);
        let mut out = FrameWriter::new(self.file, start);
        while let Some(count) = frames.decode_next(|payload| decode_sources(payload, sources))? {
            let place_of = |slot: u64| sources[..count].partition_point(|&source| source < slot);
            let in_window =
                sources.get(place_of(self.window.start)..place_of(self.window.end)).unwrap_or_default();
            self.kernel
                .fetch_listed(self.contributions, self.window.start, in_window, values)
                .ok_or_else(|| frames.malformed())?;
            if !in_window.is_empty() {
                // R lasts for one pass, so its values keep the processor's byte order.
                out.write(&values[..in_window.len() * value_bytes])?;
            }
        }
        out.flush()?;
        Ok(out.extent_since(start))
    }

    /// Writes the index, which has the extent of each bucket.
    pub fn finish(self, extents: &[Extent]) -> Result<WrittenPart> {
        let index = self.end.into_inner();
        let mut out = FrameWriter::new(self.file, index);
        for extents in extents.chunks(INDEX_FRAME_ENTRIES) {
            let entries =
                extents.iter().flat_map(|extent| [extent.start, extent.end]).flat_map(u64::to_le_bytes);
            let filled = entries.chain(std::iter::repeat(0)).take(INDEX_FRAME_ENTRIES * INDEX_ENTRY_BYTES);
            out.write_with(|out| out.extend(filled))?;
        }
        out.flush()?;
        Ok(WrittenPart { index, end: out.position() })
    }
}

/// Reads one bucket's contributions, from each part in turn.
pub(super) struct RunReader<'a> {
    context: &'a Context,
    parts: std::slice::Iter<'a, RunPart>,
    bucket: usize,
    reader: &'a mut Option<FrameReader>,
    read_buffer: usize,
    /// Whether `reader` is at this bucket's frames in some part.
    is_open: bool,
}

impl<'a> RunReader<'a> {
    pub fn new(
        context: &'a Context,
        parts: &'a [RunPart],
        bucket: usize,
        reader: &'a mut Option<FrameReader>,
        read_buffer: usize,
    ) -> Self {
        Self { context, parts: parts.iter(), bucket, reader, read_buffer, is_open: false }
    }

    /// Fills `values` with the next contributions. Returns false if R runs out first.
    pub fn fill(&mut self, values: &mut [u8]) -> Result<bool> {
        let mut unfilled = values;
        while !unfilled.is_empty() {
            let read = |payload: &[u8]| {
                unfilled.split_off_mut(..payload.len())?.copy_from_slice(payload);
                Some(())
            };
            if self.is_open
                && let Some(frames) = self.reader.as_mut()
                && frames.decode_next(read)?.is_some()
            {
                continue;
            }
            let Some(part) = self.parts.next() else { return Ok(false) };
            self.open(part)?;
        }
        Ok(true)
    }

    fn open(&mut self, part: &RunPart) -> Result<()> {
        let frame_bytes = (FRAME_HEADER + INDEX_FRAME_ENTRIES * INDEX_ENTRY_BYTES) as u64;
        let start = part.index + (self.bucket / INDEX_FRAME_ENTRIES) as u64 * frame_bytes;
        let index_frame = Extent { start, end: start + frame_bytes };
        let frames =
            FrameReader::stream(self.reader, &part.file.open(self.context)?, index_frame, self.read_buffer)?;
        let extent = frames.decode(|payload| {
            let mut cursor = Cursor(payload.get(self.bucket % INDEX_FRAME_ENTRIES * INDEX_ENTRY_BYTES..)?);
            Some(Extent {
                start: u64::from_le_bytes(cursor.array()?),
                end: u64::from_le_bytes(cursor.array()?),
            })
        })?;
        frames.seek(extent);
        self.is_open = true;
        Ok(())
    }
}
