//! Writes a [`Tree`] from the bottom up.
//!
//! A leaf holds no offsets, so leaves can be written before their place in the file is known. Their *outline*
//! lists the first key of each and its distance from the first leaf, and the index is made from that.

use super::tree::Tree;
use crate::error::Result;
use crate::storage::bytes::{Cursor, Put};
use crate::storage::{Context, DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER};

/// A frame of an outline ends once it has this many bytes.
const OUTLINE_FRAME_BYTES: usize = 16 << 10;

/// Writes a frame of a tree at `height`, which is 0 for a leaf. Returns its offset.
fn write_frame(frames: &mut FrameWriter, height: usize, fill: impl FnOnce(&mut Vec<u8>)) -> Result<u64> {
    let offset = frames.position();
    frames.write_with(|out| {
        out.push(height as u8);
        fill(out);
    })?;
    Ok(offset)
}

/// Writes consecutive leaves, and their outline.
pub(crate) struct LeafWriter {
    leaves: FrameWriter,
    /// The offset of the first leaf.
    start: u64,
    outline: FrameWriter,
    /// The entries of the outline's next frame.
    entries: Vec<u8>,
}

impl LeafWriter {
    pub fn new(leaves: FrameWriter, outline: FrameWriter) -> Self {
        Self { start: leaves.position(), leaves, outline, entries: Vec::new() }
    }

    pub(super) fn context(&self) -> &Context {
        self.leaves.file().context()
    }

    pub(super) fn push(&mut self, first_key: &[u8], fill: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let offset = write_frame(&mut self.leaves, 0, fill)?;
        self.entries.put_counted(first_key);
        self.entries.put_varint(offset - self.start);
        if self.entries.len() >= OUTLINE_FRAME_BYTES { self.write_entries() } else { Ok(()) }
    }

    fn write_entries(&mut self) -> Result<()> {
        if self.entries.is_empty() {
            Ok(())
        } else {
            self.outline.write_with(|out| out.append(&mut self.entries))
        }
    }

    /// Returns the writers of the leaves and of the outline.
    pub fn finish(mut self) -> Result<(FrameWriter, FrameWriter)> {
        self.write_entries()?;
        Ok((self.leaves, self.outline))
    }
}

/// The index frame being filled at one level.
#[derive(Default)]
struct Level {
    entries: Vec<u8>,
    count: usize,
    first_key: Vec<u8>,
    last_offset: u64,
}

/// Writes the index of leaves that come in order. It writes each of its frames as soon as that is full.
pub(crate) struct IndexWriter {
    /// The offset of the first leaf.
    start: u64,
    levels: Vec<Level>,
    /// A frame is full once it has this many bytes.
    pub(super) frame_bytes: usize,
}

impl IndexWriter {
    pub fn new(context: &Context, start: u64) -> Self {
        Self { start, levels: Vec::new(), frame_bytes: context.tuning().leaf_bytes }
    }

    /// Writes a leaf among the frames of the index, and enters it.
    pub(super) fn push_leaf(
        &mut self,
        frames: &mut FrameWriter,
        first_key: &[u8],
        fill: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        let offset = write_frame(frames, 0, fill)?;
        self.enter(frames, 0, first_key, offset)
    }

    /// Enters the leaves of the `outline` in `file`, of which the first is at the offset `start`.
    pub fn add_outline(
        &mut self,
        frames: &mut FrameWriter,
        file: &DiskFile,
        outline: Extent,
        start: u64,
    ) -> Result<()> {
        let mut outline = FrameReader::new(file, outline, IO_BUFFER)?;
        while outline.next()?.is_some() {
            let mut cursor = Cursor(outline.current());
            while !cursor.is_empty() {
                let (key, distance) =
                    cursor.counted().zip(cursor.varint()).ok_or_else(|| outline.malformed())?;
                self.enter(frames, 0, key, start + distance)?;
            }
        }
        Ok(())
    }

    /// Enters the frame at `offset`, which has this `height`.
    fn enter(
        &mut self,
        frames: &mut FrameWriter,
        height: usize,
        first_key: &[u8],
        offset: u64,
    ) -> Result<()> {
        if height == self.levels.len() {
            self.levels.push(Level::default());
        }
        let level = &mut self.levels[height];
        if level.count == 0 {
            level.first_key = first_key.to_vec();
        }
        level.entries.put_counted(first_key);
        level.entries.put_varint(offset);
        level.count += 1;
        level.last_offset = offset;
        let is_full = level.count >= 4 && level.entries.len() >= self.frame_bytes;
        if is_full { self.close(frames, height) } else { Ok(()) }
    }

    /// Writes the index frame of the entries at `height`.
    fn close(&mut self, frames: &mut FrameWriter, height: usize) -> Result<()> {
        let level = std::mem::take(&mut self.levels[height]);
        let offset = write_frame(frames, height + 1, |out| out.extend_from_slice(&level.entries))?;
        self.enter(frames, height + 1, &level.first_key, offset)
    }

    pub fn finish(mut self, frames: &mut FrameWriter) -> Result<Tree> {
        let mut height = 0;
        let mut root = self.start;
        while let Some(level) = self.levels.get(height) {
            if level.count == 1 && height + 1 == self.levels.len() {
                root = level.last_offset;
            } else if level.count > 0 {
                self.close(frames, height)?;
            }
            height += 1;
        }
        Ok(Tree { extent: frames.extent_since(self.start), root })
    }
}
