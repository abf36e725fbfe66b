//! Passes, repeated until the stopping rule holds, with checkpoints on the way.

mod acceleration;
mod accuracy;
mod earlier;
mod extrapolation;
pub(crate) mod forecast;
mod options;
mod personal;
mod resume;
mod state;
mod stats;

use std::path::Path;
use std::time::{Duration, Instant};

pub(crate) use accuracy::rounded_up;
pub(crate) use extrapolation::SUM_SLACK;
pub use options::{Iterate, Outcome, Stop};
pub(crate) use resume::OnMismatch;

use self::forecast::Forecast;
use self::state::State;
use self::stats::StatsFile;
use crate::cluster::ClusterEngine;
use crate::error::{Error, ErrorKind, Result};
use crate::event::{Event, Pass};
use crate::format::LinkFile;
use crate::format::container::Kind;
use crate::format::rank_file::Costs;
use crate::pass::{self, Layout, PassEngine, PassInput, Planned, StepKind, VectorPool, merge_engine};
use crate::storage::{Job, Workspace, check_renamable, refuse_same_file};
use crate::text;

const CHECKPOINT_EVERY: Duration = Duration::from_secs(30);

fn iterate(
    job: &Job,
    options: &Iterate,
    links: &Path,
    ranks: &Path,
    on_mismatch: OnMismatch,
) -> Result<Outcome> {
    let started = Instant::now();
    options.check()?;
    let layout = Layout::new(LinkFile::read(job, links)?)?;
    refuse_same_file(ranks, options.input_files().chain([links]))?;
    let workspace = Workspace::beside(job, ranks)?;
    Kind::Ranks.check_replaceable(job, ranks)?;

    let mut disk_need = None;
    let work = || {
        let mut pool = VectorPool::new(job, layout.paging);
        let mut state = resume::open(&layout, options, ranks, on_mismatch, &mut pool)?;
        let needed = options.input_files().chain([links, ranks]);
        let stats = options.stats.as_deref().map(|path| StatsFile::create(job, path, needed, &state.history));
        let first_pass = state.progress.passes;
        let mut run = Run {
            layout: &layout,
            options,
            output: ranks,
            workspace,
            stats: stats.transpose()?,
            pool,
            rounding: 0.0,
        };
        if !state.is_finished() && state.may_go_on() {
            let forecast =
                Forecast::of(&layout, &state.schedule, state.jump.is_some(), options.spark.is_some())?;
            disk_need = Some(forecast.disk());
            check_renamable(ranks)?;
            forecast.require_space(job, ranks)?;
            run.rounding = state.settle_rounding(&layout)?;
            accuracy::warn_if_too_fine(job, &state, run.rounding);
            job.holding_passes(|| run.passes(&mut state, &forecast))?;
        }
        job.holding_passes(|| run.save(job, &mut state))?;
        let outcome = state.outcome(&layout, first_pass, started.elapsed());
        accuracy::warn_if_too_loose(job, &outcome, state.schedule.tolerance);
        Ok(outcome)
    };
    work().map_err(|error: Error| {
        let need = || disk_need.or_else(|| Some(Forecast::of_options(&layout, options).ok()?.disk()));
        match (error.kind() == ErrorKind::DiskFull).then(need).flatten() {
            Some(need) => error.and(format_args!("The job needs about {} at its peak", text::size(need))),
            None => error,
        }
    })
}

/// One call's work on a job.
struct Run<'a> {
    layout: &'a Layout,
    options: &'a Iterate,
    output: &'a Path,
    workspace: Workspace,
    stats: Option<StatsFile>,
    pool: VectorPool,
    /// What rounding can cost a pass, in L1.
    rounding: f64,
}

