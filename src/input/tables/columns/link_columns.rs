//! The purpose of each column in a table of links, and the links that a row then gives.
//!
//! A row gives a link from each id in its source cell to each id in its target cell. Where one end is a
//! list, the row is also the row of the node at the other end.
//!
//! An *end* is the source or the target of a link. Arrays of two hold the source's entry first. A *shard* is one of
//! several files of a table.

use super::candidates::{Candidates, Ends};
use super::constants::ConstantColumns;
use super::ends;
use super::extras::Extras;
use super::list_cells::{EndColumn, ListForm, check_undivided_lists};
use super::node_fields::NodeFields;
use super::weights::{EDGE_DATA_COLUMN, Weight, edge_data_value};
use crate::error::{Error, ErrorKind, Result};
use crate::input::filter::{Condition, FilteredTable};
use crate::input::formats::{AttributeSchema, Columns, Delimiter, Link, Row, Table, Wanted};
use crate::input::options::{InputOptions, Split};
use crate::input::reading::{Fault, Log, Notice};
use crate::input::recognition::{Role, is_number};
use crate::input::tables::output::LinkOutput;
use crate::model::id::Id;

pub(in crate::input::tables) static WIDE_ROWS: Notice = Notice::warning(
    "row",
    "ignored the last fields of {count} with more fields than the others {at}; an id that holds the separator \
     needs quotes, and an adjacency list --input-format adjlist",
);
static UNDIRECTED: Notice = Notice::note("row", "mirrored {count} whose Type is Undirected");
static EMPTY_ITEMS: Notice = Notice::note("item", "skipped {count} of lists with no id {at}");

pub(in crate::input::tables) struct LinkColumns {
    /// The source, then the target.
    ends: [EndColumn; 2],
    pub extras: Extras,
    /// Gephi's Type column, which says whether a link is directed.
    pub direction: Option<usize>,
    /// Present if the rows are also sent as the rows of their nodes.
    record: Option<Record>,
    constants: ConstantColumns,
    /// A row with more fields was probably split in the wrong place.
    max_width: usize,
    /// The file says that every link goes both ways.
    mirrored: bool,
    is_comma_separated: bool,
}

/// The node that a row is about.
struct Record {
    /// 0 if that node is the source, and 1 if it is the target.
    end: usize,
    fields: NodeFields,
}

/// What an earlier shard has settled, at this table's column numbers.
#[derive(Clone, Copy)]
pub(in crate::input::tables) struct Inherited {
    pub ends: [usize; 2],
    pub is_stated: bool,
    pub list_forms: [ListForm; 2],
}

/// One thread's buffers for [`LinkColumns::take`].
#[derive(Default)]
pub(in crate::input::tables) struct Scratch {
    completed_row: Row,
    /// The ids of the source's cell and of the target's, as the fields of two rows.
    items: [Row; 2],
}

impl LinkColumns {
    /// `conditions` are those of `--where` that concern the rows. Also returns how the ends were chosen.
    pub fn choose(
        options: &InputOptions,
        conditions: &[Condition],
        table: &Table<'_>,
        constants: ConstantColumns,
        inherited: Option<Inherited>,
    ) -> Result<(Self, Ends)> {
        let columns = &table.columns;

        let asked = [
            columns.locate_if_given("--source", options.links.source.as_deref())?,
            columns.locate_if_given("--target", options.links.target.as_deref())?,
        ];
        let weight = options.links.weight.as_ref().map(|asked| Weight::of_links(asked, table)).transpose()?;
        let extras = Extras::choose(&options.links, conditions, FilteredTable::of(table), weight)?;
        let mut chosen = match (asked, table.layout.declared_ends(), inherited) {
            ([None, None], Some(declared), _) => Ends::stated(declared),
            ([None, _] | [_, None], _, Some(first)) => {
                Ends { is_stated: first.is_stated, ..Ends::guessed(first.ends) }
            }
            _ => ends::choose(&Candidates { table, extras: &extras }, asked)?,
        };
        if let Some(column) = extras.weight_column().filter(|column| chosen.columns.contains(column)) {
            let reason =
                format!("{} cannot be both the weight and an end of the link", columns.shown(column));
            return Err(Error::new(ErrorKind::Input, reason).with_remedy("give --source and --target"));
        }
        let ends = end_columns(table, chosen.columns, options.links.split(), inherited);
        if options.links.split() == Split::Detect && ends.iter().all(EndColumn::is_scalar) {
            let [source, target] = chosen.columns;
            chosen.warnings.extend(check_undivided_lists(table, target, source)?);
            chosen.warnings.extend(check_undivided_lists(table, source, target)?);
        }
        let is_direction = |&column: &usize| {
            columns.names[column].eq_ignore_ascii_case("type")
                && columns.is_scalar(column)
                && !chosen.columns.contains(&column)
        };
        let mut link = Self {
            direction: (0..columns.names.len()).find(is_direction),
            record: Record::choose(options, table, &ends)?,
            max_width: constants.own_width().max(2),
            mirrored: table.layout.mirrored,
            is_comma_separated: table.layout.delimiter == Some(Delimiter::COMMA),
            ends,
            extras,
            constants,
        };
        if !columns.names.is_empty() && link.constants.is_empty() {
            link.max_width = link.needed().fold(columns.names.len(), |width, column| width.max(column + 1));
        }
        Ok((link, chosen))
    }

