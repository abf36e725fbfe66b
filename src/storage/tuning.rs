//! Block sizes and ceilings. Tests shrink them, so that small graphs take every out-of-core path.
//!
//! A run is a sorted stretch of records on disk. A key is a node's number in the link file L, and a slot is its
//! place in a rank vector. A bucket is a range of slots, and the plan is the links grouped by their target's bucket.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// The most records that are sorted in memory as one run.
    pub run_records: usize,
    /// The size of a run's frames, in 64-bit words.
    pub run_frame_words: usize,
    /// The most runs in one merge.
    pub fan_in: usize,
    /// The most keys in an array that is indexed by key.
    pub dense_keys: usize,
    /// The most buckets whose contributions are in memory at once.
    pub window_buckets: usize,
    /// The most rank vectors in memory.
    pub resident_vectors: usize,
    /// The most bytes of the plan that stay in memory between passes.
    pub held_plan_bytes: usize,
    /// The most rankings that share a pass.
    pub lanes: usize,
    /// The fewest sources for which passes use single precision. Fewer fit the caches as they are. This
    /// changes the bits that the automatic solver gives.
    pub min_refined_sources: u64,
    /// The size of the objects in which a file is uploaded.
    pub object_bytes: u64,

    // The remaining fields change the bytes of L; docs/formats.md describes the parts that they size.
    pub leaf_bytes: usize,
    pub page_slots: usize,
    pub bucket_slots: usize,
    pub chunk_links: usize,
    pub hub_degree: u64,
    pub near_keys: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            // A longer sort could not be interrupted in time.
            run_records: 1 << 25,
            run_frame_words: 2048,
            fan_in: 1024,
            dense_keys: usize::MAX,
            window_buckets: usize::MAX,
            resident_vectors: usize::MAX,
            held_plan_bytes: usize::MAX,
            lanes: usize::MAX,
            min_refined_sources: 1 << 19,
            object_bytes: 128 << 20,
            leaf_bytes: 16 << 10,
            page_slots: 512,
            bucket_slots: 1 << 16,
            chunk_links: 1 << 13,
            hub_degree: 1 << 12,
            near_keys: 1 << 13,
        }
    }
}
