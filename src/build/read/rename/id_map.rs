//! A map from old ids to new ones: a table on disk, followed by an optional fold.
//!
//! An *id record* is a sortable row about one id: its row in the node table, or a *mention*, which is a provisional
//! number that links use for it. The *dictionary* is the sorted list of ids, and an id's *position* is its place in
//! that list.

use serde::{Deserialize, Serialize};

use super::aliases::{self, Target};
use super::output::{RenameOutput, RenamedRecords, RenamedRuns};
use crate::build::budget::{ALIAS_READER, Renaming};
use crate::build::dropped::DropReason;
use crate::build::read::id_record;
use crate::build::tasks::{Job, Runner, TaskRuns};
use crate::error::{Error, Result};
use crate::format::nodes::decoded_id;
use crate::input::Fold;
use crate::model::id::Id;
use crate::sort::{KeyKind, RunFile, Runs, SortKey, SortedStrings, StringBuffer};
use crate::storage::Context;
use crate::text;

pub(in crate::build) struct IdMap {
    /// One run of [aliases](aliases::Alias), none of whose targets is replaced again.
    pub(super) table: Option<Runs>,
    /// Why an id that the table lacks is dropped. If this is `None`, such an id stays.
    pub(super) unknown: Option<DropReason>,
    pub(super) fold: Option<Fold>,
    /// Whether the table is the user's aliases, whose effect is reported.
    pub(super) has_aliases: bool,
}

impl IdMap {
    /// The map that follows resolved `aliases` and then folds. Returns `None` if it would change no id.
    pub fn new(aliases: Option<Runs>, fold: Option<Fold>) -> Option<Self> {
        let has_aliases = aliases.is_some();
        (has_aliases || fold.is_some()).then_some(Self { table: aliases, unknown: None, fold, has_aliases })
    }

    /// The map that follows the resolved `redirects` of a wiki.
    pub fn of_redirects(redirects: Runs) -> Self {
        Self { table: Some(redirects), unknown: None, fold: None, has_aliases: false }
    }

    fn scan(&self) -> Result<IdMapScan> {
        let table = self.table.clone().map(|table| SortedStrings::new(table, ALIAS_READER)).transpose()?;
        Ok(IdMapScan {
            table,
            unknown: self.unknown,
            folder: HostFolder::new(self.fold)?,
            old: Vec::new(),
            new: Vec::new(),
            dropped: None,
            found: 0,
        })
    }

    /// Applies the map to id records. The mentions of dropped ids go to `positions`.
    pub fn apply(
        &self,
        runner: &Runner<'_>,
        records: Runs,
        positions: &RunFile,
    ) -> Result<(Runs, MapCounts)> {
        let context = runner.context;
        let records = (records, KeyKind::IdStrings);
        let anywhere = &|key: &SortKey| Some(key.clone());
        let tasks: Vec<MapTask> = match self.table.clone() {
            Some(table) => {
                let parts = runner.split([records, (table, KeyKind::IdStrings)], anywhere)?;
                parts.into_iter().map(|[records, table]| MapTask { records, table: Some(table) }).collect()
            }
            None => {
                let parts = runner.split([records], anywhere)?;
                parts.into_iter().map(|[records]| MapTask { records, table: None }).collect()
            }
        };
        let out = RunFile::scratch(context)?;
        let job = MapJob {
            unknown: self.unknown,
            fold: self.fold,
            output: RenameOutput::new(runner, &out, positions),
        };
        let mut counts = MapCounts { found: 0, folder: HostFolder::new(self.fold)? };
        for summary in runner.run(&job, tasks)? {
            out.adopt(summary.runs.records);
            positions.adopt(summary.runs.positions);
            counts.found += summary.counts.found;
            counts.folder.merge(summary.counts.folder);
        }
        Ok((out.finish().read_once(), counts))
    }

    /// Tells the user what the map did to the ids of a graph.
    pub fn report(&self, context: &Context, counts: &MapCounts) {
        if self.has_aliases && counts.found == 0 {
            context.warn("no id of the links is among the aliases; ids must match exactly, as text");
        } else if self.has_aliases {
            context.note(format!("replaced {} by way of the aliases", text::counted(counts.found, "id")));
        }
        counts.folder.report(context);
    }

    /// Applies the map to records that open with two ids, and sorts them into `out`.
    pub fn apply_to_pairs(&self, context: &Context, pairs: Runs, out: &RunFile) -> Result<()> {
        map_ends(context, pairs, out, || {
            let mut scan = self.scan()?;
            Ok(move |id: &[u8], record: &mut Vec<u8>| {
                let Ok(new) = scan.get(id)? else { return Ok(false) };
                record.extend_from_slice(new);
                Ok(true)
            })
        })
    }
}

