//! What the user says about the input.

use std::fmt::{self, Display};
use std::path::PathBuf;
use std::str::FromStr;

use super::files::{self, Listing};
use crate::error::{Error, Result};

/// The files of a graph, and how to read them. Whatever is not set is detected.
///
/// A column is given by its name, in any letter case, or by its number from 1.
///
/// ```
/// use pr_extsort::Input;
///
/// let crawl = Input::new(["all_inlinks.csv"]).filter("Type", "Hyperlink").link_attributes(["Anchor"]);
/// let flights = Input::new(["routes.txt"]).source("3").target("5").nodes(["airports.txt"]).node_id("5");
/// ```
#[derive(Clone, Debug, Default)]
pub struct Input {
    pub(super) paths: Vec<PathBuf>,
    pub(super) format: Option<InputFormat>,
    pub(super) delimiter: Option<Delimiter>,
    pub(super) encoding: Option<String>,
    pub(super) header: Option<bool>,
    pub(super) source: Option<String>,
    pub(super) target: Option<String>,
    pub(super) weight: Option<String>,
    pub(super) filters: Vec<(String, String)>,
    pub(super) link_attributes: Vec<String>,
    pub(super) bad_lines: BadLines,
    pub(super) node_paths: Vec<PathBuf>,
    pub(super) node_id: Option<String>,
    pub(super) node_attributes: Option<Vec<String>>,
    pub(super) node_header: Option<bool>,
    pub(super) node_delimiter: Option<Delimiter>,
}

impl Input {
    /// One graph from these files and folders of links. `-` is standard input.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { paths: collected(paths), ..Self::default() }
    }

    /// The format of the link files.
    pub fn format(self, format: InputFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// What separates the fields of the link files.
    pub fn delimiter(self, delimiter: Delimiter) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// The encoding of link and node files that have no byte-order mark, such as `shift_jis`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// Whether each link file opens with a row of column names.
    pub fn header(self, present: bool) -> Self {
        Self { header: Some(present), ..self }
    }

    /// The column that links come from.
    pub fn source(self, column: impl Into<String>) -> Self {
        Self { source: Some(column.into()), ..self }
    }

    /// The column that links go to.
    pub fn target(self, column: impl Into<String>) -> Self {
        Self { target: Some(column.into()), ..self }
    }

    /// The column of weights, which must be finite and not negative.
    pub fn weight(self, column: impl Into<String>) -> Self {
        Self { weight: Some(column.into()), ..self }
    }

    /// Keeps only the rows that hold `value` in `column`.
    ///
    /// Filters on one column are alternatives; those on different columns must all hold.
    pub fn filter(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.filters.push((column.into(), value.into()));
        self
    }

    /// The columns to keep with each link, such as its anchor text.
    pub fn link_attributes(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { link_attributes: collected(columns), ..self }
    }

    /// What to do with a line of a link or node file that cannot be read.
    pub fn bad_lines(self, bad_lines: BadLines) -> Self {
        Self { bad_lines, ..self }
    }

    /// The files and folders of the node table.
    pub fn nodes(self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { node_paths: collected(paths), ..self }
    }

    /// The node table's column of ids. The default is the one called `id`, else the first.
    pub fn node_id(self, column: impl Into<String>) -> Self {
        Self { node_id: Some(column.into()), ..self }
    }

    /// The node table's columns to keep. The default is all of them.
    pub fn node_attributes(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { node_attributes: Some(collected(columns)), ..self }
    }

    /// Whether each node file opens with a row of column names.
    pub fn node_header(self, present: bool) -> Self {
        Self { node_header: Some(present), ..self }
    }

    /// What separates the fields of the node files.
    pub fn node_delimiter(self, delimiter: Delimiter) -> Self {
        Self { node_delimiter: Some(delimiter), ..self }
    }

    /// The options alone.
    pub(crate) fn without_paths(&self) -> Self {
        Self { paths: Vec::new(), node_paths: Vec::new(), ..self.clone() }
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.weight.is_some()
    }

    pub(crate) fn has_node_table(&self) -> bool {
        !self.node_paths.is_empty()
    }

    /// Expands the folders. A job does this once, so that all its stages see the same files.
    pub(crate) fn list(&self) -> Result<Listed<'_>> {
        if self.paths.iter().chain(&self.node_paths).filter(|path| files::is_standard_input(path)).count() > 1
        {
            return Err(Error::usage("standard input can be read only once; give - for one file at most"));
        }
        Ok(Listed { options: self, links: files::list(&self.paths)?, nodes: files::list(&self.node_paths)? })
    }
}

/// An [`Input`] and the files that its paths stand for.
pub(crate) struct Listed<'a> {
    pub options: &'a Input,
    pub links: Listing,
    pub nodes: Listing,
}

impl Listed<'_> {
    /// The link files, then the node files.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.links.files.iter().chain(&self.nodes.files)
    }
}

fn collected<T>(items: impl IntoIterator<Item = impl Into<T>>) -> Vec<T> {
    items.into_iter().map(Into::into).collect()
}

/// The format of a file of links.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum InputFormat {
    /// Delimited text, one link a row
    Edges,
    /// Text with a node and then its targets on each line
    Adjlist,
    /// A Matrix Market coordinate matrix
    Mtx,
    /// A Parquet table, one link a row
    Parquet,
    /// Pairs of little-endian 32-bit ids
    U32,
    /// Pairs of little-endian 64-bit ids
    U64,
}

/// What to do with a line that cannot be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum BadLines {
    /// Stop, naming the file and the line
    #[default]
    Error,
    /// Leave it out, count it, and show the first few
    Skip,
}

/// What separates the fields of a row.
///
/// Parsed from `tab`, `comma`, `semicolon`, `pipe`, `space` (any run of blanks), `\t`, or one
/// ASCII character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delimiter(pub(super) u8);

impl Delimiter {
    pub(super) const TAB: Self = Self(b'\t');
    pub(super) const COMMA: Self = Self(b',');
    pub(super) const SEMICOLON: Self = Self(b';');
    pub(super) const PIPE: Self = Self(b'|');
    pub(super) const BLANKS: Self = Self(b' ');
    /// The whole line is one field.
    pub(super) const NONE: Self = Self(b'\n');
}

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text.to_ascii_lowercase().as_str(), text.as_bytes()) {
            ("tab" | "\\t", _) => Ok(Self::TAB),
            ("comma", _) => Ok(Self::COMMA),
            ("semicolon", _) => Ok(Self::SEMICOLON),
            ("pipe", _) => Ok(Self::PIPE),
            ("space" | "blank" | "blanks", _) => Ok(Self::BLANKS),
            (_, [b'"' | b'\n' | b'\r' | 0]) => {
                Err("a quote, a line end or NUL cannot separate fields".into())
            }
            (_, &[byte]) => Ok(Self(byte)),
            _ => Err("expected tab, comma, semicolon, pipe, space, or one ASCII character".into()),
        }
    }
}

impl Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TAB => f.write_str("tab"),
            Self::COMMA => f.write_str("comma"),
            Self::SEMICOLON => f.write_str("semicolon"),
            Self::PIPE => f.write_str("pipe"),
            Self::BLANKS => f.write_str("blank"),
            Self(byte) => byte.escape_ascii().fmt(f),
        }
    }
}
