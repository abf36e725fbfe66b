//! A table's columns: the names that tools give them, and the user's choice among them.

use crate::text::{counted, quoted};

const NAMES_SHOWN: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Source,
    Target,
    Id,
    /// What else a table may call the column that says which node a row is about.
    Label,
    Weight,
    Rank,
}

impl Role {
    /// In lower case, with only the letters and digits.
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Source => &["source", "src", "from", "nodeid1", "startid"],
            Self::Target => &["target", "destination", "dest", "dst", "tgt", "to", "nodeid2", "endid"],
            Self::Id => &["id", "nodeid", "vertexid"],
            Self::Label => {
                &["node", "nodes", "vertex", "name", "label", "url", "address", "page", "title", "seed"]
            }
            Self::Weight => &["weight", "weights", "value", "count", "score", "strength"],
            Self::Rank => &["pagerank", "pageranks", "pr", "score", "rank", "weight", "value"],
        }
    }
}

const ENDINGS: &[&str] =
    &["", "id", "node", "nodeid", "vertex", "url", "page", "name", "domain", "host", "address"];

/// Words that name a source and a target only when both are there.
const PAIRS: [[&str; 2]; 3] = [["parent", "child"], ["page", "link"], ["follower", "followee"]];

pub(super) fn with_role(names: &[String], role: Role) -> Option<usize> {
    match role {
        Role::Source | Role::Target => everyday_pair(names)
            .map(|ends| ends[usize::from(role == Role::Target)])
            .or_else(|| with_own_name(names, role)),
        _ => with_own_name(names, role),
    }
}

/// The source and the target by one of [`PAIRS`], unless plainer names give both.
pub(super) fn everyday_pair(names: &[String]) -> Option<[usize; 2]> {
    let find = |stem| position(names, &[stem], ENDINGS);
    let pair = PAIRS.into_iter().find_map(|[source, target]| Some([find(source)?, find(target)?]));
    pair.filter(|_| with_own_name(names, Role::Source).and(with_own_name(names, Role::Target)).is_none())
}

fn position(names: &[String], stems: &[&str], endings: &[&str]) -> Option<usize> {
    names.iter().map(|name| simplified(name)).position(|name| {
        stems.iter().filter_map(|stem| name.strip_prefix(stem)).any(|rest| endings.contains(&rest))
    })
}

/// The leftmost column with a name for `role`; else with one such as `source_url` or `FromNodeId`.
fn with_own_name(names: &[String], role: Role) -> Option<usize> {
    let find = |stems, endings| position(names, stems, endings);
    let rarer: &[&str] = match role {
        Role::Source => &["origin", "citing", "sender"],
        Role::Target => &["cited", "receiver", "recipient"],
        _ => return find(role.names(), &[""]),
    };
    find(role.names(), &[""]).or_else(|| find(role.names(), ENDINGS)).or_else(|| find(rarer, ENDINGS))
}

/// Also takes the role out of neo4j's `name:START_ID(Group)`.
fn simplified(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let tag = name.split_once(':').and_then(|(_, tag)| tag.split(['(', '{']).next());
    let name = tag.filter(|tag| ["id", "start_id", "end_id"].contains(tag)).unwrap_or(&name);
    name.chars().filter(|letter| !" _-.:~".contains(*letter)).collect()
}

pub(super) fn is_same_name(asked: &str, name: &str) -> bool {
    asked.trim().to_lowercase() == name.trim().to_lowercase()
}

/// Those of the options' columns that are given by name.
pub(super) fn named<'a>(columns: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    columns
        .map(String::as_str)
        .filter(|column| !column.is_empty() && column.parse::<usize>().is_err())
        .collect()
}

#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    /// Empty if the table has no header.
    pub names: Vec<String>,
    pub width: usize,
    /// Shown when a name is asked of a table with no header.
    pub first_row: Vec<String>,
}

impl Columns {
    pub fn with_role(&self, role: Role) -> Option<usize> {
        with_role(&self.names, role)
    }

    pub fn has_role(&self, column: usize, role: Role) -> bool {
        self.names.get(column..=column).and_then(|name| with_role(name, role)).is_some()
    }

    /// The column that the user gave to `option`, by number or by name.
    pub fn find(&self, option: &str, asked: &str) -> Result<usize, String> {
        let number = asked.trim().parse::<usize>().ok();
        let position = |matches: &dyn Fn(&str) -> bool| self.names.iter().position(|name| matches(name));
        let found = (number.filter(|number| (1..=self.width).contains(number)).map(|number| number - 1))
            .or_else(|| position(&|name| name == asked))
            .or_else(|| position(&|name| is_same_name(asked, name)))
            // neo4j's headers give types: `weight:float`.
            .or_else(|| {
                position(&|name| name.split_once(':').is_some_and(|(name, _)| is_same_name(asked, name)))
            })
            .or_else(|| (0..self.width).find(|&column| self.name(column) == asked));
        found.ok_or_else(|| {
            let choice = match self.names.is_empty() {
                true => format!("there is no header, and the first row is {}", listed(&self.first_row)),
                false => format!("the header has {}", listed(&self.names)),
            };
            let (asked, columns) = (quoted(asked), counted(self.width as u64, "column"));
            format!("{option} {asked} is none of its {columns}: {choice}; give a name or a number from 1")
        })
    }

    /// The column's own name, or one such as `column_2`.
    pub fn name(&self, column: usize) -> String {
        let own = self.names.get(column).filter(|name| !name.is_empty());
        own.cloned().unwrap_or_else(|| format!("column_{}", column + 1))
    }

    /// The column in a message.
    pub fn shown(&self, column: usize) -> String {
        let own = self.names.get(column).filter(|name| !name.is_empty());
        own.map_or_else(|| format!("column {}", column + 1), |name| quoted(name))
    }

    /// Whether the column is the row numbers that pandas and R write unasked.
    pub fn is_index(&self, column: usize) -> bool {
        self.names.get(column).is_some_and(|name| {
            (column == 0 && name.is_empty())
                || name.starts_with("Unnamed: ")
                || name.starts_with("__index_level_")
        })
    }
}

fn listed(cells: &[String]) -> String {
    let shown: Vec<_> = cells.iter().take(NAMES_SHOWN).map(|cell| quoted(cell)).collect();
    shown.join(", ") + if cells.len() > NAMES_SHOWN { ", ..." } else { "" }
}
