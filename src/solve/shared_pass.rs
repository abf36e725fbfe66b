//! Taking several rankings one pass further, in one call of the engine.
//!
//! Each ranking first chooses its kind of step and its precision. A double-precision pass may leave an
//! *anchor*: its ranks and their residual, which later single-precision passes start from.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::acceleration;
use super::refinement;
use super::state::{Arithmetic, State};
use crate::error::Result;
use crate::format::rank_file::{Cost, Costs};
use crate::format::vector::{Precision, Vector};
use crate::pass::{self, Anchor, PartitionedGraph, PassEngine, PassOutput, StepKind, VectorPool};
use crate::storage::Pass;

/// A ranking that is ready for its next pass.
pub(super) struct NextStep<'a> {
    ranking: &'a mut State,
    kind: StepKind,
    pub arithmetic: Arithmetic,
    /// The ranks, if the pass is to make an anchor of them.
    anchor_ranks: Option<Arc<Vector>>,
    /// What it cost to get the ranking ready.
    preparation: Cost,
}

impl<'a> NextStep<'a> {
    /// Chooses the pass, and extrapolates or normalises the ranks if that is due.
    pub fn new(ranking: &'a mut State, graph: &PartitionedGraph, pool: &mut VectorPool) -> Result<Self> {
        let mut preparation = Cost::default();
        let step = pass::measured(graph.context(), &mut preparation, || {
            let kind = acceleration::choose_step(ranking, graph, pool)?;
            let arithmetic = refinement::choose_arithmetic(ranking, kind);
            let anchor_ranks = match arithmetic {
                Arithmetic::Single => None,
                _ => refinement::prepare_ranks(ranking, kind, arithmetic, graph, pool)?,
            };
            Ok(Self { ranking, kind, arithmetic, anchor_ranks, preparation: Cost::default() })
        })?;
        Ok(Self { preparation, ..step })
    }

    /// Records the pass in the ranking. `seconds` and `link_bytes` are its part of the engine's.
    fn conclude(
        &mut self,
        output: PassOutput,
        seconds: f64,
        link_bytes: u64,
        graph: &PartitionedGraph,
        pool: &mut VectorPool,
    ) -> Result<()> {
        let ranking = &mut *self.ranking;
        let number = ranking.progress.passes + 1;
        if ranking.schedule.snapshots.contains(&number) {
            let mut snapshot = pool.take_on_disk(Precision::Double)?;
            graph.copy_scaled(&output.ranks.vector, 1.0, &mut snapshot)?;
            ranking.snapshots.push((number, snapshot));
        }
        if let Some(ranks) = self.anchor_ranks.take()
            && let Some(residual) = output.residual
        {
            ranking.release_anchor(pool);
            ranking.anchor = Some(Anchor {
                ranks,
                mass: ranking.ranks.mass,
                residual,
                change: output.change,
                is_lumped: self.kind == StepKind::Lumped,
                skipped_sum: OnceLock::new(),
            });
        }
        let costs = Costs { extrapolate: self.preparation, ..output.costs };
        let traffic = costs.total().traffic;
        let single_precision = self.arithmetic == Arithmetic::Single;
        let pass = Pass {
            pass: number,
            change: output.change,
            terminal_mass: ranking.ranks.mass.terminal,
            sum: output.ranks.mass.sum,
            power_step: self.kind == StepKind::Power && !single_precision,
            single_precision,
            seconds: seconds + self.preparation.seconds,
            bytes_read: traffic.read,
            bytes_written: traffic.written,
            link_bytes_read: link_bytes,
            scatter_seconds: costs.scatter.seconds,
            sort_seconds: costs.sort.seconds,
            gather_seconds: costs.gather.seconds,
            extrapolate_seconds: costs.extrapolate.seconds,
        };
        let previous = ranking.advance(output.ranks, &pass, costs);
        acceleration::record_step(ranking, graph, previous, pool);
        Ok(())
    }
}

/// Runs one pass for all the `steps`, which have one precision. Time and bytes are divided evenly among them.
pub(super) fn shared_pass(
    graph: &PartitionedGraph,
    engine: &mut dyn PassEngine,
    steps: &mut [NextStep<'_>],
    pool: &mut VectorPool,
) -> Result<()> {
    let started = Instant::now();
    let link_bytes_before = graph.links.file.bytes_read();
    let inputs: Vec<_> =
        steps.iter().map(|step| step.ranking.pass_input(step.kind, step.arithmetic)).collect();
    let outputs = engine.pass(graph, &inputs, pool)?;
    let link_bytes = (graph.links.file.bytes_read() - link_bytes_before) / steps.len() as u64;
    let seconds = started.elapsed().as_secs_f64() / steps.len() as f64;
    for (step, output) in steps.iter_mut().zip(outputs) {
        step.conclude(output, seconds, link_bytes, graph, pool)?;
    }
    Ok(())
}
