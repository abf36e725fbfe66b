//! The options of a ranking, as the command, Python and the builder all give them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::format::rank_file::Schedule;
use crate::input::{self, Location};
use crate::model::{Dangling, Engine, Solver};
use crate::storage::{Context, Resources, check_writable, check_writable_folder};
use crate::text::units;

/// What becomes of a seed that is not in the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum UnknownSeeds {
    /// The job fails.
    #[default]
    Error,
    /// It is left out, and counted in a warning.
    Skip,
}

// An option that is `None` comes from the stored ranks, or has the default that its help names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct IterateOptions {
    /// The chance of following a link, 0 to 1 [default: 0.85]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "D", allow_negative_numbers = true, help_heading = "Model")
    )]
    pub damping: Option<f64>,
    /// Where the rank of nodes without links goes [default: teleport]
    #[cfg_attr(feature = "cli", arg(long, value_name = "MODE", help_heading = "Model"))]
    pub dangling: Option<Dangling>,
    /// Give that rank to the nodes in this file: an id and an optional weight on each line
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Model"))]
    pub dangling_to: Option<Location>,
    /// Teleport only to this node; repeatable
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "ID", allow_negative_numbers = true, help_heading = "Model")
    )]
    pub seed: Vec<String>,
    /// Teleport only to the nodes in this file: an id and an optional weight on each line
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Model"))]
    pub seeds: Option<Location>,
    /// Make a ranking for each set in this file: a set's name, an id and an optional weight on each line
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Model"))]
    pub seed_sets: Option<Location>,
    /// What becomes of a seed that is not in the graph
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "ACTION", default_value = "error", help_heading = "Model")
    )]
    pub unknown_seeds: UnknownSeeds,
    /// Start from an exported ranking, a rank file or a work folder, joined by id
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Model"))]
    pub start: Option<Location>,
    /// The link file of that rank file [default: this job's, or L.bin beside it]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Model"))]
    pub start_links: Option<PathBuf>,

    /// Stop when a power step changes the ranks by less than this in L1 [default: 1e-9]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "E", allow_negative_numbers = true, help_heading = "Stopping")
    )]
    pub tolerance: Option<f64>,
    /// Give up after this many passes in all, with exit status 3 [default: 1000]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "Stopping"))]
    pub max_iterations: Option<u64>,
    /// Do exactly this many power steps in all, counting those already done
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", help_heading = "Stopping"))]
    pub iterations: Option<u64>,
    /// Do at most this many more passes now, then save
    #[cfg_attr(feature = "cli", arg(long, value_name = "K", help_heading = "Stopping"))]
    pub steps: Option<u64>,

    /// How contributions get into destination order [default: planned]
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Passes"))]
    pub engine: Option<Engine>,
    /// How passes are chosen [default: auto]
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Passes"))]
    pub solver: Option<Solver>,
    /// Also keep the ranks after these iterations
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "N,N,...", value_delimiter = ',', help_heading = "Passes")
    )]
    pub snapshots: Option<Vec<u64>>,
    /// How often to save; 0 is after every pass. The automatic solver saves up to seven vectors [default: 30s for each rank vector that is saved]
    #[cfg_attr(feature = "cli", arg(long, value_name = "DURATION", value_parser = units::parse_duration, help_heading = "Passes"))]
    #[serde(with = "units::optional_duration")]
    pub checkpoint_every: Option<Duration>,
    /// Discard the ranks so far
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Passes"))]
    pub restart: bool,
    /// Keep the merge engine's last R in this folder, before and after its sort
    #[cfg_attr(feature = "cli", arg(long, value_name = "DIR", help_heading = "Passes"))]
    pub keep_runs: Option<PathBuf>,
    /// Write each pass's figures to this file, as JSON Lines
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", help_heading = "Passes"))]
    pub stats: Option<PathBuf>,
}

impl IterateOptions {
    /// The tables that the job reads.
    fn tables(&self) -> impl Iterator<Item = &Location> + Clone {
        [&self.seeds, &self.seed_sets, &self.dangling_to, &self.start].into_iter().flatten()
    }

    /// The files that the job reads, besides its link file.
    pub fn input_files(&self) -> impl Iterator<Item = &Path> + Clone {
        self.tables().filter_map(Location::path).chain(self.start_links.as_deref())
    }

    /// Whether passes will read a teleport or dangling distribution.
    pub fn has_distributions(&self) -> bool {
        !self.seed.is_empty()
            || self.seeds.is_some()
            || self.seed_sets.is_some()
            || self.dangling_to.is_some()
    }

