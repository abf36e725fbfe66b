//! What `--where` has left out.

use std::collections::{BTreeMap, BTreeSet};

use crate::input::reading::Tally;
use crate::storage::Context;
use crate::text::{count, counted, quoted, shortened};

const VALUES_SHOWN: usize = 8;

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct FilterStats {
    pub(super) rows: u64,
    /// The cells that were compared with a number or a date, and held none.
    #[serde(alias = "not_numbers")]
    pub(super) incomparable: u64,
    /// The files that were left out for the values in their folders' names.
    pub(in crate::input) files: u64,
    /// Whether any row has passed.
    pub(in crate::input) has_match: bool,
    /// Whether the rows are records with lists, and no `--node-where` filters their nodes.
    #[serde(default)]
    pub(in crate::input) has_unfiltered_nodes: bool,
    /// Some values of each filtered column, which are shown if no row passes.
    seen: BTreeMap<String, BTreeSet<String>>,
}

impl FilterStats {
    pub(super) fn see(&mut self, column: &str, value: &str) {
        if !self.seen.contains_key(column) {
            self.seen.insert(column.into(), BTreeSet::new());
        }
        if let Some(values) = self.seen.get_mut(column)
            && values.len() < VALUES_SHOWN
        {
            values.insert(shortened(value).into());
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.files += other.files;
        self.incomparable += other.incomparable;
        self.has_match |= other.has_match;
        self.has_unfiltered_nodes |= other.has_unfiltered_nodes;
        for (column, values) in &other.seen {
            for value in values {
                self.see(column, value);
            }
        }
    }

    pub(in crate::input) fn tallies(&self) -> Vec<Tally> {
        let amounts =
            [(self.files, "file"), (self.rows, "row")].into_iter().filter(|(amount, _)| *amount > 0);
        let tally =
            |(amount, unit)| Tally::new(format!("--where left out {}", counted(amount, unit)), amount, unit);
        amounts.map(tally).collect()
    }

    pub(in crate::input) fn report(&self, context: &Context) {
        let amounts: Vec<_> = self.tallies().iter().map(|tally| counted(tally.count, &tally.unit)).collect();
        if amounts.is_empty() {
            return;
        }
        let left_out = format!("--where left out {}", amounts.join(" and "));
        if !self.has_match {
            let of_column = |(column, values): (&String, &BTreeSet<String>)| {
                let values: Vec<_> = values.iter().map(|value| quoted(value)).collect();
                format!("{column} has values such as {}", values.join(", "))
            };
            let values: Vec<_> = self.seen.iter().map(of_column).collect();
            context.warn(format!("{left_out} and matched none; {}", values.join("; ")));
        } else if self.incomparable > 0 {
            let rows = count(self.incomparable);
            context.warn(format!("{left_out}, {rows} of them for having no number or date to compare"));
        } else if self.has_unfiltered_nodes && !context.is_strict() {
            context.warn(format!(
                "{left_out}; a record that others link to is still a node, and --node-where would leave that out too"
            ));
        } else if context.is_strict() {
            // The user asked for this, so it must not fail the job as a warning would.
            context.note(left_out);
        } else {
            context.warn(left_out);
        }
    }
}
