//! The planned engine's stage 5 for one bucket, and what a thread needs for it.

use super::deal::{RunPart, RunValues};
use super::step::{Finisher, StepKind, Totals, Update};
use super::sweep::InnerLinks;
use super::{Layout, kernel};
use crate::error::Result;
use crate::format::plan::{BUCKET_SLOTS, CHUNK_LINKS, Targets, decode_sources};
use crate::storage::{Buffer, FrameReader};
use crate::sum::{Accumulator, HubSum};

/// R, as stage 5 sees it: the shares of the first slots in memory, and the rest on disk.
pub(super) struct Contributions<'a> {
    pub resident: &'a [f64],
    pub parts: &'a [RunPart],
}

pub(super) struct Worker {
    pub read_buffer: usize,
    pub finisher: Finisher,
    /// For degrees and directories.
    pub small_reader: Option<FrameReader>,
    pub source_reader: Option<FrameReader>,
    target_reader: Option<FrameReader>,
    run_reader: Option<FrameReader>,
    pub sources: Buffer<u64>,
    pub values: Buffer<kernel::Values>,
    /// A sum for each slot; in a bucket with hubs, a [`HubSum`].
    sums: Buffer<f64>,
    inner: InnerLinks,
}

impl Worker {
    /// The part of its sums that a thread ever touches.
    pub fn sum_memory(layout: &Layout) -> usize {
        let with_hubs = layout.buckets.iter().filter(|bucket| bucket.has_hubs());
        let hub_sums = with_hubs.map(|bucket| size_of::<HubSum>() * bucket.width());
        hub_sums.fold(size_of::<f64>() * BUCKET_SLOTS, usize::max)
    }

    pub fn new(layout: &Layout, read_buffer: usize) -> Result<Self> {
        Ok(Self {
            read_buffer,
            finisher: Finisher::new(layout),
            small_reader: None,
            source_reader: None,
            target_reader: None,
            run_reader: None,
            sources: Buffer::zeroed(CHUNK_LINKS)?,
            values: Buffer::zeroed(1)?,
            sums: Buffer::zeroed(2 * BUCKET_SLOTS)?,
            inner: InnerLinks::default(),
        })
    }

    /// Returns the bucket's next ranks.
    pub fn gather(
        &mut self,
        layout: &Layout,
        index: usize,
        runs: &Contributions<'_>,
        update: &Update<'_>,
    ) -> Result<(&[f64], Totals)> {
        let bucket = &layout.buckets[index];
        if bucket.has_hubs() {
            self.add_contributions::<HubSum>(layout, index, runs, update.step.kind)?;
            let sums = &mut self.sums[..];
            (0..bucket.width()).for_each(|slot| sums[slot] = [sums[2 * slot], sums[2 * slot + 1]].value());
        } else {
            self.add_contributions::<f64>(layout, index, runs, update.step.kind)?;
        }
        let next = &mut self.sums[..bucket.width()];
        let totals = self.finisher.finish(layout, update, bucket, next, |next, old| {
            self.inner.correct(layout, bucket, update.step.damping, next, old, &mut self.small_reader)
        })?;
        Ok((next, totals))
    }

    fn add_contributions<S: Accumulator>(
        &mut self,
        layout: &Layout,
        index: usize,
        runs: &Contributions<'_>,
        kind: StepKind,
    ) -> Result<()> {
        let (bucket, file) = (&layout.buckets[index], &layout.links.file);
        let sums = bytemuck::cast_slice_mut::<f64, S>(&mut self.sums).first_chunk_mut();
        let (sums, values) = (sums.expect("there is room for either kind of sum"), &mut self.values[0]);

        let target_frames =
            FrameReader::stream(&mut self.target_reader, file, bucket.targets, self.read_buffer)?;
        let source_frames =
            FrameReader::stream(&mut self.source_reader, file, bucket.sources, self.read_buffer)?;
        sums[..bucket.width()].fill(S::zeroed());
        self.inner.clear();
        let mut on_disk =
            RunValues::new(layout.job(), runs.parts, index, &mut self.run_reader, self.read_buffer);

        // Beyond the resident slots the values come from R, and only a sweep cares whose they are.
        let resident_slots = runs.resident.len() as u64;
        let wanted_sources =
            if kind == StepKind::Sweep { resident_slots.max(bucket.slots.end) } else { resident_slots };
        let mut wants_sources = wanted_sources > 0;
        while target_frames.next()?.is_some() {
            let targets = Targets::decode(target_frames.current(), layout.links.footer.weighted);
            let targets = targets.ok_or_else(|| target_frames.malformed())?;
            let mut resident = 0;
            if wants_sources {
                let sources = &mut self.sources[..];
                let count = source_frames.decode(|payload| {
                    decode_sources(payload, sources).filter(|&count| count == targets.pairs)
                })?;
                let sources = &sources[..count];
                resident = sources.partition_point(|&source| source < resident_slots);
                kernel::fetch(runs.resident, 0, &sources[..resident], &mut values[1..])
                    .ok_or_else(|| source_frames.malformed())?;
                wants_sources = sources[count - 1] < wanted_sources;
                if kind == StepKind::Sweep {
                    self.inner.collect(bucket, sources, &targets);
                }
            }
            if !on_disk.fill(&mut values[1..][resident..targets.pairs])? {
                return Err(target_frames.malformed());
            }
            kernel::add(&targets, values, sums);
            layout.job().advance(targets.offsets.len() as u64);
        }
        Ok(())
    }
}
