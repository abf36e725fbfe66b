//! The arithmetic that turns the sums of a bucket's contributions into its next ranks.
//!
//! A *bucket* is a range of slots, and a *slot* is a node's place in a rank vector. *Terminal* nodes
//! have no links; they are also called dangling, and `dangling` says where their rank goes.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::PartitionedGraph;
use super::ordered_sum::ordered_sum;
use super::step_kind::StepKind;
use crate::error::Result;
use crate::format::plan::Bucket;
use crate::format::rank_file::{Mass, Model};
use crate::format::vector::{Part, Precision, Vector, VectorReader};
use crate::model::Dangling;
use crate::model::sum::total;

/// The coefficients of one pass:
///
/// ```text
/// next[v] = uniform + teleport_factor * teleport[v] + damping * sum[v] + dangling_factor * dangling_to[v]
/// ```
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    pub kind: StepKind,
    pub damping: f64,
    uniform: f64,
    teleport_factor: f64,
    dangling_factor: f64,
    /// What the next ranks must add up to.
    pub expected_sum: f64,
}

impl Step {
    /// The step from ranks with the sums `mass`, in a graph of this many nodes.
    pub fn new(model: &Model, kind: StepKind, precision: Precision, mass: Mass, nodes: u64) -> Self {
        let damping = model.damping;
        // Gauss-Seidel and single precision let the sum drift. Teleporting in proportion to the sum makes
        // the drift harmless.
        let drifts = (kind == StepKind::GaussSeidel || precision == Precision::Single)
            && model.dangling != Dangling::Drop;
        let teleported = (1.0 - damping) * if drifts { mass.sum } else { 1.0 };
        let terminal = damping * mass.terminal;

        let has_seeds = model.seeds.is_some();
        let mut to_all = 0.0;
        let mut to_seeds = 0.0;
        let mut to_given = 0.0;
        if has_seeds {
            to_seeds += teleported;
        } else {
            to_all += teleported;
        }
        match model.dangling {
            _ if model.dangling_to.is_some() => to_given = terminal,
            Dangling::Teleport if has_seeds => to_seeds += terminal,
            Dangling::Teleport | Dangling::Uniform => to_all += terminal,
            Dangling::Drop => {}
        }
        Self {
            kind,
            damping,
            uniform: to_all / nodes as f64,
            teleport_factor: to_seeds,
            dangling_factor: to_given,
            expected_sum: to_all + to_seeds + to_given + damping * (mass.sum - mass.terminal),
        }
    }
}

/// Ranks whose residual is known from a double-precision pass. A step is linear in the ranks, so a
/// single-precision pass need only take the difference from these one step further, and add the residual.
pub(crate) struct Anchor {
    pub ranks: Arc<Vector>,
    pub mass: Mass,
    /// For each node, what a power step from those ranks adds to its rank.
    pub residual: Vector,
    /// The L1 change in the pass that found the residual.
    pub change: f64,
    /// Whether that pass treated all terminal nodes as one, and so found no residual for their buckets.
    pub is_lumped: bool,
    /// The sum of its ranks in the buckets that lumped passes skip, once such a pass has added them up.
    pub skipped_sum: OnceLock<f64>,
}

/// All that a pass needs to know of one ranking.
#[derive(Clone, Copy)]
pub(crate) struct Update<'a> {
    pub step: Step,
    /// It is the same for all rankings in a pass.
    pub precision: Precision,
    /// Only a single-precision pass has one. Its step and its result are then those of the difference from the anchor.
    pub anchor: Option<&'a Anchor>,
    /// The ranks before the pass.
    pub ranks: &'a Vector,
    /// The teleport distribution, if it is not uniform.
    pub teleport: Option<&'a Vector>,
    /// The distribution of the terminal mass, if the user gave one.
    pub dangling_to: Option<&'a Vector>,
}

