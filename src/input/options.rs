//! The options that say how the input is read. The command, the library and Python share this one struct.
//!
//! A field is named as its flag, and its value is serialised as the user spells it. The doc comments of
//! the fields are the command's help.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::filter::Condition;
use super::formats::{Delimiter, Escape, InputFormat};
use super::location::Location;
use super::reading::BadLines;
use crate::model::Fold;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct InputOptions {
    /// Files of links, or folders or archives of them, compressed or not, here or at http://, https:// or s3:// addresses; - is standard input
    #[cfg_attr(feature = "cli", arg(required = true, value_name = "INPUT"))]
    pub inputs: Vec<Location>,

    #[cfg_attr(feature = "cli", command(flatten))]
    #[serde(flatten)]
    pub links: LinkOptions,

    /// Turn ids that are URLs into their hosts or domains, after any aliases
    #[cfg_attr(feature = "cli", arg(long, value_name = "UNIT", help_heading = "Graph"))]
    pub fold: Option<Fold>,

    #[cfg_attr(feature = "cli", command(flatten))]
    #[serde(flatten)]
    pub node_table: NodeTableOptions,
}

// How tables of links are read. `update` takes this part alone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct LinkOptions {
    /// The format, where it is not detected; binary pairs never are
    #[cfg_attr(feature = "cli", arg(long, value_name = "FORMAT", help_heading = "Input"))]
    pub input_format: Option<InputFormat>,
    /// The separator: tab, comma, semicolon, pipe, space, or one character
    #[cfg_attr(feature = "cli", arg(long, value_name = "SEPARATOR", help_heading = "Input"))]
    pub delimiter: Option<Delimiter>,
    /// How a quote is written inside a quoted field
    #[cfg_attr(feature = "cli", arg(long, value_name = "STYLE", help_heading = "Input"))]
    pub escape: Option<Escape>,
    /// The sheet of a workbook, the table of an SQL dump, or the list in a JSON object that holds the links
    #[cfg_attr(feature = "cli", arg(long, value_name = "SHEET", help_heading = "Input"))]
    pub sheet: Option<String>,
    /// The text encoding, such as utf-8, utf-16le or latin1
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME", help_heading = "Input"))]
    pub encoding: Option<String>,
    /// The first row names the columns
    #[cfg_attr(
        feature = "cli",
        arg(long, num_args = 0, default_missing_value = "true", help_heading = "Input")
    )]
    #[cfg_attr(feature = "cli", arg(default_value_if("no_header", "true", "false")))]
    pub header: Option<bool>,
    /// The first row is a link
    // The flag only sets `header` to false.
    #[cfg(feature = "cli")]
    #[arg(long, conflicts_with = "header", help_heading = "Input")]
    #[serde(skip)]
    no_header: bool,
    /// The column of sources: a name, or a number from 1
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Input"))]
    pub source: Option<String>,
    /// The column of targets
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Input"))]
    pub target: Option<String>,
    /// The column of weights
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Input"))]
    pub weight: Option<String>,
    /// Keep only the rows with this value; also != < <= > >=, and ~ or !~ for a regular expression; repeatable
    #[cfg_attr(feature = "cli", arg(long = "where", value_name = "COL=VALUE", help_heading = "Input"))]
    #[serde(rename = "where")]
    pub filters: Vec<Condition>,
    /// Link columns to keep for `node` and `export`
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "COLS", value_delimiter = ',', help_heading = "Input")
    )]
    pub link_attributes: Vec<String>,
    /// Cells list several ids with this between them, such as ';' or space; none keeps each cell whole
    #[cfg_attr(feature = "cli", arg(long, value_name = "SEPARATOR", help_heading = "Input"))]
    pub split: Option<String>,
    /// Put A before each source and B before each target, where they number different things
    #[cfg_attr(feature = "cli", arg(long, value_name = "A,B", help_heading = "Input"))]
    pub prefixes: Option<TextPair>,
    /// Put all ids in lower case, as for DOIs
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Input"))]
    pub ignore_case: bool,
    /// Lines that open with # or % are data
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Input"))]
    pub no_comments: bool,
    /// What a line that is not a link does
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "ACTION", default_value = "error", help_heading = "Input")
    )]
    pub bad_lines: BadLines,

    /// A table of ids and what replaces each, such as redirects; chains are followed. Name it after the inputs
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", num_args = 1.., help_heading = "Graph"))]
    pub aliases: Vec<Location>,
    /// Its two columns, where their names do not show them
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "FROM,TO", requires = "aliases", help_heading = "Graph")
    )]
    pub alias_columns: Option<TextPair>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct NodeTableOptions {
    /// A table of nodes and their attributes: files or folders. Name it after the inputs
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE", num_args = 1.., help_heading = "Node table"))]
    pub nodes: Vec<Location>,
    /// Names for its columns, where it has no header
    #[cfg_attr(
        feature = "cli",
        arg(
            long,
            value_name = "NAMES",
            value_delimiter = ',',
            requires = "nodes",
            help_heading = "Node table"
        )
    )]
    pub node_columns: Option<Vec<String>>,
    /// Turn com.example.www into www.example.com in this column
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "COL", requires = "nodes", help_heading = "Node table")
    )]
    pub reverse_host: Option<String>,
    /// Its column of ids [default: the one called id, else the first]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "COL", requires = "nodes", help_heading = "Node table")
    )]
    pub node_id: Option<String>,
    /// Its columns to keep, or the fields to keep of records with lists [default: all of a table, none of records]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "COLS", value_delimiter = ',', help_heading = "Node table")
    )]
    pub node_attributes: Option<Vec<String>>,
    /// Keep only the nodes whose row passes, and the links among them; written like --where
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL=VALUE", help_heading = "Node table"))]
    pub node_where: Vec<Condition>,
    /// Replace each node by its value in this column, which renames nodes or merges them
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Node table"))]
    pub id_from: Option<String>,
    /// Its sheet, in a workbook
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "SHEET", requires = "nodes", help_heading = "Node table")
    )]
    pub node_sheet: Option<String>,
    /// Its separator
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "SEPARATOR", requires = "nodes", help_heading = "Node table")
    )]
    pub node_delimiter: Option<Delimiter>,
    /// Its first row names the columns
    #[cfg_attr(
        feature = "cli",
        arg(
            long,
            num_args = 0,
            default_missing_value = "true",
            requires = "nodes",
            help_heading = "Node table"
        )
    )]
    #[cfg_attr(feature = "cli", arg(default_value_if("no_node_header", "true", "false")))]
    pub node_header: Option<bool>,
    /// Its first row is a node
    // The flag only sets `node_header` to false.
    #[cfg(feature = "cli")]
    #[arg(long, requires = "nodes", conflicts_with = "node_header", help_heading = "Node table")]
    #[serde(skip)]
    no_node_header: bool,
}

