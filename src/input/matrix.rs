//! Matrix Market coordinate files. The entry (i, j) is a link from i to j, and the nodes are 1 to n.

use std::sync::atomic::{AtomicU64, Ordering};

use super::plain::PlainLines;
use super::reading::Reading;
use super::row::Row;
use super::text::{Dialect, Text};
use super::weight::DecimalMark;
use super::{Delimiter, Input, LinkRow, Origin};
use crate::error::{Error, Result};
use crate::format::MAX_NODES;
use crate::id::Id;
use crate::text::{count, quoted};

pub(super) const DIALECT: Dialect =
    Dialect { delimiter: Delimiter::BLANKS, comment: Some(b'%'), even_width: None };

pub(super) fn has_banner(opening: &[u8]) -> bool {
    let opening = opening.trim_ascii_start().to_ascii_lowercase();
    // The Network Repository's files have one percent sign.
    opening.starts_with(b"%%matrixmarket") || opening.starts_with(b"%matrixmarket")
}

pub(super) struct Matrix {
    pub nodes: u64,
    pub mirrored: bool,
    file: u32,
    is_weighted: bool,
    entries: u64,
    entries_seen: AtomicU64,
}

impl Matrix {
    /// Moves `text` to the first entry.
    pub fn open(text: &mut Text<'_>, input: &Input) -> Result<Self> {
        let (name, file) = (text.reading.name(text.origin.file), text.origin.file);
        let refuse = |cause: &str| Err(Error::input(&name, cause));
        let banner = text.skip_preamble()?.first.to_ascii_lowercase();
        let (field, symmetry) = match banner.split_ascii_whitespace().collect::<Vec<_>>()[..] {
            [_, "matrix", "array", ..] => {
                return refuse("this is a dense matrix; save it in coordinate format, as a sparse one");
            }
            [
                _,
                "matrix",
                "coordinate",
                field,
                symmetry @ ("general" | "symmetric" | "skew-symmetric" | "hermitian"),
                ..,
            ] => (field, symmetry),
            _ => {
                return refuse(
                    "expected a first line such as \"%%MatrixMarket matrix coordinate real general\"; for a plain \
                     list of links give --input-format edges",
                );
            }
        };
        match input.weight.as_ref().map(|asked| asked.to_lowercase()).as_deref() {
            None => {}
            Some(_) if field == "pattern" => {
                return refuse("a pattern matrix has no values; leave out --weight");
            }
            Some(_) if field == "complex" || symmetry == "skew-symmetric" => {
                return refuse("complex and skew-symmetric values cannot be weights; leave out --weight");
            }
            Some("3" | "value" | "values" | "weight") => {}
            Some(_) => return refuse("a matrix has one column of weights; give --weight value"),
        }
        let (nodes, entries) = read_size(text)?;
        let (mirrored, is_weighted) = (symmetry != "general", input.is_weighted());
        let values = match is_weighted {
            true => ", weighted by its values",
            false if field == "pattern" => "",
            false => "; its values are ignored unless you give --weight value",
        };
        let mirroring = if mirrored { ", so each link is mirrored" } else { "" };
        text.reading.note_once(file, &format!("Matrix Market, {symmetry}{mirroring}{values}"));
        Ok(Self { nodes, mirrored, file, is_weighted, entries, entries_seen: AtomicU64::new(0) })
    }

    pub fn plain_lines(&self) -> Option<PlainLines> {
        (!self.is_weighted).then_some(PlainLines {
            separators: *b" \t",
            spare_fields: 2,
            ids: 1..=self.nodes,
        })
    }

    pub fn link_of(&self, row: &Row, origin: Origin) -> Result<LinkRow<'static>, String> {
        let node = |column| match row.cell(column).parse() {
            Ok(index) if (1..=self.nodes).contains(&index) => Ok(Id::Number(index)),
            _ => Err(format!(
                "expected an index from 1 to {}, found {}",
                self.nodes,
                quoted(&row.cell(column))
            )),
        };
        let (source, target) = (node(0)?, node(1)?);
        let weight = match self.is_weighted {
            true => value(row.text(2)?)?,
            false => 1.0,
        };
        Ok(LinkRow { source, target, weight, mirrored: self.mirrored, attributes: &[], origin })
    }

    pub fn count_entries(&self, entries: u64) {
        self.entries_seen.fetch_add(entries, Ordering::Relaxed);
    }

    /// Call when the whole file has been read.
    pub fn check_entry_count(&self, reading: &Reading<'_>) -> Result<()> {
        let seen = self.entries_seen.load(Ordering::Relaxed);
        if seen == self.entries {
            return Ok(());
        }
        let remedy =
            if seen < self.entries { "it is cut short; fetch it again" } else { "correct the size line" };
        let (promised, seen) = (count(self.entries), count(seen));
        let cause = format!("the size line promises {promised} entries, and the file has {seen}: {remedy}");
        Err(Error::input(reading.name(self.file), cause))
    }
}

/// Fortran writes the exponent of a double with a D.
fn value(text: &str) -> Result<f64, String> {
    let parse = |text: &str| DecimalMark::Point.parse(text, "weight").map(|(value, _)| value);
    parse(text).or_else(|cause| match text.replacen(['D', 'd'], "e", 1) {
        usual if usual.parse::<f64>().is_ok() => parse(&usual),
        _ => Err(cause),
    })
}

/// The number of nodes and of entries.
fn read_size(text: &mut Text<'_>) -> Result<(u64, u64)> {
    let (line, length) = text.peek_line()?.unwrap_or_default();
    let numbers: Result<Vec<u128>, _> = line.split_ascii_whitespace().take(4).map(str::parse).collect();
    let Ok(&[rows, columns, entries]) = numbers.as_deref() else {
        return Err(
            text.error(format!("expected the numbers of rows, columns and entries, found {}", quoted(&line)))
        );
    };
    if rows != columns {
        let cause =
            format!("the matrix has {rows} rows and {columns} columns, and only a square one is a graph");
        return Err(text.error(cause));
    } else if rows > MAX_NODES.into() {
        return Err(text.error(format!("{rows} nodes are past the limit of 2^40; check the size line")));
    }
    text.skip(length, 1);
    Ok((rows as u64, entries.try_into().unwrap_or(u64::MAX)))
}
