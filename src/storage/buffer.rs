//! Large arrays, taken from the system and given back to it.
//!
//! The heap keeps what is freed, so one stage's arrays would count against the next stage's
//! budget. A mapping leaves the resident set when it is dropped, and enters it only as it is used.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use super::platform;
use crate::error::{Error, ErrorKind, Result};
use crate::text;

/// From this size on, a buffer becomes resident in steps of 2 MiB.
pub(crate) const HUGE_FROM: usize = 8 << 20;

/// A zeroed, page-aligned array of fixed length.
pub(crate) struct Buffer<T> {
    memory: MmapMut,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(length: usize) -> Result<Self> {
        let bytes = length.saturating_mul(size_of::<T>());
        let memory = MmapMut::map_anon(bytes).map_err(|cause| {
            let size = text::size(bytes as u64);
            Error::new(
                ErrorKind::Memory,
                format!("the system refused {size} of memory ({cause}); lower --memory"),
            )
        })?;
        if bytes >= HUGE_FROM {
            platform::prefer_huge_pages(&memory);
        }
        Ok(Self { memory, element: PhantomData })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.memory)
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }
}