impl InputOptions {
    /// The options alone, with no files, folders, addresses or tables in memory.
    pub fn without_locations(&self) -> Self {
        let mut options = self.clone();
        for locations in options.locations_mut() {
            locations.clear();
        }
        options
    }

    /// The locations of the links, of the node table and of the aliases.
    pub(super) fn locations_mut(&mut self) -> [&mut Vec<Location>; 3] {
        [&mut self.inputs, &mut self.node_table.nodes, &mut self.links.aliases]
    }
}

/// What `--split` asks for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Split<'s> {
    /// Cells in brackets are lists, and other cells that look like lists are refused.
    Detect,
    /// A cell of text is one id, whatever it looks like.
    Never,
    At(&'s str),
}

impl LinkOptions {
    pub(super) fn split(&self) -> Split<'_> {
        match self.split.as_deref() {
            None => Split::Detect,
            Some("none" | "") => Split::Never,
            Some("tab" | "\\t") => Split::At("\t"),
            Some("comma") => Split::At(","),
            Some("semicolon") => Split::At(";"),
            Some("pipe") => Split::At("|"),
            Some("space") => Split::At(" "),
            Some(separator) => Split::At(separator),
        }
    }

    /// Whether the files may be binary ids, whose first bytes can spell the signature of a codec.
    pub(super) fn may_be_binary_ids(&self) -> bool {
        self.input_format.is_some_and(InputFormat::has_any_opening)
    }
}

impl NodeTableOptions {
    /// The columns that options name in a node's row, besides its id.
    pub(super) fn field_names(&self) -> impl Iterator<Item = &str> {
        let filtered = self.node_where.iter().map(|condition| &condition.column);
        self.node_attributes.iter().flatten().chain(filtered).chain(&self.id_from).map(String::as_str)
    }

    /// An option that needs a row for each node, if there is no node table. Records with lists are such rows.
    pub(super) fn option_without_table(&self) -> Option<&'static str> {
        if !self.nodes.is_empty() {
            None
        } else if !self.node_where.is_empty() {
            Some("--node-where")
        } else if self.id_from.is_some() {
            Some("--id-from")
        } else {
            self.node_attributes.as_ref().filter(|names| !names.is_empty()).map(|_| "--node-attributes")
        }
    }
}

/// The value of an option that is spelled `A,B`. It is also deserialised from a list of two.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "PairSpelling", into = "PairSpelling")]
pub(crate) struct TextPair {
    pub first: String,
    pub second: String,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "expected two values, as \"A,B\" or as a list")]
enum PairSpelling {
    Joined(String),
    List([String; 2]),
}

impl FromStr for TextPair {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (first, second) = text.split_once(',').ok_or("write two values with a comma between them")?;
        Ok(Self { first: first.into(), second: second.into() })
    }
}

impl TryFrom<PairSpelling> for TextPair {
    type Error = &'static str;

    fn try_from(spelling: PairSpelling) -> Result<Self, Self::Error> {
        match spelling {
            PairSpelling::Joined(text) => text.parse(),
            PairSpelling::List([first, second]) => Ok(Self { first, second }),
        }
    }
}

impl From<TextPair> for PairSpelling {
    fn from(TextPair { first, second }: TextPair) -> Self {
        if first.contains(',') {
            Self::List([first, second])
        } else {
            Self::Joined(format!("{first},{second}"))
        }
    }
}
