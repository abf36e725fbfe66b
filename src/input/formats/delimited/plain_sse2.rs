//! Parses many lines of two short integers at a time, with the SSE2 instructions that every x86-64 processor has.
//!
//! As in simdjson, a first stage lists the positions of all bytes that are no digits. The second stage then knows
//! where each number ends, so no line waits for the one before.

use std::arch::x86_64::*;
use std::ops::RangeInclusive;

/// A vector holds this many digits.
const MAX_DIGITS: usize = 16;

/// This many bytes are parsed at a time.
const TEXT_BYTES: usize = 2048;

/// The text, after as many earlier bytes as a vector has. A number is loaded by its end, and those are masked out.
type Window = [u8; MAX_DIGITS + TEXT_BYTES];

/// So many positions are listed for 64 bytes whether they exist or not, which spares an unpredictable branch.
const POSITIONS_PER_STEP: usize = 10;

/// The 16 bytes from index `n` on keep the values of a vector's last `n` digits.
const DIGIT_MASKS: [[u8; MAX_DIGITS]; 2] = [[0; MAX_DIGITS], [0x0f; MAX_DIGITS]];

pub(super) struct ShortLines {
    separators: [u8; 2],
    ids: RangeInclusive<u64>,
    /// Room for the positions of a text's other bytes than digits, and for its links.
    ends: [u16; TEXT_BYTES + 2 * POSITIONS_PER_STEP],
    links: [[u64; 2]; TEXT_BYTES / 4],
}

impl ShortLines {
    pub fn new(separators: [u8; 2], ids: RangeInclusive<u64>) -> Self {
        Self { separators, ids, ends: [0; _], links: [[0; 2]; _] }
    }

    /// Adds the links of some lines from `start` on, and returns their length. It stops at a line that is anything
    /// but two canonical decimals of up to 16 digits, and takes none that is near either end of `bytes`.
    #[allow(unsafe_code)]
    pub fn parse(&mut self, bytes: &[u8], start: usize, links: &mut Vec<[u64; 2]>) -> usize {
        // SAFETY: The function is safe on any processor with SSE2, and this module is compiled only for x86-64.
        unsafe { self.parse_with_sse2(bytes, start, links) }
    }

    #[target_feature(enable = "sse2")]
    fn parse_with_sse2(&mut self, bytes: &[u8], start: usize, links: &mut Vec<[u64; 2]>) -> usize {
        let window = start.checked_sub(MAX_DIGITS).and_then(|from| bytes[from..].first_chunk());
        let Some(window): Option<&Window> = window else { return 0 };
        let text = &window[MAX_DIGITS..];
        let found = list_non_digits(text, &mut self.ends);
        let mut ends = &self.ends[..found];
        let mut line = 0;
        let mut count = 0;
        // The remainders change no position, but let the compiler drop the checks of bounds.
        while let [middle, end, ref later @ ..] = *ends {
            let middle = usize::from(middle) % TEXT_BYTES;
            let end = usize::from(end) % TEXT_BYTES;
            let is_canonical = |start: usize, end: usize| {
                let length = end.wrapping_sub(start);
                (1..=MAX_DIGITS).contains(&length) & ((text[start % TEXT_BYTES] != b'0') | (length == 1))
            };
            let separates = (text[middle] == self.separators[0]) | (text[middle] == self.separators[1]);
            if !(separates & is_canonical(line, middle) & is_canonical(middle + 1, end)) {
                break;
            }
            let link = decimals(fours(window, line, middle), fours(window, middle + 1, end));
            if !(self.ids.contains(&link[0]) && self.ids.contains(&link[1])) {
                break;
            }
            if text[end] == b'\n' {
                line = end + 1;
                ends = later;
            } else if text[end..].starts_with(b"\r\n") {
                line = end + 2;
                ends = &later[1..];
            } else {
                break;
            }
            self.links[count] = link;
            count += 1;
        }
        links.extend_from_slice(&self.links[..count]);
        line
    }
}

/// The first 16 of `bytes`.
#[inline(always)]
fn load(bytes: &[u8]) -> __m128i {
    bytemuck::pod_read_unaligned(&bytes[..size_of::<__m128i>()])
}

/// Fills the start of `positions` with those of the bytes that are no digits, and returns their number.
#[inline]
#[target_feature(enable = "sse2")]
fn list_non_digits(text: &[u8], positions: &mut [u16]) -> usize {
    let mut found = 0;
    for (block, start) in text.as_chunks::<64>().0.iter().zip((0u16..).step_by(64)) {
        let mut non_digits = 0u64;
        for (index, bytes) in block.as_chunks::<16>().0.iter().enumerate() {
            // The addition makes the digits the ten least of the signed bytes.
            let moved = _mm_add_epi8(load(bytes), _mm_set1_epi8(i8::MAX - b'0' as i8 + 1));
            let is_other = _mm_cmpgt_epi8(moved, _mm_set1_epi8(i8::MIN + 9));
            non_digits |= (_mm_movemask_epi8(is_other) as u64) << (16 * index);
        }
        let mut next = found;
        found += non_digits.count_ones() as usize;
        while non_digits != 0 {
            for position in &mut positions[next..next + POSITIONS_PER_STEP] {
                *position = start + non_digits.trailing_zeros() as u16;
                non_digits &= non_digits.wrapping_sub(1);
            }
            next += POSITIONS_PER_STEP;
        }
    }
    found
}

/// The digits of the text from `start` to `end`, as four numbers of four digits each.
#[inline]
#[target_feature(enable = "sse2")]
fn fours(window: &Window, start: usize, end: usize) -> __m128i {
    let length = (end - start).min(MAX_DIGITS);
    let digits = _mm_and_si128(load(&window[end..]), load(&DIGIT_MASKS.as_flattened()[length..]));
    let pairs = _mm_srli_epi16::<8>(_mm_mullo_epi16(digits, _mm_set1_epi16(10 << 8 | 1)));
    _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100))
}

/// Joins the [`fours`] of two numbers into eights, and those into the numbers.
#[inline]
#[target_feature(enable = "sse2")]
fn decimals(first: __m128i, second: __m128i) -> [u64; 2] {
    let both = _mm_packs_epi32(first, second);
    let eights = _mm_madd_epi16(both, _mm_set1_epi32(1 << 16 | 10_000));
    let high = _mm_mul_epu32(eights, _mm_set1_epi32(100_000_000));
    bytemuck::cast(_mm_add_epi64(high, _mm_srli_epi64::<32>(eights)))
}