    /// Stops sending the rows as the rows of their nodes. A record with no links still makes its node.
    pub fn omit_node_records(&mut self) {
        self.record = None;
    }

    /// The columns of the source and of the target.
    pub fn ends(&self) -> [usize; 2] {
        self.ends.each_ref().map(|end| end.column)
    }

    pub fn has_lists(&self) -> bool {
        self.ends.iter().any(|end| end.form != ListForm::Scalar)
    }

    pub fn list_forms(&self) -> [ListForm; 2] {
        self.ends.each_ref().map(|end| end.form)
    }

    /// What the graph keeps of each record as its node's row, if options ask for that.
    pub fn node_schema(&self, columns: &Columns) -> Option<AttributeSchema> {
        let record = self.record.as_ref()?;
        Some(record.fields.schema(columns, self.ends[record.end].column))
    }

    fn needed(&self) -> impl Iterator<Item = usize> {
        let of_record = self.record.iter().flat_map(|record| record.fields.columns());
        self.ends().into_iter().chain(self.direction).chain(self.extras.columns()).chain(of_record)
    }

    /// With `allows_bare_links`, the format may skip the rows' other fields and pass on just their two ids.
    pub fn wanted(&self, allows_bare_links: bool) -> Wanted {
        let is_bare = allows_bare_links
            && self.needed().eq(self.ends())
            && self.constants.is_empty()
            && self.ends.iter().all(EndColumn::is_scalar);
        let bare_ends = is_bare.then(|| self.ends());
        Wanted {
            columns: self.needed().filter(|&column| column < self.constants.own_width()).collect(),
            bare_ends,
            spare_fields: (bare_ends == Some([0, 1])).then(|| self.max_width.saturating_sub(2)),
        }
    }

    /// Such as `links from "a" to "b", weighted by "n"`.
    pub fn description(&self, columns: &Columns, chosen: &Ends) -> String {
        let [source, target] = self.ends.each_ref().map(|end| {
            let each = if end.form == ListForm::Scalar { "" } else { "each id in " };
            format!("{each}{}", columns.shown(end.column))
        });
        let mut text = format!("links from {source} to {target}");
        if let Some(reason) = &chosen.reason {
            text += &format!(", because {reason}");
        }
        if let Some(column) = self.extras.weight_column() {
            text += &format!(", weighted by {}", columns.shown(column));
        }
        if self.ends.iter().any(|end| end.drops_decimal_zero) {
            text += "; one end is stored as floats, and 2.0 is read as 2";
        }
        text
    }

    /// A column that looks like weights, although none were asked for.
    pub fn unused_weights(&self, table: &Table<'_>) -> Option<usize> {
        let is_weight = |row: &Row| {
            let cell = row.cell(EDGE_DATA_COLUMN);
            is_number(&cell) || edge_data_value(&cell, "weight").is_some()
        };
        let is_third =
            table.columns.names.is_empty() && !table.sample.is_empty() && table.sample.iter().all(is_weight);
        let found = table.columns.with_role(Role::Weight).or(is_third.then_some(EDGE_DATA_COLUMN))?;
        let is_unused = self.extras.weight.is_none() && self.needed().all(|column| column != found);
        is_unused.then_some(found)
    }

    /// Tries a row of the sample, and sends nothing. Returns `None` if the filter leaves it out, and otherwise
    /// whether it is a link or why not.
    pub fn try_row(&self, row: &Row) -> Option<Result<(), String>> {
        if self.extras.filter.accepts(row) != Ok(true) {
            return None;
        }
        Some(self.check_cells(row))
    }

    fn check_cells(&self, row: &Row) -> Result<(), String> {
        for end in &self.ends {
            end.read_items(row, &mut Row::default())?;
        }
        self.extras.weight.iter().try_for_each(|weight| weight.check(row))
    }

