//! The solver's one loop. It takes rankings from a queue, and runs passes until each has ended.
//!
//! As many rankings share a pass as the engine has *lanes*, the values that it moves along a link at once.
//! They leave in the order in which they came. A ranking's passes do not depend on the others, so the lanes
//! change only the speed.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use super::forecast::Forecast;
use super::shared_pass::{NextStep, shared_pass};
use super::state::State;
use super::stats::StatsFile;
use super::{Iterate, accuracy};
use crate::error::{Error, ErrorKind, Result};
use crate::format::rank_file::Schedule;
use crate::format::vector::Precision;
use crate::pass::planned::PlannedEngine;
use crate::pass::planned::budget::Workload;
use crate::pass::spark::SparkEngine;
use crate::pass::{PartitionedGraph, PassEngine, VectorPool, merge};
use crate::storage::{Context, Event, Pass, check_renamable};
use crate::text;

/// The default time between checkpoints, for each vector of a ranking that a checkpoint holds.
const CHECKPOINT_EVERY: Duration = Duration::from_secs(30);

/// Where rankings come from, and where they are stored.
pub(super) trait RankingQueue {
    /// Takes the next ranking that is waiting.
    fn next(&mut self) -> Result<Option<State>>;
    /// Stores a ranking that needs no more passes.
    fn finish(&mut self, ranking: &State) -> Result<()>;
    /// Saves the rankings under way, so that a later call can go on from them.
    fn checkpoint(&mut self, context: &Context, active: &mut VecDeque<State>) -> Result<()>;
    /// The name of the next pass in the display of progress.
    fn stage_name(&self, sharing: &[&mut State]) -> String;
}

/// What a driver must know before it has seen a ranking.
pub(super) struct Setup<'a> {
    pub graph: &'a PartitionedGraph,
    pub iterate: &'a Iterate,
    pub schedule: &'a Schedule,
    /// How many rankings have not ended yet.
    pub rankings: u64,
    /// How many rankings the output will hold whole.
    pub stored_rankings: u64,
    /// The rank file.
    pub output: &'a Path,
    pub stats: Option<StatsFile>,
}

pub(super) struct Driver<'a> {
    setup: Setup<'a>,
    /// The rankings under way. The first `lanes` of them share the passes.
    pub active: VecDeque<State>,
    /// The passes of this call.
    pub passes: u64,
    /// The engine starts when the first pass is due, so a finished job needs no memory and no cluster.
    engine: Option<Box<dyn PassEngine + 'a>>,
    /// How many rankings are under way at once.
    lanes: usize,
    /// How many of those can share a pass in double precision.
    double_lanes: usize,
    pool: VectorPool,
    /// The job's peak need of disk space, once the engine has started.
    disk_need: Option<u64>,
}

impl<'a> Driver<'a> {
    pub fn new(setup: Setup<'a>) -> Self {
        let pool = VectorPool::new(setup.graph.context(), setup.graph.paging);
        Self {
            setup,
            active: VecDeque::new(),
            passes: 0,
            engine: None,
            lanes: 1,
            double_lanes: 1,
            pool,
            disk_need: None,
        }
    }

    /// Takes up a ranking, new or resumed.
    pub fn admit(&mut self, mut ranking: State) -> Result<()> {
        ranking.prepare(self.setup.graph, self.setup.iterate.spark.is_some())?;
        if let Some(stats) = &mut self.setup.stats {
            stats.append_history(ranking.name.as_deref(), &ranking.history)?;
        }
        self.active.push_back(ranking);
        Ok(())
    }

    /// Runs until the queue is empty or the call's steps are used up. After a failure it saves what it can.
    pub fn run(&mut self, queue: &mut dyn RankingQueue) -> Result<()> {
        let context = self.setup.graph.context();
        context.saving_on_cancel(|| {
            let Err(mut error) = self.run_passes(queue) else { return Ok(()) };
            // The engine is still alive here, which matters since a cluster's ranks are in its files.
            if self.engine.is_some()
                && context.is_durable()
                && queue.checkpoint(&context.uncancellable(), &mut self.active).is_ok()
            {
                error = self.with_advice_to_resume(error);
            }
            match self.disk_need {
                Some(need) if error.kind() == ErrorKind::DiskFull => {
                    Err(error.and(format_args!("The job needs about {} at its peak", text::size(need))))
                }
                _ => Err(error),
            }
        })
    }

