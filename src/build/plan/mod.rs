//! Stage 4: writes L's plan, which is the sort of R done once.
//!
//! `buckets` cuts the slots into buckets. Every link then becomes a `record` of its target's bucket, its source's
//! slot and its target's offset in the bucket. A task of `places` does that for a stretch of L's links, which
//! `partition` puts into the plan's order. A task of `writer` merges the resulting runs for a range of buckets.

mod buckets;
mod partition;
mod places;
mod record;
mod writer;

pub(super) use self::buckets::BucketJob;
pub(super) use self::places::PartitionJob;
use self::record::PlanRecords;
pub(super) use self::writer::PlanJob;
use self::writer::PlanSummary;
use super::state::LinkFacts;
use super::tasks::{Part, StagedFile};
use crate::error::{Error, Result};
use crate::format::LinkFooter;
use crate::format::plan::{Bucket, write_buckets};
use crate::sort::{KeyKind, RunFile, Runs, SortKey};
use crate::storage::Extent;

/// Writes the plan, and enters its bucket table in `footer`.
pub(super) fn write(footer: &mut LinkFooter, links: &LinkFacts, staged: &mut StagedFile<'_>) -> Result<()> {
    let runner = staged.runner;
    let job = BucketJob { staged: staged.reference(), footer: footer.clone(), output: staged.end() };
    let (mut buckets, divisors) = runner.run_one(&job, ())?;
    staged.append(&[&divisors])?;
    let records = PlanRecords::of(footer, buckets.len()).ok_or_else(|| {
        Error::input(&footer.config.inputs, "the graph has too many nodes for one link file")
            .with_remedy("split it")
    })?;

    let runs = partition(footer, links, &buckets, records, staged)?;
    let bucket_start = |key: &SortKey| Some(SortKey::Number(records.bucket_start(key.number()?)));
    let tasks = runner.split([(runs.read_once(), KeyKind::Words)], &bucket_start)?;
    let job = PlanJob {
        records,
        bucket_count: buckets.len(),
        targets: staged.range_output(),
        other_sections: runner.frame_output(),
    };
    let summaries = runner.run(&job, tasks.into_flattened())?;
    append_sections(&summaries, &mut buckets, staged)?;

    let output = staged.end();
    let mut frames = output.create(runner.context)?;
    footer.bucket_count = buckets.len();
    footer.bucket_table = write_buckets(&mut frames, &buckets)?;
    staged.append(&[&output.hand_over(frames)?])?;
    Ok(())
}

/// Returns the plan's records as sorted runs.
fn partition(
    footer: &LinkFooter,
    links: &LinkFacts,
    buckets: &[Bucket],
    records: PlanRecords,
    staged: &StagedFile<'_>,
) -> Result<Runs> {
    let runner = staged.runner;
    let runs = RunFile::scratch(runner.context)?.ordered(records.order());
    let job = PartitionJob {
        staged: staged.reference(),
        footer: footer.clone(),
        target_keys: links.target_keys.clone(),
        bucket_ends: buckets.iter().map(|bucket| bucket.slots.end).collect(),
        records,
        output: runner.run_output(&runs),
    };
    let Extent { start, end } = links.tree.extent;
    let each = (end - start).div_ceil(runner.task_count() as u64).max(1);
    let stretches =
        (start..end).step_by(each as usize).map(|start| Extent { start, end: end.min(start + each) });
    for list in runner.run(&job, stretches.collect())? {
        runs.adopt(list);
    }
    Ok(runs.finish())
}

/// Adds the tasks' parts of the three sections to L, and enters in `buckets` where each one's frames are.
fn append_sections(
    summaries: &[PlanSummary],
    buckets: &mut [Bucket],
    staged: &mut StagedFile<'_>,
) -> Result<()> {
    let mut parts: Vec<&Part> = summaries.iter().map(|summary| &summary.targets).collect();
    parts.extend(summaries.iter().map(|summary| &summary.sources));
    parts.extend(summaries.iter().map(|summary| &summary.directory));
    let starts = staged.append(&parts)?;
    let tasks = summaries.len();
    let place = |extent: Extent, part: usize| {
        let start = starts[part] + (extent.start - parts[part].extent.start);
        Extent { start, end: start + extent.bytes() }
    };
    // A bucket with no links has empty extents within their sections.
    for bucket in buckets.iter_mut() {
        bucket.sources = Extent { start: starts[tasks], end: starts[tasks] };
        bucket.directory = Extent { start: starts[2 * tasks], end: starts[2 * tasks] };
    }
    for (task, summary) in summaries.iter().enumerate() {
        for frames in &summary.buckets {
            let bucket = &mut buckets[frames.bucket];
            bucket.links = frames.links;
            bucket.pairs = frames.pairs;
            bucket.targets = place(frames.targets, task);
            bucket.sources = place(frames.sources, tasks + task);
            bucket.directory = place(frames.directory, 2 * tasks + task);
        }
    }
    Ok(())
}
