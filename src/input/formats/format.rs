//! The interface between a file format and the code that consumes it.
//!
//! A [`Format`] recognises and opens a file. The result is a [`Table`], from whose rows the table layer
//! makes links, or a [`Graph`], which defines its own nodes and links. Opening reads only the start
//! of the file. The rest is read later, and is sent to a [`Receiver`].

use std::ops::RangeInclusive;

use super::request::{Delimiter, Escape, FirstTable, Request};
use super::table::{Columns, Row};
use crate::error::Result;
use crate::input::reading::{Fault, Log};
use crate::input::recognition::{Evidence, Opening, first_rows};
use crate::input::sources::{Block, Source};
use crate::model::id::Id;

pub(in crate::input) trait Format {
    /// The evidence that the file is of this format, if there is any. Every format is asked about every file.
    fn evidence(&self, opening: &Opening) -> Option<Evidence>;

    /// Reads no more than it takes to describe the content.
    fn open<'a>(&self, source: Source<'a>, request: &Request<'_>) -> Result<Content<'a>>;
}

#[allow(clippy::large_enum_variant, reason = "there is one for each open file")]
pub(in crate::input) enum Content<'a> {
    /// The file has no rows and no header.
    Nothing,
    /// Rows, from which the table layer makes links.
    Table(Table<'a>),
    /// Nodes and links that the format itself defines.
    Graph(Graph<'a>),
}

/// Reads the rest of a file.
pub(in crate::input) type Read<'a> = Box<dyn FnOnce(&mut dyn Receiver<'a>) -> Result<()> + 'a>;

pub(in crate::input) struct Graph<'a> {
    /// Such as "Matrix Market, symmetric, so each link is mirrored".
    pub description: String,
    /// Whether `--source` and `--target` were used, as the names of a link's keys.
    pub uses_end_names: bool,
    /// Whether the nodes are just numbered from 0 or 1, so that two such files seldom make one graph.
    pub numbers_its_nodes: bool,
    /// Whether the file states that its ids are text, even those that spell numbers.
    pub has_text_ids: bool,
    pub read: Read<'a>,
}

impl<'a> Graph<'a> {
    pub fn new(
        description: impl Into<String>,
        read: impl FnOnce(&mut dyn Receiver<'a>) -> Result<()> + 'a,
    ) -> Self {
        Self {
            description: description.into(),
            uses_end_names: false,
            numbers_its_nodes: false,
            has_text_ids: false,
            read: Box::new(read),
        }
    }

    pub fn numbering_its_nodes(self) -> Self {
        Self { numbers_its_nodes: true, ..self }
    }
}

/// One link of a [`Graph`].
pub(in crate::input) struct Link<'l> {
    pub source: Id<'l>,
    pub target: Id<'l>,
    /// The file says that it goes both ways.
    pub mirrored: bool,
    /// Its values for [`Request::fields`], in that order. One that it lacks is empty.
    pub fields: &'l Row,
}

