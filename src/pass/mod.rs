//! One pass of the power method, in five stages:
//!
//! ```text
//! next[v] = (1 - d) teleport[v] + d (sum over links u->v of rank[u] w(u,v) / out(u) + T dangling[v])
//! ```
//!
//! L is the link file, I the ranks, R the contributions of the links, and T the rank of the terminal nodes,
//! which have no links. A node's *slot* is its place in I, a *bucket* is a range of slots, and a *hub* is a
//! node with very many backlinks.
//!
//! Three engines do the stages: `merge` sorts R on every pass, `planned` uses the order that the
//! build stored in L, and `spark` runs the planned engine's stages as tasks. They all give the same
//! bits. Each node adds its contributions in order of rising source slot, with compensation if its
//! bucket has a hub, and all other sums run over the buckets that L fixes.

mod graph;
pub(crate) mod lanes;
pub(crate) mod merge;
mod ordered_sum;
pub(crate) mod planned;
mod pool;
pub(crate) mod rounding;
pub(crate) mod spark;
mod step;
mod step_kind;

use std::sync::Arc;
use std::time::Instant;

pub(crate) use graph::PartitionedGraph;

pub(crate) use pool::{MAX_VECTORS, VectorPool};

pub(crate) use ordered_sum::ordered_sum;
pub(crate) use step::{Anchor, Step, Totals, Update};
pub(crate) use step_kind::StepKind;

use crate::error::{Error, ErrorKind, Result};
use crate::format::rank_file::{Cost, Costs, Mass};
use crate::format::vector::{Precision, Vector};
use crate::storage::Context;

/// I: a rank vector and its sums.
pub(crate) struct Ranks {
    pub vector: Vector,
    pub mass: Mass,
}

/// One ranking's part in a pass.
pub(crate) struct PassInput<'a> {
    pub update: Update<'a>,
    /// The sum of the ranks before the pass.
    pub sum: f64,
    /// The number of the pass in this ranking, from 1.
    pub number: u64,
    /// What rounding can cost the pass in L1, if the ranks add up to 1.
    pub rounding: f64,
    /// Whether to return the residual, for an [`Anchor`].
    pub keeps_residual: bool,
}

pub(crate) struct PassOutput {
    pub ranks: Ranks,
    pub residual: Option<Vector>,
    /// The L1 distance from the ranks before the pass.
    pub change: f64,
    /// This ranking's part of the time and I/O.
    pub costs: Costs,
}

/// What stage 5 leaves of one ranking.
pub(crate) struct Gathered {
    pub next: Vector,
    /// The change of each rank in a power step, if the input asked for it.
    pub residual: Option<Vector>,
    /// The sums over each bucket.
    pub totals: Vec<Totals>,
}

/// The stages in which engines differ. A call serves at least one ranking, and no more than the
/// engine has lanes.
pub(crate) trait Stages {
    type Unsorted;
    type Sorted;
    fn scatter(&mut self, inputs: &[PassInput<'_>]) -> Result<Self::Unsorted>;
    /// The part of scattering that went into sorting what had been written so far.
    fn seconds_sorting(_: &Self::Unsorted) -> f64 {
        0.0
    }
    fn sort(&mut self, runs: Self::Unsorted) -> Result<Self::Sorted>;
    fn gather(
        &mut self,
        runs: Self::Sorted,
        inputs: &[PassInput<'_>],
        pool: &mut VectorPool,
    ) -> Result<Vec<Gathered>>;
}

/// An engine, whatever the types of its R.
pub(crate) trait PassEngine {
    /// Takes each of the rankings one pass further.
    fn pass(
        &mut self,
        graph: &PartitionedGraph,
        inputs: &[PassInput<'_>],
        pool: &mut VectorPool,
    ) -> Result<Vec<PassOutput>>;
}

impl<E: Stages> PassEngine for E {
    fn pass(
        &mut self,
        graph: &PartitionedGraph,
        inputs: &[PassInput<'_>],
        pool: &mut VectorPool,
    ) -> Result<Vec<PassOutput>> {
        let context = graph.context();
        let mut costs = Costs::default();

        // Stages 1 and 3: stream L beside I, and write each contribution to R.
        let runs = measured(context, &mut costs.scatter, || self.scatter(inputs))?;

        // Stage 2: T, the terminal nodes' rank, was added up as I was written. It is part of each
        // input's `Step`.

        // Stage 4: sort R by destination.
        costs.sort.seconds = E::seconds_sorting(&runs);
        costs.scatter.seconds -= costs.sort.seconds;
        let runs = measured(context, &mut costs.sort, || self.sort(runs))?;

        // Stage 5: merge-scan R with I, write the next I, and measure the change.
        let gathered = measured(context, &mut costs.gather, || self.gather(runs, inputs, pool))?;

        let costs = costs.divided_by(inputs.len());
        let mut outputs = Vec::new();
        for (input, Gathered { next, residual, totals }) in inputs.iter().zip(gathered) {
            let totals = Totals::of(&totals);
            check_sum(graph, input, totals.conserved)?;
            let ranks = match input.update.anchor {
                Some(anchor) => Ranks {
                    vector: Vector::Relative { base: Arc::clone(&anchor.ranks), difference: Box::new(next) },
                    mass: Mass {
                        sum: anchor.mass.sum + totals.mass.sum,
                        terminal: anchor.mass.terminal + totals.mass.terminal,
                    },
                },
                None => Ranks { vector: next, mass: totals.mass },
            };
            outputs.push(PassOutput { ranks, residual, change: totals.change, costs });
        }
        Ok(outputs)
    }
}

/// Runs `work`, and adds its time and I/O to `cost`.
pub(crate) fn measured<T>(context: &Context, cost: &mut Cost, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    let traffic = context.traffic();
    let result = work();
    *cost += Cost { seconds: start.elapsed().as_secs_f64(), traffic: context.traffic_since(traffic) };
    result
}

/// The sum of the ranks after a pass is known beforehand, so another sum means that data was damaged.
fn check_sum(graph: &PartitionedGraph, input: &PassInput<'_>, found: f64) -> Result<()> {
    let expected = input.update.step.expected_sum;
    let relative = match input.update.precision {
        Precision::Single => rounding::of_single_sum_check(&graph.links.footer),
        Precision::Double => rounding::of_sum_check(input.rounding),
    };
    let allowed = relative * input.sum.max(1.0);
    if (found - expected).abs() <= allowed {
        return Ok(());
    }
    let reason = format!("after pass {} the ranks add up to {found}, not {expected}", input.number);
    Err(Error::new(ErrorKind::Damaged, reason)
        .with_path(graph.links.file.path())
        .with_remedy("the pass was discarded; run `pr-extsort verify`, and check the disk and the memory"))
}