    fn run_passes(&mut self, queue: &mut dyn RankingQueue) -> Result<()> {
        let context = self.setup.graph.context();
        let options = &self.setup.iterate.options;
        let mut last_checkpoint = Instant::now();
        loop {
            while self.active.len() < self.lanes
                && let Some(ranking) = queue.next()?
            {
                self.admit(ranking)?;
            }
            let Some(first) = self.active.front() else { return Ok(()) };
            if !first.wants_pass() {
                queue.finish(first)?;
                if let Some(ended) = self.active.pop_front() {
                    ended.release_vectors(&mut self.pool);
                }
            } else if options.steps.is_some_and(|steps| self.passes >= steps) {
                return queue.checkpoint(context, &mut self.active);
            } else if self.engine.is_none() {
                accuracy::warn_if_too_fine(context, first);
                let has_distributions = first.teleport.is_some() || first.dangling_to.is_some();
                self.start_engine(Workload {
                    rankings: self.setup.rankings,
                    has_distributions,
                    refines: first.refines,
                })?;
                last_checkpoint = Instant::now();
            } else {
                context.check_cancelled()?;
                self.pass(queue)?;
                if context.is_durable() && last_checkpoint.elapsed() >= self.checkpoint_interval() {
                    queue.checkpoint(context, &mut self.active)?;
                    last_checkpoint = Instant::now();
                }
            }
        }
    }

    /// By default a checkpoint that holds more vectors waits as much longer.
    fn checkpoint_interval(&self) -> Duration {
        let vectors = self.active.iter().map(|ranking| 1 + ranking.cycle.len() as u32).max().unwrap_or(1);
        self.setup.iterate.options.checkpoint_every.unwrap_or(CHECKPOINT_EVERY * vectors)
    }

    fn start_engine(&mut self, mut workload: Workload) -> Result<()> {
        let Setup { graph, iterate, schedule, rankings, stored_rankings, output, .. } = self.setup;
        let context = graph.context();

        if iterate.spark.is_some() {
            workload.rankings = 1;
        }
        let forecast = Forecast::new(graph, schedule, workload, stored_rankings, iterate.spark.is_some())?;
        self.disk_need = Some(forecast.disk());
        check_renamable(output)?;
        forecast.require_space(context, output)?;
        self.engine = Some(match (&iterate.spark, forecast.budget) {
            (Some(spark), _) => {
                Box::new(SparkEngine::start(spark, graph, workload.has_distributions, output)?)
            }
            (None, Some(budget)) => {
                self.lanes = budget.worker.lanes;
                self.double_lanes = budget.worker.double_lanes;
                self.pool.allow_in_memory(budget.vector_memory, self.lanes);
                Box::new(PlannedEngine::new(graph, budget)?)
            }
            (None, None) => merge::engine(graph, iterate.options.keep_runs.as_deref())?,
        });
        if iterate.options.seed_sets.is_some() {
            let at_a_time = rankings.min(self.lanes as u64);
            context.note(format!("ranking {}, {at_a_time} at a time", text::counted(rankings, "seed set")));
        }
        Ok(())
    }

    /// Takes the rankings in the lanes one pass further.
    fn pass(&mut self, queue: &dyn RankingQueue) -> Result<()> {
        let graph = self.setup.graph;
        let context = graph.context();
        let engine = self.engine.as_deref_mut().expect("the engine starts before the first pass");
        let mut sharing: Vec<&mut State> =
            self.active.iter_mut().take(self.lanes).filter(|ranking| ranking.wants_pass()).collect();
        let stage = queue.stage_name(&sharing);
        let mut steps = Vec::new();
        for ranking in &mut sharing {
            steps.push(NextStep::new(ranking, graph, &mut self.pool)?);
        }
        // A pass has one precision, so rankings that differ in it take turns.
        steps.sort_by_key(|step| step.arithmetic.precision() == Precision::Double);
        let singles = steps.partition_point(|step| step.arithmetic.precision() == Precision::Single);
        let (singles, doubles) = steps.split_at_mut(singles);
        for steps in singles.chunks_mut(self.lanes).chain(doubles.chunks_mut(self.double_lanes)) {
            context.stage(&stage, "links", Some(graph.links.footer.links));
            shared_pass(graph, engine, steps, &mut self.pool)?;
        }
        self.passes += 1;
        let figures: Vec<&Pass> = sharing.iter().filter_map(|ranking| ranking.history.last()).collect();

        // The observer hears of each pass once, with the figures of the ranking that changed most.
        if let Some(&most_changed) = figures.iter().max_by(|a, b| a.change.total_cmp(&b.change)) {
            let pass = if sharing[0].name.is_some() { self.passes } else { most_changed.pass };
            context.emit(Event::Pass(&Pass { pass, ..most_changed.clone() }));
        }
        if let Some(stats) = &mut self.setup.stats {
            for (ranking, pass) in sharing.iter().zip(&figures) {
                stats.append(ranking.name.as_deref(), pass)?;
            }
        }
        Ok(())
    }

    fn with_advice_to_resume(&self, error: Error) -> Error {
        let options = &self.setup.iterate.options;
        let saved = match self.active.front() {
            _ if options.seed_sets.is_some() => "The work so far".into(),
            Some(ranking) if ranking.progress.passes > 0 => format!("Pass {}", ranking.progress.passes),
            _ => return error,
        };
        let again = if options.restart { "without --restart" } else { "again" };
        error.and(format_args!("{saved} is saved; run the same command {again} to go on"))
    }
}
