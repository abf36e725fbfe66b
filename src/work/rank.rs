//! Build and iterate in one call.

use std::path::{Path, PathBuf};

use super::{Defaults, WorkFolder};
use crate::build::{Build, Built};
use crate::error::{Error, Result};
use crate::format::FilePair;
use crate::input::{Input, Listed};
use crate::query::{Ranking, Rankings};
use crate::solve::{Iterate, Outcome};
use crate::storage::{Context, Resources, Workspace, refuse_same_file};

/// From edge files to a [`Ranking`], with the link and rank files out of sight.
#[derive(Clone, Debug, Default)]
pub struct Rank {
    build: Build,
    iterate: Iterate,
    work_dir: Option<PathBuf>,
}

impl Rank {
    /// The defaults of [`Build`] and [`Iterate`], in scratch files that go when the ranking is dropped.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how the graph is built.
    pub fn build(mut self, build: Build) -> Self {
        self.build = build;
        self
    }

    /// Sets how it is ranked.
    pub fn iterate(mut self, iterate: Iterate) -> Self {
        self.iterate = iterate;
        self
    }

    /// Keeps `L.bin` and `I.bin` in this folder, and goes on from them. Either is made again if the
    /// inputs have changed. A result for other options moves to a folder `earlier-N` in there, and comes
    /// back when it is asked for again. [`Clean`](crate::Clean) removes those.
    pub fn work_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.work_dir = Some(folder.into());
        self
    }

    /// Ranks `input`.
    pub fn run(&self, input: &Input, resources: &Resources) -> Result<(Outcome, Ranking)> {
        if self.iterate.has_seed_sets() {
            return Err(Error::usage("seed sets make several rankings").with_remedy("call `run_sets`"));
        }
        let context = self.context(resources, None)?;
        let ranked = self.run_in(&context, &self.prepare(&context, input)?)?;
        Ok((ranked.outcome, ranked.rankings.choose(None)?))
    }

    /// Ranks `input` for each of the [seed sets](Iterate::seed_sets).
    pub fn run_sets(&self, input: &Input, resources: &Resources) -> Result<(Outcome, Rankings)> {
        if !self.iterate.has_seed_sets() {
            return Err(Error::usage("without seed sets there is one ranking").with_remedy("call `run`"));
        }
        let context = self.context(resources, None)?;
        let ranked = self.run_in(&context, &self.prepare(&context, input)?)?;
        Ok((ranked.outcome, ranked.rankings))
    }

    /// Checks the options. Without a work folder, scratch files go beside `output`.
    pub(crate) fn context(&self, resources: &Resources, output: Option<&Path>) -> Result<Context> {
        if self.iterate.has_seed_sets() && self.iterate.options.steps.is_some() {
            return Err(Error::usage("this runs seed sets to their end")
                .with_remedy("only `iterate` takes --steps with them"));
        }
        let Some(folder) = &self.work_dir else {
            self.iterate.check(resources, None)?;
            return Context::new(resources, output);
        };
        let files = FilePair::in_folder(folder);
        self.iterate.check(resources, Some(&files))?;
        Context::new(resources, Some(&files.links))
    }

    /// Lists the input, and then makes any work folder, so that a wrong path leaves nothing behind.
    pub(crate) fn prepare<'i>(&self, context: &Context, input: &'i Input) -> Result<Listed<'i>> {
        let listed = input.list_in(context)?;
        if let Some(folder) = &self.work_dir {
            context.store().create_folder(folder)?;
        }
        Ok(listed)
    }

    /// The files that the job reads or writes, besides its input and its scratch files.
    pub(crate) fn own_files(&self) -> Vec<PathBuf> {
        let options = &self.iterate.options;
        let mut files: Vec<PathBuf> =
            options.input_files().chain(options.stats.as_deref()).map(PathBuf::from).collect();
        if let Some(folder) = &self.work_dir {
            let FilePair { links, ranks } = FilePair::in_folder(folder);
            files.extend([links, ranks]);
        }
        files
    }

    /// Builds and iterates, in a `context` from [`context`](Self::context).
    pub(crate) fn run_in(&self, context: &Context, input: &Listed<'_>) -> Result<RankResult> {
        if let Some(stats) = &self.iterate.options.stats {
            refuse_same_file(stats, input.files())?;
        }
        self.iterate.options.check_seed_files(context)?;
        if let Some(work_dir) = &self.work_dir {
            return self.run_in_folder(context, input, WorkFolder::open(context, work_dir)?, None);
        }
        let temporary = Workspace::temporary(context, context.scratch_folder())?;
        // Spark's workers are let into the build's workspace, so that must be a folder apart.
        let context = &if self.build.spark.is_some() {
            context.without_sync()
        } else {
            context.with_results_in(temporary.folder())
        };
        let folder = WorkFolder::of_files(context, FilePair::in_folder(temporary.folder()))?;
        self.run_in_folder(context, input, folder, Some(temporary))
    }

    /// `temporary` holds the folder, if it is to last only as long as the result.
    fn run_in_folder(
        &self,
        context: &Context,
        input: &Listed<'_>,
        folder: WorkFolder,
        temporary: Option<Workspace>,
    ) -> Result<RankResult> {
        let mut build = self.build.clone();
        let mut iterate = self.iterate.clone();
        if let Some(for_build) = &mut build.spark
            && let Some(for_passes) = &mut iterate.spark
        {
            for_build.share_application(for_passes);
        }
        let files = &folder.files;
        let built = folder.provide_graph(build.request(context, input, &files.links)?)?;
        let outcome = folder.provide_ranks(&iterate, Defaults::BuiltIn)?;
        // The files are opened under the folder's lock, so that no other job can replace them first.
        let rankings = Rankings::open_in(context, &files.links, &files.ranks, temporary)?;
        Ok(RankResult { built, outcome, rankings })
    }
}

pub(crate) struct RankResult {
    pub built: Built,
    pub outcome: Outcome,
    /// The one ranking, or one for each seed set.
    pub rankings: Rankings,
}
