//! The few operations that differ between instruction sets, and their plain versions.

use crate::storage::packing::GROUP;

/// The widest gaps that [`Instructions::sum_gaps`] takes. Each then lies within four bytes, and a group's
/// sum fits 32 bits.
pub(super) const MAX_GAP_BITS: usize = 25;

/// A packed group of such gaps, and enough of what follows it to load any gap with a whole vector.
pub(super) type PackedGaps = [u8; 128];

/// `PREFIX_COUNTS[byte][bit]` is the number of set bits in `byte`, up to and including `bit`.
pub(super) const PREFIX_COUNTS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0usize;
    while byte < 256 {
        let mut bit = 0;
        while bit < 8 {
            table[byte][bit] = (byte % (2 << bit)).count_ones() as u8;
            bit += 1;
        }
        byte += 1;
    }
    table
};

/// A value of such a type proves that the processor has the instructions.
pub(super) trait Instructions: Copy + Send + Sync + 'static {
    /// Whether [`spread`](Self::spread) is faster than looking up each link's value as it is added.
    const SPREADS: bool = false;

    /// Runs `work`, which must be marked `#[inline(always)]` so that it is compiled for these instructions.
    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    /// The running sums of a group of gaps that have `width` bits each.
    #[inline(always)]
    fn sum_gaps(self, packed: &PackedGaps, width: usize) -> [u32; GROUP] {
        let mut sums = [0; GROUP];
        let mut sum = 0;
        for (index, place) in sums.iter_mut().enumerate() {
            let bit = index * width;
            let word = u32::from_le(bytemuck::pod_read_unaligned(&packed[bit / 8..][..4]));
            sum += (word >> (bit % 8)) & ((1 << width) - 1);
            *place = sum;
        }
        sums
    }

    /// The value of each of eight links. The first link takes `values[0]`, and each later one whose bit in
    /// `marks` is set moves on to the next value.
    #[inline(always)]
    fn spread(self, values: &[f32; 8], marks: u8) -> [f32; 8] {
        PREFIX_COUNTS[usize::from(marks & !1)].map(|count| values[usize::from(count)])
    }
}

/// No more than every processor has.
#[derive(Clone, Copy)]
#[cfg(any(test, portable, not(all(target_arch = "aarch64", target_endian = "little"))))]
pub(super) struct Scalar;

#[cfg(any(test, portable, not(all(target_arch = "aarch64", target_endian = "little"))))]
impl Instructions for Scalar {}

/// How two vectors of 16 bytes become eight gaps of one width. The first vector is loaded at the first gap's
/// byte, and the second `width / 2` bytes later.
#[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(portable)))]
pub(super) struct GapLayout {
    /// For each gap, the four bytes of its vector that hold it.
    pub bytes: [[u8; 4]; 8],
    /// For each gap, the bit of those bytes at which it begins.
    pub shifts: [u32; 8],
}

#[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(portable)))]
pub(super) static GAP_LAYOUTS: [GapLayout; MAX_GAP_BITS + 1] = {
    let mut layouts = [const { GapLayout { bytes: [[0; 4]; 8], shifts: [0; 8] } }; MAX_GAP_BITS + 1];
    let mut width = 0;
    while width <= MAX_GAP_BITS {
        let mut gap = 0;
        while gap < 8 {
            let first = (gap * width / 8 - gap / 4 * (width / 2)) as u8;
            layouts[width].bytes[gap] = [first, first + 1, first + 2, first + 3];
            layouts[width].shifts[gap] = (gap * width % 8) as u32;
            gap += 1;
        }
        width += 1;
    }
    layouts
};
