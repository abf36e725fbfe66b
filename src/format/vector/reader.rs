//! Reading a vector as doubles, a block of slots at a time, however it is held.

use std::ops::Range;
use std::sync::Arc;

use super::{Paging, Piece, Precision, Vector};
use crate::error::Result;
use crate::format::nodes::NodeRow;
use crate::format::plan::BUCKET_SLOTS;
use crate::storage::{Context, Extent, FileRef, FrameReader, FrameWriter, IO_BUFFER, is_object};

/// Reads stored values without a buffer for them.
struct ValueSource {
    context: Context,
    paging: Paging,
    frames: Option<FrameReader>,
}

impl ValueSource {
    /// Replaces each of `values` by what `combine` makes of it and of the vector's value for that slot.
    fn combine(
        &mut self,
        vector: &Vector,
        slots: Range<u64>,
        values: &mut [f64],
        combine: impl Fn(f64, f64) -> f64 + Copy,
    ) -> Result<()> {
        let range = slots.start as usize..slots.end as usize;
        match vector {
            Vector::Memory(stored) => combine_all(values, stored[range].iter().copied(), combine),
            Vector::SingleMemory(stored) => {
                combine_all(values, stored[range].iter().map(|&value| value.into()), combine)
            }
            Vector::Listed { listed, otherwise } => {
                let listed = listed[listed.partition_point(|(slot, _)| *slot < slots.start)..].iter();
                let mut done = 0;
                for &(slot, stored) in listed.take_while(|(slot, _)| slots.contains(slot)) {
                    let index = (slot - slots.start) as usize;
                    if let Some(between) = values.get_mut(done..index) {
                        between.iter_mut().for_each(|value| *value = combine(*value, *otherwise));
                    }
                    values[index] = combine(values[index], stored);
                    done = index + 1;
                }
                values[done..].iter_mut().for_each(|value| *value = combine(*value, *otherwise));
            }
            Vector::Disk(pieces) => {
                self.read_pages(pieces, Precision::Double, slots, values, &|page, payload| {
                    combine_all(
                        page,
                        payload.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)),
                        combine,
                    );
                })?;
            }
            Vector::SingleDisk(piece) => {
                self.read_pages(
                    std::slice::from_ref(piece),
                    Precision::Single,
                    slots,
                    values,
                    &|page, payload| {
                        let stored =
                            payload.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes).into());
                        combine_all(page, stored, combine);
                    },
                )?;
            }
            Vector::Relative { .. } => unreachable!("a relative vector is read as its two vectors"),
        }
        Ok(())
    }

    /// Gives `each` every page of `values`, and the payload of that page's frame.
    fn read_pages(
        &mut self,
        pieces: &[Piece],
        precision: Precision,
        slots: Range<u64>,
        values: &mut [f64],
        each: &dyn Fn(&mut [f64], &[u8]),
    ) -> Result<()> {
        let paging = self.paging.with_precision(precision);
        let first = pieces.partition_point(|piece| piece.slots.end <= slots.start);
        for piece in pieces[first..].iter().take_while(|piece| piece.slots.start < slots.end) {
            let start = slots.start.max(piece.slots.start);
            let end = slots.end.min(piece.slots.end);
            let extent = Extent { start: piece.offset_of(paging, start), end: piece.offset_of(paging, end) };
            let frames =
                FrameReader::reuse(&mut self.frames, &piece.file.open(&self.context)?, extent, IO_BUFFER)?;
            let values = &mut values[(start - slots.start) as usize..(end - slots.start) as usize];
            for page in values.chunks_mut(paging.page_slots) {
                frames.decode(|payload| {
                    (payload.len() == page.len() * precision.bytes()).then(|| each(page, payload))
                })?;
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn combine_all(values: &mut [f64], stored: impl Iterator<Item = f64>, combine: impl Fn(f64, f64) -> f64) {
    for (value, stored) in values.iter_mut().zip(stored) {
        *value = combine(*value, stored);
    }
}

#[inline(always)]
fn relative_rank(base: f64, difference: f64) -> f64 {
    (base + difference).max(0.0)
}

pub(crate) struct VectorReader {
    source: ValueSource,
    values: Vec<f64>,
}

impl VectorReader {
    /// The most that a reader holds.
    pub const MEMORY: usize = 8 * BUCKET_SLOTS + IO_BUFFER;

    pub fn new(context: &Context, paging: Paging) -> Self {
        Self { source: ValueSource { context: context.clone(), paging, frames: None }, values: Vec::new() }
    }

    /// The values of `slots`: whole pages, and no more than a bucket.
    pub fn view<'a>(&'a mut self, vector: &'a Vector, slots: Range<u64>) -> Result<&'a [f64]> {
        if let Vector::Memory(values) = vector {
            return Ok(&values[slots.start as usize..slots.end as usize]);
        }
        self.load(vector, slots).map(|values| &*values)
    }

    /// As [`view`](Self::view), of `vector` minus `base`.
    pub fn view_difference<'a>(
        &'a mut self,
        vector: &'a Vector,
        base: &Arc<Vector>,
        slots: Range<u64>,
    ) -> Result<&'a [f64]> {
        if let Some(difference) = vector.difference_from(base) {
            return self.view(difference, slots);
        }
        let width = self.load(vector, slots.clone())?.len();
        let values = &mut self.values[..width];
        self.source.combine(base, slots, values, |value, base| value - base)?;
        Ok(values)
    }

    /// Makes each of `rows` the values of `slots` in one of the `vectors`. Relative vectors that follow each
    /// other read their base once.
    pub fn read_each(&mut self, vectors: &[&Vector], slots: Range<u64>, rows: &mut [Vec<f64>]) -> Result<()> {
        let mut loaded_base = None;
        for (vector, row) in vectors.iter().zip(rows) {
            row.resize((slots.end - slots.start) as usize, 0.0);
            let Vector::Relative { base, difference } = vector else {
                self.source.combine(vector, slots.clone(), row, |_, value| value)?;
                continue;
            };
            if loaded_base.replace(base).is_none_or(|loaded| !Arc::ptr_eq(loaded, base)) {
                self.load(base, slots.clone())?;
            }
            row.copy_from_slice(&self.values[..(slots.end - slots.start) as usize]);
            self.source.combine(difference, slots.clone(), row, relative_rank)?;
        }
        Ok(())
    }

    /// Adds the values of `slots` to `sums`. The vector must not be relative.
    pub fn add_to(&mut self, vector: &Vector, slots: Range<u64>, sums: &mut [f64]) -> Result<()> {
        self.source.combine(vector, slots, sums, |sum, value| sum + value)
    }

    fn load(&mut self, vector: &Vector, slots: Range<u64>) -> Result<&mut [f64]> {
        let width = (slots.end - slots.start) as usize;
        if self.values.len() < width {
            self.values = Vec::new();
            self.values = vec![0.0; width];
        }
        let values = &mut self.values[..width];
        let first = if let Vector::Relative { base, .. } = vector { base } else { vector };
        self.source.combine(first, slots.clone(), values, |_, value| value)?;
        if let Vector::Relative { difference, .. } = vector {
            self.source.combine(difference, slots, values, relative_rank)?;
        }
        Ok(values)
    }

    pub fn for_each_block(&mut self, vector: &Vector, mut each: impl FnMut(&[f64])) -> Result<()> {
        self.source.paging.blocks().try_for_each(|slots| self.view(vector, slots).map(&mut each))
    }

    /// Appends all of `vector` to a file, times `scale`, and returns its offset there.
    pub fn copy(&mut self, vector: &Vector, scale: f64, frames: &mut FrameWriter) -> Result<u64> {
        let offset = frames.position();
        let paging = self.source.paging;
        if let Vector::Disk(pieces) = vector
            && scale == 1.0
            && adopt_pieces(paging, pieces, frames)?
        {
            return Ok(offset);
        }
        let mut scaled = Vec::new();
        for slots in paging.blocks() {
            scaled.clear();
            scaled.extend(self.view(vector, slots)?.iter().map(|value| value * scale));
            paging.write(frames, &scaled)?;
        }
        Ok(offset)
    }
}

/// Appends pieces without reading them, and returns true, if they are in an object store and already lie at
/// the offsets that they get here. A cluster's tasks write them so.
fn adopt_pieces(paging: Paging, pieces: &[Piece], frames: &mut FrameWriter) -> Result<bool> {
    let file = frames.file().clone();
    let start = frames.position();
    let is_in_place = |piece: &Piece| {
        let path = match &piece.file {
            FileRef::Open(file) => file.path(),
            FileRef::Named(path) => path,
        };
        is_object(path) && piece.offset == start + paging.bytes_of(piece.slots.start)
    };
    if !is_object(file.path()) || !pieces.iter().all(is_in_place) {
        return Ok(false);
    }
    frames.flush()?;
    for piece in pieces {
        let extent = Extent { start: piece.offset, end: piece.offset_of(paging, piece.slots.end) };
        file.copy_from(&piece.file.open(file.context())?, extent, extent.start)?;
    }
    *frames = FrameWriter::new(&file, start + paging.bytes());
    Ok(true)
}

/// Reads a vector beside a scan of the nodes. Nodes of similar degree form a *class*, within which
/// slots rise with ids. So a small window for each class makes every read sequential.
pub(crate) struct ByNode {
    reader: VectorReader,
    windows: Vec<(u64, Vec<f64>)>,
}

impl ByNode {
    pub fn new(context: &Context, paging: Paging) -> Self {
        Self { reader: VectorReader::new(context, paging), windows: vec![(0, Vec::new()); 256] }
    }

    #[inline]
    pub fn value(&mut self, vector: &Vector, node: &NodeRow) -> Result<f64> {
        let (start, values) = &mut self.windows[usize::from(node.class)];
        if let Some(value) = values.get(node.slot.wrapping_sub(*start) as usize) {
            return Ok(*value);
        }
        let Paging { slots, page_slots, .. } = self.reader.source.paging;
        let width = 4 * page_slots as u64;
        *start = node.slot / width * width;
        self.reader.view(vector, *start..(*start + width).min(slots))?.clone_into(values);
        Ok(values[(node.slot - *start) as usize])
    }
}
