//! The opening rows of a file, as one dialect splits them.

use std::collections::BTreeMap;

use super::dialect::{Dialect, Line};
use crate::input::row::Row;

const MAX_ROWS: usize = 200;

pub(super) struct SampleRow {
    /// Empty if the line cannot be split.
    pub row: Row,
    pub opens_with_quote: bool,
    pub opens_with_hash: bool,
    /// The bytes and the lines of the sample up to the end of this row.
    pub end: (usize, u64),
}

/// The rows that are not empty.
pub(super) fn rows(sample: &[u8], dialect: Dialect) -> Vec<SampleRow> {
    let (mut rows, mut end, mut fields) = (Vec::new(), (0, 0), 0);
    while end.0 < sample.len() && rows.len() < MAX_ROWS && fields < 1 << 16 {
        let (mut row, rest) = (Row::default(), &sample[end.0..]);
        let split = dialect.split(rest, &mut row);
        end = (end.0 + split.length, end.1 + split.lines);
        if split.line != Line::Row {
            row = Row::default();
        } else if row.is_blank() {
            continue;
        }
        fields += row.width();
        rows.push(SampleRow {
            row,
            opens_with_quote: rest[0] == b'"',
            opens_with_hash: rest[0] == b'#',
            end,
        });
    }
    rows
}

/// The rows that are data whether or not the file has a header.
pub(super) fn data(rows: &[SampleRow]) -> impl Iterator<Item = &Row> + Clone {
    rows.iter().filter(|found| !found.opens_with_hash).map(|found| &found.row)
}

/// The commonest of `widths`, the greater of equals, and how often it occurs.
pub(super) fn commonest(widths: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    widths.for_each(|width| *counts.entry(width).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0))
}

/// Nine in ten: a few bad lines must not change how the rest is read.
pub(super) fn is_nearly_all(some: usize, all: usize) -> bool {
    some > 0 && some * 10 >= all * 9
}
