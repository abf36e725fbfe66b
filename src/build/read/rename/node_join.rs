//! Joins the ids with the node table. An id is dropped unless it has a row, and the row may drop or replace it.
//!
//! The table's rows are id records themselves, and each sorts first among the records of its id. So the join is
//! one scan of the id records.
//!
//! An *id record* is a sortable row about one id: its row in the node table, or a *mention*, which is a provisional
//! number that links use for it. A *verdict* says whether `--node-where` and `--id-from` keep, rename or drop a
//! row. An *origin* is the file and the line that a row came from. The *dictionary* is the sorted list of ids, and
//! an id's *position* is its place in that list.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::aliases::{Alias, Target};
use super::id_map::{HostFolder, IdMap};
use super::output::{RenameOutput, RenamedRecords, RenamedRuns};
use crate::build::budget::Renaming;
use crate::build::dropped::DropReason;
use crate::build::read::dictionary::RepeatedRows;
use crate::build::read::id_record::{self, MENTION, ORIGIN_BYTES, RENAMED_ROW, TABLE_ROW, Verdict};

use crate::build::tasks::{Job, RunOutput, Runner, TaskRuns};
use crate::error::{Error, Result};
use crate::input::{Fold, InputReport, Listing, Tally};
use crate::model::id::Id;
use crate::sort::{KeyKind, RunFile, RunList, Runs, SortedStrings, StringRun};
use crate::storage::Context;
use crate::text;

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct NodeJoin<'a> {
    /// The files that the rows come from.
    pub files: Cow<'a, Listing>,
    /// Whether the rows have [verdicts](Verdict).
    pub has_verdicts: bool,
    /// Why an id with no row is dropped.
    pub unknown: DropReason,
    /// Whether such an id is an error instead.
    pub refuses_unknown: bool,
    /// It applies to the ids that the rows give.
    pub fold: Option<Fold>,
    /// Whether links refer to ids by the numbers that those ids are. Each kept row then gets a mention.
    pub mentions_rows: bool,
    /// Whether the returned map is needed.
    pub writes_map: bool,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct JoinJob<'a> {
    join: NodeJoin<'a>,
    output: RenameOutput,
    /// It takes the table of the map from old ids to new.
    map: RunOutput,
}

/// What is told to the user of a join.
#[derive(Serialize, Deserialize)]
struct JoinCounts {
    folder: HostFolder,
    repeats: RepeatedRows,
    /// The numbers of rows that were dropped.
    filtered_out: u64,
    without_value: u64,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct JoinSummary {
    runs: RenamedRuns,
    map: RunList,
    counts: JoinCounts,
}

/// The state of the scan.
struct Scan {
    out: RenamedRecords,
    counts: JoinCounts,
    /// The current id, and what becomes of it.
    old: Vec<u8>,
    new: Vec<u8>,
    dropped: Option<DropReason>,
}

impl Job for JoinJob<'_> {
    const NAME: &'static str = "matching ids to the node table";
    type Task = TaskRuns;
    type Summary = JoinSummary;

    fn run(&self, context: &Context, records: TaskRuns) -> Result<JoinSummary> {
        context.stage(Self::NAME, "", None);
        let join = &self.join;
        let memory = Renaming::of(context).each;
        let records = records.open(context)?;
        let file = records.file.clone();
        let mut records = SortedStrings::new(records, memory)?;
        let mut scan = Scan {
            out: RenamedRecords::new(context, &self.output, memory / 2 * 3)?,
            counts: JoinCounts::new(join.fold)?,
            old: Vec::new(),
            new: Vec::new(),
            dropped: None,
        };
        let map = self.map.create(context)?;
        let mut entry = Vec::new();
        StringRun::add(&map, |table| {
            records.for_each_beside(context, |record| {
                let malformed = || file.damaged("an id record is malformed");
                let (id, tagged) = Id::split(record).ok_or_else(malformed)?;
                if id == scan.old {
                    return join.follow(&mut scan, tagged);
                }
                id.clone_into(&mut scan.old);
                match tagged {
                    [TABLE_ROW, row @ ..] => {
                        join.start_with_row(&mut scan, join.split_row(row).ok_or_else(malformed)?)?
                    }
                    _ => join.start_without_row(&mut scan, tagged)?,
                }
                if join.writes_map && scan.dropped.is_none() {
                    Alias { from: id, to: &scan.new, origin: &[0; ORIGIN_BYTES], state: Target::Final }
                        .encode(&mut entry);
                    table.push(&entry)?;
                }
                Ok(())
            })
        })?;
        Ok(JoinSummary { runs: scan.out.finish()?, map: self.map.hand_over(map)?, counts: scan.counts })
    }
}

impl JoinCounts {
    fn new(fold: Option<Fold>) -> Result<Self> {
        Ok(Self {
            folder: HostFolder::new(fold)?,
            repeats: RepeatedRows::default(),
            filtered_out: 0,
            without_value: 0,
        })
    }

    fn merge(&mut self, later: Self) {
        self.folder.merge(later.folder);
        self.repeats.merge(later.repeats);
        self.filtered_out += later.filtered_out;
        self.without_value += later.without_value;
    }

