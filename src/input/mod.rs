//! Users' files to a stream of links and nodes, in four steps. Each uses only those before it.
//!
//! 1. [`sources`] finds the files in folders and archives, unpacks them and decodes their text.
//! 2. [`recognition`] tells what a file is from evidence, and can say why.
//! 3. [`formats`] reads each format into rows, or into a graph's own nodes and links.
//! 4. [`tables`] chooses columns, applies filters and weights, checks ids, and hands on batches.
//!
//! All four work in a [`reading`], which lends them memory and tells the user what they did.
//!
//! One rule holds throughout. Clear evidence decides, and the choice is reported. Evidence that
//! conflicts is a refusal that names the options to settle it. The user's options always win.

mod reading;

mod location;
mod sources;

mod recognition;

mod formats;

mod filter;
mod options;

mod builder;

mod tables;

mod wiki;

mod inspection;

#[cfg(test)]
mod tests;

pub use crate::model::Fold;
pub use builder::Input;
pub(crate) use builder::Listed;
pub use filter::Condition;
pub(crate) use filter::RowFilter;
pub(crate) use formats::AttributeSchema;
pub use formats::{Delimiter, Escape, InputFormat};
pub(crate) use inspection::Inspection;
pub(crate) use location::Location;
pub(crate) use options::{InputOptions, LinkOptions};
pub use reading::BadLines;
pub(crate) use reading::{Origin, Tally, memory_share};
pub(crate) use sources::{Listing, check_present, is_packed, is_remote, shown};
pub(crate) use tables::{
    CellSink, FileFindings, FileTracker, InputReader, InputReport, LinkRow, LinkSink, NodeRecord, NodeSink,
    Observations, Precedents, TableReading, Untracked, ValueFile, read_aliases, read_columns, read_seed_sets,
    read_seed_sets_among, read_values, read_values_among,
};

pub(crate) use wiki::{LinkLayout, WikiDump, WikiTable};

/// Reads the opening of each file and builds nothing, so that a fuzzer spends its time in the parsers.
#[cfg(fuzzing)]
#[doc(hidden)]
pub fn fuzz_reading(input: &Input, resources: &crate::Resources) -> crate::Result<()> {
    Inspection::of(input, resources).1
}
