//! A sorted section that can be scanned, or entered at any key in a few reads.
//!
//! It is a B-tree written from the bottom up. Each frame opens with its level: 0 for a leaf, more
//! for an index frame, which lists the first key and the offset of each frame one level down.
//!
//! A *frame* is a block of a file, with its length and checksum.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::storage::bytes::Cursor;
use crate::storage::{DiskFile, Extent, FrameReader, IO_BUFFER};

const LOOK_UP_BUFFER: usize = 24 << 10;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tree {
    pub extent: Extent,
    /// The offset of the top frame.
    pub(super) root: u64,
}

impl Tree {
    /// Leaves without an index. They can be scanned, but not searched.
    pub fn of_leaves(extent: Extent) -> Self {
        Self { extent, root: extent.start }
    }

    /// Cuts the tree into parts of `leaves` leaves each. A part can be scanned, but not searched.
    pub fn parts(self, file: &DiskFile, leaves: usize) -> Result<Vec<Self>> {
        self.parts_within(file, self.extent, leaves)
    }

    /// As [`parts`](Self::parts), for only the leaves that start in `wanted`.
    pub fn parts_within(self, file: &DiskFile, wanted: Extent, leaves: usize) -> Result<Vec<Self>> {
        let mut starts = Vec::new();
        let mut seen = 0usize;
        let mut end = self.extent.end;
        if self.extent.bytes() > 0 {
            self.for_each_leaf(file, self.root, &mut |offset| {
                if offset >= wanted.end {
                    end = end.min(offset);
                } else if offset >= wanted.start {
                    if seen.is_multiple_of(leaves) {
                        starts.push(offset);
                    }
                    seen += 1;
                }
            })?;
        }
        let ends = starts.iter().skip(1).copied().chain([end]);
        Ok(starts.iter().zip(ends).map(|(&start, end)| Self::of_leaves(Extent { start, end })).collect())
    }

    /// Gives `each` the offsets of the leaves below the frame at `start`, and reads only the index.
    fn for_each_leaf(self, file: &DiskFile, start: u64, each: &mut dyn FnMut(u64)) -> Result<()> {
        let mut frames = FrameReader::new(file, Extent { start, end: self.extent.end }, LOOK_UP_BUFFER)?;
        let (level, children) = frames.decode(|frame| {
            let mut cursor = Cursor(frame);
            let mut children = Vec::new();
            let level = cursor.byte()?;
            while level > 0 && !cursor.is_empty() {
                children.push(cursor.counted().and_then(|_| cursor.varint()).filter(|&child| child < start)?);
            }
            Some((level, children))
        })?;
        match level {
            0 => each(start),
            1 => children.into_iter().for_each(each),
            _ => children.into_iter().try_for_each(|child| self.for_each_leaf(file, child, each))?,
        }
        Ok(())
    }

    pub(super) fn leaves(self, file: &DiskFile) -> Result<Leaves> {
        let frames = FrameReader::new(file, self.extent, 2 * IO_BUFFER)?;
        Ok(Leaves { frames, used: 0 })
    }

    /// Reads from the last leaf whose first key `is_before` what is sought. If there is none, it reads from the start.
    pub(super) fn leaves_from(self, file: &DiskFile, is_before: impl Fn(&[u8]) -> bool) -> Result<Leaves> {
        let mut rest = Extent { start: self.root, end: self.extent.end };
        let mut frames = FrameReader::new(file, rest, LOOK_UP_BUFFER)?;
        while let Some(Some(child)) =
            frames.decode_next(|frame| choose_child(frame, rest.start, &is_before))?
        {
            rest.start = child;
            frames.seek(rest);
        }
        let used = frames.current().len().min(1);
        Ok(Leaves { frames, used })
    }
}

/// The offset to descend to, or `Some(None)` at a leaf. Children come before their parent.
fn choose_child(frame: &[u8], offset: u64, is_before: impl Fn(&[u8]) -> bool) -> Option<Option<u64>> {
    let mut cursor = Cursor(frame);
    if cursor.byte()? == 0 {
        return Some(None);
    }
    let mut chosen = None;
    while !cursor.is_empty() {
        let key = cursor.counted()?;
        let child = cursor.varint()?;
        if chosen.is_some() && !is_before(key) {
            break;
        }
        chosen = Some(child);
    }
    chosen.filter(|&child| child < offset).map(Some)
}

/// The entries of a tree's leaves, in order.
pub(super) struct Leaves {
    frames: FrameReader,
    /// How many bytes of the current frame have been decoded.
    used: usize,
}

impl Leaves {
    /// Has `decode` read the next entry, telling it whether that opens a leaf. False at the end.
    #[inline]
    pub fn next_entry(&mut self, decode: impl FnOnce(&mut Cursor<'_>, bool) -> Option<()>) -> Result<bool> {
        while self.used == self.frames.current().len() {
            match self.frames.next()? {
                None => return Ok(false),
                Some([0, ..]) => self.used = 1,
                Some(index) => self.used = index.len(),
            }
        }
        let mut cursor = Cursor(&self.frames.current()[self.used..]);
        decode(&mut cursor, self.used == 1).ok_or_else(|| self.frames.malformed())?;
        self.used = self.frames.current().len() - cursor.0.len();
        Ok(true)
    }
}
