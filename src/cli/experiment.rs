//! `experiment`. Each trial is a process of its own, so that its peak memory is its own.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};

use super::session::{MachineOptions, ResourceOptions, Session, WithOption, table};
use super::units::parse_size;
use crate::error::{Error, ErrorKind, Result};
use crate::format::container::to_json;
use crate::format::rank_file::Cost;
use crate::format::{LinkFile, RankFile};
use crate::model::{Engine, Solver};
use crate::pass::Layout;
use crate::render::{Cell, Column, ColumnKind, Format, TrialRow, experiment_html};
use crate::solve::forecast::Forecast;
use crate::solve::{Iterate, OnMismatch, Outcome, Stop, sweep_dampings};
use crate::storage::{Job, Workspace, platform};
use crate::text;

pub(super) const TRIAL_COMMAND: &str = "experiment-trial";

/// Run every combination of engines, budgets, solvers and damping factors; a table and plots
#[derive(clap::Args)]
#[command(after_help = "Example:
  pr-extsort experiment --links L.bin --engine planned,merge --memory 32MiB,1GiB \\
      --solver power,auto --csv trials.csv --plots trials.html")]
pub(super) struct Arguments {
    /// The link file
    #[arg(long, value_name = "FILE")]
    links: PathBuf,
    /// The engines to try
    #[arg(
        long,
        alias = "engines",
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "planned",
        help_heading = "Trials"
    )]
    engine: Vec<Engine>,
    /// The memory caps to try
    #[arg(long, alias = "budgets", value_name = "LIST", value_delimiter = ',', value_parser = parse_size, default_value = "32MiB,256MiB", help_heading = "Trials")]
    memory: Vec<u64>,
    /// The solvers to try
    #[arg(
        long,
        alias = "solvers",
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "power,auto",
        help_heading = "Trials"
    )]
    solver: Vec<Solver>,
    /// The damping factors to try
    #[arg(
        long,
        alias = "dampings",
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "0.85",
        help_heading = "Trials"
    )]
    damping: Vec<f64>,
    /// Let the damping factors share their passes; each then shows its part of the time and the bytes
    #[arg(long, help_heading = "Trials")]
    share_passes: bool,
    /// Each trial's tolerance [default: 1e-9]
    #[arg(long, value_name = "E", help_heading = "Trials")]
    tolerance: Option<f64>,
    /// The most passes of a trial [default: 1000]
    #[arg(long, value_name = "N", help_heading = "Trials")]
    max_iterations: Option<u64>,
    /// Also write the table to this CSV file, with sizes in bytes
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    csv: Option<PathBuf>,
    /// Write the table and plots to this HTML file
    #[arg(long, alias = "output", value_name = "FILE", help_heading = "Output")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    machine: MachineOptions,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    engine: Engine,
    memory: u64,
    solver: Solver,
    /// Several share their passes.
    dampings: Vec<f64>,
    tolerance: Option<f64>,
    max_iterations: Option<u64>,
    machine: MachineOptions,
}

impl Trial {
    fn options(&self, damping: f64) -> Iterate {
        let options = Iterate::new().engine(self.engine).solver(self.solver).damping(damping).restart(true);
        options.with(self.tolerance, Iterate::tolerance).with(self.max_iterations, Iterate::max_iterations)
    }

    fn job(&self, session: &Session, beside: &Path) -> Result<Job> {
        session
            .job(&ResourceOptions { memory: Some(self.memory), others: self.machine.clone() }, Some(beside))
    }
}

pub(super) fn run(session: &Session, arguments: Arguments) -> Result<()> {
    let Arguments { links, tolerance, max_iterations, machine, .. } = &arguments;
    let mut trials = Vec::new();
    for (&engine, &memory) in
        arguments.engine.iter().flat_map(|engine| arguments.memory.iter().map(move |memory| (engine, memory)))
    {
        let groups = || arguments.damping.chunks(if arguments.share_passes { usize::MAX } else { 1 });
        for (&solver, dampings) in
            arguments.solver.iter().flat_map(|solver| groups().map(move |group| (solver, group)))
        {
            let trial = Trial {
                engine,
                memory,
                solver,
                dampings: dampings.to_vec(),
                tolerance: *tolerance,
                max_iterations: *max_iterations,
                machine: machine.clone(),
            };
            dampings
                .iter()
                .try_for_each(|&damping| trial.options(damping).check(&Default::default()))
                .and(trial.job(session, links))?;
            trials.push(trial);
        }
    }
    let job = session.job(&ResourceOptions { memory: None, others: machine.clone() }, None)?;
    let title = LinkFile::read(&job, links)?.footer.recipe.inputs;
    let claim = |path: &Option<PathBuf>| {
        path.as_deref().map(|path| session.target(&job, Some(path), [links])).transpose()
    };
    let (csv, plots) = (claim(&arguments.csv)?, claim(&arguments.plots)?);
    let workspace = Workspace::temporary(&job, job.scratch_folder())?;

    job.stage("running trials", "", None);
    let mut rows = Vec::new();
    for (number, trial) in (1..).zip(&trials) {
        let memory = text::size(trial.memory);
        job.note(format!(
            "trial {number} of {}: {}, {memory}, {}, damping {}",
            trials.len(),
            trial.engine,
            trial.solver,
            trial.dampings.iter().map(f64::to_string).collect::<Vec<_>>().join(", ")
        ));
        job.check_cancelled()?;
        rows.extend(spawn(session, trial, &[links.clone(), workspace.path("I.bin")])?);
    }
    if let Some(csv) = csv {
        csv.write_rows(&job, (Format::Csv, true), columns(ColumnKind::Count), |write| {
            rows.iter()
                .try_for_each(|row| write(&cells(row, sizes(row).map(|size| Cell::Count(size.unwrap_or(0))))))
        })?;
    }
    plots.into_iter().try_for_each(|plots| plots.write_text(&experiment_html(&title, &rows)))?;
    let shown: Vec<_> =
        rows.iter().map(|row| sizes(row).map(|size| size.map_or(String::new(), text::size))).collect();
    let lines =
        rows.iter().zip(&shown).map(|(row, sizes)| cells(row, sizes.each_ref().map(|size| Cell::Text(size))));
    session.print(&table(columns(ColumnKind::Text), lines)?)
}

