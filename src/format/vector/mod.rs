//! A number for each node, in slot order, held in memory or on disk.
//!
//! A node's *slot* is its index in the vector. On disk each *page* of slots is one *frame*, a checksummed
//! block of fixed size, so that any slot's place in the file can be computed.

mod reader;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use self::reader::{ByNode, VectorReader};
use super::LinkFooter;
use crate::error::Result;
use crate::storage::bytes::put_f64s;
use crate::storage::{Buffer, Context, DiskFile, FRAME_HEADER, FileRef, FrameWriter};

/// The number type of a vector, or of a pass's contributions. Only scratch vectors are in single precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    Single,
    Double,
}

impl Precision {
    pub fn bytes(self) -> usize {
        if self == Self::Single { size_of::<f32>() } else { size_of::<f64>() }
    }

    /// `value` as a vector of this precision holds it. None is subnormal, since arithmetic on those is very slow.
    #[inline(always)]
    pub fn round(self, value: f64) -> f64 {
        match self {
            Self::Double => value,
            Self::Single => {
                f64::from((if value.abs() < f64::from(f32::MIN_POSITIVE) { 0.0 } else { value }) as f32)
            }
        }
    }
}

/// The length and paging that all of a graph's vectors share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Paging {
    pub slots: u64,
    pub page_slots: usize,
    precision: Precision,
}

impl Paging {
    pub fn of(footer: &LinkFooter) -> Self {
        Self { slots: footer.node_stats.nodes, page_slots: footer.page_slots, precision: Precision::Double }
    }

    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// The stored size of that many slots.
    pub fn bytes_of(self, slots: u64) -> u64 {
        self.precision.bytes() as u64 * slots + FRAME_HEADER as u64 * slots.div_ceil(self.page_slots as u64)
    }

    pub fn bytes(self) -> u64 {
        self.bytes_of(self.slots)
    }

    /// All slots, in ranges that a [`VectorReader`] can view.
    pub fn blocks(self) -> impl Iterator<Item = Range<u64>> {
        let width = 16 * self.page_slots;
        (0..self.slots).step_by(width).map(move |start| start..(start + width as u64).min(self.slots))
    }

    pub fn write(self, frames: &mut FrameWriter, values: &[f64]) -> Result<()> {
        values.chunks(self.page_slots).try_for_each(|page| {
            frames.write_with(|out| match self.precision {
                Precision::Double => put_f64s(out, page),
                Precision::Single => {
                    let start = out.len();
                    out.resize(start + page.len() * size_of::<f32>(), 0);
                    for (bytes, value) in out[start..].as_chunks_mut().0.iter_mut().zip(page) {
                        *bytes = (*value as f32).to_le_bytes();
                    }
                }
            })
        })
    }
}

/// Some slots' frames, one after another in a file.
#[derive(Clone)]
pub(crate) struct Piece {
    pub slots: Range<u64>,
    pub file: FileRef,
    pub offset: u64,
}

impl Piece {
    pub fn whole(paging: Paging, file: &DiskFile, offset: u64) -> Self {
        Self { slots: 0..paging.slots, file: FileRef::Open(file.clone()), offset }
    }

    fn offset_of(&self, paging: Paging, slot: u64) -> u64 {
        self.offset.saturating_add(paging.bytes_of(slot - self.slots.start))
    }
}

pub(crate) enum Vector {
    Memory(Buffer<f64>),
    /// One piece, or one from each task of a cluster.
    Disk(Vec<Piece>),
    /// One value for all but a few slots, which are listed in order. It is never written to.
    Listed {
        listed: Vec<(u64, f64)>,
        otherwise: f64,
    },
    SingleMemory(Buffer<f32>),
    SingleDisk(Piece),
    /// Ranks that are the sum of two vectors, or 0 where rounding makes that negative. It is never written
    /// to, and neither of its two vectors is relative.
    Relative {
        base: Arc<Vector>,
        difference: Box<Vector>,
    },
}

impl Vector {
    pub fn stored(paging: Paging, file: &DiskFile, offset: u64) -> Self {
        Self::Disk(vec![Piece::whole(paging, file, offset)])
    }

    pub fn precision(&self) -> Precision {
        if matches!(self, Self::SingleMemory(_) | Self::SingleDisk(_)) {
            Precision::Single
        } else {
            Precision::Double
        }
    }

