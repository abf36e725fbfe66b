//! Adding a chunk's contributions to its bucket's sums.
//!
//! A target is a 16-bit offset, so indexing the sums needs no bounds check. A link's *mark* is set if its
//! source differs from that of the link before, so counting marks finds its value without a branch. An
//! *octet* is eight links, which share one byte of marks.

use super::instructions::{Instructions, PREFIX_COUNTS};
use crate::format::plan::{BUCKET_SLOTS, CHUNK_LINKS, Targets};
use crate::pass::lanes::{Lanes, NodeSum};
use crate::storage::prefetch;

/// Sums of several lanes outgrow the L2 cache, and are prefetched this many octets ahead.
const SUM_PREFETCH_DISTANCE: usize = 6;

/// The values of this many octets are spread at a time, before they are added.
const SPREAD_OCTETS: usize = 32;

/// The contributions of a chunk's distinct sources, from index 1 on. The padding lets any count from
/// [`PREFIX_COUNTS`] index it without a bounds check.
type PairValues<V> = [V; PAIR_VALUES];

pub(in crate::pass::planned) const PAIR_VALUES: usize = CHUNK_LINKS + 256;

pub(super) fn add<V: Lanes, S: NodeSum<V>>(
    instructions: impl Instructions,
    targets: &Targets<'_>,
    values: &PairValues<V>,
    sums: &mut [S; BUCKET_SLOTS],
) {
    if targets.factors.is_empty() {
        add_links(instructions, targets, values, sums, |value, _| value);
    } else {
        add_links(instructions, targets, values, sums, |value, link| value.times(targets.factors[link]));
    }
}

/// `along_link` gives what a source's contribution brings to the link with this index.
fn add_links<V: Lanes, S: NodeSum<V>, I: Instructions>(
    instructions: I,
    targets: &Targets<'_>,
    values: &PairValues<V>,
    sums: &mut [S; BUCKET_SLOTS],
    along_link: impl Fn(V, usize) -> V,
) {
    let marks = targets.marks.as_flattened();
    let (octets, last_links) = targets.offsets.as_chunks::<8>();
    let whole = Octets { offsets: octets, marks };
    instructions.run(
        #[inline(always)]
        || {
            let sources_begun = if const { I::SPREADS && size_of::<V>() == size_of::<f32>() } {
                whole.add_after_spreading(instructions, values, sums, &along_link)
            } else {
                whole.add(values, sums, &along_link)
            };
            if let Some(&marks) = marks.get(octets.len()) {
                let values = &values[sources_begun % CHUNK_LINKS..];
                add_octet(last_links, marks, values, sums, |value, link| {
                    along_link(value, 8 * octets.len() + link)
                });
            }
        },
    );
}

/// A chunk's whole octets. Both ways to add them return how many sources begin in them.
struct Octets<'a> {
    offsets: &'a [[[u8; 2]; 8]],
    marks: &'a [u8],
}

impl Octets<'_> {
    #[inline(always)]
    fn add<V: Lanes, S: NodeSum<V>>(
        &self,
        values: &PairValues<V>,
        sums: &mut [S; BUCKET_SLOTS],
        along_link: impl Fn(V, usize) -> V,
    ) -> usize {
        let mut sources_begun = 0;
        for (octet, (offsets, &marks)) in self.offsets.iter().zip(self.marks).enumerate() {
            if const { size_of::<V>() > size_of::<f64>() }
                && let Some(later) = self.offsets.get(octet + SUM_PREFETCH_DISTANCE)
            {
                for offset in later {
                    prefetch(&sums[usize::from(u16::from_le_bytes(*offset))]);
                }
            }
            // The remainder changes nothing, and tells the compiler that the slice is long enough.
            let values = &values[sources_begun % CHUNK_LINKS..];
            sources_begun +=
                add_octet(offsets, marks, values, sums, |value, link| along_link(value, 8 * octet + link));
        }
        sources_begun
    }

    /// First gives each link its own copy of its value, eight at a time, so that adding it takes one load less.
    /// `V` must be one `f32`.
    #[inline(always)]
    fn add_after_spreading<V: Lanes, S: NodeSum<V>>(
        &self,
        instructions: impl Instructions,
        values: &PairValues<V>,
        sums: &mut [S; BUCKET_SLOTS],
        along_link: impl Fn(V, usize) -> V,
    ) -> usize {
        let values: &PairValues<f32> = bytemuck::cast_ref(values);
        let mut spread = [[0.0; 8]; SPREAD_OCTETS];
        let mut sources_begun = 0;
        let batches = self.offsets.chunks(SPREAD_OCTETS).zip(self.marks.chunks(SPREAD_OCTETS));
        for (batch, (octets, marks)) in batches.enumerate() {
            for (spread, &marks) in spread[..octets.len()].iter_mut().zip(marks) {
                let first = sources_begun % CHUNK_LINKS + usize::from(marks & 1);
                *spread = instructions.spread(&values[first..][..8].as_chunks().0[0], marks);
                sources_begun += marks.count_ones() as usize;
            }
            for (octet, (offsets, spread)) in octets.iter().zip(&spread).enumerate() {
                for link in 0..8 {
                    let index = 8 * (batch * SPREAD_OCTETS + octet) + link;
                    let target = usize::from(u16::from_le_bytes(offsets[link]));
                    sums[target].add(along_link(bytemuck::cast(spread[link]), index));
                }
            }
        }
        sources_begun
    }
}

/// Adds up to eight links. `values[0]` is the contribution of the source that the octet before ended
/// with. Returns how many sources begin in this octet.
#[inline(always)]
fn add_octet<V: Lanes, S: NodeSum<V>>(
    offsets: &[[u8; 2]],
    marks: u8,
    values: &[V],
    sums: &mut [S; BUCKET_SLOTS],
    along_link: impl Fn(V, usize) -> V,
) -> usize {
    let counts = &PREFIX_COUNTS[usize::from(marks)];
    let values = &values[..256];
    for (link, (offset, &count)) in offsets.iter().zip(counts).enumerate() {
        let target = usize::from(u16::from_le_bytes(*offset));
        sums[target].add(along_link(values[usize::from(count)], link));
    }
    usize::from(counts[7])
}
