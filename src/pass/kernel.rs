//! The two loops that a planned pass spends its time in.

use crate::format::plan::{BUCKET_SLOTS, CHUNK_LINKS, Targets};

/// Fetches each source's share from a window that starts at slot `first`.
#[inline]
pub(super) fn fetch(shares: &[f64], first: u64, sources: &[u64], values: &mut [f64]) -> Option<()> {
    for (value, source) in values.iter_mut().zip(sources) {
        *value = *shares.get(source.wrapping_sub(first) as usize)?;
    }
    Some(())
}

/// Adds each link's value, that of its source, to its target's sum.
///
/// The sizes of the arrays let every index go unchecked without `unsafe`, and the marks let the loop
/// move from source to source without a branch.
pub(super) fn add(targets: &Targets<'_>, values: &[f64; CHUNK_LINKS], sums: &mut [f64; BUCKET_SLOTS]) {
    if targets.fractions.is_empty() {
        add_with(targets, values, sums, |value, _| value);
    } else {
        add_with(targets, values, sums, |value, link| value * f64::from_le_bytes(targets.fractions[link]));
    }
}

#[inline(always)]
fn add_with(
    targets: &Targets<'_>,
    values: &[f64; CHUNK_LINKS],
    sums: &mut [f64; BUCKET_SLOTS],
    carried: impl Fn(f64, usize) -> f64,
) {
    let mut pair = usize::MAX;
    let mut add_octet = |first_link: usize, marks: u8, offsets: &[[u8; 2]]| {
        for (bit, offset) in offsets.iter().enumerate() {
            pair = pair.wrapping_add(usize::from(marks >> bit & 1));
            sums[usize::from(u16::from_le_bytes(*offset))] +=
                carried(values[pair % CHUNK_LINKS], first_link + bit);
        }
    };
    let (marks, (octets, rest)) = (targets.marks.as_flattened(), targets.offsets.as_chunks::<8>());
    for (index, (offsets, &marks)) in octets.iter().zip(marks).enumerate() {
        add_octet(8 * index, marks, offsets);
    }
    if let Some(&marks) = marks.get(octets.len()) {
        add_octet(8 * octets.len(), marks, rest);
    }
}
