//! Users' files to a stream of links and nodes.
//!
//! A file passes through [`open`] (what kind of file, which compression) and then through the
//! reader of its format. Delimited text and Parquet both yield [`row::Row`]s, so the choice of
//! columns, filters and weights is the same for both. Whatever is dropped or reinterpreted on the
//! way is counted in a [`tally::Tally`].

mod adjlist;
mod allowance;
mod binary;
mod columns;
mod decompress;
mod doubts;
mod edge_file;
mod files;
mod link_columns;
mod links;
mod lookahead;
mod matrix;
mod nodes;
mod open;
mod options;
mod outlet;
#[cfg(feature = "parquet")]
mod parquet;
mod plain;
mod reading;
mod row;
mod shards;
mod shared_file;
mod table;
mod tally;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod weight;

pub(crate) use allowance::memory_share;
pub(crate) use files::is_packed;
pub(crate) use links::read_links;
pub(crate) use nodes::read_nodes;
pub(crate) use options::Listed;
pub use options::{BadLines, Delimiter, Input, InputFormat};
pub(crate) use values::{ValueFile, read_values};

use crate::error::Result;
use crate::id::Id;

/// Where a row stood.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Origin {
    /// An index into the link files or the node files of a [`Listed`].
    pub file: u32,
    /// The line, or Parquet's row, from 1.
    pub line: u64,
}

/// One link as its file gave it.
pub(crate) struct LinkRow<'a> {
    pub source: Id<'a>,
    pub target: Id<'a>,
    /// 1 unless the input is weighted.
    pub weight: f64,
    /// The file says that the link goes both ways. The sink does the mirroring.
    pub mirrored: bool,
    pub attributes: &'a [&'a str],
    pub origin: Origin,
}

/// Takes one thread's share of the links, in any order.
pub(crate) trait LinkSink: Send {
    /// Unweighted links with plain integer ids and no attributes.
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()>;

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()>;

    /// A node that exists even if no link names it.
    fn node(&mut self, id: Id<'_>) -> Result<()>;
}
