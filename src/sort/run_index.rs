//! A sparse index of sorted runs, with which they are cut into key ranges of like size.
//!
//! A *mark* is a key and an offset between two frames of a run. No record before the offset has a greater key, and
//! no record after it a lesser one. So the records of a key range lie between two marks of each run, and a task
//! reads little else.

use serde::{Deserialize, Serialize};

use super::key_range::{KeyRange, SortKey};
use super::runs::{RunList, Runs};
use super::word_frames::first_numbers;
use crate::error::Result;
use crate::model::id::Id;
use crate::storage::bytes::Cursor;
use crate::storage::{Extent, FRAME_HEADER, FrameReader, IO_BUFFER};

/// A key keeps this much of a long id. A cut there still leaves all the records of one id on one side.
const MAX_KEY_BYTES: usize = 256;

/// What the records of some runs are, and so what their keys are.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum KeyKind {
    Words,
    /// Strings that open with a big-endian number.
    NumberedStrings,
    /// Strings that open with an encoded id.
    IdStrings,
}

/// The keys of a frame's first and last records.
struct FrameKeys {
    first: SortKey,
    last: SortKey,
}

impl KeyKind {
    fn keys_in(self, payload: &[u8]) -> Option<FrameKeys> {
        if let Self::Words = self {
            let (first, last) = first_numbers(payload)?.into_inner();
            return Some(FrameKeys { first: SortKey::Number(first), last: SortKey::Number(last) });
        }
        let mut cursor = Cursor(payload);
        let mut record = Vec::new();
        cursor.after(&mut record)?;
        let first = self.key_of_string(&record)?;
        while !cursor.is_empty() {
            cursor.after(&mut record)?;
        }
        Some(FrameKeys { first, last: self.key_of_string(&record)? })
    }

    fn key_of_string(self, record: &[u8]) -> Option<SortKey> {
        if let Self::IdStrings = self {
            let (id, _) = Id::split(record)?;
            return Some(SortKey::Bytes(id[..id.len().min(MAX_KEY_BYTES)].into()));
        }
        Cursor(record).sortable_u64().map(SortKey::Number)
    }
}

/// A key and an offset. It is a tuple so that the JSON of many is short.
#[derive(Serialize, Deserialize)]
struct Mark(SortKey, u64);

/// The marks of one run, in order. The first is at its start, and the last at its end.
#[derive(Serialize, Deserialize)]
pub(crate) struct RunMarks(Vec<Mark>);

impl RunMarks {
    /// Scans each of the `runs`, and sets about `count` marks in it, at even distances.
    pub fn of(runs: &Runs, kind: KeyKind, count: usize) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for run in runs.list.runs() {
            let (_, extent) = run;
            let mut frames = runs.open(&[run], 2 * IO_BUFFER, 0)?.remove(0);
            all.push(Self::scan(&mut frames, extent, kind, extent.bytes() / count as u64)?);
        }
        Ok(all)
    }

    fn scan(frames: &mut FrameReader, run: Extent, kind: KeyKind, spacing: u64) -> Result<Self> {
        let mut marks = Vec::new();
        let mut offset = run.start;
        let mut due = run.start;
        while let Some(payload) = frames.next()? {
            let end = offset + (FRAME_HEADER + payload.len()) as u64;
            if offset >= due || end == run.end {
                let keys = kind.keys_in(payload).ok_or_else(|| frames.malformed())?;
                marks.push(Mark(keys.first, offset));
                if end == run.end {
                    marks.push(Mark(keys.last, end));
                }
                due = offset + spacing;
            }
            offset = end;
        }
        Ok(Self(marks))
    }

    /// The part of the run that holds all its records in `range`.
    fn extent_of(&self, range: &KeyRange) -> Extent {
        let marks = &self.0;
        let below = |bound: &SortKey| marks.partition_point(|Mark(key, _)| key < bound);
        let first = range.start.as_ref().map_or(0, below).saturating_sub(1);
        let last = range.end.as_ref().map_or(marks.len(), below).min(marks.len().saturating_sub(1));
        let offset = |index: usize| marks.get(index).map_or(0, |Mark(_, offset)| *offset);
        Extent { start: offset(first), end: offset(last) }
    }
}

/// Runs, and the marks of each.
pub(crate) struct RunIndex {
    pub list: RunList,
    pub marks: Vec<RunMarks>,
}

impl RunIndex {
    /// The runs' records in `range`. Their number is an estimate.
    pub fn slice(&self, range: &KeyRange) -> RunList {
        let runs = self.list.runs().into_iter().zip(&self.marks);
        let parts = runs.map(|((path, _), marks)| (path, marks.extent_of(range)));
        RunList { range: range.clone(), ..self.list.with_runs(parts) }
    }

    /// Cuts all keys into at most `count` ranges, in which the runs of the `indexes` have about equal sizes.
    /// `round_down` moves a key to one at which a cut is allowed, if there is any.
    pub fn even_ranges(
        indexes: &[Self],
        count: usize,
        round_down: &dyn Fn(&SortKey) -> Option<SortKey>,
    ) -> Vec<KeyRange> {
        let mut stretches: Vec<(&SortKey, u64)> = Vec::new();
        for RunMarks(marks) in indexes.iter().flat_map(|index| &index.marks) {
            stretches.extend(marks.windows(2).map(|pair| (&pair[0].0, pair[1].1 - pair[0].1)));
        }
        stretches.sort_unstable();
        let each = stretches.iter().map(|(_, bytes)| bytes).sum::<u64>().div_ceil(count as u64);
        let mut cuts = Vec::new();
        let mut passed = 0;
        let mut due = each;
        for (key, bytes) in stretches {
            if passed >= due {
                cuts.extend(round_down(key));
                due = (passed / each + 1) * each;
            }
            passed += bytes;
        }
        cuts.dedup();
        KeyRange::around(cuts)
    }
}
