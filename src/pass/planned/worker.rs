//! One thread of the planned engine: its buffers, and its work in each stage.
//!
//! A *bucket* is a range of at most 65,536 slots. The plan lists the links into it in *chunks*, sorted
//! by source. A *pair* is one source of one chunk, and needs one contribution.
//!
//! The gather is blocked in two dimensions. A thread takes a *group* of buckets, and walks the sources
//! one *tile* at a time. It fetches every bucket's contributions from a tile while that is in the cache, and
//! adds a chunk once all of its contributions are fetched. Each bucket still gets its chunks in order, so
//! the sizes of groups and tiles change no result.

use std::ops::Range;

use super::budget::{WorkerBudget, sums_bytes};
use super::chunks::{CachedPlan, ChunkBuffers, ChunkStream, Fetched};
use super::gauss_seidel::LocalLinks;
use super::kernel::{Kernel, LANE_STRIDE, PAIR_VALUES};
use super::run_file::{PartWriter, RunPart, RunReader, chunks_in_window};
use crate::error::Result;
use crate::format::plan::Bucket;
use crate::format::vector::Part;
use crate::pass::step::BucketUpdater;
use crate::pass::{PartitionedGraph, StepKind, Totals, Update};
use crate::storage::{Buffer, CACHE_LINE, Extent, FrameReader, prefetch};

/// Contributions are loaded in blocks of this size, which stay in the cache while each lane is filled.
const LOAD_BLOCK_BYTES: usize = 512 << 10;

/// The sources in a tile. With one lane their contributions fit the L1 cache.
const TILE_SLOTS: usize = 1 << 12;

/// R, as the gather sees it.
pub(super) struct Contributions<'a> {
    pub kernel: &'a dyn Kernel,
    /// The contributions of the first slots.
    pub resident: &'a [u8],
    /// The parts of R on disk, which hold all the others.
    pub parts: &'a [RunPart],
    pub cached_plan: Option<&'a CachedPlan>,
}

/// Where one ranking's results for a bucket go.
pub(super) struct LaneOutput<'a> {
    pub update: &'a Update<'a>,
    pub next: Part<'a>,
    /// The place for the residual, if it is to be kept.
    pub residual: Option<Part<'a>>,
    pub totals: &'a mut Totals,
}

/// An output for each lane. A lane has none if its step leaves the bucket out.
pub(super) type BucketOutputs<'a> = Vec<Option<LaneOutput<'a>>>;

pub(super) struct Worker {
    budget: WorkerBudget,
    /// One stream for each bucket of a group.
    streams: Vec<ChunkStream>,
    chunk: ChunkBuffers,
    pub updater: BucketUpdater,
    /// Reads a bucket's divisors and its directory of chunks.
    table_reader: Option<FrameReader>,
    run_reader: Option<FrameReader>,
    /// For each bucket of a group, the contributions of its current chunk.
    pair_values: Buffer<u8>,
    /// The sums of a group's buckets, one bucket after another.
    sums: Buffer<u8>,
    /// One bucket's finished sums, one lane after another. While loading, it holds the divisors.
    by_lane: Buffer<f64>,
    local_links: LocalLinks,
}

impl Worker {
    pub fn new(graph: &PartitionedGraph, budget: WorkerBudget) -> Result<Self> {
        let context = graph.context();
        Ok(Self {
            budget,
            streams: Vec::new(),
            chunk: ChunkBuffers::new(context)?,
            updater: BucketUpdater::new(graph),
            table_reader: None,
            run_reader: None,
            pair_values: Buffer::zeroed(context, budget.pair_values_bytes())?,
            sums: Buffer::partly_used(context, budget.mapped_sums_bytes(), budget.sums_bytes)?,
            by_lane: Buffer::zeroed(context, budget.lanes * LANE_STRIDE)?,
            local_links: LocalLinks::default(),
        })
    }