impl Run<'_> {
    fn passes(&mut self, state: &mut State, forecast: &Forecast) -> Result<()> {
        let (layout, job) = (self.layout, self.layout.job());
        let mut engine: Box<dyn PassEngine> = match (&self.options.spark, &forecast.budget) {
            (Some(spark), _) => {
                Box::new(ClusterEngine::start(spark, layout, state.jump.as_ref(), self.output)?)
            }
            (None, Some(budget)) => {
                self.pool.allow_in_memory(budget.vectors);
                Box::new(Planned::new(layout, budget.clone())?)
            }
            (None, None) => merge_engine(layout, self.options.keep_runs.as_deref())?,
        };
        let result = self.passes_with(engine.as_mut(), state);
        if result.is_err() && !job.is_durable() {
            return result;
        }
        // The engine is still alive here: a cluster's ranks are in its files.
        let saved = self.save(&job.uncancellable(), state);
        match (result, saved) {
            (Err(error), Ok(())) if state.progress.passes > 0 => Err(error.and(format_args!(
                "Pass {} is saved; run the same command {} to go on",
                state.progress.passes,
                if self.options.restart { "without --restart" } else { "again" }
            ))),
            (result, saved) => result.and(saved),
        }
    }

    fn passes_with(&mut self, engine: &mut dyn PassEngine, state: &mut State) -> Result<()> {
        let job = self.layout.job();
        let pause_at = state.progress.passes.saturating_add(self.options.steps.unwrap_or(u64::MAX));
        let mut last_save = Instant::now();
        while !state.is_finished() && state.may_go_on() && state.progress.passes < pause_at {
            job.check_cancelled()?;
            self.pass(engine, state)?;
            // By default a checkpoint that holds more vectors waits as much longer.
            let every =
                self.options.checkpoint_every.unwrap_or(CHECKPOINT_EVERY * (1 + state.cycle.len() as u32));
            if job.is_durable() && last_save.elapsed() >= every {
                self.save(job, state)?;
                last_save = Instant::now();
            }
        }
        Ok(())
    }

    fn pass(&mut self, engine: &mut dyn PassEngine, state: &mut State) -> Result<()> {
        let (layout, job, number) = (self.layout, self.layout.job(), state.progress.passes + 1);
        let (started, link_bytes, mut costs) =
            (Instant::now(), layout.links.file.bytes_read(), Costs::default());
        let total = state.expected_passes().map_or(String::new(), |total| format!(" of {total}"));
        job.stage(&format!("pass {number}{total}"), "links", Some(layout.links.footer.links));
        let kind = pass::measured(job, &mut costs.extrapolate, || {
            acceleration::prepare(state, layout, &mut self.pool)
        })?;
        let input = PassInput {
            layout,
            model: &state.model,
            jump: state.jump.as_ref(),
            ranks: &state.ranks,
            kind,
            number,
            rounding: self.rounding,
        };
        let output = engine.pass(&input, &mut self.pool)?;
        if state.schedule.snapshots.contains(&number) {
            state.snapshots.push((number, self.pool.copy_to_disk(&output.ranks.vector)?));
        }

        costs += output.costs;
        let traffic = costs.total().traffic;
        let pass = Pass {
            pass: number,
            change: output.change,
            terminal_mass: state.ranks.mass.terminal,
            sum: output.ranks.mass.sum,
            power_step: kind == StepKind::Power,
            seconds: started.elapsed().as_secs_f64(),
            bytes_read: traffic.read,
            bytes_written: traffic.written,
            link_bytes_read: layout.links.file.bytes_read() - link_bytes,
            scatter_seconds: costs.scatter.seconds,
            sort_seconds: costs.sort.seconds,
            gather_seconds: costs.gather.seconds,
            extrapolate_seconds: costs.extrapolate.seconds,
        };
        let previous = state.advance(output.ranks, &pass, costs, self.rounding);
        acceleration::record(state, layout, previous, &mut self.pool);
        job.tell(Event::Pass(&pass));
        self.stats.iter_mut().try_for_each(|stats| stats.append(&pass))
    }

    fn save(&self, job: &Job, state: &mut State) -> Result<()> {
        if !state.is_saved {
            job.stage("saving the ranks", "", None);
            let staged = self.workspace.create("ranks")?.for_job(job);
            state.write(self.layout, &staged)?;
            self.workspace.publish(&staged, self.output)?;
            state.is_saved = true;
        }
        Ok(())
    }
}
