//! One trial: its settings, its process, and what it measures.

use std::fmt::{self, Display};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::cli::session::{Session, WithOption};
use crate::cluster::Program;
use crate::error::{Error, ErrorKind, Result};
use crate::format::container::to_json;
use crate::format::{FilePair, LinkFile};
use crate::model::{Dangling, Engine, Solver};
use crate::pages::{MILESTONES, TrialRow};
use crate::pass::PartitionedGraph;
use crate::query::Ranking;
use crate::solve::forecast::Forecast;
use crate::solve::{Iterate, Outcome, Stop, rank_each_damping};
use crate::storage::{Context, DiskFile, MachineOptions, ResourceOptions, is_stream, platform};
use crate::text;

pub(in crate::cli) const TRIAL_COMMAND: &str = "experiment-trial";

/// A trial reports this many nodes of highest rank, which the page follows through a damping sweep.
const TOP_NODES: u64 = 100;

const POLL: Duration = Duration::from_millis(5);

#[derive(clap::Args, Clone, Serialize, Deserialize)]
#[command(next_help_heading = "Every trial")]
pub(super) struct ModelOptions {
    /// Stop when a power step changes the ranks by less than this in L1 [default: 1e-9]
    #[arg(long, value_name = "E")]
    tolerance: Option<f64>,
    /// The most passes of a trial [default: 1000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<u64>,
    /// Do exactly this many power steps, and add the times to 10, 50 and 100 of them to the table
    #[arg(long, value_name = "N")]
    pub iterations: Option<u64>,
    /// Where the rank of nodes without links goes [default: teleport]
    #[arg(long, value_name = "MODE")]
    dangling: Option<Dangling>,
    /// Give that rank to the nodes in this file
    #[arg(long, value_name = "FILE", conflicts_with = "share_passes")]
    dangling_to: Option<PathBuf>,
    /// Jump only to this node; repeatable
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    seed: Vec<String>,
    /// Jump only to the nodes in this file: an id and an optional weight on each line
    #[arg(long, value_name = "FILE")]
    seeds: Option<PathBuf>,
}

impl ModelOptions {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.seeds.iter().chain(&self.dangling_to)
    }
}

#[derive(Serialize, Deserialize)]
pub(in crate::cli) struct Trial {
    pub(super) engine: Engine,
    pub(super) memory: u64,
    pub(super) solver: Solver,
    /// Several damping factors share their passes.
    pub(super) dampings: Vec<f64>,
    pub(super) model: ModelOptions,
    pub(super) machine: MachineOptions,
}

impl Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dampings: Vec<_> = self.dampings.iter().map(f64::to_string).collect();
        write!(
            f,
            "{}, {}, {}, damping {}",
            self.engine,
            text::size(self.memory),
            self.solver,
            dampings.join(", ")
        )
    }
}

impl Trial {
    fn options(&self, damping: f64) -> Iterate {
        let model = self.model.clone();
        (model.seed.into_iter().fold(Iterate::new(), Iterate::seed))
            .engine(self.engine)
            .solver(self.solver)
            .damping(damping)
            .restart(true)
            .with(model.tolerance, Iterate::tolerance)
            .with(model.max_iterations, Iterate::max_iterations)
            .with(model.iterations, Iterate::iterations)
            .with(model.dangling, Iterate::dangling)
            .with(model.dangling_to, Iterate::dangling_to)
            .with(model.seeds, Iterate::seeds)
    }

    fn context(&self, session: &Session, beside: &Path) -> Result<Context> {
        session.context(
            &ResourceOptions { memory: Some(self.memory), machine: self.machine.clone() },
            Some(beside),
        )
    }

    /// Finds what is wrong with it before any trial has run.
    pub(super) fn check(&self, session: &Session, links: &Path) -> Result<()> {
        let context = self.context(session, links)?;
        self.dampings
            .iter()
            .try_for_each(|&damping| self.options(damping).check(context.resources(), None))?;
        if self.model.files().any(|file| file.as_os_str() == "-" || is_stream(file)) {
            return Err(Error::usage("every trial reads the seeds again, so they cannot come from a pipe")
                .with_remedy("name a file"));
        }
        check_text(self.model.files().chain(&self.machine.temp_dir))
    }

