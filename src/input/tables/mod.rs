//! Step 4: from rows to links, nodes and values.
//!
//! Every table, whatever its role, is read by the [`executor`]. A role opens a file and makes a *plan*,
//! which says what each column is for. The executor then feeds the rows to that role's workers.
//! Each module below uses only those above it.

mod sink;

mod ids;

mod observations;

mod executor;
mod output;

mod columns;

mod diagnostics;

mod links;
mod roles;

mod reader;

pub(crate) use executor::{FileTracker, Untracked};
pub(crate) use links::{FileFindings, inspect};
pub(crate) use observations::{InputReport, Observations, TableReading};
pub(crate) use reader::{InputReader, Precedents};

pub(crate) use roles::{
    CellSink, TableHeading, ValueFile, read_aliases, read_columns, read_heading, read_seed_sets,
    read_seed_sets_among, read_values, read_values_among,
};
pub(crate) use sink::{LinkRow, LinkSink, NodeRecord, NodeSink};
