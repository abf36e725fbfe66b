//! The *plan*: the part of the link file that lists the links by target, so that no pass needs a sort.
//!
//! A node's *slot* is its place in a rank vector. Slots are cut into *buckets*, whose sums fit a core's
//! cache. The links into a bucket are sorted by source slot and cut into *chunks*. A chunk is stored as two
//! *frames* (checksummed blocks) in separate sections: one lists its distinct sources, and the other its
//! targets. A pass looks up one contribution for each *pair* of a chunk and one of its sources, and adds it
//! to that source's targets.

use std::ops::Range;

use super::weights::{self, WeightForm};
use crate::error::Result;
use crate::storage::bytes::{Cursor, Put};
use crate::storage::{DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER, packing};

/// A target is a 16-bit offset into its bucket.
pub(crate) const BUCKET_SLOTS: usize = 1 << 16;

pub(crate) const CHUNK_LINKS: usize = 1 << 13;

/// The most links into a bucket of a *local* graph, one whose links mostly join nearby nodes. Gauss-Seidel
/// holds those links in memory. A bucket exceeds the limit only if it cannot be cut smaller.
pub(crate) fn local_bucket_links(weighted: bool) -> usize {
    if weighted { 1 << 18 } else { 1 << 19 }
}

/// The format has a field for the *span* of source slots that a chunk lies in. Passes ignore it, so a build
/// writes one span that covers all slots.
pub(crate) const SPAN_BITS: u32 = 63;
const ONLY_SPAN: u64 = 0;

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Bucket {
    pub slots: Range<u64>,
    /// The numbers of links into it, and of its pairs.
    pub links: u64,
    /// The numbers of distinct sources of its chunks, added up.
    pub pairs: u64,
    /// What the ranks of its nodes with links are divided by; see [`read_divisors`].
    pub divisors: Extent,
    /// One frame with the offsets of its *hubs*, the nodes with very many backlinks, if it has any.
    pub hubs: Extent,
    /// Each of these has one frame for each chunk.
    pub targets: Extent,
    pub sources: Extent,
    /// A [`ChunkEntry`] for each frame in `sources`.
    pub directory: Extent,
}

impl Bucket {
    pub fn width(&self) -> usize {
        (self.slots.end - self.slots.start) as usize
    }

    /// Whether its nodes' contributions are added with compensation.
    pub fn has_hubs(&self) -> bool {
        self.hubs.bytes() > 0
    }

    /// How many of its slots are below `limit`.
    pub fn width_below(&self, limit: u64) -> usize {
        (limit.clamp(self.slots.start, self.slots.end) - self.slots.start) as usize
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.put_varint(self.width() as u64);
        out.put_varint(self.links);
        out.put_varint(self.pairs);
        for extent in [self.divisors, self.hubs, self.targets, self.sources, self.directory] {
            out.put_varint(extent.start);
            out.put_varint(extent.bytes());
        }
    }

    fn decode(cursor: &mut Cursor<'_>, first_slot: u64, file_bytes: u64) -> Option<Self> {
        let slots = first_slot..first_slot + cursor.count(BUCKET_SLOTS).filter(|&width| width > 0)? as u64;
        let links = cursor.varint()?;
        let pairs = cursor.varint()?;
        let mut extent = || {
            let start = cursor.varint()?;
            Some(Extent { start, end: start.checked_add(cursor.varint()?).filter(|&end| end <= file_bytes)? })
        };
        let divisors = extent()?;
        let hubs = extent()?;
        let targets = extent()?;
        let sources = extent()?;
        let directory = extent()?;
        (pairs <= links && links <= targets.bytes()).then_some(Self {
            slots,
            links,
            pairs,
            divisors,
            hubs,
            targets,
            sources,
            directory,
        })
    }
}

pub(crate) fn write_buckets(frames: &mut FrameWriter, buckets: &[Bucket]) -> Result<Extent> {
    let start = frames.position();
    for buckets in buckets.chunks(512) {
        frames.write_with(|out| buckets.iter().for_each(|bucket| bucket.encode(out)))?;
    }
    Ok(frames.extent_since(start))
}