    /// This vector's difference from `base`, if that is how it is held.
    pub fn difference_from(&self, base: &Arc<Vector>) -> Option<&Vector> {
        match self {
            Self::Relative { base: own, difference } if Arc::ptr_eq(own, base) => Some(difference),
            _ => None,
        }
    }

    /// Cuts the vector into `ranges`, which rise, for threads to write.
    pub fn parts<'a>(
        &'a mut self,
        paging: Paging,
        ranges: impl Iterator<Item = Range<u64>>,
    ) -> impl Iterator<Item = Part<'a>> {
        let paging = paging.with_precision(self.precision());
        let mut passed = 0;
        let (mut rest, pieces): (&mut [u8], &[Piece]) = match self {
            Self::Memory(values) => (bytemuck::cast_slice_mut(values), &[]),
            Self::SingleMemory(values) => (bytemuck::cast_slice_mut(values), &[]),
            Self::Disk(pieces) => (&mut [], pieces),
            Self::SingleDisk(piece) => (&mut [], std::slice::from_ref(piece)),
            Self::Listed { .. } | Self::Relative { .. } => {
                unreachable!("only vectors from the pool are written")
            }
        };
        ranges.map(move |range| {
            if let Some(piece) = piece_at(pieces, range.start) {
                return Part::Disk {
                    file: &piece.file,
                    offset: piece.offset_of(paging, range.start),
                    paging,
                };
            }
            let bytes = |slots: u64| slots as usize * paging.precision.bytes();
            rest = &mut std::mem::take(&mut rest)[bytes(range.start - passed)..];
            passed = range.end;
            let part = rest.split_off_mut(..bytes(range.end - range.start)).unwrap_or_default();
            match paging.precision {
                Precision::Double => Part::Memory(bytemuck::cast_slice_mut(part)),
                Precision::Single => Part::SingleMemory(bytemuck::cast_slice_mut(part)),
            }
        })
    }

    /// Writes every slot: `fill` is given each block of slots in turn, zeroed.
    pub fn fill(
        &mut self,
        context: &Context,
        paging: Paging,
        mut fill: impl FnMut(Range<u64>, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let mut values = Vec::new();
        paging.blocks().zip(self.parts(paging, paging.blocks())).try_for_each(|(slots, part)| {
            values.clear();
            values.resize((slots.end - slots.start) as usize, 0.0);
            fill(slots, &mut values)?;
            part.write(context, &values)
        })
    }
}

fn piece_at(pieces: &[Piece], slot: u64) -> Option<&Piece> {
    pieces.get(pieces.partition_point(|piece| piece.slots.end <= slot))
}

/// A range of a vector that is about to be written.
pub(crate) enum Part<'a> {
    Memory(&'a mut [f64]),
    SingleMemory(&'a mut [f32]),
    Disk { file: &'a FileRef, offset: u64, paging: Paging },
}

impl Part<'_> {
    pub fn write(self, context: &Context, values: &[f64]) -> Result<()> {
        self.write_mapped(context, values, |value| value)
    }

    /// Writes what `map` makes of each value.
    pub fn write_mapped(self, context: &Context, values: &[f64], map: impl Fn(f64) -> f64) -> Result<()> {
        self.write_combined(context, values, values, |value, _| map(value))
    }

    /// Writes what `combine` makes of each two values.
    pub fn write_combined(
        self,
        context: &Context,
        left: &[f64],
        right: &[f64],
        combine: impl Fn(f64, f64) -> f64,
    ) -> Result<()> {
        let values = left.iter().zip(right).map(|(&left, &right)| combine(left, right));
        match self {
            Self::Memory(part) => part.iter_mut().zip(values).for_each(|(stored, value)| *stored = value),
            Self::SingleMemory(part) => {
                part.iter_mut().zip(values).for_each(|(stored, value)| *stored = value as f32)
            }
            Self::Disk { file, offset, paging } => {
                let mut frames = FrameWriter::new(&file.open(context)?, offset);
                let mut page = Vec::new();
                for (left, right) in left.chunks(paging.page_slots).zip(right.chunks(paging.page_slots)) {
                    page.clear();
                    page.extend(left.iter().zip(right).map(|(&left, &right)| combine(left, right)));
                    paging.write(&mut frames, &page)?;
                }
                frames.flush()?;
            }
        }
        Ok(())
    }
}
