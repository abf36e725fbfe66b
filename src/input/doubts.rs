//! Signs in a table's opening rows that its links are not what the user means.

use std::path::Path;

use super::Input;
use super::columns::{Columns, Role, is_same_name, with_role};
use super::reading::Reading;
use super::row::Row;
use super::weight::is_missing;
use crate::text::quoted;

/// Fewer rows show a pattern by chance.
const LONG_SAMPLE: usize = 20;

pub(super) fn is_integer(field: &[u8]) -> bool {
    let digits = field.strip_prefix(b"-").unwrap_or(field);
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

/// Whether the first of three or more columns counts the rows, from 0 or 1.
pub(super) fn first_column_counts(sample: &[Row]) -> bool {
    let counts_from = |start: usize| {
        sample.iter().zip(start..).all(|(row, at)| row.width() > 2 && row.cell(0) == at.to_string())
    };
    sample.len() >= LONG_SAMPLE && (counts_from(0) || counts_from(1))
}

/// Whether the first row's ends are words that no other row has.
pub(super) fn first_row_stands_apart(sample: &[Row], ends: [usize; 2]) -> bool {
    let [first, rest @ ..] = sample else { return false };
    let is_apart =
        |id: &[u8]| !is_integer(id) && !rest.iter().any(|row| ends.iter().any(|&end| row.field(end) == id));
    sample.len() >= LONG_SAMPLE && ends.iter().all(|&end| is_apart(first.field(end)))
}

/// Why a table that splits into two columns is still no list of links.
pub(super) fn refusal(input: &Input, path: &Path, columns: &Columns) -> Option<String> {
    let names =
        if columns.names.is_empty() && input.header.is_none() { &columns.first_row } else { &columns.names };
    let is_ranking =
        matches!(&names[..], [id, rank, ..] if is_same_name("id", id) && is_same_name("rank", rank));
    let names_ends = columns.with_role(Role::Source).and(columns.with_role(Role::Target)).is_some();
    if is_ranking && !names_ends && (input.source.is_none() || input.target.is_none()) {
        return Some(
            "the header \"id\", \"rank\" looks like a ranking, not links; move the file out of the input, or \
             give --source and --target"
                .into(),
        );
    }
    let folders = path.parent()?.iter().filter_map(|folder| folder.to_str()?.split_once('='));
    let keys: Vec<String> = folders.map(|(key, _)| key.into()).collect();
    let ends = [(Role::Source, Role::Target, &input.source), (Role::Target, Role::Source, &input.target)];
    ends.into_iter().find_map(|(role, other, asked)| {
        let is_lacking = asked.is_none() && columns.with_role(role).is_none() && columns.with_role(other).is_some();
        let key = quoted(&keys[with_role(&keys, role).filter(|_| is_lacking)?]);
        Some(format!(
            "{key} is only in the folders' names, and partition columns are not read; save the table with {key} \
             as a column, or give --source and --target"
        ))
    })
}

/// How the opening ids are spelled. One missing value makes pandas write a column of integers as floats.
#[derive(Default)]
pub(super) struct Spellings {
    integers: usize,
    /// Whole numbers such as `2.0` and `1e+05`, and marks such as `NA`.
    lookalikes: usize,
    others: usize,
}

impl Spellings {
    pub fn see(&mut self, row: &Row, ends: [usize; 2]) {
        for cell in ends.map(|end| row.cell(end)).iter().filter(|cell| !cell.is_empty()) {
            if is_integer(cell.as_bytes()) {
                self.integers += 1;
            } else if is_missing(cell) || cell.parse::<f64>().is_ok_and(|number| number.fract() == 0.0) {
                self.lookalikes += 1;
            } else {
                self.others += 1;
            }
        }
    }

    pub fn report(&self, reading: &Reading<'_>, file: u32) {
        // Among words and hashes, "NA" and "12e3" are ids like any other.
        if self.integers > 0 && self.lookalikes > 0 && self.others * 10 <= self.integers + self.lookalikes {
            reading.warn_once(
                file,
                "some ids are integers and others are spelled like 2.0, 1e+05 or NA; ids are text, so 2 and 2.0 \
                 are two nodes and NA is a node too. Save both columns as integers",
            );
        }
    }
}
