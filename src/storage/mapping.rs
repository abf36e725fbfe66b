//! Zeroed memory from the system. A few small mappings are kept when they are dropped, and used again.
//!
//! A short job makes dozens of small buffers, and mapping and unmapping them would take a tenth of its time.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

use memmap2::MmapMut;

/// Small mappings are whole multiples of this, so that one serves many sizes and wastes no page.
const PAGE: usize = 4 << 10;

const MAX_SMALL_BYTES: usize = 32 << 10;

/// The kept mappings belong to no job, so they are part of the cap's allowance for the program itself.
const MAX_KEPT_BYTES: usize = 256 << 10;

/// The oldest comes first. It is only ever tried, since a forked process may find it locked for good.
static KEPT: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// It is `None` only while it is dropped.
pub(super) struct Mapping(Option<MmapMut>);

impl Mapping {
    /// A mapping of at least `bytes`.
    pub fn zeroed(bytes: usize) -> io::Result<Self> {
        if bytes > MAX_SMALL_BYTES {
            return Ok(Self(Some(MmapMut::map_anon(bytes)?)));
        }
        let bytes = bytes.max(1).next_multiple_of(PAGE);
        if let Ok(mut kept) = KEPT.try_lock()
            && let Some(place) = kept.iter().rposition(|memory| memory.len() == bytes)
        {
            let mut memory = kept.remove(place);
            memory.fill(0);
            return Ok(Self(Some(memory)));
        }
        Ok(Self(Some(MmapMut::map_anon(bytes)?)))
    }

    pub fn prefer_huge_pages(&self) {
        self.0.iter().for_each(super::platform::prefer_huge_pages);
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        let Some(memory) = self.0.take_if(|memory| memory.len() <= MAX_SMALL_BYTES) else { return };
        let Ok(mut kept) = KEPT.try_lock() else { return };
        kept.push(memory);
        while kept.iter().map(|memory| memory.len()).sum::<usize>() > MAX_KEPT_BYTES {
            drop(kept.remove(0));
        }
    }
}

impl Deref for Mapping {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Mapping {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mapping_that_is_used_again_holds_zeros() {
        for bytes in [0, 1, PAGE + 1, MAX_SMALL_BYTES, MAX_SMALL_BYTES + 1].repeat(20) {
            let mut mapping = Mapping::zeroed(bytes).unwrap();
            assert!(mapping.len() >= bytes && mapping.iter().all(|&byte| byte == 0));
            mapping.fill(7);
        }
    }
}
