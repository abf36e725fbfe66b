//! The inner loops of a planned pass, for each type of contribution and each instruction set.
//!
//! They work on one *chunk* of the plan: links into one bucket, sorted by source. `fetch` copies the
//! contribution of each distinct source into a small array, and `add` adds those to the targets' sums.
//!
//! The rest of the engine sees contributions and sums as bytes, so it is compiled only once. Every
//! instruction set does the same arithmetic in the same order, and so gives the same bits.

mod add;
#[cfg(all(target_arch = "x86_64", not(portable)))]
mod avx2;
mod fetch;
mod instructions;
#[cfg(all(target_arch = "aarch64", target_endian = "little", not(portable)))]
mod neon;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

pub(super) use self::add::PAIR_VALUES;
pub(super) use self::fetch::SourceCursor;
use self::instructions::Instructions;
use crate::format::plan::{BUCKET_SLOTS, Targets};
use crate::format::vector::Precision;
use crate::pass::lanes::{Lanes, NodeSum};
use crate::storage::CACHE_LINE;

/// The distance between two lanes of a bucket's finished sums. A power of two would crowd one set of the cache.
pub(super) const LANE_STRIDE: usize = BUCKET_SLOTS + CACHE_LINE;

/// The loops for one type of contribution. Every slice of bytes is aligned for that type.
pub(super) trait Kernel: Sync {
    /// The size of a contribution, with all of its lanes.
    fn value_bytes(&self) -> usize;

    /// Sets one lane of each contribution to the rank over the divisor.
    fn divide(&self, lane: usize, ranks: &[f64], divisors: &[f64], contributions: &mut [u8]);

    /// Copies the contributions of the cursor's next sources to their places in `pair_values`, until a
    /// source reaches `tile_end`. Returns `None` if a source lies beyond `contributions`, or if `frame` is malformed.
    fn fetch(
        &self,
        cursor: &mut SourceCursor,
        frame: &[u8],
        tile_end: u64,
        contributions: &[u8],
        pair_values: &mut [u8],
    ) -> Option<()>;

    /// Copies the contributions of `sources` to `values`. `contributions` begins at slot `first`.
    /// Returns `None` if a source lies outside it.
    fn fetch_listed(
        &self,
        contributions: &[u8],
        first: u64,
        sources: &[u64],
        values: &mut [u8],
    ) -> Option<()>;