    /// Sends the row's links, unless a filter leaves it out.
    #[inline]
    pub fn take(
        &self,
        row: &Row,
        line: u64,
        log: &mut Log<'_>,
        scratch: &mut Scratch,
        out: &mut LinkOutput<'_, '_>,
    ) -> Result<(), Fault> {
        let is_wide = row.width() > self.max_width && row.filled_width() > self.max_width;
        let row = self.constants.completed(row, &mut scratch.completed_row);
        if !self.extras.filter.keeps(row, &mut out.observations.filtered)? {
            return Ok(());
        }
        let [source, target] = &self.ends;
        if source.has_one_id(row) && target.has_one_id(row) {
            let source = source.id(row)?;
            let target = target.id(row)?;
            let mirrored = self.check_row(row, is_wide, line, log)?;
            return self.extras.send(&Link { source, target, mirrored, fields: row }, line, log, out);
        }
        for (end, items) in self.ends.iter().zip(&mut scratch.items) {
            end.read_items(row, items)?;
        }
        let mirrored = self.check_row(row, is_wide, line, log)?;
        self.send_lists(row, &scratch.items, mirrored, line, log, out)
    }

    /// Counts what is unusual about the row, and returns whether its links go both ways.
    #[inline]
    fn check_row(&self, row: &Row, is_wide: bool, line: u64, log: &mut Log<'_>) -> Result<bool, Fault> {
        if is_wide && self.is_comma_separated && self.extras.weight.is_some() {
            let cause = "the row has more fields than the others; a weight with a decimal comma needs quotes";
            return Err(Fault::BadLine(cause.into()));
        }
        if is_wide {
            log.count(&WIDE_ROWS, line);
        }
        let is_undirected =
            self.direction.is_some_and(|at| row.field(at).eq_ignore_ascii_case(b"undirected"));
        if is_undirected {
            log.count(&UNDIRECTED, line);
        }
        Ok(self.mirrored || is_undirected)
    }

    /// `items` has the ids of the source's cell and of the target's.
    fn send_lists(
        &self,
        row: &Row,
        items: &[Row; 2],
        mirrored: bool,
        line: u64,
        log: &mut Log<'_>,
        out: &mut LinkOutput<'_, '_>,
    ) -> Result<(), Fault> {
        if let Some(record) = &self.record {
            for id in ids(&items[record.end]) {
                record.fields.send(id, row, log.file.origin(line), &mut Row::default(), |node| {
                    out.node_record(record.end, node)
                })?;
            }
        }
        let mut has_links = false;
        for source in ids(&items[0]) {
            for target in ids(&items[1]) {
                self.extras.send(&Link { source, target, mirrored, fields: row }, line, log, out)?;
                has_links = true;
            }
        }
        for (end, items) in items.iter().enumerate() {
            let empty = (0..items.width()).filter(|&index| items.field(index).is_empty()).count();
            if empty > 0 {
                log.add(&EMPTY_ITEMS, empty as u64, line);
            }
            if !has_links && self.record.as_ref().is_none_or(|record| record.end != end) {
                ids(items).try_for_each(|id| out.node(end, id, ""))?;
            }
        }
        Ok(())
    }
}

/// The ids among the items that [`EndColumn::read_items`] gave.
fn ids(items: &Row) -> impl Iterator<Item = Id<'_>> {
    let texts = (0..items.width()).filter_map(|index| items.text(index).ok());
    texts.filter(|text| !text.is_empty()).filter_map(|text| Id::parse(text).ok())
}

fn end_columns(
    table: &Table<'_>,
    ends: [usize; 2],
    split: Split<'_>,
    inherited: Option<Inherited>,
) -> [EndColumn; 2] {
    let mut forms = ListForm::of_ends(table, ends, split);
    // A later shard may have no sample, or no list in it.
    if let Some(first) = inherited.filter(|first| first.list_forms != [ListForm::Scalar; 2]) {
        for (form, first_form) in forms.iter_mut().zip(first.list_forms) {
            if *form == ListForm::Scalar || matches!(split, Split::At(_)) {
                *form = first_form;
            }
        }
    }
    [0, 1].map(|end| EndColumn::new(table, ends, end, forms[end], split))
}

impl Record {
    fn choose(options: &InputOptions, table: &Table<'_>, ends: &[EndColumn; 2]) -> Result<Option<Self>> {
        if !options.node_table.nodes.is_empty() {
            return Ok(None);
        }
        let end = match ends.each_ref().map(|end| end.form == ListForm::Scalar) {
            [true, false] => 0,
            [false, true] => 1,
            _ => {
                let Some(option) = options.node_table.option_without_table() else { return Ok(None) };
                let reason = format!("{option} needs a row for each node, and these rows are links");
                return Err(Error::usage(reason).with_remedy("give a node table with --nodes"));
            }
        };
        let attributes = NodeFields::asked_attributes(&options.node_table, &table.columns)?;
        let fields = NodeFields::choose(options, table, attributes.unwrap_or_default())?;
        Ok(Some(Self { end, fields }))
    }
}
