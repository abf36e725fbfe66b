//! How the planned engine spends its memory, and the I/O that follows from that.
//!
//! Memory goes first to the threads' buffers, then to the sources' contributions, then to rank
//! vectors, and last to caching the plan. Whatever does not fit is on disk.
//!
//! The *plan* lists the links into each *bucket*, a range of *slots* of the rank vector. A thread adds up a
//! *group* of buckets at a time. Each ranking that shares a pass has one *lane* of every value.

use std::ops::Range;

use super::chunks::{CachedPlan, ChunkBuffers};
use super::gauss_seidel;
use super::kernel::{LANE_STRIDE, PAIR_VALUES};
use super::run_file::chunks_in_window;

use crate::error::Result;
use crate::format::plan::{BUCKET_SLOTS, Bucket};
use crate::format::vector::VectorReader;
use crate::pass::{MAX_VECTORS, PartitionedGraph, Totals};
use crate::storage::{CACHE_LINE, Context, HUGE_PAGE, IO_BUFFER, MIN_HUGE_PAGE_BYTES, Traffic};

/// The lanes that rankings can share a pass in. Eight doubles fill a cache line, so more would gain little.
const SHARED_LANES: [usize; 3] = [8, 4, 2];

/// The most buckets in a group. With more, their sums would no longer stay in the L3 cache.
const MAX_GROUP_BUCKETS: usize = 16;

/// The size of a full bucket's sums in single precision. A group holds fewer buckets with larger sums.
const SINGLE_SUMS_BYTES: usize = BUCKET_SLOTS * size_of::<f32>();

/// Each thread gets at least about this many groups, so that all end at about the same time.
const MIN_GROUPS_PER_WORKER: u64 = 8;

/// What the passes are for.
#[derive(Clone, Copy)]
pub(crate) struct Workload {
    pub rankings: u64,
    /// Whether passes read a teleport or dangling distribution beside the ranks.
    pub has_distributions: bool,
    /// Whether passes may be in single precision, which fits twice the lanes.
    pub refines: bool,
}

/// The sizes of one thread's buffers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WorkerBudget {
    /// How many rankings can share a pass in double precision.
    pub double_lanes: usize,
    /// How many can share a pass in the narrowest precision that the workload has.
    pub lanes: usize,
    /// The size of each buffer that the plan or R is read into.
    pub read_buffer: usize,
    /// The most buckets that the gather adds up side by side.
    group_buckets: usize,
    /// The room for those buckets' sums.
    pub sums_bytes: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Budget {
    pub workers: usize,
    pub worker: WorkerBudget,
    /// The most sources whose double-precision contributions fit in memory.
    pub window_slots: u64,
    /// The first buckets. Their nodes' contributions stay in memory during the gather.
    pub resident: Range<usize>,
    /// The other buckets with sources, in windows. Their contributions go through R on disk.
    pub windows: Vec<Range<usize>>,
    /// The memory for rank vectors.
    pub vector_memory: usize,
    /// How many of the first buckets have their plan in memory.
    pub cached_buckets: usize,
}

impl Budget {
    /// The lanes and threads that do the most at once within the memory of `context`, which may be that
    /// of another process than the graph's.
    pub fn new(context: &Context, graph: &PartitionedGraph, workload: Workload) -> Result<Self> {
        let is_useful =
            |&lanes: &usize| workload.rankings > lanes as u64 / 2 && lanes <= context.tuning().lanes;
        let shared = SHARED_LANES
            .into_iter()
            .filter(is_useful)
            .filter_map(|lanes| Self::with_lanes(context, graph, workload, lanes))
            .max_by_key(|budget| (budget.worker.double_lanes * budget.workers, budget.workers));
        shared.or_else(|| Self::with_lanes(context, graph, workload, 1)).ok_or_else(|| {
            let worker = WorkerBudget::new(context, graph, workload, 1).memory(context, graph, workload);
            context.too_little_memory("a pass over this graph", context.memory() + 2 * worker)
        })
    }

