//! Build and iterate in one call.

use std::path::{Path, PathBuf};

use crate::build::Build;
use crate::error::Result;
use crate::input::Input;
use crate::output::Ranking;
use crate::solve::{Iterate, OnMismatch, Outcome};
use crate::storage::{Job, Operation, Resources, Workspace, refuse_same_file};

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
    /// inputs or the options have changed.
    pub fn work_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.work_dir = Some(folder.into());
        self
    }

    /// Ranks `input`.
    pub fn run(&self, input: &Input, resources: &Resources) -> Result<(Outcome, Ranking)> {
        self.run_for(input, None, resources)
    }

    /// The link and rank files in the work folder, if there is one.
    pub(crate) fn kept_files(&self) -> Option<[PathBuf; 2]> {
        self.work_dir.as_deref().map(files_in)
    }

    /// `output` is where the ranking will be written, and so the default place for scratch.
    pub(crate) fn run_for(
        &self,
        input: &Input,
        output: Option<&Path>,
        resources: &Resources,
    ) -> Result<(Outcome, Ranking)> {
        self.iterate.check()?;
        let mut job = Job::new(resources, output)?;
        let (files, workspace) = match &self.work_dir {
            Some(folder) => {
                job.perform(Operation::Create(folder), || std::fs::create_dir_all(folder))?;
                let files = files_in(folder);
                job = Job::new(resources, Some(&files[0]))?;
                (files, None)
            }
            None => {
                job = job.throwaway();
                let workspace = Workspace::temporary(&job, job.scratch_folder())?;
                (files_in(workspace.folder()), Some(workspace))
            }
        };
        if let Some(stats) = &self.iterate.stats {
            refuse_same_file(stats, input.link_files()?.iter().chain(&input.node_files()?))?;
        }
        let [links, ranks] = &files;
        self.build.run_in(&job, input, links)?;
        let outcome = self.iterate.run_in(&job, links, ranks, OnMismatch::Restart)?;
        Ok((outcome, Ranking::open_in(&job, links, ranks)?.living_in(workspace)))
    }
}

fn files_in(folder: &Path) -> [PathBuf; 2] {
    ["L.bin", "I.bin"].map(|name| folder.join(name))
}