    /// Stage 1: divides each rank of the bucket's sources by the node's out-degree or out-weight.
    pub fn load(
        &mut self,
        graph: &PartitionedGraph,
        kernel: &dyn Kernel,
        bucket: &Bucket,
        updates: &[Update<'_>],
        contributions: &mut [u8],
    ) -> Result<()> {
        let value_bytes = kernel.value_bytes();
        let divisors = &mut self.by_lane[..contributions.len() / value_bytes];
        graph.read_divisors(bucket, &mut self.table_reader, |first, piece| {
            divisors.get_mut(first..first + piece.len())?.copy_from_slice(piece);
            Some(())
        })?;
        let width = (LOAD_BLOCK_BYTES / value_bytes).next_multiple_of(graph.paging.page_slots);
        let blocks = contributions.chunks_mut(width * value_bytes).zip(divisors.chunks(width));
        for ((contributions, divisors), start) in blocks.zip(bucket.slots.clone().step_by(width)) {
            let slots = start..bucket.slots.end.min(start + width as u64);
            for (lane, update) in updates.iter().enumerate() {
                let ranks = update.view_ranks(&mut self.updater.rank_reader, slots.clone())?;
                kernel.divide(lane, ranks, divisors, contributions);
            }
        }
        Ok(())
    }

    /// Stage 3: writes what the bucket needs of the part's window, and returns where that is.
    pub fn scatter(&mut self, part: &PartWriter<'_>, bucket: &Bucket) -> Result<Extent> {
        let chunks = chunks_in_window(part.graph, bucket, &part.window, &mut self.table_reader)?;
        let frames = FrameReader::stream(
            &mut self.run_reader,
            &part.graph.links.file,
            chunks.sources,
            self.budget.read_buffer,
        )?;
        let values = &mut self.pair_values[..PAIR_VALUES * part.kernel.value_bytes()];
        part.write_bucket(&chunks, frames, &mut self.chunk.sources, values)
    }

    /// Stage 5: adds up the contributions to a group of buckets, and writes their next ranks.
    pub fn gather(
        &mut self,
        graph: &PartitionedGraph,
        group: Range<usize>,
        contributions: &Contributions<'_>,
        outputs: Vec<BucketOutputs<'_>>,
    ) -> Result<()> {
        let kernel = contributions.kernel;
        let mut sums = Vec::new();
        let mut end = 0;
        self.streams.resize_with(self.streams.len().max(group.len()), ChunkStream::default);
        for (index, stream) in group.clone().zip(&mut self.streams) {
            stream.open(graph, contributions.cached_plan, index, self.budget.read_buffer)?;
            sums.push(end);
            end += sums_bytes(&graph.buckets[index], kernel.value_bytes());
        }
        self.sums[..end].fill(0);

        // Gauss-Seidel collects the links of one bucket at a time, and its graphs need no blocking.
        let needs_local_links =
            outputs.iter().flatten().flatten().any(|lane| lane.update.step.kind == StepKind::GaussSeidel);
        if !needs_local_links {
            self.add_by_tiles(graph, &sums, contributions)?;
        }
        for (member, (index, outputs)) in group.zip(outputs).enumerate() {
            let bucket = &graph.buckets[index];
            self.add_the_rest(graph, member, sums[member], contributions, needs_local_links)?;
            kernel.separate_lanes(
                &self.sums[sums[member]..],
                bucket.width(),
                bucket.has_hubs(),
                &mut self.by_lane,
            );
            self.finish_bucket(graph, bucket, outputs)?;
        }
        Ok(())
    }

    /// Adds the group's chunks whose sources are all resident. `sums` has the start of each bucket's sums.
    fn add_by_tiles(
        &mut self,
        graph: &PartitionedGraph,
        sums: &[usize],
        contributions: &Contributions<'_>,
    ) -> Result<()> {
        let Contributions { kernel, resident, cached_plan, .. } = *contributions;
        let value_bytes = kernel.value_bytes();
        let tile_slots = TILE_SLOTS.min(graph.context().tuning().bucket_slots);
        let pair_values = self.pair_values.chunks_mut(PAIR_VALUES * value_bytes);
        let mut unfinished: Vec<_> = self.streams.iter_mut().zip(sums).zip(pair_values).collect();
        let pairs: u64 = unfinished.iter().map(|((stream, _), _)| graph.buckets[stream.bucket].pairs).sum();
        // The next tile is prefetched if most of its cache lines will be needed.
        let is_dense = pairs as usize >= 2 * resident.len() / CACHE_LINE && value_bytes <= size_of::<f64>();
        let share_bytes = (tile_slots * value_bytes).div_ceil(sums.len());

        // A tile begins at the lowest source that is left, so empty stretches cost nothing.
        while let Some(tile_start) =
            unfinished.iter().filter_map(|((stream, _), _)| stream.lowest_source()).min()
        {
            let tile_end = tile_start.saturating_add(tile_slots as u64);
            let ahead = (tile_end as usize).saturating_add(tile_slots).saturating_mul(value_bytes);
            let mut shares_ahead = resident.get(ahead..).unwrap_or_default().chunks(share_bytes);
            let mut member = 0;
            while let Some(((stream, start), values)) = unfinished.get_mut(member) {
                if is_dense {
                    prefetch_all(shares_ahead.next().unwrap_or_default());
                }
                let mut is_resident = true;
                while is_resident && stream.lowest_source().is_some_and(|source| source < tile_end) {
                    match stream.fetch(kernel, cached_plan, tile_end, resident, values) {
                        Fetched::Tile => {}
                        Fetched::Missing => is_resident = false,
                        Fetched::Chunk { pairs } => {
                            let bucket = &graph.buckets[stream.bucket];
                            let targets =
                                stream.targets(graph, cached_plan, Some(pairs), &mut self.chunk.factors)?;
                            kernel.add(&targets, values, &mut self.sums[**start..], bucket.has_hubs());
                            graph.context().advance(targets.offsets.len() as u64);
                            stream.advance(graph, cached_plan)?;
                        }
                    }
                }
                if is_resident {
                    member += 1;
                } else {
                    unfinished.remove(member);
                }
            }
        }
        Ok(())
    }

    /// Adds the remaining chunks of one member of the group, whose sums begin at `start`.
    fn add_the_rest(
        &mut self,
        graph: &PartitionedGraph,
        member: usize,
        start: usize,
        contributions: &Contributions<'_>,
        needs_local_links: bool,
    ) -> Result<()> {
        let Contributions { kernel, resident, parts, cached_plan } = *contributions;
        let value_bytes = kernel.value_bytes();
        let stream = &mut self.streams[member];
        let index = stream.bucket;
        let bucket = &graph.buckets[index];
        let pair_values = &mut self.pair_values[..PAIR_VALUES * value_bytes];
        let mut on_disk =
            RunReader::new(graph.context(), parts, index, &mut self.run_reader, self.budget.read_buffer);
        self.local_links.clear();

        // R holds its values in the order of the pairs, so their sources need no decoding. Only
        // Gauss-Seidel needs to know which of them are in this bucket.
        let resident_slots = (resident.len() / value_bytes) as u64;
        let decode_below =
            if needs_local_links { resident_slots.max(bucket.slots.end) } else { resident_slots };
        while !stream.is_at_end() {
            let sources =
                stream.decode_sources_below(graph, cached_plan, decode_below, &mut self.chunk.sources)?;
            let targets =
                stream.targets(graph, cached_plan, sources.map(<[u64]>::len), &mut self.chunk.factors)?;
            let sources = sources.unwrap_or_default();
            let resident_pairs = sources.partition_point(|&source| source < resident_slots);
            let values = &mut pair_values[value_bytes..][..targets.pairs * value_bytes];
            let (in_memory, from_disk) = values.split_at_mut(resident_pairs * value_bytes);
            if kernel.fetch_listed(resident, 0, sources, in_memory).is_none() || !on_disk.fill(from_disk)? {
                return Err(graph.malformed_plan(index));
            }
            if needs_local_links {
                self.local_links.collect(bucket, sources, &targets);
            }
            kernel.add(&targets, pair_values, &mut self.sums[start..], bucket.has_hubs());
            graph.context().advance(targets.offsets.len() as u64);
            stream.advance(graph, cached_plan)?;
        }
        Ok(())
    }

    /// Turns each lane's sums in `by_lane` into the bucket's next ranks, and writes them.
    fn finish_bucket(
        &mut self,
        graph: &PartitionedGraph,
        bucket: &Bucket,
        outputs: BucketOutputs<'_>,
    ) -> Result<()> {
        for (output, sums) in outputs.into_iter().zip(self.by_lane.chunks_mut(LANE_STRIDE)) {
            let Some(LaneOutput { update, next, residual, totals }) = output else { continue };
            let values = &mut sums[..bucket.width()];
            *totals = self.updater.apply(graph, update, bucket, values, residual, |ranks, old| {
                self.local_links.correct(
                    graph,
                    bucket,
                    update.step.damping,
                    ranks,
                    old,
                    &mut self.table_reader,
                )
            })?;
            next.write(graph.context(), values)?;
        }
        Ok(())
    }
}

fn prefetch_all(bytes: &[u8]) {
    bytes.as_chunks::<CACHE_LINE>().0.iter().for_each(prefetch);
}