pub(super) fn read_buckets(file: &DiskFile, table: Extent, count: usize) -> Result<Vec<Bucket>> {
    let mut buckets: Vec<Bucket> = Vec::with_capacity(count);
    let mut frames = FrameReader::new(file, table, IO_BUFFER)?;
    while buckets.len() < count {
        frames.decode(|payload| {
            let mut cursor = Cursor(payload);
            while !cursor.is_empty() {
                let first_slot = buckets.last().map_or(0, |last| last.slots.end);
                buckets.push(Bucket::decode(&mut cursor, first_slot, table.start)?);
            }
            Some(())
        })?;
    }
    Ok(buckets)
}

/// Writes a frame of packed numbers, unless there are none. Hub lists and degrees are such frames.
pub(crate) fn write_numbers(frames: &mut FrameWriter, numbers: &[u64]) -> Result<Extent> {
    let start = frames.position();
    if !numbers.is_empty() {
        frames.write_with(|out| {
            out.put_varint(numbers.len() as u64);
            packing::pack(numbers, out);
        })?;
    }
    Ok(frames.extent_since(start))
}

/// Divisors are read, and coded ones also stored, this many at a time.
const DIVISOR_PIECE: usize = 512;

/// `divisors` are out-degrees, or in a weighted graph the bits of doubles.
pub(crate) fn write_divisors(frames: &mut FrameWriter, form: WeightForm, divisors: &[u64]) -> Result<Extent> {
    if form == WeightForm::Unweighted {
        return write_numbers(frames, divisors);
    }
    let start = frames.position();
    for piece in divisors.chunks(DIVISOR_PIECE) {
        frames.write_with(|out| weights::encode(bytemuck::cast_slice(piece), out))?;
    }
    Ok(frames.extent_since(start))
}

/// Reads a bucket's `count` divisors in pieces; `each` gets the index of a piece's first, and the piece.
#[inline]
pub(crate) fn read_divisors(
    frames: &mut FrameReader,
    form: WeightForm,
    count: usize,
    mut each: impl FnMut(usize, &[f64]) -> Option<()>,
) -> Result<()> {
    let mut divisors = [1.0; DIVISOR_PIECE];
    let mut pieces =
        (0..count).step_by(DIVISOR_PIECE).map(|first| (first, (count - first).min(DIVISOR_PIECE)));
    match form {
        _ if count == 0 => Ok(()),
        WeightForm::Plain => pieces
            .try_for_each(|(first, length)| each(first, &divisors[..length]))
            .ok_or_else(|| frames.malformed()),
        WeightForm::Coded => pieces.try_for_each(|(first, length)| {
            let piece = &mut divisors[..length];
            frames.decode(|payload| {
                weights::decode(&mut Cursor(payload), piece)?;
                each(first, piece)
            })
        }),
        WeightForm::Unweighted => frames.decode(|payload| {
            let mut cursor = Cursor(payload);
            let mut degrees = [0; DIVISOR_PIECE];
            cursor.count(BUCKET_SLOTS).filter(|&stored| stored == count)?;
            pieces.try_for_each(|(first, length)| {
                packing::unpack(&mut cursor, &mut degrees[..length])?;
                // By way of i64, the conversion is one instruction.
                divisors
                    .iter_mut()
                    .zip(&degrees)
                    .for_each(|(divisor, &degree)| *divisor = degree as i64 as f64);
                each(first, &divisors[..length])
            })
        }),
    }
}

/// A chunk being filled.
#[derive(Default)]
pub(crate) struct Chunk {
    pub sources: Vec<u64>,
    /// Little-endian 16-bit offsets.
    pub targets: Vec<[u8; 2]>,
    /// A bit for each link, set where a source's links begin.
    pub marks: Vec<u64>,
    /// Empty in a graph without weights.
    pub factors: Vec<f64>,
}

impl Chunk {
    pub fn encode_targets(&self, out: &mut Vec<u8>) {
        out.put_varint(self.targets.len() as u64);
        out.put_varint(ONLY_SPAN);
        out.extend(self.marks.iter().flat_map(|marks| marks.to_le_bytes()));
        out.extend_from_slice(self.targets.as_flattened());
        weights::encode(&self.factors, out);
    }

