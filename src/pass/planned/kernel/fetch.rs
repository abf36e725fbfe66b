//! Decoding a chunk's sources and fetching their contributions, in one loop that can pause.
//!
//! The sources are stored as packed groups of gaps. A thread pauses each chunk at the end of a *tile* of
//! sources, and serves the other buckets of its group while the tile is in the L1 cache.

use super::instructions::{Instructions, MAX_GAP_BITS, PackedGaps};
use crate::format::plan::SourceList;
use crate::storage::bytes::Cursor;
use crate::storage::packing::{self, GROUP};

/// A place in a chunk's frame of sources.
#[derive(Clone, Copy, Default)]
pub(in crate::pass::planned) struct SourceCursor {
    /// The number of sources in the chunk.
    pub pairs: usize,
    /// How many of them have been fetched.
    fetched: usize,
    /// The source that was fetched last, or at the start the first. No later source is lower.
    pub source: u64,
    /// Where the next group of gaps begins in the frame.
    offset: usize,
}

impl SourceCursor {
    pub fn at_start(frame: &[u8]) -> Option<Self> {
        let list = SourceList::decode(frame)?;
        Some(Self {
            pairs: list.count,
            fetched: 0,
            source: list.first,
            offset: frame.len() - list.gaps.len(),
        })
    }

    pub fn is_at_end(&self) -> bool {
        self.fetched == self.pairs
    }

    /// Fetches whole groups, at least one, until a source reaches `tile_end` or the chunk ends.
    /// Returns `None` if a source has no contribution, or if the frame is malformed.
    #[inline(always)]
    pub(super) fn fetch<V: Copy>(
        &mut self,
        instructions: impl Instructions,
        frame: &[u8],
        tile_end: u64,
        contributions: &[V],
        values: &mut [V],
    ) -> Option<()> {
        let mut gaps = frame.get(self.offset..)?;
        let mut unfilled = values.get_mut(self.fetched..self.pairs)?;
        let mut source = self.source;
        loop {
            let (&width, after_width) = gaps.split_first()?;
            let width = usize::from(width);
            if width <= MAX_GAP_BITS && unfilled.len() >= GROUP {
                let padded;
                let packed = match after_width.first_chunk() {
                    Some(packed) => packed,
                    None => {
                        padded = pad(after_width);
                        &padded
                    }
                };
                let distances = instructions.sum_gaps(packed, width);
                // The compiler would otherwise move each distance out of its vector, which is slower than a load.
                let distances = std::hint::black_box(&distances);
                let later = contributions.get(source as usize..)?;
                let (group, rest) = unfilled.split_first_chunk_mut::<GROUP>()?;
                for (value, &distance) in group.iter_mut().zip(distances) {
                    *value = *later.get(distance as usize)?;
                }
                unfilled = rest;
                source += u64::from(distances[GROUP - 1]);
                gaps = after_width.get(GROUP / 8 * width..)?;
            } else {
                let group = unfilled.split_off_mut(..GROUP.min(unfilled.len()))?;
                (gaps, source) = fetch_any_group(gaps, source, contributions, group)?;
            }
            if unfilled.is_empty() || source >= tile_end {
                break;
            }
        }
        self.fetched = self.pairs - unfilled.len();
        self.source = source;
        self.offset = frame.len() - gaps.len();
        Some(())
    }
}

#[inline(never)]
fn pad(end_of_frame: &[u8]) -> PackedGaps {
    let mut padded = [0; _];
    padded[..end_of_frame.len()].copy_from_slice(end_of_frame);
    padded
}

/// Fetches a group that is short or has wide gaps. Returns the gaps after it,
/// and its last source.
#[inline(never)]
fn fetch_any_group<'a, V: Copy>(
    gaps: &'a [u8],
    mut source: u64,
    contributions: &[V],
    values: &mut [V],
) -> Option<(&'a [u8], u64)> {
    let mut cursor = Cursor(gaps);
    let mut unpacked = [0; GROUP];
    packing::unpack(&mut cursor, &mut unpacked[..values.len()])?;
    for (value, gap) in values.iter_mut().zip(unpacked) {
        source = source.checked_add(gap)?;
        *value = *contributions.get(usize::try_from(source).ok()?)?;
    }
    Some((cursor.0, source))
}