fn sizes(row: &TrialRow) -> [Option<u64>; 6] {
    let known =
        [row.memory, row.bytes_read, row.predicted_read, row.bytes_written, row.predicted_written].map(Some);
    std::array::from_fn(|index| known.get(index).copied().unwrap_or(row.peak_memory))
}

fn columns(size: ColumnKind) -> Vec<Column> {
    use ColumnKind::{Count, Float, Text};
    let settings = [("engine", Text), ("memory", size), ("solver", Text), ("damping", Float)];
    let results = [("converged", Text), ("passes", Count), ("seconds", Float)];
    let sizes =
        ["read", "predicted_read", "written", "predicted_written", "peak_memory"].map(|name| (name, size));
    settings.into_iter().chain(results).chain(sizes).map(|(name, kind)| Column::new(name, kind)).collect()
}

fn cells<'a>(row: &'a TrialRow, [memory, measured @ ..]: [Cell<'a>; 6]) -> Vec<Cell<'a>> {
    let settings = [Cell::Text(&row.engine), memory, Cell::Text(&row.solver), Cell::Float(row.damping)];
    let results = [
        Cell::Text(if row.converged { "yes" } else { "no" }),
        Cell::Count(row.passes),
        Cell::Float(row.seconds),
    ];
    [&settings[..], &results, &measured].concat()
}

fn spawn(session: &Session, trial: &Trial, files: &[PathBuf; 2]) -> Result<Vec<TrialRow>> {
    if let Some(path) = files.iter().chain(&trial.machine.temp_dir).find(|path| path.to_str().is_none()) {
        return Err(Error::usage(format!(
            "{}: an experiment needs paths in UTF-8; rename it",
            path.display()
        )));
    }
    let run = || {
        let mut command = Command::new(session.program.as_deref().unwrap_or("pr-extsort".as_ref()));
        let mut child = command.arg(TRIAL_COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        child
            .stdin
            .take()
            .into_iter()
            .try_for_each(|mut input| input.write_all(&[to_json(trial), to_json(files)].concat()))?;
        child.wait_with_output()
    };
    let output = run().map_err(|cause| Error::io("run", Path::new("pr-extsort"), &cause))?;
    serde_json::from_slice(&output.stdout)
        .map_err(|_| Error::new(ErrorKind::Io, format!("the trial failed ({})", output.status)))
}

pub(super) fn run_trial(
    session: &Session,
    trial: &Trial,
    [links, ranks]: &[PathBuf; 2],
) -> Result<Vec<TrialRow>> {
    let (job, options) = (trial.job(session, ranks)?.throwaway(), trial.options(trial.dampings[0]));
    session.console.set_quiet(true);
    let Forecast { traffic: predicted, read_once, .. } =
        Forecast::of_options(&Layout::new(LinkFile::read(&job, links)?)?, &options)?;
    let results = if trial.dampings.len() > 1 {
        sweep_dampings(&job, links, &options, &trial.dampings)?
    } else {
        let outcome = options.run_in(&job, links, ranks, OnMismatch::Refuse)?;
        vec![(outcome, RankFile::read(&job, ranks)?.footer.progress.costs.total())]
    };
    let row = |(&damping, (outcome, cost)): (&f64, (Outcome, Cost))| TrialRow {
        engine: trial.engine.to_string(),
        solver: trial.solver.to_string(),
        memory: trial.memory,
        damping,
        passes: outcome.passes,
        converged: outcome.stop == Stop::Converged,
        seconds: cost.seconds,
        bytes_read: cost.traffic.read,
        bytes_written: cost.traffic.written,
        predicted_read: read_once + predicted.read * outcome.passes,
        predicted_written: predicted.written * outcome.passes,
        peak_memory: platform::peak_memory(),
    };
    Ok(trial.dampings.iter().zip(results).map(row).collect())
}
