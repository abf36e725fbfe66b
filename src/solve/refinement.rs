//! Mixed-precision iterative refinement: most passes move single-precision values, which halves the
//! memory traffic and R, while the ranks reach double precision.
//!
//! A step F is linear in the ranks x, if it teleports in proportion to their sum. A double-precision pass can
//! leave an *anchor*: its ranks a, and their residual r = F(a) - a. Later passes hold only the difference
//! x - a, in single precision, and replace it by F(x - a) + r. Their error is thus about 1e-7 of the distance
//! from the anchor, and a new anchor is set when the change comes near that. Until the first anchor, a is 0.
//!
//! Only a double-precision power step can end a job, so the error bound does not rest on any of this.

use std::sync::Arc;

use super::extrapolation::SUM_SLACK;
use super::state::{Arithmetic, State};
use crate::error::Result;
use crate::format::vector::{Precision, Vector};

use crate::pass::{PartitionedGraph, Ranks, StepKind, VectorPool};
use crate::storage::Pass;

/// Single precision serves until the change falls to this part of the distance from the anchor.
const MIN_RELATIVE_CHANGE: f64 = 1e-5;

/// Below this part of that distance, a change that stops falling is taken to be rounding noise.
const NOISY_RELATIVE_CHANGE: f64 = 1e-3;

/// An anchor costs two vectors, so none is set once the change is within this factor of the tolerance.
const MIN_ANCHOR_GAIN: f64 = 50.0;

/// Chooses the arithmetic of the next pass, which is of this kind. The choice depends only on what a
/// checkpoint holds.
pub(super) fn choose_arithmetic(state: &State, kind: StepKind) -> Arithmetic {
    let tolerance = state.schedule.tolerance;
    let damping = state.model.damping;
    let mut earlier_passes = state.history.iter().rev();
    // The first pass shows whether the starting ranks are already near the limit.
    let Some(last) = earlier_passes.next() else { return Arithmetic::Double };
    let before_last = earlier_passes.next();
    let rate = before_last.map_or(damping, |before| (last.change / before.change).min(damping));
    let may_end_job = kind == StepKind::Power && last.change * rate < 2.0 * tolerance;
    if !state.refines || may_end_job || state.is_checking() {
        return Arithmetic::Double;
    }

    // The changes after an anchor fall at least as fast as the powers of the damping factor.
    let distance = state.anchor.as_ref().map_or(1.0, |anchor| (anchor.change / (1.0 - damping)).min(2.0));
    let has_stalled = |before: &Pass| {
        let is_single = last.single_precision && before.single_precision;
        is_single
            && last.change > before.change * (1.0 + damping) / 2.0
            && last.change < NOISY_RELATIVE_CHANGE * distance
    };
    let lacks_residual =
        state.anchor.as_ref().is_some_and(|anchor| anchor.is_lumped && kind != StepKind::Lumped);
    if last.change >= MIN_RELATIVE_CHANGE * distance
        && !before_last.is_some_and(has_stalled)
        && !lacks_residual
    {
        Arithmetic::Single
    } else if last.change > MIN_ANCHOR_GAIN * tolerance {
        Arithmetic::Anchoring
    } else {
        Arithmetic::Double
    }
}

/// Readies the ranks for a double-precision pass of this kind. After a single-precision pass they get their
/// proper sum, since an error in the sum would fall only by the damping factor in each pass. Doing this
/// twice changes nothing more, so an interruption changes no bits.
///
/// If they are to become an anchor, this returns them as a vector that the anchor can share.
pub(super) fn prepare_ranks(
    state: &mut State,
    kind: StepKind,
    arithmetic: Arithmetic,
    graph: &PartitionedGraph,
    pool: &mut VectorPool,
) -> Result<Option<Arc<Vector>>> {
    let follows_single = state.history.last().is_some_and(|pass| pass.single_precision);
    let anchors = arithmetic == Arithmetic::Anchoring;
    if !follows_single && !anchors {
        return Ok(None);
    }
    // Gauss-Seidel works with any sum, and scaling its ranks would spoil the cycle.
    let scale_of = |state: &State| {
        let scale = state.normaliser(state.ranks.mass.sum);
        let is_needed = follows_single && kind != StepKind::GaussSeidel && (scale - 1.0).abs() > SUM_SLACK;
        if is_needed { scale } else { 1.0 }
    };
    // The first copy measures the sum, which may differ a little from the predicted one.
    for _ in 0..2 {
        let mut vector = if anchors { pool.take_spare(Precision::Double)? } else { pool.take()? };
        let mass = graph.copy_scaled(&state.ranks.vector, scale_of(state), &mut vector)?;
        let old = std::mem::replace(&mut state.ranks, Ranks { vector, mass });
        pool.give(old.vector);
        if scale_of(state) == 1.0 {
            break;
        }
    }
    if !anchors {
        return Ok(None);
    }
    let zeros = || Vector::Listed { listed: Vec::new(), otherwise: 0.0 };
    let base = Arc::new(std::mem::replace(&mut state.ranks.vector, zeros()));
    state.ranks.vector = Vector::Relative { base: Arc::clone(&base), difference: Box::new(zeros()) };
    Ok(Some(base))
}
