//! Leading `#` lines that may be rows whose first id is a hashtag.

use std::collections::BTreeMap;

use super::Dialect;
use crate::input::Origin;
use crate::input::columns::{Role, with_role};
use crate::input::row::Row;
use crate::input::tally::{Kind, Tally};

const MAX_GROUPS: usize = 256;
const MAX_LINE_BYTES: usize = 4 << 10;

/// Grouped by their separators, because the dialect is not known yet and the lines may be many.
#[derive(Default)]
pub(in crate::input) struct HashedLines(BTreeMap<[usize; 5], Group>);

struct Group {
    example: String,
    first: Origin,
    lines: u64,
}

impl HashedLines {
    pub fn see(&mut self, line: &str, origin: Origin) {
        let Some(rest) = line.strip_prefix('#').filter(|_| line.len() <= MAX_LINE_BYTES) else { return };
        if rest.starts_with([' ', '\t']) || !rest.contains(char::is_alphanumeric) {
            return;
        }
        let words: Vec<String> = rest.split([' ', '\t', ',', ';', '|']).map(String::from).collect();
        if with_role(&words, Role::Source).and(with_role(&words, Role::Target)).is_some() {
            return;
        }
        let [tabs, commas, semicolons, pipes] = ['\t', ',', ';', '|'].map(|mark| line.matches(mark).count());
        let key = [tabs, commas, semicolons, pipes, line.split_ascii_whitespace().count()];
        if self.0.len() < MAX_GROUPS || self.0.contains_key(&key) {
            self.0
                .entry(key)
                .or_insert_with(|| Group { example: line.into(), first: origin, lines: 0 })
                .lines += 1;
        }
    }

    /// Counts those that split into as many fields as the data; all of them if there is no data.
    pub fn count(&self, data: Option<(Dialect, usize)>, tally: &mut Tally) {
        let mut row = Row::default();
        for group in self.0.values() {
            let fits = data.is_none_or(|(dialect, width)| {
                Dialect::new(dialect.delimiter).split(group.example.as_bytes(), &mut row);
                row.width() == width
            });
            if fits {
                tally.add(Kind::Comment, group.lines, group.first);
            }
        }
    }
}
