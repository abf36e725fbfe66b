//! The dictionary: one entry for each id that has an [id record](super::id_record), in id order.
//!
//! With text ids, an id's position in the dictionary is its key. When all ids are numbers, they are their own
//! keys, and the dictionary holds only the nodes that a table or a file declares.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. An *id record* is a sortable row about
//! one id: its row in the node table, or a *mention*, which is a provisional number that links use for it. An
//! *origin* is the file and the line that a row came from.

use serde::{Deserialize, Serialize};

use super::id_record::{self, DECLARED, LABELLED, ORIGIN_BYTES, RENAMED_ROW, TABLE_ROW};
use crate::build::budget::Joining;
use crate::build::tasks::{Job, RunOutput, Runner, TaskRuns};
use crate::error::Result;
use crate::format::nodes::{decode_attributes, encode_attributes};
use crate::input::Listing;
use crate::model::id::Id;
use crate::sort::{KeyKind, RunFile, RunList, Runs, SortedStrings, StringRun, WordBuffer};
use crate::storage::bytes::Cursor;
use crate::storage::{Context, IO_BUFFER};
use crate::text;

/// Progress is reported once for this many records.
const PROGRESS_STEP: u64 = 1 << 16;

/// The key of the id that has this position in the dictionary.
pub(in crate::build) fn key_of(encoded_id: &[u8], text_ids: bool, position: u64) -> u64 {
    match encoded_id.first_chunk::<9>() {
        Some([_, number @ ..]) if !text_ids => u64::from_be_bytes(*number),
        _ => position,
    }
}

/// What several rows of the node table with one id mean.
pub(in crate::build) enum SharedIds<'a> {
    /// They are repeats in these files, and the first row counts.
    Repeats(&'a Listing),
    /// They are of nodes that were merged. The node keeps those of its attributes on which all rows agree.
    Merged { attributes: usize },
}

/// Merges `records` into the dictionary `out`, and returns its number of ids. For every mention, it adds the
/// provisional number and the id's position to `positions`.
pub(in crate::build) fn write(
    runner: &Runner<'_>,
    records: Runs,
    text_ids: bool,
    shared_ids: &SharedIds<'_>,
    out: &RunFile,
    positions: &RunFile,
) -> Result<u64> {
    if records.list.records == 0 {
        return Ok(0);
    }
    let ranges = runner.split([(records, KeyKind::IdStrings)], &|key| Some(key.clone()))?.into_flattened();
    // The last range has no later one that depends on its count.
    let mut counts = runner.run(&CountJob, ranges[..ranges.len() - 1].to_vec())?.into_iter();
    let mut tasks = Vec::new();
    let mut first_position = 0;
    for records in ranges {
        tasks.push(DictionaryTask { records, first_position });
        first_position += counts.next().unwrap_or(0);
    }
    let job = DictionaryJob {
        text_ids,
        merged_attributes: if let SharedIds::Merged { attributes } = shared_ids {
            Some(*attributes)
        } else {
            None
        },
        dictionary: runner.run_output(out),
        positions: runner.run_output(positions),
    };
    let mut ids = 0;
    let mut repeats = RepeatedRows::default();
    for summary in runner.run(&job, tasks)? {
        ids += summary.ids;
        repeats.merge(summary.repeats);
        out.adopt(summary.dictionary);
        positions.adopt(summary.positions);
    }
    if let SharedIds::Repeats(files) = shared_ids {
        repeats.report(runner.context, files);
    }
    Ok(ids)
}

/// A task counts the distinct ids of its range.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct CountJob;

impl Job for CountJob {
    const NAME: &'static str = "counting ids";
    type Task = TaskRuns;
    type Summary = u64;