impl Update<'_> {
    /// What the step is applied to: the ranks, or their difference from the anchor.
    pub fn view_ranks<'r>(&'r self, reader: &'r mut VectorReader, slots: Range<u64>) -> Result<&'r [f64]> {
        match self.anchor {
            Some(anchor) => reader.view_difference(self.ranks, &anchor.ranks, slots),
            None => reader.view(self.ranks, slots),
        }
    }
}

/// Sums over the next ranks of a bucket, or of all buckets.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub mass: Mass,
    /// The L1 distance from the ranks before the pass.
    pub change: f64,
    /// The sum of the ranks before any Gauss-Seidel correction, which [`Step::expected_sum`] predicts.
    pub conserved: f64,
}

impl Totals {
    pub fn of(buckets: &[Self]) -> Self {
        let sum = |figure: fn(&Self) -> f64| total(buckets.iter().map(figure));
        Self {
            mass: Mass { sum: sum(|bucket| bucket.mass.sum), terminal: sum(|bucket| bucket.mass.terminal) },
            change: sum(|bucket| bucket.change),
            conserved: sum(|bucket| bucket.conserved),
        }
    }
}

/// Applies a [`Step`] to one bucket after another. Each thread has its own, for the readers' buffers.
pub(super) struct BucketUpdater {
    pub rank_reader: VectorReader,
    /// Reads the distributions and the anchor.
    pub other_reader: VectorReader,
}

impl BucketUpdater {
    pub fn new(graph: &PartitionedGraph) -> Self {
        let reader = || VectorReader::new(graph.context(), graph.paging);
        Self { rank_reader: reader(), other_reader: reader() }
    }

    /// Turns `sums` into the bucket's next ranks, in place. `residual` gets the change of a power step.
    /// In a Gauss-Seidel step, `correct` then gets the next ranks and the old ones.
    pub fn apply(
        &mut self,
        graph: &PartitionedGraph,
        update: &Update<'_>,
        bucket: &Bucket,
        sums: &mut [f64],
        residual: Option<Part<'_>>,
        correct: impl FnOnce(&mut [f64], &[f64]) -> Result<()>,
    ) -> Result<Totals> {
        let Step { damping, uniform, teleport_factor, dangling_factor, kind, .. } = update.step;
        let next = sums;
        if let Some(teleport) = update.teleport {
            let teleport = self.other_reader.view(teleport, bucket.slots.clone())?;
            for (rank, probability) in next.iter_mut().zip(teleport) {
                *rank = uniform + teleport_factor * probability + damping * *rank;
            }
        } else {
            for rank in next.iter_mut() {
                *rank = uniform + damping * *rank;
            }
        }
        if let Some(dangling_to) = update.dangling_to {
            let dangling_to = self.other_reader.view(dangling_to, bucket.slots.clone())?;
            for (rank, probability) in next.iter_mut().zip(dangling_to) {
                *rank += dangling_factor * probability;
            }
        }
        if let Some(anchor) = update.anchor {
            self.other_reader.add_to(&anchor.residual, bucket.slots.clone(), next)?;
        }
        let old = update.view_ranks(&mut self.rank_reader, bucket.slots.clone())?;
        if let Some(residual) = residual {
            residual.write_combined(graph.context(), next, old, |next, old| next - old)?;
        }
        let mut sum_before_correction = None;
        if kind == StepKind::GaussSeidel {
            sum_before_correction = Some(graph.mass_of(bucket.slots.start, next).sum);
            correct(next, old)?;
            // Rounding must not leave a rank below zero.
            if update.anchor.is_none() {
                next.iter_mut().for_each(|rank| *rank = rank.max(0.0));
            }
        }
        // The sums must be those of the values as they are stored.
        if update.precision == Precision::Single {
            next.iter_mut().for_each(|rank| *rank = Precision::Single.round(*rank));
        }
        let mass = graph.mass_of(bucket.slots.start, next);
        let conserved = sum_before_correction.unwrap_or(mass.sum);
        let change = ordered_sum(next, old, |next, old| (next - old).abs());
        Ok(Totals { mass, change, conserved })
    }
}