/// The fields of an [`IdMap`] besides its table, of which each task gets a range.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct MapJob {
    unknown: Option<DropReason>,
    fold: Option<Fold>,
    output: RenameOutput,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct MapTask {
    records: TaskRuns,
    table: Option<TaskRuns>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct MapSummary {
    runs: RenamedRuns,
    counts: MapCounts,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct MapCounts {
    /// The number of ids that the table has.
    found: u64,
    folder: HostFolder,
}

impl Job for MapJob {
    const NAME: &'static str = "replacing ids";
    type Task = MapTask;
    type Summary = MapSummary;

    fn run(&self, context: &Context, task: MapTask) -> Result<MapSummary> {
        context.stage(Self::NAME, "", None);
        let memory = Renaming::of(context).each;
        let records = task.records.open(context)?;
        let file = records.file.clone();
        let mut records = SortedStrings::new(records, memory)?;
        let mut out = RenamedRecords::new(context, &self.output, memory / 2 * 3)?;
        let table = task.table.map(|table| table.open(context)).transpose()?;
        let mut scan = IdMap { table, unknown: self.unknown, fold: self.fold, has_aliases: false }.scan()?;
        records.for_each_beside(context, |record| {
            let (id, tagged) = Id::split(record).ok_or_else(|| file.damaged("an id is malformed"))?;
            match scan.get(id)? {
                Ok(new) if new == id => out.keep(id, false, &[tagged]),
                Ok(new) => out.keep(new, true, &[id_record::without_attributes(tagged)]),
                Err(reason) => out.drop_record(tagged, reason),
            }
        })?;
        Ok(MapSummary { runs: out.finish()?, counts: MapCounts { found: scan.found, folder: scan.folder } })
    }
}

/// Looks up ids that come in order.
struct IdMapScan {
    table: Option<SortedStrings>,
    unknown: Option<DropReason>,
    folder: HostFolder,
    /// The last id that was looked up, and what became of it.
    old: Vec<u8>,
    new: Vec<u8>,
    dropped: Option<DropReason>,
    found: u64,
}

impl IdMapScan {
    fn get(&mut self, id: &[u8]) -> Result<Result<&[u8], DropReason>> {
        if id != self.old {
            self.look_up(id)?;
        }
        Ok(self.dropped.map_or(Ok(&self.new), Err))
    }

    fn look_up(&mut self, id: &[u8]) -> Result<()> {
        id.clone_into(&mut self.old);
        let alias = match &mut self.table {
            Some(table) => aliases::look_up(table, id)?,
            None => None,
        };
        self.found += u64::from(alias.is_some());
        self.dropped = match alias.as_ref().map(|alias| alias.state) {
            Some(Target::Dropped(reason)) => Some(reason),
            Some(_) => None,
            None => self.unknown,
        };
        if self.dropped.is_none() {
            alias.map_or(id, |alias| alias.to).clone_into(&mut self.new);
            self.folder.apply(&mut self.new);
        }
        Ok(())
    }
}

/// Applies any `--fold`, and counts the ids that have no host.
#[derive(Serialize, Deserialize)]
pub(super) struct HostFolder {
    fold: Option<Fold>,
    hostless: u64,
    example: String,
}

impl HostFolder {
    pub fn new(fold: Option<Fold>) -> Result<Self> {
        check_fold(fold)?;
        Ok(Self { fold, hostless: 0, example: String::new() })
    }

    pub fn apply(&mut self, encoded_id: &mut Vec<u8>) {
        let Some(fold) = self.fold else { return };
        let url = decoded_id(encoded_id).to_string();
        match fold.apply(&url).and_then(|site| Some(Id::parse(&site).ok()?.encoded())) {
            Some(site) => *encoded_id = site,
            None => {
                self.hostless += 1;
                self.example = url;
            }
        }
    }

    pub fn merge(&mut self, later: Self) {
        if later.hostless > 0 {
            self.hostless += later.hostless;
            self.example = later.example;
        }
    }

    pub fn report(&self, context: &Context) {
        if self.hostless > 0 {
            let ids = text::counted(self.hostless, "id");
            let example = text::quoted(&self.example);
            context.warn(format!("--fold left {ids} with no host unchanged, such as {example}"));
        }
    }
}

pub(in crate::build) fn check_fold(fold: Option<Fold>) -> Result<()> {
    if fold.is_some_and(|fold| !fold.is_available()) {
        return Err(
            Error::usage("this build has no list of domains").with_remedy("build with the domains feature")
        );
    }
    Ok(())
}

/// Replaces both ids of records that open with two. Each of two sorts maps the first id and then swaps the two.
///
/// `scan` makes a function that gets ids in order. That function appends what replaces the id, or returns false
/// to drop the record.
pub(in crate::build) fn map_ends<F: FnMut(&[u8], &mut Vec<u8>) -> Result<bool>>(
    context: &Context,
    pairs: Runs,
    out: &RunFile,
    mut scan: impl FnMut() -> Result<F>,
) -> Result<()> {
    let memory = Renaming::of(context).each;
    let mut map_and_swap = |pairs: Runs, out: &RunFile| {
        let file = pairs.file.clone();
        let malformed = || file.damaged("an id is malformed");
        let mut map = scan()?;
        let mut swapped = Vec::new();
        let mut buffer = StringBuffer::new(context, out, memory)?;
        SortedStrings::new(pairs, memory)?.for_each(|record| {
            let (first, rest) = Id::split(record).ok_or_else(malformed)?;
            let (second, rest) = Id::split(rest).ok_or_else(malformed)?;
            second.clone_into(&mut swapped);
            if map(first, &mut swapped)? {
                swapped.extend_from_slice(rest);
                buffer.push(&swapped)?;
            }
            Ok(())
        })?;
        buffer.spill()
    };
    let halfway = RunFile::scratch(context)?;
    map_and_swap(pairs, &halfway)?;
    map_and_swap(halfway.finish(), out)
}
