//! Lumping: passes that treat the terminal nodes as one, and skip the links into them.
//!
//! Terminal nodes act on the others only through their sum T, and T is whatever the others do not hold. So
//! until the job is nearly done, their *buckets*, the last ranges of the rank vector, need only be scaled to
//! the right sum. In a graph of hosts, most of the links end there.

use crate::error::Result;
use crate::format::plan::{BUCKET_SLOTS, Bucket};
use crate::format::rank_file::Mass;
use crate::format::vector::Vector;

use crate::model::sum::total;
use crate::pass::step::BucketUpdater;
use crate::pass::{Gathered, PartitionedGraph, Totals, Update, ordered_sum};
use crate::storage::workers;

/// Completes a lumped pass: writes the buckets that it left out, and appends their totals.
/// Each of the `updaters` serves one thread.
pub(super) fn scale_terminal_buckets(
    graph: &PartitionedGraph,
    update: &Update<'_>,
    updaters: &mut [&mut BucketUpdater],
    gathered: &mut Gathered,
) -> Result<()> {
    let done = gathered.totals.len();
    let buckets = &graph.buckets[done..];
    let mut missing = update.step.expected_sum - Totals::of(&gathered.totals).conserved;
    // A difference from an anchor has either sign, so it is made a multiple of the anchor's ranks.
    let shape = match update.anchor {
        Some(anchor) => &*anchor.ranks,
        None => {
            missing = missing.max(0.0);
            update.ranks
        }
    };
    let shape_sum = match update.anchor.and_then(|anchor| anchor.skipped_sum.get()) {
        Some(&known) => known,
        None => sum_over(shape, buckets, updaters)?,
    };
    if let Some(anchor) = update.anchor {
        anchor.skipped_sum.get_or_init(|| shape_sum);
    }
    let scale = missing / shape_sum;
    // Ranks that are all 0 cannot be scaled, so then the missing rank is spread evenly.
    let even = missing / buckets.iter().map(Bucket::width).sum::<usize>() as f64;
    let scaled = |rank: f64| update.precision.round(if scale.is_finite() { rank * scale } else { even });

    // The skipped buckets have no residual, but a checkpoint copies whole vectors.
    if let Some(residual) = &mut gathered.residual {
        let parts = residual.parts(graph.paging, buckets.iter().map(|bucket| bucket.slots.clone()));
        let zeros = vec![0.0; BUCKET_SLOTS];
        for (bucket, part) in buckets.iter().zip(parts) {
            part.write(graph.context(), &zeros[..bucket.width()])?;
        }
    }

    gathered.totals.resize(graph.buckets.len(), Totals::default());
    let parts = gathered.next.parts(graph.paging, buckets.iter().map(|bucket| bucket.slots.clone()));
    let tasks = buckets.iter().zip(parts).zip(&mut gathered.totals[done..]);
    workers::for_each(updaters, tasks, |updater, ((bucket, part), totals)| {
        let old = update.view_ranks(&mut updater.rank_reader, bucket.slots.clone())?;
        let shape = if update.anchor.is_some() {
            updater.other_reader.view(shape, bucket.slots.clone())?
        } else {
            old
        };
        let sum = ordered_sum(shape, shape, |rank, _| scaled(rank));
        let change = ordered_sum(shape, old, |rank, old| (scaled(rank) - old).abs());
        *totals = Totals { mass: Mass { sum, terminal: sum }, change, conserved: sum };
        part.write_mapped(graph.context(), shape, scaled)
    })
}

fn sum_over(vector: &Vector, buckets: &[Bucket], updaters: &mut [&mut BucketUpdater]) -> Result<f64> {
    let mut sums = vec![0.0; buckets.len()];
    workers::for_each(updaters, buckets.iter().zip(&mut sums), |updater, (bucket, sum)| {
        let values = updater.rank_reader.view(vector, bucket.slots.clone())?;
        *sum = ordered_sum(values, values, |value, _| value);
        Ok(())
    })?;
    Ok(total(sums))
}
