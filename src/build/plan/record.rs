//! A link on its way into the plan: its bucket, its source's slot, its offset in the bucket, and any factor.
//!
//! The *plan* is L's second copy of the links, in order of the target's bucket and then of the source's slot. A
//! *slot* is a node's place in a rank vector. A *bucket* is a range of slots whose sums one thread adds up in a
//! pass. A link's *factor* is its weight as a pass uses it. A record has `W` words, and `W` is 3 only if it has a
//! weight.

use serde::{Deserialize, Serialize};

use crate::build::link_record::RecordLayout;
use crate::format::LinkFooter;
use crate::sort::WordOrder;

const OFFSET_BITS: u32 = 16;

/// The layout of the records. The bucket and the slot are one number, by which the records are sorted. Links of one source into
/// one bucket stay in the order of their targets' keys.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct PlanRecords {
    pub layout: RecordLayout,
    slot_bits: u32,
}

/// The fields of one record.
pub(super) struct PlanLink {
    pub bucket: u64,
    pub source_slot: u64,
    pub offset: u16,
    /// It is 1 in a graph without weights.
    pub factor: f64,
}

impl PlanRecords {
    /// Returns `None` if a word cannot hold a bucket and a slot.
    pub fn of(footer: &LinkFooter, buckets: usize) -> Option<Self> {
        let slot_bits = u64::BITS - footer.node_stats.sources.leading_zeros();
        let max_first = (buckets as u64).checked_mul(1 << slot_bits)?;
        Some(Self {
            layout: RecordLayout::holding(max_first, (1 << OFFSET_BITS) - 1, footer.weighted),
            slot_bits,
        })
    }

    pub fn order(self) -> WordOrder {
        WordOrder { by_first_number: true, ..self.layout.order() }
    }

    /// The least first number that a record has if it is in the same bucket as one with `first_number`.
    pub fn bucket_start(self, first_number: u64) -> u64 {
        first_number >> self.slot_bits << self.slot_bits
    }

    /// A *place* is the number of a bucket, followed by the bits of an offset in that bucket.
    pub fn place(bucket: usize, offset: u64) -> u64 {
        (bucket as u64) << OFFSET_BITS | offset
    }

    #[inline(always)]
    pub fn pack<const W: usize>(self, source_slot: u64, place: u64, factor: f64) -> [u64; W] {
        let layout = if W == 1 { RecordLayout::Narrow { shift: OFFSET_BITS } } else { self.layout };
        layout.pack(place >> OFFSET_BITS << self.slot_bits | source_slot, (place as u16).into(), factor)
    }

    #[inline(always)]
    pub fn unpack<const W: usize>(self, record: &[u64; W]) -> PlanLink {
        let layout = if W == 1 { RecordLayout::Narrow { shift: OFFSET_BITS } } else { self.layout };
        let (first, offset, factor) = layout.unpack(record);
        PlanLink {
            bucket: first >> self.slot_bits,
            source_slot: first & !(u64::MAX << self.slot_bits),
            offset: offset as u16,
            factor,
        }
    }

    #[inline(always)]
    pub fn bucket<const W: usize>(self, record: &[u64; W]) -> u64 {
        self.unpack(record).bucket
    }
}
