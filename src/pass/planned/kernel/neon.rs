//! NEON, which is part of every aarch64 target that has a standard library.
//!
//! No pointer is used here. The only `unsafe` act is to call a function that needs the instructions.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::instructions::{GAP_LAYOUTS, Instructions, PackedGaps};
use crate::storage::packing::GROUP;

const _: () = assert!(cfg!(target_feature = "neon"));

#[derive(Clone, Copy)]
pub(super) struct Neon;

impl Instructions for Neon {
    #[inline(always)]
    fn sum_gaps(self, packed: &PackedGaps, width: usize) -> [u32; GROUP] {
        // SAFETY: the assertion above shows that the whole program is compiled for NEON.
        unsafe { sum_gaps(packed, width) }
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn sum_gaps(packed: &PackedGaps, width: usize) -> [u32; GROUP] {
    let layout = &GAP_LAYOUTS[width];
    let bytes: [uint8x16_t; 2] = cast(layout.bytes);
    // NEON shifts right by shifting left by a negative count.
    let shifts = cast::<_, [int32x4_t; 2]>(layout.shifts).map(|shifts| vnegq_s32(shifts));
    let mask = vdupq_n_u32((1 << width) - 1);
    let zero = vdupq_n_u32(0);
    let mut sums = [zero; GROUP / 4];
    let mut earlier = zero;
    for (quartet, sums) in sums.iter_mut().enumerate() {
        let half = quartet % 2;
        let loaded = pod_read_unaligned(&packed[quartet / 2 * width + half * (width / 2)..][..16]);
        let words = vreinterpretq_u32_u8(vqtbl1q_u8(loaded, bytes[half]));
        let gaps = vandq_u32(vshlq_u32(words, shifts[half]), mask);
        let in_pairs = vaddq_u32(gaps, vextq_u32(zero, gaps, 3));
        let in_quartet = vaddq_u32(in_pairs, vextq_u32(zero, in_pairs, 2));
        *sums = vaddq_u32(earlier, in_quartet);
        earlier = vaddq_u32(earlier, vdupq_laneq_u32(in_quartet, 3));
    }
    cast(sums)
}
