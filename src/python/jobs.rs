//! The jobs that make, compare and remove results. Each deserialises its options, and calls the library.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;

use super::call::Call;
use super::files::{Files, Opened};
use super::job::{Job, json};
use super::queries::View;
use super::scratch::{Output, Scratch};
use crate::analysis::{Compare, RankSource, Summary};
use crate::build::{Build, BuildOptions, Built, Update, UpdateOptions};
use crate::error::Result;
use crate::export::{Export, OutputOptions};
use crate::format::FilePair;
use crate::input::{Input, InputOptions, Inspection};
use crate::query::{Graph, Ranking};
use crate::solve::{Iterate, IterateOptions, Outcome, Stop};
use crate::storage::{Context, folder_of};
use crate::work::{Clean, Rank, Related, StoredResult};

/// What a job that writes a link file or a rank file returns.
#[derive(IntoPyObject)]
pub(super) struct Made {
    files: Files,
    /// The JSON of a [`Summary`]. Python adds the warnings.
    summary: String,
    /// The L1 change of the last pass, which the summary lacks.
    change: Option<f64>,
    /// The rows of `output`, if that is a file object.
    scratch: Option<Scratch>,
}

impl Made {
    fn new(
        opened: Opened,
        built: Option<&Built>,
        outcome: Option<&Outcome>,
        output: Option<&Output>,
    ) -> Self {
        let mut summary = Summary { reused: built.map(|built| built.reused), ..Summary::default() };
        summary.add_graph(&opened.graph);
        if let Some(outcome) = outcome {
            summary.add_outcome(outcome);
        }
        if !opened.is_temporary {
            opened.paths.iter().for_each(|path| summary.add_file(path));
        }
        if let Some(Output::File(path)) = output {
            summary.add_file(path);
        }
        let change = outcome.and_then(|outcome| outcome.change);
        Self { files: opened.into(), summary: json(&summary), change, scratch: None }
    }
}

impl Job {
    fn input(&self) -> Result<Input> {
        self.options::<InputOptions>().map(Input::from)
    }

    fn build(&self) -> Result<Build> {
        let mut build = Build::from(self.options::<BuildOptions>()?);
        build.spark = self.spark()?;
        Ok(build)
    }

    fn iterate(&self, keep_top: Option<u64>) -> Result<Iterate> {
        let mut iterate = Iterate::from(self.options::<IterateOptions>()?);
        iterate.spark = self.spark()?;
        iterate.keep_top = keep_top;
        Ok(iterate)
    }
}

/// With seed sets, `keep_top` is how many nodes each keeps.
#[pyfunction]
pub(super) fn rank(
    py: Python<'_>,
    call: &Call,
    work_dir: Option<PathBuf>,
    keep_top: Option<u64>,
    output: Option<Output>,
) -> PyResult<Made> {
    call.run(py, move |job| {
        job.warn_of_too_high_a_cap()?;
        let mut rank = Rank::new().build(job.build()?).iterate(job.iterate(keep_top)?);
        if let Some(folder) = &work_dir {
            rank = rank.work_dir(folder);
        }
        let export = Export::from(job.options::<OutputOptions>()?);
        let resources = job.resources()?;
        let context = rank.context(&resources, output.as_ref().and_then(Output::scratch_anchor))?;
        let input = job.input()?;
        let input = rank.prepare(&context, &input)?;

        // The output is claimed first, so that a wrong path costs no hours.
        let own_files = rank.own_files();
        let needed = input.files().map(AsRef::<Path>::as_ref).chain(own_files.iter().map(PathBuf::as_path));
        let (target, scratch) =
            output.as_ref().map(|output| output.claim(&context, needed)).transpose()?.unzip();
        if let Some(target) = &target {
            export.format_for(&context, target)?;
        }
        let ranked = rank.run_in(&context, &input)?;
        if let Some(target) = target {
            export.rankings_to(&ranked.rankings, target)?;
        }
        let mut opened = Opened::ranked(ranked.rankings);
        opened.is_temporary = work_dir.is_none();
        let made = Made::new(opened, Some(&ranked.built), Some(&ranked.outcome), output.as_ref());
        Ok(Made { scratch: scratch.flatten(), ..made })
    })
}

/// `in_work_dir` says that `links` is the `L.bin` of a work folder.
#[pyfunction]
pub(super) fn build(py: Python<'_>, call: &Call, links: PathBuf, in_work_dir: bool) -> PyResult<Made> {
    call.run(py, move |job| {
        job.warn_of_too_high_a_cap()?;
        let built = if in_work_dir {
            job.build()?.run_in_work_dir(&job.input()?, folder_of(&links), &job.resources()?)?
        } else {
            job.build()?.run(&job.input()?, &links, &job.resources()?)?
        };
        Ok(Made::new(Opened::open(&job.context(None)?, &links, None)?, Some(&built), None, None))
    })
}

