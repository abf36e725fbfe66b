//! Collects the files of one table on several threads, and records the finished ones in a journal.
//!
//! Without a journal, all threads write to the same runs. With one, each thread writes files of its own, and the
//! build adopts them afterwards. So a rerun or a Spark task reads only the files that the journal lacks.
//!
//! The *journal* is a folder that records which input files have been read, so that a rerun can skip them. A *run*
//! is a sorted sequence of records on disk. An *epoch* is a batch of links whose text ids one hash table gave
//! provisional numbers, and a *spool* is the file that holds such links.

mod checkpoints;
mod job;
mod progress;
mod tables;

use std::ops::Range;

use self::checkpoints::Checkpoints;
pub(in crate::build) use self::job::{ReadJob, read_on_cluster};
pub(in crate::build) use self::progress::{OWN_EPOCHS, Progress};
pub(in crate::build) use self::tables::{InputTable, TableKind};
use super::collector::{CollectRules, Collector, Destinations, InputSummary};
use crate::build::budget::Reading;
use crate::build::state::Journal;
use crate::error::Result;
use crate::input::{FileTracker, Listing, Observations, Untracked};
use crate::storage::{Context, with_background_sync, workers};

/// Some listed files that make one table, and the way to read them.
pub(in crate::build) trait Table<'a> {
    /// What one thread gives its rows to.
    type Sink: AsMut<Collector<'a>> + Send;

    /// The table's name in the journal, and in the progress display.
    fn name(&self) -> &'static str;

    fn listing(&self) -> &Listing;

    /// The table's files, as indexes into the listing.
    fn files(&self) -> Range<usize>;

    fn rules(&self) -> CollectRules;

    fn budget(&self) -> Reading;

    fn sink(&self, collector: Collector<'a>) -> Self::Sink;

    /// Returns the observations that `tracker` was not given.
    fn read(
        &self,
        files: &[usize],
        sinks: &mut [Self::Sink],
        tracker: &dyn FileTracker<Self::Sink>,
    ) -> Result<Observations>;
}

/// What was seen in some files, besides their rows.
#[derive(Default)]
pub(in crate::build) struct Findings {
    pub summary: InputSummary,
    pub observations: Observations,
}

impl Findings {
    pub fn merge(&mut self, other: Self) {
        self.summary.merge(&other.summary);
        self.observations.merge(other.observations);
    }
}

/// Reads those files of `table` that any `journal` lacks, and adds the runs of all its files to `to`.
pub(in crate::build) fn collect<'a>(
    context: &'a Context,
    table: &impl Table<'a>,
    journal: Option<&Journal>,
    to: &Destinations,
) -> Result<Findings> {
    let Some(journal) = journal else {
        return collect_unrecorded(context, table, to);
    };
    let mut progress = Progress::load(context, journal, table.name())?;
    let left = progress.unfinished(table.files());
    let bytes = |file: usize| table.listing().lengths[file].unwrap_or(0);
    context.advance(table.files().map(bytes).sum::<u64>() - left.iter().copied().map(bytes).sum::<u64>());
    if !left.is_empty() {
        let epochs = Progress::unused_epochs(context, journal)?;
        progress.merge(read_into_journal(context, table, &left, journal, epochs)?);
    }
    Ok(progress.adopt_into(to))
}

fn collect_unrecorded<'a>(
    context: &'a Context,
    table: &impl Table<'a>,
    to: &Destinations,
) -> Result<Findings> {
    let budget = table.budget();
    let mut sinks = Vec::new();
    for thread in 0..budget.threads {
        sinks.push(table.sink(Collector::new(context, thread, table.rules(), to.clone(), &budget)?));
    }
    let files: Vec<usize> = table.files().collect();
    let observations = table.read(&files, &mut sinks, &Untracked)?;
    workers::for_all(context, &mut sinks, |sink| sink.as_mut().flush())?;
    let mut summary = InputSummary::default();
    for sink in &mut sinks {
        summary.merge(&sink.as_mut().summary);
    }
    Ok(Findings { summary, observations })
}

/// Reads `files` of `table`, and records them. No other reader of this journal may have the numbers `epochs`.
fn read_into_journal<'a>(
    context: &'a Context,
    table: &impl Table<'a>,
    files: &[usize],
    journal: &Journal,
    epochs: Range<u32>,
) -> Result<Progress> {
    let budget = table.budget();
    let checkpoints =
        Checkpoints::new(context, journal, table.name(), table.listing(), files, budget.threads, epochs)?;
    let mut sinks = Vec::new();
    for thread in 0..budget.threads {
        sinks.push(table.sink(Collector::new(
            context,
            thread,
            table.rules(),
            checkpoints.destinations(thread),
            &budget,
        )?));
    }
    let observations = with_background_sync(&checkpoints.files_to_sync(), || {
        let observations = table.read(files, &mut sinks, &checkpoints)?;
        workers::for_all(context, &mut sinks, |sink| checkpoints.flush(sink.as_mut()))?;
        Ok(observations)
    })?;
    checkpoints.finish(files, observations)
}
