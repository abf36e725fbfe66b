//! What options ask of a node's row besides its id. A node table and records with lists share this.

use std::borrow::Cow;

use crate::error::{Error, ErrorKind, Result};
use crate::input::filter::{FilteredTable, RowFilter};
use crate::input::formats::{AttributeSchema, Columns, Row, Table};
use crate::input::options::{InputOptions, NodeTableOptions};
use crate::input::reading::{Fault, Origin};
use crate::input::tables::sink::NodeRecord;
use crate::model::id::Id;

pub(in crate::input::tables) struct NodeFields {
    /// The columns that are kept.
    attributes: Vec<usize>,
    /// The column of `--id-from`.
    id_from: Option<usize>,
    /// The column of `--reverse-host`.
    reversed_host: Option<usize>,
    filter: RowFilter,
    ignores_case: bool,
}

impl NodeFields {
    /// The columns of `--node-attributes`, or `None` if that is not given.
    pub fn asked_attributes(options: &NodeTableOptions, columns: &Columns) -> Result<Option<Vec<usize>>> {
        let locate_all = |names: &Vec<String>| {
            names.iter().map(|name| columns.locate("--node-attributes", name)).collect()
        };
        options.node_attributes.as_ref().map(locate_all).transpose()
    }

    pub fn choose(options: &InputOptions, table: &Table<'_>, attributes: Vec<usize>) -> Result<Self> {
        let columns = &table.columns;
        let node_table = &options.node_table;

        let id_from = columns.locate_if_given("--id-from", node_table.id_from.as_deref())?;
        if let Some(column) = id_from.filter(|&column| !columns.is_scalar(column)) {
            let reason =
                format!("--id-from needs one value for each node, and {} holds more", columns.shown(column));
            return Err(Error::new(ErrorKind::Input, reason).with_remedy("choose another column"));
        }
        let reversed_host = columns.locate_if_given("--reverse-host", node_table.reverse_host.as_deref())?;
        if reversed_host.is_some_and(|column| !attributes.contains(&column) && id_from != Some(column)) {
            let reason = "--reverse-host must name a column that is kept as an attribute, and not the id";
            return Err(Error::new(ErrorKind::Input, reason));
        }
        let filter = RowFilter::bind("--node-where", &node_table.node_where, FilteredTable::of(table))?;
        Ok(Self { attributes, id_from, reversed_host, filter, ignores_case: options.links.ignore_case })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.attributes.iter().copied().chain(self.id_from).chain(self.filter.columns())
    }

    pub fn schema(&self, columns: &Columns, id_column: usize) -> AttributeSchema {
        columns.attribute_schema(&[self.id_from.unwrap_or(id_column)], &self.attributes)
    }

    /// Gives `send` the record of the node `id`, whose row this is. `buffer` is for a changed copy of the row.
    pub fn send(
        &self,
        id: Id<'_>,
        row: &Row,
        origin: Origin,
        buffer: &mut Row,
        send: impl FnOnce(&NodeRecord<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let row = self.reversed_host.map_or(row, |column| with_reversed_host(row, column, buffer));
        let passes = self.filter.accepts(row)?;
        let mut new_id = self.id_from.map(|column| row.text(column)).transpose()?.map(Cow::Borrowed);
        if self.ignores_case {
            new_id = new_id.map(|id| id.to_lowercase().into());
        }
        row.with_texts(&self.attributes, |attributes| {
            send(&NodeRecord { id, attributes, origin, new_id: new_id.as_deref(), passes })
        })
    }
}

/// A copy of `row` in which `com.example.www` has become `www.example.com`.
fn with_reversed_host<'b>(row: &Row, host_column: usize, copy: &'b mut Row) -> &'b Row {
    copy.clear();
    for column in 0..row.width() {
        if column != host_column || row.is_list(column) {
            copy.push_field_of(row, column);
            continue;
        }
        for (index, label) in row.field(column).rsplit(|&byte| byte == b'.').enumerate() {
            if index > 0 {
                copy.extend_field(b".");
            }
            copy.extend_field(label);
        }
        copy.end_field();
    }
    copy
}
