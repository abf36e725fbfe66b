//! Equal ranges of keys, called *cells*, at whose ends a leaf of L always ends.
//!
//! A task takes whole cells, so L has the same leaves however its keys are divided among tasks. The grid follows
//! from the input alone.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::sort::SortKey;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct KeyGrid {
    /// A key outside these two counts as the nearer of them.
    first: u64,
    last: u64,
    /// A cell has 2 to this power of keys.
    shift: u32,
}

impl KeyGrid {
    /// A grid of at most `max_cells` cells over `keys`, but at least one.
    pub fn new(keys: RangeInclusive<u64>, max_cells: u64) -> Self {
        let first = *keys.start();
        let last = first.max(*keys.end());
        let bits = u64::BITS - (last - first).leading_zeros();
        Self { first, last, shift: bits.saturating_sub(max_cells.max(1).ilog2()) }
    }

    #[inline]
    pub fn cell_of(self, key: u64) -> u64 {
        (key.max(self.first).min(self.last) - self.first).unbounded_shr(self.shift)
    }

    /// The first key in the cell of `key`. The first cell has none, since it takes all lesser keys too.
    pub fn round_down(self, key: &SortKey) -> Option<SortKey> {
        let cell = self.cell_of(key.number()?);
        (cell > 0).then(|| SortKey::Number(self.first + (cell << self.shift)))
    }
}