/// Takes what a format reads. A [`Fault`] goes to [`Log::settle`], and an error is passed on as it is.
pub(in crate::input) trait Receiver<'a> {
    fn log(&mut self) -> &mut Log<'a>;

    /// A row of a [`Table`].
    fn row(&mut self, row: &Row, line: u64) -> Result<(), Fault>;

    fn link(&mut self, link: &Link<'_>, line: u64) -> Result<(), Fault>;

    /// Many links at once, where no field is asked for.
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()>;

    /// A row of a [`Table`] that is only a link, as [`Wanted::spare_fields`] allows.
    fn bare_link(&mut self, ends: [&str; 2], mirrored: bool, line: u64) -> Result<(), Fault>;

    /// A node that exists even if no link names it. The label may be empty.
    fn node(&mut self, id: Id<'_>, label: &str, line: u64) -> Result<()>;

    /// As [`Self::node`], for an id as the file spells it.
    fn named_node(&mut self, id: &str, label: &str, line: u64) -> Result<()> {
        match Id::parse(id) {
            Ok(id) => self.node(id, label, line),
            Err(cause) => self.log().settle(Err(format!("a node cannot be read: {cause}").into()), line),
        }
    }

    /// Parses all the blocks, on as many threads as are free. A format may call this several times for one file.
    fn blocks(&mut self, blocks: Blocks<'a>) -> Result<()>;

    /// Adds a range of numbers as nodes. That can take long, so call it last, when the file is known to be whole.
    fn numbered_nodes(&mut self, mut nodes: RangeInclusive<u64>) -> Result<()> {
        nodes.try_for_each(|node| self.node(Id::Number(node), "", 0))
    }
}

pub(in crate::input) type NextBlock<'a> = dyn FnMut(&mut Block) -> Result<bool> + Send + 'a;
pub(in crate::input) type ParseBlock<'a> =
    dyn Fn(&Block, &mut dyn Receiver<'a>) -> Result<()> + Send + Sync + 'a;

/// A file in pieces that can be parsed in any order.
pub(in crate::input) struct Blocks<'a> {
    /// Fills the block, unless the file has ended. One thread calls it at a time.
    pub next: Box<NextBlock<'a>>,
    pub parse: Box<ParseBlock<'a>>,
}

impl<'a> Blocks<'a> {
    pub fn new(
        next: impl FnMut(&mut Block) -> Result<bool> + Send + 'a,
        parse: impl Fn(&Block, &mut dyn Receiver<'a>) -> Result<()> + Send + Sync + 'a,
    ) -> Self {
        Self { next: Box::new(next), parse: Box::new(parse) }
    }
}

type ReadRows<'a> = dyn FnOnce(&Wanted, &mut dyn Receiver<'a>) -> Result<()> + 'a;

pub(in crate::input) struct Table<'a> {
    /// Such as "comma-separated, with a header".
    pub description: String,
    pub columns: Columns,
    /// The opening rows of data. `read` yields them too.
    pub sample: Vec<Row>,
    pub layout: Layout,
    /// Only a database's dump names its table.
    pub name: Option<TableName>,
    pub read: Box<ReadRows<'a>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::input) struct TableName {
    pub table: String,
    /// `None` if the dump does not name it.
    pub database: Option<String>,
}

/// Facts about how a table is written, besides its columns. Most of them concern only delimited text.
#[derive(Clone, Copy, Default)]
pub(in crate::input) struct Layout {
    /// The first row is data. The columns may still have names, from a comment or the first shard.
    pub lacks_header: bool,
    pub delimiter: Option<Delimiter>,
    /// The line of the first row, in delimited text.
    pub first_line: Option<u64>,
    pub escape: Option<Escape>,
    /// The rows have one field more than the header, and it is not clear which.
    pub may_have_row_names: bool,
    /// The file says that its first two columns are the link.
    pub declares_ends: bool,
    /// The first of the two columns that it declares is the target.
    pub lists_target_first: bool,
    /// The file says that its sources and its targets are numbered apart.
    pub is_bipartite: bool,
    /// The file says that every link goes both ways.
    pub mirrored: bool,
}

/// The parts of a table's rows that the table layer will use.
#[derive(Clone, Default)]
pub(in crate::input) struct Wanted {
    /// The columns that are needed. A format may leave the others empty.
    pub columns: Vec<usize>,
    /// If the first two columns are the link and nothing else is looked at, how many more a row may
    /// have. Such rows may go to [`Receiver::numbered_links`] or [`Receiver::bare_link`] instead.
    pub spare_fields: Option<usize>,
    /// The columns of the source and the target, if no other is needed. Such rows may take the same shortcuts.
    pub bare_ends: Option<[usize; 2]>,
}

impl Layout {
    /// The columns of the source and of the target, if the file declares them.
    pub fn declared_ends(&self) -> Option<[usize; 2]> {
        self.declares_ends.then_some(if self.lists_target_first { [1, 0] } else { [0, 1] })
    }
}

impl<'a> Table<'a> {
    /// The sentence that ends a refusal, with any header and the first rows.
    pub fn first_rows(&self) -> String {
        first_rows(self.columns.shown_with(&self.sample))
    }

    /// What the first `width` columns settle for later shards.
    pub fn as_first_shard(&self, width: usize) -> FirstTable {
        let names = self.columns.names.iter().take(width).cloned().collect();
        FirstTable { names, width, escape: self.layout.escape }
    }

    /// Whether the header is that of a ranking which this program exported.
    pub fn is_export(&self) -> bool {
        matches!(&self.columns.names[..], [id, rank, ..] if id == "id" && rank == "rank")
    }

    pub fn is_csv_export(&self) -> bool {
        self.is_export() && self.layout.delimiter == Some(Delimiter::COMMA)
    }

    pub fn new(
        description: impl Into<String>,
        columns: Columns,
        sample: Vec<Row>,
        read: impl FnOnce(&Wanted, &mut dyn Receiver<'a>) -> Result<()> + 'a,
    ) -> Self {
        Self {
            description: description.into(),
            columns,
            sample,
            layout: Layout::default(),
            name: None,
            read: Box::new(read),
        }
    }
}