    /// Adds the contribution of each link's source to its target's sum. `pair_values` has [`PAIR_VALUES`]
    /// contributions, and `sums` has room for a full bucket.
    fn add(&self, targets: &Targets<'_>, pair_values: &[u8], sums: &mut [u8], has_hubs: bool);

    /// Copies each lane of the first `count` sums to its own stretch of `by_lane`, in double precision.
    fn separate_lanes(&self, sums: &[u8], count: usize, has_hubs: bool, by_lane: &mut [f64]);
}

/// The fastest kernel of this processor that has a lane for each of the rankings.
pub(super) fn choose(precision: Precision, rankings: usize) -> Box<dyn Kernel> {
    #[cfg(all(target_arch = "x86_64", not(portable)))]
    if let Some(avx2) = avx2::Avx2::detect() {
        return with_instructions(avx2, precision, rankings);
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little", not(portable)))]
    let baseline = neon::Neon;
    #[cfg(not(all(target_arch = "aarch64", target_endian = "little", not(portable))))]
    let baseline = instructions::Scalar;
    with_instructions(baseline, precision, rankings)
}

fn with_instructions<I: Instructions>(
    instructions: I,
    precision: Precision,
    rankings: usize,
) -> Box<dyn Kernel> {
    fn boxed<V: Lanes, I: Instructions>(instructions: I) -> Box<dyn Kernel> {
        Box::new(Loops::<V, I> { instructions, value: PhantomData })
    }
    let boxed = match (precision, rankings) {
        (Precision::Double, 1) => boxed::<[f64; 1], I>,
        (Precision::Double, 2) => boxed::<[f64; 2], I>,
        (Precision::Double, 3..=4) => boxed::<[f64; 4], I>,
        (Precision::Double, _) => boxed::<[f64; 8], I>,
        (Precision::Single, 1) => boxed::<[f32; 1], I>,
        (Precision::Single, 2) => boxed::<[f32; 2], I>,
        (Precision::Single, 3..=4) => boxed::<[f32; 4], I>,
        (Precision::Single, 5..=8) => boxed::<[f32; 8], I>,
        (Precision::Single, _) => boxed::<[f32; 16], I>,
    };
    boxed(instructions)
}

struct Loops<V, I> {
    instructions: I,
    value: PhantomData<V>,
}

impl<V: Lanes, I: Instructions> Kernel for Loops<V, I> {
    fn value_bytes(&self) -> usize {
        size_of::<V>()
    }

    fn divide(&self, lane: usize, ranks: &[f64], divisors: &[f64], contributions: &mut [u8]) {
        let contributions: &mut [V] = cast_slice_mut(contributions);
        // The remainder changes nothing, and lets a loop over one lane use vector instructions.
        let lane = lane % V::COUNT;
        self.instructions.run(
            #[inline(always)]
            || {
                for ((contribution, rank), divisor) in contributions.iter_mut().zip(ranks).zip(divisors) {
                    contribution.set_lane(lane, rank / divisor);
                }
            },
        );
    }

    fn fetch(
        &self,
        cursor: &mut SourceCursor,
        frame: &[u8],
        tile_end: u64,
        contributions: &[u8],
        pair_values: &mut [u8],
    ) -> Option<()> {
        let contributions: &[V] = cast_slice(contributions);
        let values = &mut cast_slice_mut::<u8, V>(pair_values)[1..];
        self.instructions.run(
            #[inline(always)]
            || cursor.fetch(self.instructions, frame, tile_end, contributions, values),
        )
    }

    fn fetch_listed(
        &self,
        contributions: &[u8],
        first: u64,
        sources: &[u64],
        values: &mut [u8],
    ) -> Option<()> {
        let contributions: &[V] = cast_slice(contributions);
        for (value, source) in cast_slice_mut::<u8, V>(values).iter_mut().zip(sources) {
            *value = *contributions.get(source.wrapping_sub(first) as usize)?;
        }
        Some(())
    }

    fn add(&self, targets: &Targets<'_>, pair_values: &[u8], sums: &mut [u8], has_hubs: bool) {
        let values = &first_values::<[V; PAIR_VALUES]>(pair_values, 1)[0];
        if has_hubs {
            add::add::<V, V::HubSum>(self.instructions, targets, values, whole_bucket(sums));
        } else {
            add::add::<V, V::PlainSum>(self.instructions, targets, values, whole_bucket(sums));
        }
    }

    fn separate_lanes(&self, sums: &[u8], count: usize, has_hubs: bool, by_lane: &mut [f64]) {
        if has_hubs {
            separate_lanes::<V, V::HubSum>(self.instructions, first_values(sums, count), by_lane);
        } else {
            separate_lanes::<V, V::PlainSum>(self.instructions, first_values(sums, count), by_lane);
        }
    }
}

fn first_values<T: Pod>(bytes: &[u8], count: usize) -> &[T] {
    cast_slice(&bytes[..count * size_of::<T>()])
}

fn whole_bucket<S: Pod>(bytes: &mut [u8]) -> &mut [S; BUCKET_SLOTS] {
    bytemuck::from_bytes_mut(&mut bytes[..BUCKET_SLOTS * size_of::<S>()])
}

fn separate_lanes<V: Lanes, S: NodeSum<V>>(instructions: impl Instructions, sums: &[S], by_lane: &mut [f64]) {
    /// So many sums stay in the L1 cache while each of their lanes is copied.
    const BLOCK_SLOTS: usize = 128;
    instructions.run(
        #[inline(always)]
        || {
            for (block, sums) in sums.chunks(BLOCK_SLOTS).enumerate() {
                for (lane, values) in by_lane.chunks_mut(LANE_STRIDE).enumerate().take(V::COUNT) {
                    for (value, sum) in values[block * BLOCK_SLOTS..].iter_mut().zip(sums) {
                        *value = sum.lane(lane % V::COUNT);
                    }
                }
            }
        },
    );
}
