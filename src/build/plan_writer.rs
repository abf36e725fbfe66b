//! Cutting the sorted plan records into chunks, and writing the plan's three sections.

use super::shape::Shape;
use crate::error::Result;
use crate::format::plan::{Bucket, Chunk, ChunkEntry};
use crate::storage::{DiskFile, Extent, FrameWriter, Job};

pub(super) struct PlanWriter<'a> {
    /// Targets go straight into L. The other two sections wait in scratch files, and follow them.
    targets: &'a mut FrameWriter,
    sources: FrameWriter,
    directory: FrameWriter,
    buckets: &'a mut [Bucket],
    chunk_links: usize,
    chunk: Chunk,
    /// The chunk's bucket.
    bucket: u64,
    entries: Vec<u8>,
}

impl<'a> PlanWriter<'a> {
    pub fn new(job: &Job, targets: &'a mut FrameWriter, buckets: &'a mut [Bucket]) -> Result<Self> {
        Ok(Self {
            targets,
            sources: FrameWriter::new(&DiskFile::scratch(job)?, 0),
            directory: FrameWriter::new(&DiskFile::scratch(job)?, 0),
            buckets,
            chunk_links: job.tuning().chunk_links,
            chunk: Chunk::default(),
            bucket: 0,
            entries: Vec::new(),
        })
    }

    pub fn push<const W: usize>(&mut self, mut records: &[[u64; W]], shape: Shape) -> Result<()> {
        while let Some(first) = records.first() {
            let bucket = shape.unpack(first).0;
            if bucket != self.bucket || self.chunk.targets.len() == self.chunk_links {
                self.end_chunk()?;
            }
            if bucket != self.bucket {
                self.end_entries()?;
            }
            self.bucket = bucket;
            let room = records.len().min(self.chunk_links - self.chunk.targets.len());
            let (alike, rest) =
                records.split_at(records[..room].partition_point(|record| shape.unpack(record).0 == bucket));
            append(&mut self.chunk, alike, shape);
            records = rest;
        }
        Ok(())
    }

    fn end_chunk(&mut self) -> Result<()> {
        let chunk = &mut self.chunk;
        let (Some(&first_source), Some(&last_source)) = (chunk.sources.first(), chunk.sources.last()) else {
            return Ok(());
        };
        let bucket = &mut self.buckets[self.bucket as usize];
        append_frame(self.targets, &mut bucket.targets, |out| chunk.encode_targets(out))?;
        let frame_bytes =
            append_frame(&mut self.sources, &mut bucket.sources, |out| chunk.encode_sources(out))?;
        let pairs = chunk.sources.len() as u64;
        bucket.links += chunk.targets.len() as u64;
        bucket.pairs += pairs;
        ChunkEntry { first_source, last_source, pairs, frame_bytes }.encode(&mut self.entries);
        chunk.sources.clear();
        chunk.targets.clear();
        chunk.marks.clear();
        chunk.fractions.clear();
        if self.entries.len() >= self.chunk_links { self.end_entries() } else { Ok(()) }
    }

    fn end_entries(&mut self) -> Result<()> {
        if !self.entries.is_empty() {
            let bucket = &mut self.buckets[self.bucket as usize];
            append_frame(&mut self.directory, &mut bucket.directory, |out| out.append(&mut self.entries))?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.end_chunk()?;
        self.end_entries()?;
        let mut move_into_place = |mut spool: FrameWriter| {
            spool.flush()?;
            Ok(self.targets.copy(spool.file(), spool.extent_since(0))?.start)
        };
        let (sources, directory) = (move_into_place(self.sources)?, move_into_place(self.directory)?);
        for bucket in self.buckets {
            for (extent, base) in [(&mut bucket.sources, sources), (&mut bucket.directory, directory)] {
                *extent = Extent { start: base + extent.start, end: base + extent.end };
            }
        }
        Ok(())
    }
}

/// Writes a frame, extends `extent` over it, and returns its size.
fn append_frame(
    frames: &mut FrameWriter,
    extent: &mut Extent,
    fill: impl FnOnce(&mut Vec<u8>),
) -> Result<u64> {
    let start = frames.position();
    frames.write_with(fill)?;
    *extent = frames.extent_since(if extent.bytes() == 0 { start } else { extent.start });
    Ok(frames.position() - start)
}

/// Whether a source is new cannot be predicted, so the loop does not branch on it.
fn append<const W: usize>(chunk: &mut Chunk, records: &[[u64; W]], shape: Shape) {
    let (first_link, mut pairs) = (chunk.targets.len(), chunk.sources.len());
    let mut previous = chunk.sources.last().copied().unwrap_or(u64::MAX);
    chunk.sources.resize(pairs + records.len(), 0);
    chunk.marks.resize((first_link + records.len()).div_ceil(64), 0);
    let mut marks = chunk.marks[first_link / 64];
    for (link, record) in (first_link..).zip(records) {
        let source = shape.unpack(record).1 >> 16;
        let is_new = source != std::mem::replace(&mut previous, source);
        chunk.sources[pairs] = source;
        pairs += usize::from(is_new);
        marks = if link % 64 == 0 { 0 } else { marks } | u64::from(is_new) << (link % 64);
        chunk.marks[link / 64] = marks;
    }
    chunk.sources.truncate(pairs);
    chunk.targets.extend(records.iter().map(|record| (shape.unpack(record).1 as u16).to_le_bytes()));
    if shape.is_weighted() {
        chunk.fractions.extend(records.iter().map(|record| shape.unpack(record).2));
    }
}
