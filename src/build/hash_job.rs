//! Has a cluster hash the local input files for the build's fingerprint, so that the driver need not read them.

use serde::{Deserialize, Serialize};

use super::identity::{Piece, hash_pieces};
use super::tasks::{Job, Placement};
use crate::error::Result;
use crate::storage::{Context, TaskAccess};

/// Less input is hashed here, since its link file may prove to be up to date before Spark would have started.
const MIN_BYTES: u64 = if cfg!(test) { 1 } else { 256 << 20 };

/// The cluster's size is not yet known, so the tasks are this large, unless that would make more than this many.
const TASK_BYTES: u64 = 256 << 20;
const MAX_TASKS: u64 = 1024;

/// Takes from `pieces` those that any cluster can hash, and returns the sum of their hashes.
pub(super) fn hash_on_cluster(
    context: &Context,
    placement: &Placement,
    pieces: &mut Vec<Piece<'_>>,
) -> Result<u64> {
    let bytes: u64 = pieces.iter().map(Piece::bytes).sum();
    if bytes < MIN_BYTES {
        return Ok(0);
    }
    let Some(scheduler) = placement.scheduler(context)? else { return Ok(0) };
    let each = pieces.len().div_ceil(bytes.div_ceil(TASK_BYTES).min(MAX_TASKS) as usize);
    let tasks = pieces.chunks(each).map(|pieces| pieces.iter().map(Piece::for_worker).collect());
    let Some(tasks) = tasks.collect::<Option<Vec<_>>>() else { return Ok(0) };
    let sums = scheduler.run_job(context, &TaskAccess::default(), &HashJob, &tasks)?;
    let mut is_left = sums.iter().flat_map(|sum| std::iter::repeat_n(sum.is_none(), each));
    pieces.retain(|_| is_left.next() == Some(true));
    Ok(sums.into_iter().flatten().fold(0, u64::wrapping_add))
}

#[derive(Serialize, Deserialize)]
pub(super) struct HashJob;

impl Job for HashJob {
    const NAME: &'static str = "fingerprinting inputs";
    type Task = Vec<Piece<'static>>;
    /// It is `None` if the worker cannot see one of the files as the driver does.
    type Summary = Option<u64>;

    fn run(&self, context: &Context, pieces: Vec<Piece<'static>>) -> Result<Option<u64>> {
        let is_seen = |piece: &Piece<'_>| {
            context.store().length(&piece.path).is_ok_and(|length| length == Some(piece.file_length))
        };
        if pieces.iter().all(is_seen) { hash_pieces(context, &pieces).map(Some) } else { Ok(None) }
    }
}
