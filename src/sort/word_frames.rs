//! Records of words in a run's frames: a count, the first number, and then packed columns.
//! The first column has the gaps between the first numbers.
//!
//! A *run* is a sorted sequence of records on disk. A *frame* is a block of a file, with its length and checksum.

use std::ops::RangeInclusive;

use super::radix::WordOrder;
use crate::error::Result;
use crate::storage::bytes::Cursor;
use crate::storage::{Context, FRAME_HEADER, FrameWriter, packing};

pub(super) const MAX_FRAME_RECORDS: usize = 1 << 12;

/// The bytes of the count and of the first number.
const OPENING_BYTES: usize = 10;

fn frame_records<const W: usize>(context: &Context) -> usize {
    (context.tuning().run_frame_words / W).clamp(1, MAX_FRAME_RECORDS)
}

/// Calls `each` on the columns of one frame, each in turn in `column`.
fn for_each_column<const W: usize>(
    records: &[[u64; W]],
    order: WordOrder,
    column: &mut Vec<u64>,
    mut each: impl FnMut(&[u64]),
) {
    let shift = order.low_bits;
    let low_mask = !(u64::MAX << order.low_bits);
    column.clear();
    column.push(0);
    column.extend(
        records[1..]
            .iter()
            .zip(records)
            .map(|(record, last)| (record[0] >> shift).wrapping_sub(last[0] >> shift)),
    );
    each(column);
    for word in usize::from(shift == 0)..W {
        let mask = if word == 0 { low_mask } else { u64::MAX };
        column.clear();
        column.extend(records.iter().map(|record| record[word] & mask));
        each(column);
    }
}

/// What is known of a run before it is written.
pub(super) struct RunSize {
    pub bytes: u64,
    /// The bitwise OR of the second numbers of all records.
    pub second_bits: u64,
}

/// Measures what [`write_frames`] will write.
pub(super) fn measure<const W: usize>(context: &Context, records: &[[u64; W]], order: WordOrder) -> RunSize {
    let shift = order.low_bits;
    let mut bytes = 0;
    let mut all_bits = 0;
    for records in records.chunks(frame_records::<W>(context)) {
        bytes += FRAME_HEADER + OPENING_BYTES;
        let mut previous = records[0][0] >> shift;
        for group in records.chunks(packing::GROUP) {
            // A group's width follows from the bitwise OR of its values.
            let pairs = group[1..].iter().zip(group);
            let gaps = pairs.map(|(record, last)| (record[0] >> shift).wrapping_sub(last[0] >> shift));
            let gap_bits = gaps.fold((group[0][0] >> shift).wrapping_sub(previous), |bits, gap| bits | gap);
            let mut bits =
                group.iter().fold([0; W], |bits, record| std::array::from_fn(|at| bits[at] | record[at]));
            bits[0] &= !(u64::MAX << shift);
            let columns = bits[usize::from(shift == 0)..].iter().chain([&gap_bits]);
            bytes += columns.map(|&bits| packing::group_bytes(group.len(), bits)).sum::<usize>();
            all_bits |= bits[W.min(2) - 1];
            previous = group[group.len() - 1][0] >> shift;
        }
    }
    RunSize { bytes: bytes as u64, second_bits: all_bits }
}

pub(super) fn write_frames<const W: usize>(
    frames: &mut FrameWriter,
    records: &[[u64; W]],
    order: WordOrder,
) -> Result<()> {
    let mut column = Vec::new();
    records.chunks(frame_records::<W>(frames.file().context())).try_for_each(|records| {
        frames.write_with(|out| {
            out.extend((records.len() as u16).to_le_bytes());
            out.extend((records[0][0] >> order.low_bits).to_le_bytes());
            for_each_column(records, order, &mut column, |column| packing::pack(column, out));
        })
    })
}

/// The first numbers of a frame's first and last records. Returns `None` if it is malformed.
pub(super) fn first_numbers(payload: &[u8]) -> Option<RangeInclusive<u64>> {
    let mut cursor = Cursor(payload);
    let mut gaps = vec![0; u16::from_le_bytes(cursor.array()?).into()];
    let first = u64::from_le_bytes(cursor.array()?);
    packing::unpack(&mut cursor, &mut gaps)?;
    Some(first..=gaps.into_iter().fold(first, u64::wrapping_add))
}

/// Appends the records of a frame. Returns `None` if it is malformed.
pub(super) fn read_frame<const W: usize>(
    payload: &[u8],
    order: WordOrder,
    column: &mut Vec<u64>,
    records: &mut Vec<[u64; W]>,
) -> Option<()> {
    let mut cursor = Cursor(payload);
    let count = usize::from(u16::from_le_bytes(cursor.array()?));
    let mut first = u64::from_le_bytes(cursor.array()?);
    if !(1..=MAX_FRAME_RECORDS).contains(&count) {
        return None;
    }
    column.resize(count, 0);
    let start = records.len();
    records.reserve_exact(count);
    records.resize(start + count, [0; W]);
    let records = &mut records[start..];
    packing::unpack(&mut cursor, column)?;
    for (record, gap) in records.iter_mut().zip(&*column) {
        first = first.wrapping_add(*gap);
        record[0] = first << order.low_bits;
    }
    for word in usize::from(order.low_bits == 0)..W {
        packing::unpack(&mut cursor, column)?;
        for (record, value) in records.iter_mut().zip(&*column) {
            record[word] = value | if word == 0 { record[0] } else { 0 };
        }
    }
    Some(())
}
