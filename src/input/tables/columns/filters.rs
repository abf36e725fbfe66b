//! `--where`: which rows are kept.

use std::collections::{BTreeMap, BTreeSet};

use crate::input::formats::{Columns, Row};
use crate::input::recognition::is_same_name;
use crate::input::sources::Partition;
use crate::storage::Job;
use crate::text::{counted, quoted};

const VALUES_SHOWN: usize = 8;

/// A row must hold one of the values.
struct Filter {
    column: usize,
    /// The column in messages.
    shown: String,
    values: Vec<String>,
}

#[derive(Default)]
pub(in crate::input::tables) struct Filters(Vec<Filter>);

impl Filters {
    /// `asked` has a column and a value for each `--where`.
    pub fn on<'w>(
        columns: &Columns,
        asked: impl Iterator<Item = &'w (String, String)>,
    ) -> Result<Self, String> {
        let mut filters: Vec<Filter> = Vec::new();
        for (name, value) in asked {
            let (column, value) = (columns.find("--where", name)?, value.trim().to_owned());
            match filters.iter_mut().find(|known| known.column == column) {
                Some(known) => known.values.push(value),
                None => filters.push(Filter { column, shown: columns.shown(column), values: vec![value] }),
            }
        }
        Ok(Self(filters))
    }

    /// Whether a file passes the filters on columns that stand in its folders' names.
    pub fn pass_folders(asked: &[&(String, String)], folders: &[Partition], left_out: &mut LeftOut) -> bool {
        let fails = |folder: &&Partition| {
            let mut values = asked.iter().filter(|(name, _)| is_same_name(name, &folder.column)).peekable();
            values.peek().is_some()
                && !values.any(|(_, value)| matches(folder.value.as_bytes(), value.trim()))
        };
        let Some(folder) = folders.iter().find(fails) else { return true };
        left_out.files += 1;
        left_out.see(&quoted(&folder.column), &folder.value);
        false
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|filter| filter.column)
    }

    #[inline]
    pub fn pass(&self, row: &Row, left_out: &mut LeftOut) -> bool {
        let holds =
            |filter: &Filter| filter.values.iter().any(|value| matches(row.field(filter.column), value));
        if self.0.iter().all(holds) {
            left_out.has_match = true;
            return true;
        }
        left_out.rows += 1;
        if !left_out.has_match {
            self.0.iter().for_each(|filter| left_out.see(&filter.shown, &row.cell(filter.column)));
        }
        false
    }
}

/// Spreadsheets rewrite `true` as `TRUE`; all other values must be the same to the letter.
fn matches(field: &[u8], value: &str) -> bool {
    let is_truth = || value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false");
    field == value.as_bytes() || (field.eq_ignore_ascii_case(value.as_bytes()) && is_truth())
}

/// What the filters have left out.
#[derive(Default)]
pub(in crate::input::tables) struct LeftOut {
    rows: u64,
    files: u64,
    pub has_match: bool,
    /// Until a row matches, some values of each column that is looked at.
    seen: BTreeMap<String, BTreeSet<String>>,
}

impl LeftOut {
    fn see(&mut self, column: &str, value: &str) {
        match self.seen.get_mut(column) {
            Some(values) if values.len() == VALUES_SHOWN || values.contains(value) => {}
            Some(values) => _ = values.insert(value.into()),
            None => _ = self.seen.insert(column.into(), [value.into()].into()),
        }
    }

    pub fn merge(&mut self, other: &Self) {
        (self.rows, self.files) = (self.rows + other.rows, self.files + other.files);
        self.has_match |= other.has_match;
        for (column, values) in &other.seen {
            values.iter().for_each(|value| self.see(column, value));
        }
    }

    pub fn report(&self, job: &Job) {
        let amounts =
            [(self.files, "file"), (self.rows, "row")].into_iter().filter(|(amount, _)| *amount > 0);
        let amounts = amounts.map(|(amount, noun)| counted(amount, noun)).collect::<Vec<_>>().join(" and ");
        let of_column = |(column, values): (&String, &BTreeSet<String>)| {
            let values: Vec<_> = values.iter().map(|value| quoted(value)).collect();
            format!("{column} has values such as {}", values.join(", "))
        };
        match self.has_match {
            _ if amounts.is_empty() => {}
            true => job.warn(format!("--where left out {amounts}")),
            false => {
                let values = self.seen.iter().map(of_column).collect::<Vec<_>>().join("; ");
                job.warn(format!("--where left out {amounts} and matched none; {values}"));
            }
        }
    }
}