    /// Returns `None` if that many double-precision lanes do not fit.
    fn with_lanes(
        context: &Context,
        graph: &PartitionedGraph,
        workload: Workload,
        lanes: usize,
    ) -> Option<Self> {
        let worker = WorkerBudget::new(context, graph, workload, lanes);
        let totals = worker.lanes * graph.buckets.len() * size_of::<Totals>();
        let memory = graph.memory_for_passes(context).checked_sub(totals)?;
        let contribution = (lanes * size_of::<f64>()) as u64;
        let each_worker = worker.memory(context, graph, workload);
        let workers = if lanes == 1 {
            context.threads_within(memory / 2, each_worker)
        } else {
            // Sharing a pass pays only if no contribution goes through the disk.
            let for_workers = memory.checked_sub((contribution * graph.sources()) as usize + HUGE_PAGE)?;
            context.threads().min(for_workers / each_worker)
        };
        let workers = workers.min(graph.buckets.len());
        let mut left = memory.checked_sub(workers * each_worker)? as u64;
        if workers == 0 || left < contribution * graph.sources().min(BUCKET_SLOTS as u64) {
            return None;
        }

        let window_slots = graph.sources().min(left / contribution);
        left -= contribution * window_slots;
        let vector = size_of::<f64>() as u64 * graph.paging.slots;
        let max_vectors = (worker.lanes * MAX_VECTORS).min(context.tuning().resident_vectors) as u64;
        let smallest_vector = if workload.refines { vector / 2 } else { vector };
        let vector_memory = left.min(max_vectors * vector) / smallest_vector * smallest_vector;
        left -= vector_memory;
        let (resident, windows) = windows(graph, window_slots, window_slots);
        Some(Self {
            workers,
            worker,
            window_slots,
            resident,
            windows,

            vector_memory: vector_memory as usize,
            cached_buckets: cached_buckets(graph, left as usize),
        })
    }

    /// How many double-precision rank vectors fit in memory.
    pub fn vectors(&self, graph: &PartitionedGraph) -> u64 {
        (self.vector_memory / size_of::<f64>()) as u64 / graph.paging.slots
    }

    /// Cuts `buckets` into the groups that threads take, for contributions of `value_bytes` each.
    pub(super) fn groups(
        &self,
        graph: &PartitionedGraph,
        buckets: Range<usize>,
        value_bytes: usize,
    ) -> Vec<Range<usize>> {
        let all_links: u64 = graph.buckets[buckets.clone()].iter().map(|bucket| bucket.links).sum();
        let max_links = all_links / (self.workers as u64 * MIN_GROUPS_PER_WORKER);
        let mut groups = Vec::new();
        let mut start = buckets.start;
        let mut links = 0;
        let mut bytes = 0;
        for index in buckets.clone() {
            let bucket = &graph.buckets[index];
            let bucket_bytes = sums_bytes(bucket, value_bytes);
            let is_full =
                index - start >= self.worker.group_buckets || bytes + bucket_bytes > self.worker.sums_bytes;
            if index > start && (is_full || links >= max_links) {
                groups.push(start..index);
                start = index;
                links = 0;
                bytes = 0;
            }
            links += bucket.links;
            bytes += bucket_bytes;
        }
        if start < buckets.end {
            groups.push(start..buckets.end);
        }
        groups
    }

    /// The bytes of R that go through the disk, give or take the chunks at the windows' edges.
    pub fn run_bytes(&self, graph: &PartitionedGraph) -> Result<u64> {
        let on_disk = graph.sources_in(&self.resident).end..graph.sources();
        if on_disk.is_empty() {
            return Ok(0);
        }
        let mut reader = None;
        let mut pairs = 0;
        for bucket in &graph.buckets {
            pairs += chunks_in_window(graph, bucket, &on_disk, &mut reader)?.pairs;
        }
        Ok(pairs * (self.worker.double_lanes * size_of::<f64>()) as u64)
    }

    /// The part of the plan that only the first pass reads.
    pub fn cached_bytes(&self, graph: &PartitionedGraph) -> u64 {
        graph.buckets[..self.cached_buckets].iter().map(|bucket| CachedPlan::memory(bucket) as u64).sum()
    }

    /// The bytes that one ranking's power step should read and write, after the first.
    pub fn traffic(&self, graph: &PartitionedGraph, workload: Workload, run_bytes: u64) -> Traffic {
        let sum = |bytes: fn(&Bucket) -> u64| graph.buckets.iter().map(bytes).sum::<u64>();
        let plan = sum(|bucket| bucket.targets.bytes() + bucket.sources.bytes() + bucket.divisors.bytes());
        let directories = self.windows.len() as u64 * sum(|bucket| bucket.directory.bytes());
        let vector = graph.paging.bytes();
        // A pass reads one vector and writes another. With room for one, every second pass uses the disk.
        let halves_on_disk = 2 - self.vectors(graph).min(2);
        let ranks_read = (vector + graph.paging.bytes_of(graph.sources())) * halves_on_disk / 2;
        let distribution = u64::from(workload.has_distributions) * vector;
        Traffic {
            read: plan - self.cached_bytes(graph) + directories + run_bytes + ranks_read + distribution,
            written: run_bytes + vector * halves_on_disk / 2,
        }
    }
}

