//! The automatic solver: which kind of pass comes next, and when to extrapolate.
//!
//! It moves between four [`Phase`]s.
//!
//! - `Watching`: it takes power steps, and stays here if they converge quickly.
//! - `Cycling`: it takes a *cycle* of passes, which are Gauss-Seidel or lumped passes where those pay,
//!   and then extrapolates from their results.
//! - `Checking`: near the tolerance it takes power steps, the only kind that can end a job.
//! - `GivenUp`: cycles have done worse than power steps are sure to, so it takes only those.
//!
//! No decision depends on the clock, the budget or the threads, and all of the state is in a
//! checkpoint, so an interrupted job reaches the same bits.

use super::extrapolation::extrapolate;
use super::state::State;
use crate::error::Result;
use crate::format::rank_file::Phase;
use crate::model::Dangling;
use crate::pass::{MAX_VECTORS, PartitionedGraph, Ranks, StepKind, VectorPool};

/// The passes between two extrapolations.
pub(super) const CYCLE: usize = 6;

// The budget must allow for a cycle's ranks, the latest ranks, the next, and the two vectors of an anchor.
const _: () = assert!(CYCLE + 4 <= MAX_VECTORS);

/// Acceleration is not tried if each power step shrinks the change to less than this part of itself.
const QUICK_RATE: f64 = 0.4;

/// An extrapolation from power steps is used only if it promises this part of the last change, or less.
/// It mixes in older ranks, which sets the job back where power steps end exactly, as on an acyclic graph.
const MAX_RESIDUAL: f64 = 0.5;

/// See [`is_draining`].
const MAX_DRAINING_FALL: f64 = 0.9;

/// The solver gives up after this many cycles that gained less than power steps would have.
const MAX_SETBACKS: u32 = 2;

/// Extrapolates if that is due, and returns the kind of the next pass.
pub(super) fn choose_step(
    state: &mut State,
    graph: &PartitionedGraph,
    pool: &mut VectorPool,
) -> Result<StepKind> {
    let setbacks = match state.phase {
        Phase::Cycling { setbacks, .. } if state.accelerates => setbacks,
        _ => return Ok(StepKind::Power),
    };
    let kind = graph.accelerated_step(state.schedule.engine);
    // Below this change a power step is likely to end the job. Gauss-Seidel changes the ranks about
    // twice as much as a power step would, and a cycle of power steps needs no separate check.
    let check_below = match kind {
        StepKind::Power => 0.0,
        StepKind::GaussSeidel => 2.0 * state.schedule.tolerance,
        StepKind::Lumped => state.schedule.tolerance,
    };
    let is_last = state.progress.passes + 1 >= state.schedule.max_iterations;
    let is_near =
        !state.cycle.is_empty() && state.history.last().is_some_and(|pass| pass.change < check_below);
    let gives_up = setbacks >= MAX_SETBACKS;
    let mut checks = is_last || is_near;
    if state.cycle.len() >= CYCLE && is_draining(state) {
        end_cycle(state, pool);
        state.is_saved = false;
    } else if state.cycle.len() >= CYCLE || (!state.cycle.is_empty() && (checks || gives_up)) {
        let extrapolated = extrapolate(graph, state, kind, pool)?;
        let last_change = state.history.last().map_or(0.0, |pass| pass.change);
        end_cycle(state, pool);
        if kind == StepKind::Power && extrapolated.residual > MAX_RESIDUAL * last_change {
            pool.give(extrapolated.ranks.vector);
        } else {
            checks |= extrapolated.residual < check_below;
            let latest = std::mem::replace(&mut state.ranks, extrapolated.ranks);
            pool.give(latest.vector);
            state.progress.accelerated = true;
            state.progress.change = None;
        }
        state.is_saved = false;
    }
    if gives_up {
        state.phase = Phase::GivenUp;
    } else if checks {
        state.phase = Phase::Checking { setbacks };
    } else {
        return Ok(kind);
    }
    Ok(StepKind::Power)
}

/// Whether the terminal mass is dropped and the change falls ever faster. That is the sign of an acyclic
/// graph, where plain steps end exactly, and where mixing in older ranks would delay that.
fn is_draining(state: &State) -> bool {
    const HALF_CYCLE: usize = CYCLE / 2;
    let change =
        |passes_ago: usize| state.history.iter().rev().nth(passes_ago).map_or(0.0, |pass| pass.change);
    let recent_fall = change(0) / change(HALF_CYCLE);
    let earlier_fall = change(HALF_CYCLE) / change(2 * HALF_CYCLE);
    state.model.dangling == Dangling::Drop && recent_fall < MAX_DRAINING_FALL * earlier_fall
}

/// Updates the phase after the pass that `state` has just recorded. `previous` are the ranks before it.
pub(super) fn record_step(
    state: &mut State,
    graph: &PartitionedGraph,
    previous: Ranks,
    pool: &mut VectorPool,
) {
    let was_cycling = matches!(state.phase, Phase::Cycling { .. });
    state.phase = next_phase(state, graph);
    state.cycle.push(previous);
    if !(was_cycling && matches!(state.phase, Phase::Cycling { .. })) {
        end_cycle(state, pool);
    }
}

fn next_phase(state: &State, graph: &PartitionedGraph) -> Phase {
    if !state.accelerates || state.is_finished() {
        return Phase::Watching;
    }
    let damping = state.model.damping;
    let tolerance = state.schedule.tolerance;
    let change = state.history.last().map_or(0.0, |pass| pass.change);
    let pass_before = state.history.iter().rev().nth(1);
    let change_before = pass_before.map_or(f64::INFINITY, |pass| pass.change);
    let follows_lumped = graph.accelerated_step(state.schedule.engine) == StepKind::Lumped
        && pass_before.is_some_and(|pass| !pass.power_step);
    match state.phase {
        Phase::Watching => {
            let rate = (change / change_before).min(damping);
            // Cycles pay only if power steps would need at least two cycles' worth of passes.
            let is_slow = rate > QUICK_RATE && change * rate.powi(2 * CYCLE as i32) > tolerance;
            if is_slow { Phase::Cycling { setbacks: 0, opening_change: None } } else { Phase::Watching }
        }
        // The first pass of a cycle shows what the cycle before it gained.
        Phase::Cycling { setbacks, opening_change } if state.cycle.is_empty() => {
            let is_setback =
                opening_change.is_some_and(|opening| change > opening * damping.powi(CYCLE as i32));
            Phase::Cycling { setbacks: setbacks + u32::from(is_setback), opening_change: Some(change) }
        }
        // This pass brought the terminal nodes up to date, so only the next shows the true change.
        Phase::Checking { .. } if follows_lumped => state.phase,
        // Cycles resume unless two more power steps are sure to reach the tolerance.
        Phase::Checking { setbacks } if change * damping * damping > tolerance => {
            Phase::Cycling { setbacks: setbacks + u32::from(change > change_before), opening_change: None }
        }
        unchanged => unchanged,
    }
}

fn end_cycle(state: &mut State, pool: &mut VectorPool) {
    for ranks in state.cycle.drain(..) {
        pool.give(ranks.vector);
    }
}
