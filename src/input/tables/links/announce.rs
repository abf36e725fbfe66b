//! The last step of opening a file of links: telling the user how it is read, and what may be wrong with that.
//!
//! The *ends* are a table's columns of sources and of targets.

use std::collections::BTreeMap;

use super::plan::LinkPlan;
use crate::input::filter::Condition;
use crate::input::formats::{Columns, Recognised, Request, Row, Table, Wanted};
use crate::input::options::InputOptions;
use crate::input::reading::FileContext;
use crate::input::tables::columns::{Ends, LinkColumns};
use crate::input::tables::diagnostics::{FirstRow, judge_first_row};
use crate::input::tables::executor::OpenTable;
use crate::input::tables::observations::{Observations, TableReading, TableRole};

/// One file while it is being opened.
pub(super) struct Opening<'o, 'a> {
    pub file: FileContext<'a>,
    pub recognised: Recognised,
    pub request: &'o Request<'o>,
    /// Those of `--where` that concern the rows, and not the folders.
    pub conditions: Vec<Condition>,
    pub observations: &'o mut Observations,
}

/// A file that is ready to be read.
pub(in crate::input::tables) struct Opened<'a> {
    pub(super) table: OpenTable<'a, LinkPlan>,
    pub(super) recognised: Recognised,
    /// How the file is read, in words.
    pub(super) description: String,
    /// For `inspect`. A graph format has no columns and no rows.
    pub(super) columns: Columns,
    pub(super) first_row: Row,
}

impl<'a> Opening<'_, 'a> {
    /// Tells the user how the file is read, and returns the whole description.
    pub fn announce(
        &mut self,
        mut description: String,
        columns: BTreeMap<String, String>,
        guessed: bool,
    ) -> String {
        if self.recognised.is_inferred {
            description += &format!(" (recognised because {})", self.recognised.reason);
            let format = self.recognised.format.option();
            self.file
                .warn_if_strict(&format!("only its shape shows its format; give --input-format {format}"));
        }
        let reading =
            TableReading::new(TableRole::Links, &self.file, self.recognised.format, description.clone());
        let guessed = guessed || self.recognised.is_inferred;
        self.observations.announce(&self.file, TableReading { columns, guessed, ..reading });
        description
    }

    /// Tells the user how the table is read, and what may be wrong with that. Returns the description.
    pub fn announce_table(
        &mut self,
        options: &InputOptions,
        table: &Table<'_>,
        link: &LinkColumns,
        ends: &Ends,
    ) -> String {
        let columns = &table.columns;
        let file = self.file.clone();
        let mut description = format!("{}; {}", table.description, link.description(columns, ends));
        let may_have_header = columns.names.is_empty() && options.links.header.is_none();
        let first_row = if may_have_header { judge_first_row(table, ends.columns) } else { FirstRow::Link };
        if matches!(first_row, FirstRow::PossibleHeader) {
            description += "; if the first row names the columns, give --header";
        }
        let purposes = [
            ("source", Some(ends.columns[0])),
            ("target", Some(ends.columns[1])),
            ("weight", link.extras.weight_column()),
            ("unused_weight", link.unused_weights(table)),
        ];
        let named = purposes
            .into_iter()
            .filter_map(|(purpose, column)| Some((purpose.into(), columns.name(column?))));
        let description = self.announce(description, named.collect(), !ends.is_stated);
        ends.warnings.iter().for_each(|warning| file.warn(warning));
        if ends.warnings.is_empty() && !ends.is_stated {
            file.warn_if_strict(&format!(
                "no option or known name says which column is the source; give {} to confirm the guess",
                ends.options()
            ));
        }
        match first_row {
            FirstRow::ColumnNames => {
                file.warn("the first row is read as a link, but may name the columns; give --header or --no-header");
            }
            FirstRow::ColumnNumbers => file.warn(
                "the first row is read as a link from 0 to 1, but pandas writes such a row above columns with no \
                 names; give --header or --no-header",
            ),
            FirstRow::Link | FirstRow::PossibleHeader => {}
        }
        self.observations.filtered.has_unfiltered_nodes |=
            link.has_lists() && options.node_table.node_where.is_empty();
        if let Some(column) = link.unused_weights(table) {
            let shown = columns.shown(column);
            file.note(&format!("{shown} looks like weights and is ignored; --weight {} uses it", column + 1));
        }
        description
    }

    pub fn into_opened(
        self,
        mut table: Table<'a>,
        description: String,
        plan: LinkPlan,
        wanted: Wanted,
    ) -> Opened<'a> {
        let columns = std::mem::take(&mut table.columns);
        let first_row = table.sample.first().cloned().unwrap_or_default();
        let table = OpenTable::new(self.file, plan, table, wanted);
        Opened { table, recognised: self.recognised, description, columns, first_row }
    }
}
