//! The memory plan, I/O and disk space of a job, worked out before it starts.
//!
//! Sizes are counted in rank vectors. Each ranking in a pass, or *lane*, needs the old ranks and the next. The
//! automatic solver adds a cycle of earlier ranks, and three vectors for its single-precision passes.

use std::path::Path;

use super::Iterate;
use super::acceleration::CYCLE;
use crate::error::Result;
use crate::format::rank_file::Schedule;
use crate::model::Engine;
use crate::pass::planned::budget::{Budget, Workload};
use crate::pass::{PartitionedGraph, merge};
use crate::storage::{Context, Traffic, folder_of};

pub(crate) struct Forecast {
    /// The planned engine's budget. The merge engine has none.
    pub budget: Option<Budget>,
    /// The bytes that one power step moves.
    pub traffic: Traffic,
    /// What only the first pass reads, since it stays in memory.
    pub read_once: u64,
    /// The size of R on disk.
    pub run_bytes: u64,
    /// The least scratch space that the job can do with.
    scratch_bytes: u64,
    /// The space that the result takes.
    result_bytes: u64,
    /// The size of a checkpoint, without the automatic solver's vectors.
    checkpoint_bytes: u64,
    /// What the automatic solver may add to the scratch space and the checkpoints together.
    solver_bytes: u64,
}

impl Forecast {
    /// The forecast for one new ranking with these options.
    pub fn of_options(graph: &PartitionedGraph, iterate: &Iterate) -> Result<Self> {
        let options = &iterate.options;
        let schedule = options.schedule(&Schedule::DEFAULT);
        let refines =
            schedule.accelerates() && schedule.engine == Engine::Planned && graph.suits_single_precision()?;
        let workload = Workload { rankings: 1, has_distributions: options.has_distributions(), refines };
        Self::new(graph, &schedule, workload, 1, false)
    }

    /// `stored_rankings` is how many rankings the result holds whole.
    pub(super) fn new(
        graph: &PartitionedGraph,
        schedule: &Schedule,
        workload: Workload,
        stored_rankings: u64,
        on_cluster: bool,
    ) -> Result<Self> {
        let budget = match schedule.engine {
            Engine::Planned => Some(Budget::new(graph.context(), graph, workload)?),
            Engine::Merge => None,
        };
        let run_bytes = match &budget {
            // A cluster's R is not on this machine.
            Some(_) if on_cluster => 0,
            Some(budget) => budget.run_bytes(graph)?,
            None => merge::budget::run_bytes(graph)?,
        };
        let traffic = match &budget {
            Some(budget) => budget.traffic(graph, workload, run_bytes),
            None => merge::budget::traffic(graph, workload.has_distributions, run_bytes),
        };
        let lanes = budget.as_ref().map_or(1, |budget| budget.worker.lanes as u64);
        let in_memory = budget.as_ref().map_or(0, |budget| budget.vectors(graph));
        // The vectors that are on disk, if each lane has this many in use.
        let on_disk = |each: u64| (lanes * each).saturating_sub(in_memory);
        let distributions = u64::from(workload.has_distributions);
        let snapshots = schedule.snapshots.len() as u64;
        let cycle = if schedule.accelerates() && !on_cluster { CYCLE as u64 } else { 0 };
        let anchor = if workload.refines { 3 } else { 0 };
        let vector = graph.paging.bytes();
        Ok(Self {
            read_once: budget.as_ref().map_or(0, |budget| budget.cached_bytes(graph)),
            budget,
            traffic,
            run_bytes,
            scratch_bytes: run_bytes + (on_disk(2).max(1) + distributions + lanes * snapshots) * vector,
            result_bytes: (stored_rankings * (1 + snapshots) + distributions) * vector,
            checkpoint_bytes: (lanes * (1 + snapshots) + distributions) * vector,
            solver_bytes: (on_disk(2 + cycle + anchor) - on_disk(2) + 2 * lanes * (cycle + anchor)) * vector,
        })
    }

    /// The most disk space that the job uses. The last checkpoint stays until the result has replaced it.
    pub fn disk(&self) -> u64 {
        self.scratch_bytes + self.result_bytes + self.checkpoint_bytes + self.solver_bytes
    }

    /// Refuses a job that surely has too little room for its scratch files and the rank file `ranks`.
    pub(super) fn require_space(&self, context: &Context, ranks: &Path) -> Result<()> {
        if context.is_scratch_beside(ranks) {
            return context.require_space(context.scratch_folder(), self.scratch_bytes + self.result_bytes);
        }
        context.require_space(context.scratch_folder(), self.scratch_bytes)?;
        context.require_space(folder_of(ranks), self.result_bytes)
    }
}
