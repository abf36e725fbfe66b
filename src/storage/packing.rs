//! Bit-packed lists of numbers.
//!
//! Each group of 32 numbers is a width byte, then the numbers at that width, lowest bit first, filled
//! up to a whole byte. Widths are 0 to 56, or 64. The reader knows how many numbers there are.

use super::bytes::Cursor;

pub(crate) const GROUP: usize = 32;

/// A group's bytes, and room for the last number to be fetched as a whole word.
const PADDED_GROUP: usize = GROUP * 8 + 8;

fn width_of(group: &[u64]) -> usize {
    match u64::BITS - group.iter().fold(0, |all, value| all | value).leading_zeros() {
        width @ 0..=56 => width as usize,
        _ => 64,
    }
}

/// What [`pack`] appends for a group of `length` numbers whose bitwise OR is `bits`.
#[inline]
pub(crate) fn group_bytes(length: usize, bits: u64) -> usize {
    1 + (length * width_of(&[bits])).div_ceil(8)
}

pub(crate) fn pack(values: &[u64], out: &mut Vec<u8>) {
    let mut bytes = [0; PADDED_GROUP];
    let mut last = [0; GROUP];
    let mut pack_group = |group: &[u64; GROUP], length: usize| {
        let width = width_of(group);
        let (pack_group, _) = coders(width).expect("every width has its coders");
        pack_group(group, &mut bytes);
        out.push(width as u8);
        out.extend_from_slice(&bytes[..(length * width).div_ceil(8)]);
    };
    let (groups, rest) = values.as_chunks();
    groups.iter().for_each(|group| pack_group(group, GROUP));
    if !rest.is_empty() {
        last[..rest.len()].copy_from_slice(rest);
        pack_group(&last, rest.len());
    }
}

/// Fills `values` from the cursor.
pub(crate) fn unpack(cursor: &mut Cursor<'_>, values: &mut [u64]) -> Option<()> {
    for group in values.chunks_mut(GROUP) {
        let width = usize::from(cursor.byte()?);
        let (_, unpack_group) = coders(width)?;
        let following = cursor.0;
        let bytes = cursor.take((group.len() * width).div_ceil(8))?;
        if let (Some(padded), Ok(whole)) = (following.first_chunk(), (&mut *group).try_into()) {
            unpack_group(padded, whole);
        } else {
            let mut padded = [0; PADDED_GROUP];
            let mut whole = [0; GROUP];
            padded[..bytes.len()].copy_from_slice(bytes);
            unpack_group(&padded, &mut whole);
            group.copy_from_slice(&whole[..group.len()]);
        }
    }
    Some(())
}

/// Replaces gaps by their running sums, from `start`.
#[inline]
pub(crate) fn sum_gaps(values: &mut [u64], mut start: u64) {
    for value in values {
        start = start.wrapping_add(*value);
        *value = start;
    }
}

/// Replaces rising values by their gaps, from `start`.
#[inline]
pub(crate) fn take_gaps(values: &mut [u64], mut start: u64) {
    for value in values {
        let gap = value.wrapping_sub(start);
        start = *value;
        *value = gap;
    }
}

type Packer = fn(&[u64; GROUP], &mut [u8; PADDED_GROUP]);
type Unpacker = fn(&[u8; PADDED_GROUP], &mut [u64; GROUP]);

/// With a constant width every shift and offset is a constant, and no bound needs checking.
fn unpack_at<const WIDTH: usize>(bytes: &[u8; PADDED_GROUP], values: &mut [u64; GROUP]) {
    let mask = u64::MAX.unbounded_shr(64 - WIDTH as u32);
    for (octet, values) in values.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        for (index, value) in values.iter_mut().enumerate() {
            let at = octet * WIDTH + index * WIDTH / 8;
            let word = u64::from_le(bytemuck::pod_read_unaligned(&bytes[at..at + 8]));
            *value = (word >> (index * WIDTH % 8)) & mask;
        }
    }
}

/// Eight numbers take `WIDTH` bytes, which are put together as whole words.
fn pack_at<const WIDTH: usize>(values: &[u64; GROUP], bytes: &mut [u8; PADDED_GROUP]) {
    for (octet, values) in values.as_chunks::<8>().0.iter().enumerate() {
        let mut words = [0u64; 9];
        for (index, value) in values.iter().enumerate() {
            let word = index * WIDTH / 64;
            let shift = index * WIDTH % 64;
            words[word] |= value << shift;
            if shift + WIDTH > 64 {
                words[word + 1] |= value >> (64 - shift);
            }
        }
        for (index, word) in words[..WIDTH.div_ceil(8)].iter().enumerate() {
            bytes[octet * WIDTH + 8 * index..][..8].copy_from_slice(&word.to_le_bytes());
        }
    }
}

fn coders(width: usize) -> Option<(Packer, Unpacker)> {
    macro_rules! by_width {
        ($($width:literal)*) => {
            match width {
                $($width => Some((pack_at::<$width>, unpack_at::<$width>)),)*
                _ => None,
            }
        };
    }
    by_width!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
        33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_and_length_reads_back() {
        for width in 0..=64 {
            for length in [0, 1, 31, 32, 33, 200] {
                let values: Vec<u64> = (1..=length)
                    .map(|i: u64| i.wrapping_mul(0x9e37_79b9_7f4a_7c15).unbounded_shr(64 - width))
                    .collect();
                let mut bytes = Vec::new();
                pack(&values, &mut bytes);
                let sizes =
                    values.chunks(GROUP).map(|group| group_bytes(group.len(), *group.iter().max().unwrap()));
                assert_eq!(sizes.sum::<usize>(), bytes.len());
                let mut cursor = Cursor(&bytes);
                let mut read = vec![1; values.len()];
                assert_eq!(unpack(&mut cursor, &mut read), Some(()));
                assert_eq!((read, cursor.is_empty()), (values, true));
            }
        }
    }

    #[test]
    fn the_bytes_are_as_documented() {
        let mut bytes = Vec::new();
        pack(&[1, 2, 7], &mut bytes);
        assert_eq!(bytes, [3, 0b11_010_001, 0b1]);
    }
}
