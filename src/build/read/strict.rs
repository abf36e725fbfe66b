//! Refuses repeated links and self-loops, where the options ask for that.

use serde::{Deserialize, Serialize};

use super::dictionary::IdDictionary;
use super::id_record::quoted_id;
use crate::build::budget::Joining;
use crate::build::link_record::{RecordLayout, with_words};
use crate::build::options::{BuildOptions, Duplicates, SelfLoops};
use crate::build::state::{BuildDir, ReadFacts};
use crate::build::tasks::{Job, Runner, TaskRuns};
use crate::error::{Error, Result};
use crate::model::id::Id;
use crate::sort::{KeyKind, SortedWords};
use crate::storage::Context;

/// Progress is reported once for this many links.
const PROGRESS_STEP: u64 = 1 << 16;

/// `inputs` names the input in an error.
pub(in crate::build) fn check(
    runner: &Runner<'_>,
    options: &BuildOptions,
    read: &ReadFacts,
    dir: &BuildDir,
    inputs: &str,
) -> Result<()> {
    let job = CheckJob {
        layout: read.layout,
        refuses_repeats: options.duplicates == Duplicates::Error,
        refuses_loops: options.self_loops == SelfLoops::Error,
    };
    if !job.refuses_repeats && !job.refuses_loops {
        return Ok(());
    }
    let tasks = runner.split([(dir.open_runs(&read.links)?, KeyKind::Words)], &|key| Some(key.clone()))?;
    let name = |key: u64| -> Result<String> {
        let mut dictionary = IdDictionary::new(dir.open_runs(&read.dictionary)?)?;
        Ok(quoted_id(dictionary.id_of(key)?.unwrap_or(&Id::Number(key).encoded())))
    };
    match runner.run(&job, tasks.into_flattened())?.into_iter().flatten().next() {
        None => Ok(()),
        Some(RefusedLink::Loop { node }) => {
            Err(Error::input(inputs, format!("{} links to itself", name(node)?))
                .with_remedy("remove that link, or give --self-loops keep or drop"))
        }
        Some(RefusedLink::Repeat { source, target }) => {
            let reason = format!("the link from {} to {} is repeated", name(source)?, name(target)?);
            Err(Error::input(inputs, reason).with_remedy("remove one, or give --duplicates ignore or count"))
        }
    }
}

/// A task returns the first link that is refused among those of its sources.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct CheckJob {
    layout: RecordLayout,
    refuses_repeats: bool,
    refuses_loops: bool,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) enum RefusedLink {
    Loop { node: u64 },
    Repeat { source: u64, target: u64 },
}

impl Job for CheckJob {
    const NAME: &'static str = "checking links";
    type Task = TaskRuns;
    type Summary = Option<RefusedLink>;

    fn run(&self, context: &Context, runs: TaskRuns) -> Result<Option<RefusedLink>> {
        context.stage(Self::NAME, "links", Some(runs.list().records));
        let memory = Joining::of(context).merge;
        with_words!(self.layout, W => self.find(context, SortedWords::<W>::new(runs.open(context)?, memory)?))
    }
}

impl CheckJob {
    fn find<const W: usize>(
        &self,
        context: &Context,
        mut links: SortedWords<W>,
    ) -> Result<Option<RefusedLink>> {
        let mut previous = None;
        let mut seen = 0u64;
        while let Some(record) = links.next()? {
            let (source, target, _) = self.layout.unpack(&record);
            if self.refuses_loops && source == target {
                return Ok(Some(RefusedLink::Loop { node: source }));
            }
            if self.refuses_repeats && previous == Some((source, target)) {
                return Ok(Some(RefusedLink::Repeat { source, target }));
            }
            previous = Some((source, target));
            seen += 1;
            if seen.is_multiple_of(PROGRESS_STEP) {
                context.advance(PROGRESS_STEP);
            }
        }
        Ok(None)
    }
}
