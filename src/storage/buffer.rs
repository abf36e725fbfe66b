//! Large arrays, taken from the system and given back to it.
//!
//! The heap keeps what is freed, so one stage's arrays would count against the next stage's
//! budget. A mapping leaves the resident set when it is dropped, and enters it only as it is used.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::Pod;

use super::mapping::Mapping;
use super::{Context, Reservation};
use crate::error::{Error, ErrorKind, Result};
use crate::text;

pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// From this size on, a buffer becomes resident a huge page at a time.
pub(crate) const MIN_HUGE_PAGE_BYTES: usize = 4 * HUGE_PAGE;

pub(crate) const CACHE_LINE: usize = 64;

/// Prefetches a value into the L2 cache, which can wait for more lines at once than L1. It does nothing on
/// processors other than x86-64 and aarch64.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(value: &T) {
    let _address: *const T = value;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it changes no memory.
    unsafe {
        std::arch::x86_64::_mm_prefetch(_address.cast(), std::arch::x86_64::_MM_HINT_T1);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the instruction changes no memory, no register and no flag.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) _address, options(nostack, readonly, preserves_flags));
    }
}

/// A zeroed, page-aligned array of fixed length.
pub(crate) struct Buffer<T> {
    memory: Mapping,
    /// The part of `memory` that holds the elements.
    bytes: Range<usize>,
    element: PhantomData<T>,
    _reservation: Reservation,
}

impl<T: Pod> Buffer<T> {
    #[track_caller]
    pub fn zeroed(context: &Context, length: usize) -> Result<Self> {
        Self::partly_used(context, length, length)
    }

    /// An array of which the caller touches at most `used` elements. Only those become resident, so only
    /// those are reserved.
    #[track_caller]
    pub fn partly_used(context: &Context, length: usize, used: usize) -> Result<Self> {
        let bytes = length.saturating_mul(size_of::<T>());
        let reservation = context.reserve(used.min(length).saturating_mul(size_of::<T>()))?;
        let memory = Mapping::zeroed(bytes).map_err(|cause| {
            let reason = format!("the system refused {} of memory ({cause})", text::size(bytes as u64));
            Error::new(ErrorKind::Memory, reason).with_remedy("lower --memory").with_source(cause)
        })?;
        if bytes >= MIN_HUGE_PAGE_BYTES {
            memory.prefer_huge_pages();
        }
        Ok(Self { memory, bytes: 0..bytes, element: PhantomData, _reservation: reservation })
    }
}

impl Buffer<u8> {
    /// One huge page. A direct read into it is a single transfer instead of one for each small page,
    /// which makes a virtual disk several times faster.
    pub fn huge_page(context: &Context) -> Result<Self> {
        // Twice the size is sure to hold one aligned page.
        let padded = Self::partly_used(context, 2 * HUGE_PAGE, HUGE_PAGE)?;
        padded.memory.prefer_huge_pages();
        let start = padded.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        Ok(Self { bytes: start..start + HUGE_PAGE, ..padded })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.memory[self.bytes.clone()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.memory[self.bytes.clone()])
    }
}