impl WorkerBudget {
    fn new(context: &Context, graph: &PartitionedGraph, workload: Workload, double_lanes: usize) -> Self {
        let memory = graph.memory_for_passes(context);
        // Direct reads are fast only if they are long, or if those of a whole group are under way at once.
        let read_buffer = match (context.direct_io(), graph.links.footer.local) {
            (true, true) => (memory / 64).clamp(IO_BUFFER, HUGE_PAGE),
            (true, false) => 2 * IO_BUFFER,
            (false, _) => IO_BUFFER / 2,
        };
        let value_bytes = double_lanes * size_of::<f64>();
        let largest_bucket =
            graph.buckets.iter().map(|bucket| sums_bytes(bucket, value_bytes)).max().unwrap_or(0);

        // The threads' groups together may take an eighth of the memory. A local graph gains nothing from them.
        let each_bucket =
            SINGLE_SUMS_BYTES + PAIR_VALUES * value_bytes + 2 * stream_memory(context, read_buffer);
        let affordable = memory / 8 / context.threads() / each_bucket;
        let group_buckets = if graph.links.footer.local {
            1
        } else {
            affordable.min(graph.buckets.len()).clamp(1, MAX_GROUP_BUCKETS)
        };
        let is_doubled = workload.refines && workload.rankings > double_lanes as u64;
        let lanes = if is_doubled { 2 * double_lanes } else { double_lanes };
        Self {
            double_lanes,
            lanes,
            read_buffer,
            group_buckets,
            sums_bytes: largest_bucket.max(group_buckets * SINGLE_SUMS_BYTES),
        }
    }

    /// The size of the buffer of sums, of which only `sums_bytes` are ever touched.
    pub(super) fn mapped_sums_bytes(&self) -> usize {
        // The kernel needs room for a whole bucket of hubs after the start of a group's last bucket.
        let bytes = self.sums_bytes + 2 * BUCKET_SLOTS * self.double_lanes * size_of::<f64>();
        // Random access to a large group is faster in huge pages, which only a large buffer gets.
        if 2 * self.group_buckets >= MAX_GROUP_BUCKETS { bytes.max(MIN_HUGE_PAGE_BYTES) } else { bytes }
    }

    /// The room for the contributions of one chunk of each bucket in a group.
    pub(super) fn pair_values_bytes(&self) -> usize {
        self.group_buckets * PAIR_VALUES * self.double_lanes * size_of::<f64>()
    }

    fn memory(&self, context: &Context, graph: &PartitionedGraph, workload: Workload) -> usize {
        // A large buffer becomes resident a huge page at a time.
        let mut sums = self.sums_bytes;
        if self.mapped_sums_bytes() >= MIN_HUGE_PAGE_BYTES {
            sums += HUGE_PAGE;
        }
        let by_lane = self.lanes * LANE_STRIDE * size_of::<f64>();

        // Each bucket of a group has a stream of targets and one of sources, and R has one.
        let streams = (2 * self.group_buckets + 1) * stream_memory(context, self.read_buffer);
        let vector_readers =
            (1 + usize::from(workload.has_distributions || workload.refines)) * VectorReader::MEMORY;
        let tables_and_writers = 3 * IO_BUFFER;
        sums + by_lane
            + self.pair_values_bytes()
            + ChunkBuffers::MEMORY
            + streams
            + vector_readers
            + tables_and_writers
            + gauss_seidel::memory(graph)
    }
}

/// The size of a bucket's sums, if a contribution takes `value_bytes`.
pub(super) fn sums_bytes(bucket: &Bucket, value_bytes: usize) -> usize {
    let sum_bytes = if bucket.has_hubs() { 2 * value_bytes } else { value_bytes };
    (bucket.width() * sum_bytes).next_multiple_of(CACHE_LINE)
}

/// A direct read has a second buffer to read ahead into.
fn stream_memory(context: &Context, read_buffer: usize) -> usize {
    if context.direct_io() { 2 * read_buffer } else { read_buffer }
}

/// How many of the first buckets' plan fits in `memory`.
fn cached_buckets(graph: &PartitionedGraph, memory: usize) -> usize {
    // Large buffers become resident a huge page at a time.
    let Some(room) = memory.checked_sub(2 * HUGE_PAGE) else { return 0 };
    let room = room.min(graph.context().tuning().held_plan_bytes);
    let mut used = 0;
    for (index, bucket) in graph.buckets.iter().enumerate() {
        used += CachedPlan::memory(bucket);
        if used > room {
            return index;
        }
    }
    graph.buckets.len()
}

/// Cuts the buckets with sources into a first range of at most `first_slots`, and others of `other_slots`.
pub(crate) fn windows(
    graph: &PartitionedGraph,
    first_slots: u64,
    other_slots: u64,
) -> (Range<usize>, Vec<Range<usize>>) {
    let count = graph.source_buckets();
    let window_from = |start: usize, slots: u64| {
        let limit = graph.sources_in(&(start..start)).start + slots;
        let fits = |bucket: &Bucket| bucket.slots.end.min(graph.sources()) <= limit;
        let fitting = graph.buckets[start..count].partition_point(fits);
        start..start + fitting.min(graph.context().tuning().window_buckets)
    };
    let first = window_from(0, first_slots);
    let mut others = Vec::new();
    let mut start = first.end;
    while start < count {
        let window = window_from(start, other_slots.max(BUCKET_SLOTS as u64));
        start = window.end;
        others.push(window);
    }
    (first, others)
}