    fn run(&self, context: &Context, records: TaskRuns) -> Result<u64> {
        let records = records.open(context)?;
        let file = records.file.clone();
        let mut previous = Vec::new();
        let mut ids = 0;
        SortedStrings::new(records, Joining::of(context).merge)?.for_each(|record| {
            let (id, _) = Id::split(record).ok_or_else(|| file.damaged("an id is malformed"))?;
            if id != previous {
                id.clone_into(&mut previous);
                ids += 1;
            }
            Ok(())
        })?;
        Ok(ids)
    }
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct DictionaryJob {
    text_ids: bool,
    /// The number of attributes, if rows with one id are [merged](SharedIds::Merged).
    merged_attributes: Option<usize>,
    dictionary: RunOutput,
    positions: RunOutput,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct DictionaryTask {
    records: TaskRuns,
    /// The number of ids before the task's range.
    first_position: u64,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct DictionarySummary {
    ids: u64,
    repeats: RepeatedRows,
    dictionary: RunList,
    positions: RunList,
}

impl Job for DictionaryJob {
    const NAME: &'static str = "sorting ids";
    type Task = DictionaryTask;
    type Summary = DictionarySummary;

    fn run(&self, context: &Context, task: DictionaryTask) -> Result<DictionarySummary> {
        context.stage(Self::NAME, "ids", Some(task.records.list().records));
        let records = task.records.open(context)?;
        let file = records.file.clone();
        let budget = Joining::of(context);
        let out = self.dictionary.create(context)?;
        let position_file = self.positions.create(context)?;
        let mut records = SortedStrings::new(records, budget.merge)?;
        let mut positions = WordBuffer::<2>::new(context, &position_file, budget.sort)?;
        let mut repeats = RepeatedRows::default();
        let mut entry = OpenEntry::default();
        let mut next_position = task.first_position;
        let mut seen = 0u64;
        StringRun::add(&out, |dictionary| {
            records.for_each_beside(context, |record| {
                let Some((id, tagged @ [tag, rest @ ..])) = Id::split(record) else {
                    return Err(file.damaged("an id is malformed"));
                };
                if id != entry.id() {
                    entry.write_to(dictionary)?;
                    entry.start(key_of(id, self.text_ids, next_position), id, *tag, rest);
                    next_position += 1;
                } else if *tag == TABLE_ROW {
                    match self.merged_attributes {
                        Some(attributes) => entry.keep_common(row_attributes(rest), attributes),
                        None => repeats.add(id, rest),
                    }
                }
                seen += 1;
                if seen.is_multiple_of(PROGRESS_STEP) {
                    context.advance(PROGRESS_STEP);
                }
                match id_record::mentioned_number(tagged) {
                    Some(number) => positions.push([number, next_position - 1]),
                    None => Ok(()),
                }
            })?;
            entry.write_to(dictionary)
        })?;
        positions.spill()?;
        Ok(DictionarySummary {
            ids: next_position - task.first_position,
            repeats,
            dictionary: self.dictionary.hand_over(out)?,
            positions: self.positions.hand_over(position_file)?,
        })
    }
}

fn row_attributes(row: &[u8]) -> &[u8] {
    row.get(ORIGIN_BYTES..).unwrap_or_default()
}

/// The entry of the current id, which later rows may still change.
#[derive(Default)]
struct OpenEntry {
    /// It is empty before the first id.
    record: Vec<u8>,
    id_range: std::ops::Range<usize>,
}

impl OpenEntry {
    fn id(&self) -> &[u8] {
        &self.record[self.id_range.clone()]
    }

    /// `tag` and `rest` are those of the id's first record.
    fn start(&mut self, key: u64, encoded_id: &[u8], tag: u8, rest: &[u8]) {
        let attributes = match tag {
            TABLE_ROW => row_attributes(rest),
            LABELLED => rest,
            _ => &[],
        };
        DictionaryEntry { key, encoded_id, is_in_table: tag <= RENAMED_ROW, attributes }
            .encode(&mut self.record);
        self.id_range = size_of::<u64>()..size_of::<u64>() + encoded_id.len();
    }

    /// Empties those of the `count` attributes that have another value in `other`.
    fn keep_common(&mut self, other: &[u8], count: usize) {
        let start = self.id_range.end + 1;
        if self.record.len() == start || self.record[start..] == *other {
            return;
        }
        let own = self.record.split_off(start);
        let pairs = decode_attributes(&own, count).zip(decode_attributes(other, count));
        let common: Vec<_> = pairs.map(|(own, other)| if own == other { own } else { "" }).collect();
        encode_attributes(&common, &mut self.record);
    }

    fn write_to(&self, dictionary: &mut StringRun<'_>) -> Result<()> {
        if self.record.is_empty() { Ok(()) } else { dictionary.push(&self.record) }
    }
}

/// Counts the rows of the node table that are skipped because an earlier row has their id.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::build) struct RepeatedRows {
    count: u64,
    examples: Vec<RepeatedRow>,
}

#[derive(Serialize, Deserialize)]
struct RepeatedRow {
    quoted_id: String,
    origin: Vec<u8>,
}

impl RepeatedRows {
    const MAX_EXAMPLES: usize = 5;

    /// `row` opens with its origin.
    pub fn add(&mut self, encoded_id: &[u8], row: &[u8]) {
        self.count += 1;
        if self.examples.len() < Self::MAX_EXAMPLES {
            let origin = row[..ORIGIN_BYTES.min(row.len())].into();
            self.examples.push(RepeatedRow { quoted_id: id_record::quoted_id(encoded_id), origin });
        }
    }

    pub fn merge(&mut self, later: Self) {
        self.count += later.count;
        self.examples.extend(later.examples);
        self.examples.truncate(Self::MAX_EXAMPLES);
    }

    /// The rows came from `files`.
    pub fn report(self, context: &Context, files: &Listing) {
        if self.count > 0 {
            let rows = text::counted(self.count, "row");
            let show = |row: &RepeatedRow| {
                format!("{} at {}", row.quoted_id, id_record::shown_origin(files, &row.origin))
            };
            let examples = self.examples.iter().map(show).collect::<Vec<_>>().join(", ");
            let more = if self.count > self.examples.len() as u64 { ", ..." } else { "" };
            context.warn(format!(
                "skipped {rows} of the node table with a repeated id (the first row wins): {examples}{more}"
            ));
        }
    }
}

pub(in crate::build) struct DictionaryEntry<'a> {
    pub key: u64,
    pub encoded_id: &'a [u8],
    pub is_in_table: bool,
    pub attributes: &'a [u8],
}

impl DictionaryEntry<'_> {
    /// Replaces `record` by the bytes of this entry.
    pub fn encode(&self, record: &mut Vec<u8>) {
        record.clear();
        record.extend_from_slice(&self.key.to_be_bytes());
        record.extend_from_slice(self.encoded_id);
        record.push(if self.is_in_table { TABLE_ROW } else { DECLARED });
        record.extend_from_slice(self.attributes);
    }
}