    pub(super) fn spawn(
        &self,
        session: &Session,
        context: &Context,
        files: &FilePair,
    ) -> Result<Vec<TrialRow>> {
        check_text([&files.links, &files.ranks].into_iter())?;
        let request = [&to_json(self)[..], b"\n", &to_json(&[&files.links, &files.ranks]), b"\n"].concat();
        let answer = DiskFile::scratch(context)?;
        let not_run = |cause| Error::io("run", Path::new("pr-extsort"), &cause);
        let program = Program::at(session.program.as_deref().unwrap_or("pr-extsort".as_ref()));
        let mut command = program.command().map_err(not_run)?;
        command.arg(TRIAL_COMMAND).stdin(Stdio::piped()).stdout(answer.to_stdio()?);
        let mut json = Vec::new();
        let mut run = || {
            let mut child = command.spawn()?;
            // The pipe stays open, so that the trial notices if this process is killed.
            if let Some(input) = &mut child.stdin {
                input.write_all(&request)?;
            }
            while child.try_wait()?.is_none() && context.check_cancelled().is_ok() {
                std::thread::sleep(POLL);
            }
            child.kill()?;
            let status = child.wait()?;
            answer.cursor(0).read_to_end(&mut json)?;
            Ok(status)
        };
        let status = run().map_err(not_run)?;
        context.check_cancelled()?;
        serde_json::from_slice(&json)
            .map_err(|_| Error::new(ErrorKind::Io, format!("the trial failed ({status})")))
    }

    fn row(&self, ranking: &Ranking, outcome: &Outcome, forecast: &Forecast) -> Result<TrialRow> {
        let footer = &ranking.file().footer;
        let history = ranking.file().history()?;
        let costs = footer.progress.costs;
        let cost = costs.total();
        // A very long history is thinned, and then has no such sum.
        let seconds_to = |passes: u64| {
            let first = history
                .get(..passes as usize)
                .filter(|first| first.last().is_some_and(|last| last.pass == passes))?;
            Some(first.iter().map(|pass| pass.seconds).sum())
        };
        let peak_memory = platform::peak_memory();
        let top = ranking.top(TOP_NODES)?.map(|ranked| ranked.map(|ranked| (ranked.node.id, ranked.rank)));
        Ok(TrialRow {
            engine: self.engine.to_string(),
            solver: self.solver.to_string(),
            memory: self.memory,
            damping: footer.model.damping,
            passes: outcome.passes,
            converged: outcome.change.is_some_and(|change| change < footer.schedule.tolerance),
            is_counted: outcome.stop == Stop::Counted,
            seconds: cost.seconds,
            bytes_read: cost.traffic.read,
            bytes_written: cost.traffic.written,
            predicted_read: forecast.read_once + forecast.traffic.read * outcome.passes,
            predicted_written: forecast.traffic.written * outcome.passes,
            peak_memory,
            stage_seconds: [costs.scatter, costs.sort, costs.gather, costs.extrapolate]
                .map(|cost| cost.seconds),
            seconds_to: MILESTONES.map(seconds_to),
            changes: history.iter().map(|pass| (pass.pass as f64, pass.change)).collect(),
            top: top.collect::<Result<_>>()?,
        })
    }
}

/// A trial gets its paths as JSON.
fn check_text<'p>(mut paths: impl Iterator<Item = &'p PathBuf>) -> Result<()> {
    match paths.find(|path| path.to_str().is_none()) {
        Some(path) => {
            Err(Error::usage("an experiment needs paths in UTF-8").with_path(path).with_remedy("rename it"))
        }
        None => Ok(()),
    }
}

pub(in crate::cli) fn run_trial(session: &Session, trial: &Trial, files: &FilePair) -> Result<Vec<TrialRow>> {
    let FilePair { links, ranks } = files;
    let context = trial.context(session, ranks)?.without_sync();
    let options = trial.options(trial.dampings[0]);
    session.console.set_quiet(true);
    let forecast = Forecast::of_options(&PartitionedGraph::new(LinkFile::read(&context, links)?)?, &options)?;
    let mut rows = Vec::new();
    let mut add = |outcome: Outcome| {
        rows.push(trial.row(&Ranking::open_in(&context, links, ranks)?, &outcome, &forecast)?);
        Ok(())
    };
    rank_each_damping(&context, files, &options, &trial.dampings, &mut add)?;
    Ok(rows)
}
