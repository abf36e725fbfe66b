//! Counts the rows that are dropped or reinterpreted, and reports each kind once for all files.

use std::collections::{BTreeMap, BTreeSet};

use super::reading::Reading;
use super::{BadLines, Origin};
use crate::error::{Error, Result};
use crate::text::{counted, quoted};

const BAD_LINES_SHOWN: usize = 5;
const VALUES_SHOWN: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Title,
    Comment,
    RepeatedHeader,
    Filtered,
    Wide,
    Undirected,
    DecimalComma,
    DefaultWeight,
    NoId,
    Summary,
    Bad,
}

#[derive(Default)]
pub(super) struct Tally {
    /// For each kind, how many rows there were and where the first stood.
    counts: BTreeMap<Kind, (u64, Origin)>,
    first_bad: Vec<(Origin, String)>,
    /// Whether any row passed `--where`.
    pub has_match: bool,
    /// Until one does, some values of each column that it looks at.
    unmatched: BTreeMap<String, BTreeSet<String>>,
}

impl Tally {
    pub fn count(&mut self, kind: Kind, origin: Origin) {
        self.add(kind, 1, origin);
    }

    pub fn add(&mut self, kind: Kind, rows: u64, origin: Origin) {
        let (count, first) = self.counts.entry(kind).or_insert((0, origin));
        *count += rows;
        *first = origin.min(*first);
    }

    pub fn unmatched_value(&mut self, column: &str, value: &str) {
        match self.unmatched.get_mut(column) {
            Some(values) if values.len() == VALUES_SHOWN || values.contains(value) => {}
            Some(values) => _ = values.insert(value.into()),
            None => _ = self.unmatched.insert(column.into(), [value.into()].into()),
        }
    }

    fn unmatched_values(&self) -> String {
        let of_column = |(column, values): (&String, &BTreeSet<String>)| {
            let values: Vec<_> = values.iter().map(|value| quoted(value)).collect();
            format!("{column} has values such as {}", values.join(", "))
        };
        self.unmatched.iter().map(of_column).collect::<Vec<_>>().join("; ")
    }

    /// Fails, unless bad lines are to be skipped.
    pub fn bad_line(&mut self, reading: &Reading<'_>, origin: Origin, cause: String) -> Result<()> {
        let error = |cause| Error::input(reading.place(origin), cause);
        match reading.bad_lines {
            None => Err(error(cause)),
            Some(BadLines::Error) => Err(error(cause).and("Correct the line, or give --bad-lines skip")),
            Some(BadLines::Skip) => {
                self.count(Kind::Bad, origin);
                self.keep_if_early(origin, cause);
                Ok(())
            }
        }
    }

    fn keep_if_early(&mut self, origin: Origin, cause: String) {
        let position = self.first_bad.partition_point(|(kept, _)| *kept < origin);
        self.first_bad.insert(position, (origin, cause));
        self.first_bad.truncate(BAD_LINES_SHOWN);
    }

    pub fn merge(&mut self, other: Self) {
        self.has_match |= other.has_match;
        for (column, values) in &other.unmatched {
            values.iter().for_each(|value| self.unmatched_value(column, value));
        }
        for (kind, (rows, first)) in other.counts {
            self.add(kind, rows, first);
        }
        for (origin, cause) in other.first_bad {
            self.keep_if_early(origin, cause);
        }
    }

    pub fn report(&self, reading: &Reading<'_>) {
        let job = reading.job;
        for (&kind, &(count, first)) in &self.counts {
            let (rows, lines) = (counted(count, "row"), counted(count, "line"));
            let at = format!("({}at {})", if count > 1 { "the first " } else { "" }, reading.place(first));
            match kind {
                Kind::Title => job.warn(format!("skipped {rows} above the header {at}")),
                Kind::Comment => job.warn(format!(
                    "skipped {lines} with a leading # as comments {at}; an id may open with # in quotes, \
                     or below a header"
                )),
                Kind::RepeatedHeader => job.warn(format!("skipped {rows} repeating the header {at}")),
                Kind::Filtered if !self.has_match => {
                    job.warn(format!("--where left out {rows} and matched none; {}", self.unmatched_values()));
                }
                Kind::Filtered => job.warn(format!("--where left out {rows}")),
                Kind::Wide => job.warn(format!(
                    "ignored the last fields of {rows} with more fields than the others {at}; an id that holds \
                     the separator needs quotes, and an adjacency list --input-format adjlist"
                )),
                Kind::Undirected => job.note(format!("mirrored {rows} whose Type is Undirected")),
                Kind::DecimalComma => job.note(format!("read a decimal comma in {rows} {at}")),
                Kind::DefaultWeight => job.warn(format!("gave the weight 1 to {rows} with none {at}")),
                Kind::NoId => job.warn(format!("skipped {rows} of the node table with no id {at}")),
                Kind::Summary => job.warn(format!("skipped {lines} of summary {at}")),
                Kind::Bad => job.warn(format!("skipped {}", counted(count, "bad line"))),
            }
        }
        for (origin, cause) in &self.first_bad {
            job.warn(format!("{}: skipped: {cause}", reading.place(*origin)));
        }
    }
}
