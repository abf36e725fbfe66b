//! AVX2, which x86-64 processors have had since 2013. It is detected at run time.
//!
//! No pointer is used here. The only `unsafe` act is to call a function that needs the instructions.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::instructions::{GAP_LAYOUTS, Instructions, PREFIX_COUNTS, PackedGaps};
use crate::storage::packing::GROUP;

/// Only [`detect`](Self::detect) makes one.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let is_present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        is_present.then_some(Self(()))
    }
}

impl Instructions for Avx2 {
    const SPREADS: bool = true;

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        // SAFETY: `self` exists, so `detect` found the instructions.
        unsafe { run(work) }
    }

    #[inline(always)]
    fn sum_gaps(self, packed: &PackedGaps, width: usize) -> [u32; GROUP] {
        // SAFETY: as above.
        unsafe { sum_gaps(packed, width) }
    }

    #[inline(always)]
    fn spread(self, values: &[f32; 8], marks: u8) -> [f32; 8] {
        // SAFETY: as above.
        unsafe { spread(values, marks) }
    }
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[inline]
#[target_feature(enable = "avx2")]
fn sum_gaps(packed: &PackedGaps, width: usize) -> [u32; GROUP] {
    let layout = &GAP_LAYOUTS[width];
    let mask = _mm256_set1_epi32((1 << width) - 1);
    let mut sums = [_mm256_setzero_si256(); GROUP / 8];
    let mut earlier = _mm256_setzero_si256();
    for (octet, sums) in sums.iter_mut().enumerate() {
        let load = |at: usize| pod_read_unaligned(&packed[octet * width + at..][..16]);
        let words = _mm256_shuffle_epi8(_mm256_set_m128i(load(width / 2), load(0)), cast(layout.bytes));
        let gaps = _mm256_and_si256(_mm256_srlv_epi32(words, cast(layout.shifts)), mask);

        // Each half is summed by itself, and then the lower half's total is added to the upper half.
        let in_pairs = _mm256_add_epi32(gaps, _mm256_slli_si256(gaps, 4));
        let in_halves = _mm256_add_epi32(in_pairs, _mm256_slli_si256(in_pairs, 8));
        let totals = _mm256_shuffle_epi32(in_halves, 0xff);
        let in_octet = _mm256_add_epi32(in_halves, _mm256_permute2x128_si256(totals, totals, 0x08));
        *sums = _mm256_add_epi32(earlier, in_octet);
        earlier = _mm256_add_epi32(earlier, _mm256_permutevar8x32_epi32(in_octet, _mm256_set1_epi32(7)));
    }
    cast(sums)
}

#[inline]
#[target_feature(enable = "avx2")]
fn spread(values: &[f32; 8], marks: u8) -> [f32; 8] {
    let counts = i64::from_le_bytes(PREFIX_COUNTS[usize::from(marks & !1)]);
    cast(_mm256_permutevar8x32_ps(cast(*values), _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(counts))))
}