    /// The schedule that the options give. What they leave open comes from `defaults`.
    pub(super) fn schedule(&self, defaults: &Schedule) -> Schedule {
        let mut snapshots = self.snapshots.as_ref().unwrap_or(&defaults.snapshots).clone();
        snapshots.sort_unstable();
        snapshots.dedup();
        let last_snapshot = snapshots.last().copied().unwrap_or(0);
        let stops_by_tolerance = self.tolerance.is_some() || self.max_iterations.is_some();
        let default_engine = if self.keep_runs.is_some() { Engine::Merge } else { defaults.engine };
        let default_iterations = if stops_by_tolerance { None } else { defaults.iterations };
        Schedule {
            engine: self.engine.unwrap_or(default_engine),
            solver: self.solver.unwrap_or(defaults.solver),
            tolerance: self.tolerance.unwrap_or(defaults.tolerance),
            max_iterations: self.max_iterations.unwrap_or(defaults.max_iterations.max(last_snapshot)),
            iterations: self.iterations.or(default_iterations),
            snapshots,
        }
    }

    /// Finds values that are out of range, and options that contradict each other.
    pub(super) fn check_values(&self) -> Result<()> {
        let refuse = |reason: &str, remedy: &str| Err(Error::usage(reason).with_remedy(remedy));
        if let Some(damping) = self.damping
            && !(0.0..=1.0).contains(&damping)
        {
            return refuse(&format!("--damping is {damping}"), "it must be from 0 to 1, such as 0.85");
        }
        if let Some(tolerance) = self.tolerance
            && !(tolerance > 0.0 && tolerance.is_finite())
        {
            let remedy = "it must be above 0, such as 1e-9 (--iterations fixes the number of passes)";
            return refuse(&format!("--tolerance is {tolerance}"), remedy);
        }
        if self.iterations.is_some() && (self.tolerance.is_some() || self.max_iterations.is_some()) {
            return refuse(
                "--iterations fixes the number of passes",
                "leave out --tolerance and --max-iterations",
            );
        }
        let last_pass = self.iterations.or(self.max_iterations).unwrap_or(u64::MAX);
        if let Some(pass) = self.snapshots.iter().flatten().find(|pass| !(1..=last_pass).contains(*pass)) {
            let reason = format!("--snapshots names iteration {pass}, which the job never does");
            return refuse(&reason, "iterations count from 1 to its last");
        }
        if self.dangling.is_some() && self.dangling_to.is_some() {
            return refuse(
                "--dangling and --dangling-to both say where the rank of terminal nodes goes",
                "give one",
            );
        }
        if self.keep_runs.is_some() && self.engine == Some(Engine::Planned) {
            return refuse(
                "the planned engine writes no records to keep",
                "--keep-runs needs --engine merge",
            );
        }
        if self.seed_sets.is_some() && (self.seeds.is_some() || !self.seed.is_empty()) {
            let option = if self.seeds.is_some() { "--seeds" } else { "--seed" };
            return refuse(
                &format!("{option} is for a job with one ranking"),
                "leave it out, or leave out --seed-sets",
            );
        }
        if self.start_links.is_some() && self.start.is_none() {
            return refuse("--start-links names the link file of --start", "give both");
        }
        Ok(())
    }

    /// Finds inputs that are missing and outputs that cannot be written, before any long work.
    pub(super) fn check_files(&self, resources: &Resources) -> Result<()> {
        for path in [&self.stats, &self.keep_runs].into_iter().flatten() {
            Error::check_local(path)?;
        }
        self.start_links.as_deref().map_or(Ok(()), Error::check_not_on_web)?;
        if let Some(stats) = &self.stats
            && stats.as_os_str() != "-"
        {
            check_writable(stats).map_err(|cause| Error::io("create", stats, &cause))?;
        }
        if let Some(folder) = &self.keep_runs {
            let nearest = folder.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
            check_writable_folder(nearest).map_err(|cause| Error::io("create", folder, &cause))?;
        }
        self.input_files().try_for_each(|file| input::check_present(file, resources))
    }

    /// Reads the tables of seeds that can be read twice, so that a bad line is found before a long build.
    pub fn check_seed_files(&self, context: &Context) -> Result<()> {
        let context = &context.observed_by(|_| ());
        let is_regular_file = |table: &&Location| table.path().is_some_and(Path::is_file);
        for table in [&self.seeds, &self.dangling_to].into_iter().flatten().filter(is_regular_file) {
            input::read_values(
                table,
                input::ValueFile::Seeds,
                context.memory_cap(),
                context,
                &mut |_, _, _| Ok(()),
            )?;
        }
        if let Some(table) = self.seed_sets.as_ref().filter(is_regular_file) {
            input::read_seed_sets(table, context, &mut |_, _, _| Ok(()))?;
        }
        Ok(())
    }
}
