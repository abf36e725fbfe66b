//! The two loops that a planned pass spends its time in.

use crate::format::plan::{BUCKET_SLOTS, CHUNK_LINKS, Targets};
use crate::sum::Accumulator;

/// Fetches each source's share from a window that starts at slot `first`.
#[inline]
pub(super) fn fetch(shares: &[f64], first: u64, sources: &[u64], values: &mut [f64]) -> Option<()> {
    for (value, source) in values.iter_mut().zip(sources) {
        *value = *shares.get(source.wrapping_sub(first) as usize)?;
    }
    Some(())
}

/// A chunk's values, one for each pair, after a spare one and with room for any index in [`RANKS`].
pub(super) type Values = [f64; CHUNK_LINKS + 256];

/// For each byte of marks, how many are set up to each bit.
const RANKS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut entry = 0usize;
    while entry < 256 * 8 {
        table[entry / 8][entry % 8] = (entry / 8 % (2 << (entry % 8))).count_ones() as u8;
        entry += 1;
    }
    table
};

/// Adds each link's value, that of its source, to its target's sum.
///
/// The sizes of the arrays let every index go unchecked without `unsafe`, and the marks let the loop
/// move from source to source without a branch.
pub(super) fn add(targets: &Targets<'_>, values: &Values, sums: &mut [impl Accumulator; BUCKET_SLOTS]) {
    if targets.fractions.is_empty() {
        add_with(targets, values, sums, |value, _| value);
    } else {
        add_with(targets, values, sums, |value, link| value * f64::from_le_bytes(targets.fractions[link]));
    }
}

#[inline(always)]
fn add_with(
    targets: &Targets<'_>,
    values: &Values,
    sums: &mut [impl Accumulator; BUCKET_SLOTS],
    carried: impl Fn(f64, usize) -> f64,
) {
    let mut pairs = 0;
    let mut add_octet = |first_link: usize, marks: u8, offsets: &[[u8; 2]]| {
        let (ranks, values) = (&RANKS[usize::from(marks)], &values[pairs % CHUNK_LINKS..][..256]);
        for (bit, (offset, &rank)) in offsets.iter().zip(ranks).enumerate() {
            sums[usize::from(u16::from_le_bytes(*offset))]
                .add(carried(values[usize::from(rank)], first_link + bit));
        }
        pairs += usize::from(ranks[7]);
    };
    let (marks, (octets, rest)) = (targets.marks.as_flattened(), targets.offsets.as_chunks::<8>());
    for (index, (offsets, &marks)) in octets.iter().zip(marks).enumerate() {
        add_octet(8 * index, marks, offsets);
    }
    if let Some(&marks) = marks.get(octets.len()) {
        add_octet(8 * octets.len(), marks, rest);
    }
}
