//! A table's columns, and the user's choice among them.
//!
//! Columns are numbered from 0 here, and from 1 in options and messages. A *shard* is one of several files of a
//! table.

use std::collections::BTreeSet;

use super::row::Row;
use crate::error::{Error, ErrorKind};
use crate::input::reading::Fault;
use crate::input::recognition::{Role, is_same_name, with_role};
use crate::model::value_type::{StatedTypes, ValueType};
use crate::text::{counted, quoted};

const NAMES_SHOWN: usize = 20;

/// How a format with types stores a column. Its rows spell every value as text all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Stored {
    /// Text, or anything else that has one spelling.
    Text,
    Integer,
    /// With this many bits of precision, so that whole numbers past that are not exact.
    Float(u32),
    Time,
    /// Lists of values that each have one spelling. In JSON, single rows may differ from the column.
    List,
    /// Maps and raw bytes, which have no one text.
    Unreadable,
}

#[derive(Clone, Debug, Default)]
pub(in crate::input) struct Columns {
    /// Empty if the table has no header.
    pub names: Vec<String>,
    /// The number of columns.
    pub width: usize,
    /// The header of the first shard, if this table is a later one.
    pub first_shard_names: Vec<String>,
    /// Shown when a name is asked of a table with no header.
    pub first_row: Vec<String>,
    /// Empty if the format has no types.
    pub stored: Vec<Stored>,
    /// The types to give values back in. Empty if the format states none.
    pub types: Vec<ValueType>,
    /// The named levels of a pandas index. They are stored last, although the frame shows them first.
    pub index_levels: Vec<usize>,
}

/// What a graph keeps of a table's columns.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct AttributeSchema {
    /// The names of the attributes.
    pub names: Vec<String>,
    pub types: StatedTypes,
}

impl AttributeSchema {
    pub fn named(names: Vec<String>) -> Self {
        Self { names, ..Self::default() }
    }
}

impl Columns {
    pub fn named(names: Vec<String>) -> Self {
        Self { width: names.len(), names, ..Self::default() }
    }

    pub fn stored(&self, column: usize) -> Stored {
        self.stored.get(column).copied().unwrap_or(Stored::Text)
    }

    /// The names and types of the columns that are kept.
    pub fn attribute_schema(&self, ids: &[usize], attributes: &[usize]) -> AttributeSchema {
        let id_types: Vec<_> = ids.iter().filter_map(|&column| self.types.get(column)).collect();
        let common = id_types.first().filter(|&first| id_types.iter().all(|other| other == first));
        let ids =
            id_types.iter().find(|&&kind| *kind == ValueType::Text).or(common).map(|&kind| kind.clone());
        let typed = |&column: &usize| Some((self.name(column), self.types.get(column)?.clone()));
        AttributeSchema {
            names: attributes.iter().map(|&column| self.name(column)).collect(),
            types: StatedTypes { ids, attributes: attributes.iter().filter_map(typed).collect() },
        }
    }

    /// Whether each cell is one value that has a text.
    pub fn is_scalar(&self, column: usize) -> bool {
        self.is_readable(column) && self.stored(column) != Stored::List
    }

    pub fn is_readable(&self, column: usize) -> bool {
        column < self.width && self.stored(column) != Stored::Unreadable
    }

    /// The columns in order and each once, if all can be read.
    pub fn readable(&self, columns: &[usize]) -> Result<Vec<usize>, String> {
        match columns.iter().find(|&&column| !self.is_readable(column)) {
            None => Ok(columns.iter().copied().collect::<BTreeSet<_>>().into_iter().collect()),
            Some(&column) => Err(format!(
                "the column {} holds maps, nested lists, raw bytes or float16; choose another, or save it as integers or \
                 strings",
                self.shown(column)
            )),
        }
    }

    /// In a format with types, bytes that are not UTF-8 have no other encoding, so the advice for text
    /// would mislead.
    pub fn reworded(&self, fault: Fault, row: &Row) -> Fault {
        let Fault::BadLine(cause) = &fault else { return fault };
        match (0..row.width()).find(|&column| row.text(column).is_err_and(|own| own == *cause)) {
            Some(column) => {
                let column = self.shown(column);
                format!("{column} holds bytes that are not UTF-8; save them as text, such as hex").into()
            }
            None => fault,
        }
    }

    pub fn with_role(&self, role: Role) -> Option<usize> {
        with_role(&self.names, role)
    }

    pub fn has_role(&self, column: usize, role: Role) -> bool {
        self.names.get(column..=column).and_then(|name| with_role(name, role)).is_some()
    }

    /// The column that the user means, by its number from 1 or by its name.
    pub fn position(&self, asked: &str) -> Option<usize> {
        let position = |matches: &dyn Fn(&str) -> bool| self.names.iter().position(|name| matches(name));
        if let Some(number) = asked.trim().parse::<usize>().ok().and_then(|number| number.checked_sub(1)) {
            // A number counts the columns of the first shard, and a later shard may have them in another order.
            let first_name =
                self.first_shard_names.get(number).filter(|&name| self.names.get(number) != Some(name));
            let moved = first_name.and_then(|first_name| position(&|name| name == first_name));
            if moved.is_some() || number < self.width {
                return moved.or(Some(number));
            }
        }
        position(&|name| name == asked)
            .or_else(|| position(&|name| is_same_name(asked, name)))
            // neo4j's headers give types, as in `weight:float`.
            .or_else(|| {
                position(&|name| name.split_once(':').is_some_and(|(name, _)| is_same_name(asked, name)))
            })
            .or_else(|| (0..self.width).find(|&column| self.name(column) == asked))
    }

    /// As [`Self::position`], with an error that lists the columns. `option` is the flag that gave `asked`.
    pub fn locate(&self, option: &str, asked: &str) -> Result<usize, Error> {
        self.position(asked).ok_or_else(|| {
            let choice = if self.names.is_empty() {
                format!("there is no header, and the first row is {}", listed(&self.first_row))
            } else {
                format!("the header has {}", listed(&self.names))
            };
            let columns = counted(self.width as u64, "column");
            let reason = format!("{option} {} is none of its {columns}: {choice}", quoted(asked));
            Error::new(ErrorKind::Input, reason).with_remedy("give a name or a number from 1")
        })
    }

    /// As [`Self::locate`], for an option that may be left out.
    pub fn locate_if_given(&self, option: &str, asked: Option<&str>) -> Result<Option<usize>, Error> {
        asked.map(|asked| self.locate(option, asked)).transpose()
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

    /// The header, if there is one, and then the rows, each as a line for a message.
    pub fn shown_with(&self, rows: &[Row]) -> impl Iterator<Item = String> {
        let header = (!self.names.is_empty()).then(|| self.names.join(" | "));
        header.into_iter().chain(rows.iter().map(|row| row.cells().collect::<Vec<_>>().join(" | ")))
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