/// Reads the dictionary in order.
pub(in crate::build) struct IdDictionary(SortedStrings);

impl IdDictionary {
    pub fn new(runs: Runs) -> Result<Self> {
        SortedStrings::new(runs, 4 * IO_BUFFER).map(Self)
    }

    #[inline]
    pub fn peek(&self) -> Option<DictionaryEntry<'_>> {
        let mut cursor = Cursor(self.0.peek()?);
        let key = cursor.sortable_u64()?;
        let (encoded_id, rest) = Id::split(cursor.0)?;
        let (tag, attributes) = rest.split_first()?;
        Some(DictionaryEntry { key, encoded_id, is_in_table: *tag == TABLE_ROW, attributes })
    }

    pub fn advance(&mut self) -> Result<()> {
        self.0.advance()
    }

    /// Moves on to `encoded_id`, and returns its key if it is there. Ids must be looked up in order.
    pub fn key_of(&mut self, encoded_id: &[u8]) -> Result<Option<u64>> {
        while self.0.peek().is_some_and(|record| record.get(size_of::<u64>()..) < Some(encoded_id)) {
            self.advance()?;
        }
        Ok(self.peek().filter(|entry| entry.encoded_id == encoded_id).map(|entry| entry.key))
    }

    /// Moves on to `key`, and returns its encoded id if it is there. Keys must be looked up in order.
    pub fn id_of(&mut self, key: u64) -> Result<Option<&[u8]>> {
        while self.peek().is_some_and(|entry| entry.key < key) {
            self.advance()?;
        }
        Ok(self.peek().filter(|entry| entry.key == key).map(|entry| entry.encoded_id))
    }
}