/// `in_work_dir` says that the two files are those of a work folder.
#[pyfunction]
pub(super) fn iterate(
    py: Python<'_>,
    call: &Call,
    links: PathBuf,
    ranks: PathBuf,
    in_work_dir: bool,
    keep_top: Option<u64>,
) -> PyResult<Made> {
    call.run(py, move |job| {
        job.warn_of_too_high_a_cap()?;
        let iterate = job.iterate(keep_top)?;
        let outcome = if in_work_dir {
            iterate.run_in_work_dir(folder_of(&ranks), &job.resources()?)?
        } else {
            iterate.run(&links, &ranks, &job.resources()?)?
        };
        // A paused job with seed sets has no rank file until its last set ends.
        let has_ranks = !(iterate.has_seed_sets() && outcome.stop == Stop::Paused);
        let opened = Opened::open(&job.context(None)?, &links, has_ranks.then_some(&ranks))?;
        Ok(Made::new(opened, None, Some(&outcome), None))
    })
}

#[pyfunction]
pub(super) fn update(py: Python<'_>, call: &Call, links: PathBuf, output: PathBuf) -> PyResult<Made> {
    call.run(py, move |job| {
        job.warn_of_too_high_a_cap()?;
        let update = Update::from(job.options::<UpdateOptions>()?);
        let folder = folder_of(&output);
        let built = if output.file_name() == FilePair::in_folder(folder).links.file_name() {
            update.run_in_work_dir(links, folder, &job.resources()?)?
        } else {
            update.run(links, &output, &job.resources()?)?
        };
        Ok(Made::new(Opened::open(&job.context(None)?, &output, None)?, Some(&built), None, None))
    })
}

#[pyfunction]
pub(super) fn related(py: Python<'_>, call: &Call, links: PathBuf, seeds: Vec<String>) -> PyResult<Files> {
    call.run(py, move |job| {
        let context = job.context(None)?;
        let ranking = Related { options: job.options()? }.run(&Graph::open_in(&context, &links)?, seeds)?;
        Ok(Opened::open(&context, &links, Some(ranking.path()))?.owning(ranking).into())
    })
}

#[pyfunction]
pub(super) fn inspect(py: Python<'_>, call: &Call) -> PyResult<String> {
    call.run(py, |job| {
        let (inspection, outcome) = Inspection::of(&job.input()?, &job.resources()?);
        outcome?;
        Ok(json(&inspection))
    })
}

/// One side of a comparison.
#[derive(FromPyObject)]
pub(super) enum Compared {
    /// An index into the call's locations.
    Table(usize),
    Open(View),
}

#[pyfunction]
pub(super) fn compare(
    py: Python<'_>,
    call: &Call,
    old: Compared,
    new: Compared,
    output: Option<Output>,
) -> PyResult<(String, Option<Scratch>)> {
    call.run(py, move |job| {
        let compare = Compare { options: job.options()? };
        let context = job.context(output.as_ref().and_then(Output::scratch_anchor))?;
        let (target, scratch) =
            output.map(|output| output.claim(&context, job.input_files())).transpose()?.unzip();
        let mut rankings = [None, None];
        let [old_ranking, new_ranking] = &mut rankings;
        let old = old.source(job, &context, old_ranking)?;
        let new = new.source(job, &context, new_ranking)?;
        Ok((json(&compare.run_in(&context, old, new, target)?), scratch.flatten()))
    })
}

impl Compared {
    /// `ranking` is where an open ranking is kept while the source borrows it.
    fn source<'a>(
        &self,
        job: &'a Job,
        context: &Context,
        ranking: &'a mut Option<Ranking>,
    ) -> Result<RankSource<'a>> {
        Ok(match self {
            Self::Table(index) => RankSource::Table(&job.locations[*index]),
            Self::Open(view) => RankSource::Open(ranking.insert(view.ranking(context)?)),
        })
    }
}

#[pyfunction]
pub(super) fn stored_results(py: Python<'_>, call: &Call, work_dir: PathBuf) -> PyResult<String> {
    call.run(py, move |job| Ok(json(&StoredResult::list(work_dir, &job.resources()?)?)))
}

#[pyfunction]
pub(super) fn clean(py: Python<'_>, call: &Call, work_dir: PathBuf) -> PyResult<String> {
    call.run(py, move |job| Ok(json(&Clean { options: job.options()? }.run(work_dir, &job.resources()?)?)))
}

#[pyfunction]
pub(super) fn copy(py: Python<'_>, call: &Call, source: PathBuf, target: PathBuf) -> PyResult<()> {
    call.run(py, move |job| crate::work::copy(source, target, &job.resources()?))
}

/// Whether an `s3://` address leads to a "file", a "folder" or nothing.
#[pyfunction]
pub(super) fn kind_at(py: Python<'_>, call: &Call, path: PathBuf) -> PyResult<Option<&'static str>> {
    call.run(py, move |job| {
        let found = job.context(None)?.store().metadata(&path)?;
        Ok(found.map(|found| if found.is_folder { "folder" } else { "file" }))
    })
}