    /// Overwrites `sources` with the differences between neighbours.
    pub fn encode_sources(&mut self, out: &mut Vec<u8>) {
        let first = self.sources[0];
        out.put_varint(self.sources.len() as u64);
        out.put_varint(first);
        packing::take_gaps(&mut self.sources, first);
        packing::pack(&self.sources, out);
    }
}

/// A chunk's frame of sources, read in place.
pub(crate) struct SourceList<'a> {
    pub count: usize,
    pub first: u64,
    /// Each source's distance from the one before, packed. The first is 0.
    pub gaps: &'a [u8],
}

impl<'a> SourceList<'a> {
    pub fn decode(payload: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(payload);
        Some(Self { count: cursor.count(CHUNK_LINKS)?, first: cursor.varint()?, gaps: cursor.0 })
    }
}

/// Fills the start of `sources` from a chunk's frame, and returns how many there are.
#[inline]
pub(crate) fn decode_sources(payload: &[u8], sources: &mut [u64]) -> Option<usize> {
    let list = SourceList::decode(payload)?;
    let sources = sources.get_mut(..list.count)?;
    packing::unpack(&mut Cursor(list.gaps), sources)?;
    packing::sum_gaps(sources, list.first);
    Some(list.count)
}

/// A chunk's targets, read in place.
pub(crate) struct Targets<'a> {
    pub pairs: usize,
    pub marks: &'a [[u8; 8]],
    pub offsets: &'a [[u8; 2]],
    pub factors: &'a [f64],
}

impl<'a> Targets<'a> {
    pub fn decode(payload: &'a [u8], form: WeightForm, factors: &'a mut Vec<f64>) -> Option<Self> {
        let mut cursor = Cursor(payload);
        let links = cursor.count(CHUNK_LINKS)?;
        let _span = cursor.varint()?;
        let marks = cursor.take(8 * links.div_ceil(64))?.as_chunks().0;
        let offsets = cursor.take(2 * links)?.as_chunks().0;
        form.read(&mut cursor, links, factors)?;
        let pairs = marks.iter().map(|marks| u64::from_le_bytes(*marks).count_ones() as usize).sum();
        // No mark may follow the last link. Two shifts avoid one by 64 bits.
        let spare_marks = u64::from_le_bytes(*marks.last()?) >> 1 >> ((links - 1) % 64);
        (marks[0][0] & 1 == 1 && spare_marks == 0).then_some(Self { pairs, marks, offsets, factors })
    }

    /// The index of each source's first link.
    pub fn starts(&self) -> impl Iterator<Item = usize> {
        self.marks.iter().enumerate().flat_map(|(word, marks)| {
            let rest = |marks: &u64| Some(marks & marks.wrapping_sub(1));
            let set =
                std::iter::successors(Some(u64::from_le_bytes(*marks)), rest).take_while(|&marks| marks != 0);
            set.map(move |marks| 64 * word + marks.trailing_zeros() as usize)
        })
    }
}

/// A chunk's entry in its bucket's directory. It lets a pass find the chunks with sources in a range of slots.
pub(crate) struct ChunkEntry {
    pub first_source: u64,
    pub last_source: u64,
    pub pairs: u64,
    pub frame_bytes: u64,
}

impl ChunkEntry {
    pub fn encode(&self, out: &mut Vec<u8>) {
        let values = [self.first_source, self.last_source - self.first_source, self.pairs, self.frame_bytes];
        values.into_iter().for_each(|value| out.put_varint(value));
    }

    pub fn decode(cursor: &mut Cursor<'_>) -> Option<Self> {
        let first_source = cursor.varint()?;
        let last_source = first_source.checked_add(cursor.varint()?)?;
        let pairs = cursor.count(CHUNK_LINKS)? as u64;
        let frame_bytes = cursor.count(1 << 20)? as u64;
        Some(Self { first_source, last_source, pairs, frame_bytes })
    }
}
