//! Whether a later file of links is laid out like the first.

use std::collections::HashSet;

use super::columns::{Columns, Role};
use super::doubts::is_integer;
use super::table::Table;
use crate::text::counted;

#[derive(Clone, Copy, PartialEq)]
enum IdKind {
    Integer,
    Url,
    Word,
}

impl IdKind {
    fn of(id: &[u8]) -> Self {
        match id {
            _ if is_integer(id) => Self::Integer,
            _ if id.starts_with(b"http://") || id.starts_with(b"https://") => Self::Url,
            _ => Self::Word,
        }
    }
}

/// What a table's opening shows.
pub(super) struct Opening {
    name: String,
    width: usize,
    has_header: bool,
    is_text: bool,
    has_known_ends: bool,
    end_names: [String; 2],
    /// The sample's sources and targets, in turn.
    ids: Vec<Vec<u8>>,
}

impl Opening {
    pub fn of(name: String, table: &Table<'_>, ends: [usize; 2]) -> Self {
        let columns: &Columns = table.columns();
        Self {
            name,
            width: columns.width,
            has_header: table.layout().is_none_or(|layout| layout.has_header),
            is_text: table.layout().is_some(),
            has_known_ends: columns.with_role(Role::Source).and(columns.with_role(Role::Target)).is_some(),
            end_names: ends.map(|end| columns.name(end).to_lowercase()),
            ids: table.sample().iter().flat_map(|row| ends.map(|end| row.field(end).to_vec())).collect(),
        }
    }

    /// A warning, unless this passes for another shard of `first`.
    pub fn disagreement(&self, first: &Self) -> Option<String> {
        let (name, both_known) = (&first.name, self.has_known_ends && first.has_known_ends);
        let difference = match (first.has_header, self.has_header) {
            _ if self.width != first.width => {
                format!("it has {}, and {name} has {}", counted(self.width as u64, "column"), first.width)
            }
            (true, true) if !both_known && self.end_names != first.end_names => {
                format!("its header differs from that of {name}")
            }
            (true, false) if !self.continues(first) => {
                format!("{name} has a header, and this file's first row is read as a link")
            }
            (false, true) if self.is_text && !both_known => format!("it has a header, and {name} has none"),
            _ => return None,
        };
        Some(format!(
            "{difference}; give a table of nodes with --nodes, and --header if each file opens with names"
        ))
    }

    /// Whether the first row is surely data, of the kind that `first` holds.
    fn continues(&self, first: &Self) -> bool {
        let Some((opening, rest)) = self.ids.split_at_checked(2) else { return true };
        let is_like = |end: usize| {
            let mut theirs = first.ids.iter().skip(end).step_by(2);
            first.ids.is_empty() || theirs.any(|id| IdKind::of(id) == IdKind::of(&opening[end]))
        };
        let seen: HashSet<_> = rest.iter().chain(&first.ids).collect();
        let is_no_name = |id: &Vec<u8>| IdKind::of(id) != IdKind::Word || seen.contains(id);
        (0..2).all(is_like) && opening.iter().any(is_no_name)
    }
}