    fn report(self, context: &Context, files: &Listing, report: &mut InputReport) {
        self.repeats.report(context, files);
        self.folder.report(context);
        if self.filtered_out > 0 {
            let what = format!("--node-where left out {}", text::counted(self.filtered_out, "node"));
            context.note(&what);
            report.counted.push(Tally::new(what, self.filtered_out, "node"));
        }
        if self.without_value > 0 {
            let what =
                format!("dropped {} with no value for --id-from", text::counted(self.without_value, "node"));
            context.warn(&what);
            report.counted.push(Tally::new(what, self.without_value, "node"));
        }
    }
}

impl NodeJoin<'_> {
    /// Returns the id records that are kept, with one row for each old id, and the map from old ids to new.
    /// The mentions of dropped ids go to `positions`.
    pub fn apply(
        &self,
        runner: &Runner<'_>,
        records: Runs,
        positions: &RunFile,
        report: &mut InputReport,
    ) -> Result<(Runs, IdMap)> {
        let context = runner.context;
        let tasks = runner.split([(records, KeyKind::IdStrings)], &|key| Some(key.clone()))?;
        let out = RunFile::scratch(context)?;
        let table = RunFile::scratch(context)?;
        let output = RenameOutput::new(runner, &out, positions);
        let job = JoinJob { join: self.clone(), output, map: runner.run_output(&table) };
        let mut counts = JoinCounts::new(self.fold)?;
        for summary in runner.run(&job, tasks.into_flattened())? {
            out.adopt(summary.runs.records);
            positions.adopt(summary.runs.positions);
            table.adopt(summary.map);
            counts.merge(summary.counts);
        }
        counts.report(context, &self.files, report);
        let map = IdMap {
            table: Some(table.finish()),
            unknown: Some(self.unknown),
            fold: None,
            has_aliases: false,
        };
        Ok((out.finish().read_once(), map))
    }

    fn split_row<'r>(&self, row: &'r [u8]) -> Option<Row<'r>> {
        let (origin, rest) = row.split_at_checked(ORIGIN_BYTES)?;
        let (verdict, attributes) =
            if self.has_verdicts { Verdict::split(rest)? } else { (Verdict::Kept, rest) };
        Some(Row { origin, verdict, attributes })
    }

    /// Takes the first record of an id, which is its row.
    fn start_with_row(&self, scan: &mut Scan, row: Row<'_>) -> Result<()> {
        let number = match Id::decode(&scan.old) {
            Some(Id::Number(number)) if self.mentions_rows => Some(number),
            _ => None,
        };
        let new = match row.verdict {
            Verdict::Kept => &scan.old,
            Verdict::Renamed(new) => new,
            Verdict::Dropped(reason) => {
                scan.dropped = Some(reason);
                scan.counts.filtered_out += u64::from(reason == DropReason::FilteredOut);
                scan.counts.without_value += u64::from(reason == DropReason::NoValue);
                return number.map_or(Ok(()), |number| scan.out.drop_number(number, reason));
            }
        };
        scan.dropped = None;
        new.clone_into(&mut scan.new);
        scan.counts.folder.apply(&mut scan.new);
        let is_changed = scan.new != scan.old;
        scan.out.keep(&scan.new, is_changed, &[&[TABLE_ROW], row.origin, row.attributes])?;
        if let Some(number) = number {
            scan.out.keep(&scan.new, is_changed, &[&[MENTION], &number.to_be_bytes()])?;
        }
        Ok(())
    }

    /// Takes the first record of an id that has no row of its own.
    fn start_without_row(&self, scan: &mut Scan, tagged: &[u8]) -> Result<()> {
        // The row of an alias puts its target in the table, but cannot pass a filter for it.
        let is_in_table = tagged == [RENAMED_ROW] && !self.has_verdicts;
        if !is_in_table && self.refuses_unknown {
            return Err(self.refusal(&scan.old));
        }
        scan.dropped = if is_in_table { None } else { Some(self.unknown) };
        scan.new.clone_from(&scan.old);
        self.follow(scan, tagged)
    }

    /// Takes a record of the current id that is not its first row.
    fn follow(&self, scan: &mut Scan, tagged: &[u8]) -> Result<()> {
        if let [TABLE_ROW, row @ ..] = tagged {
            scan.counts.repeats.add(&scan.old, row);
            return Ok(());
        }
        match scan.dropped {
            Some(reason) => scan.out.drop_record(tagged, reason),
            None => scan.out.keep(&scan.new, scan.new != scan.old, &[tagged]),
        }
    }

    /// The error for an id that has no row.
    pub fn refusal(&self, encoded_id: &[u8]) -> Error {
        let table = self.files.files.get(0).map_or(String::new(), |file| file.display().to_string());
        let id = id_record::quoted_id(encoded_id);
        Error::input(table, format!("the links name {id}, which is not in the node table"))
            .with_remedy("add it there, or pass --unknown-nodes add or skip")
    }
}

/// The parts of a row's record, after its tag.
struct Row<'a> {
    origin: &'a [u8],
    verdict: Verdict<'a>,
    attributes: &'a [u8],
}
