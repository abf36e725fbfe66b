//! [`Input`], the public builder around [`InputOptions`], and the files that its locations stand for.

use std::path::{Path, PathBuf};

use super::filter::Condition;
use super::formats::{Delimiter, Escape, InputFormat};
use super::location::Location;
use super::options::{InputOptions, TextPair};
use super::reading::BadLines;
use super::sources::Listing;
use crate::error::{Error, Result};
use crate::model::Fold;
use crate::storage::Context;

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
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct Input {
    pub(crate) options: InputOptions,
}

impl Input {
    /// One graph from these files, folders and archives. `-` is standard input, and
    /// `graph.zip/edges.csv` one member of an archive. A path may be an `http://`, `https://` or `s3://`
    /// address, and a file called `NAME.paths` or `NAME.paths.gz` is a list of shards.
    pub fn new(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { options: InputOptions { inputs: locations(paths), ..InputOptions::default() } }
    }

    /// The format of the link files.
    pub fn format(mut self, format: InputFormat) -> Self {
        self.options.links.input_format = Some(format);
        self
    }

    /// What separates the fields of the link files.
    pub fn delimiter(mut self, delimiter: Delimiter) -> Self {
        self.options.links.delimiter = Some(delimiter);
        self
    }

    /// How link and node files write a quote inside a quoted field.
    pub fn escape(mut self, escape: Escape) -> Self {
        self.options.links.escape = Some(escape);
        self
    }

    /// The sheet of a workbook that holds the links: its name, or its number from 1.
    pub fn sheet(mut self, sheet: impl Into<String>) -> Self {
        self.options.links.sheet = Some(sheet.into());
        self
    }

    /// The encoding of link and node files that have no byte-order mark, such as `shift_jis`.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.options.links.encoding = Some(label.into());
        self
    }

    /// Whether each link file opens with a row of column names.
    pub fn header(mut self, present: bool) -> Self {
        self.options.links.header = Some(present);
        self
    }

    /// The column that links come from.
    pub fn source(mut self, column: impl Into<String>) -> Self {
        self.options.links.source = Some(column.into());
        self
    }

    /// The column that links go to.
    pub fn target(mut self, column: impl Into<String>) -> Self {
        self.options.links.target = Some(column.into());
        self
    }

    /// The column of weights, which must be finite and not negative.
    pub fn weight(mut self, column: impl Into<String>) -> Self {
        self.options.links.weight = Some(column.into());
        self
    }

    /// Keeps only the rows that hold `value` in `column`.
    ///
    /// Filters on one column are alternatives; those on different columns must all hold.
    pub fn filter(self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.condition(Condition::equal(&column.into(), &value.into()))
    }

    /// Keeps only the rows that pass a test. Equalities on one column are alternatives, and every other
    /// condition must hold.
    pub fn condition(mut self, condition: Condition) -> Self {
        self.options.links.filters.push(condition);
        self
    }

    /// Tables whose rows each name an id and the id that takes its place, such as redirects. Chains are
    /// followed. A loop, or an id with two targets, is an error.
    pub fn aliases(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.options.links.aliases = locations(paths);
        self
    }

    /// The aliases' two columns, where their names do not show them.
    pub fn alias_columns(mut self, from: impl Into<String>, to: impl Into<String>) -> Self {
        self.options.links.alias_columns = Some(TextPair { first: from.into(), second: to.into() });
        self
    }

    /// Turns ids that are URLs into their hosts or domains, after any aliases.
    pub fn fold(mut self, fold: Fold) -> Self {
        self.options.fold = Some(fold);
        self
    }

    /// The columns to keep with each link, such as its anchor text.
    pub fn link_attributes(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.links.link_attributes = collected(columns);
        self
    }

    /// What stands between the ids of a cell that lists several, such as `";"`. With `"none"`, a cell of text is
    /// one id even if it looks like a list. Lists such as `["a", "b"]` need no separator.
    pub fn split(mut self, separator: impl Into<String>) -> Self {
        self.options.links.split = Some(separator.into());
        self
    }

    /// Text to put before each source and before each target, where the two number different things.
    pub fn prefixes(mut self, source: impl Into<String>, target: impl Into<String>) -> Self {
        self.options.links.prefixes = Some(TextPair { first: source.into(), second: target.into() });
        self
    }

    /// Puts the ids of links, nodes and aliases in lower case.
    pub fn ignore_case(mut self, ignore_case: bool) -> Self {
        self.options.links.ignore_case = ignore_case;
        self
    }

    /// Reads lines that open with `#` or `%` as data.
    pub fn no_comments(mut self, no_comments: bool) -> Self {
        self.options.links.no_comments = no_comments;
        self
    }

    /// What to do with a line of a link or node file that cannot be read.
    pub fn bad_lines(mut self, bad_lines: BadLines) -> Self {
        self.options.links.bad_lines = bad_lines;
        self
    }

    /// The files and folders of the node table.
    pub fn nodes(mut self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.options.node_table.nodes = locations(paths);
        self
    }

    /// Names for the node table's columns, one for each. The files are then taken to have no header,
    /// unless [`node_header`](Self::node_header) says that they have.
    pub fn node_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.node_table.node_columns = Some(collected(names));
        self
    }

    /// A column of the node table in which `com.example.www` is turned into `www.example.com`.
    pub fn reverse_host(mut self, column: impl Into<String>) -> Self {
        self.options.node_table.reverse_host = Some(column.into());
        self
    }

    /// The node table's column of ids. The default is the one called `id`, else the first.
    pub fn node_id(mut self, column: impl Into<String>) -> Self {
        self.options.node_table.node_id = Some(column.into());
        self
    }

    /// The node table's columns to keep. The default is all of them.
    pub fn node_attributes(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.node_table.node_attributes = Some(collected(columns));
        self
    }

    /// Keeps only the nodes whose row passes a test, and the links among them. The rows are those of the node
    /// table, or else records with a list of links.
    pub fn node_where(mut self, condition: Condition) -> Self {
        self.options.node_table.node_where.push(condition);
        self
    }

    /// Replaces each node by its value in this column of its row. Unique values rename the nodes, and shared
    /// values merge them.
    pub fn id_from(mut self, column: impl Into<String>) -> Self {
        self.options.node_table.id_from = Some(column.into());
        self
    }

    /// Whether each node file opens with a row of column names.
    pub fn node_header(mut self, present: bool) -> Self {
        self.options.node_table.node_header = Some(present);
        self
    }

    /// What separates the fields of the node files.
    pub fn node_delimiter(mut self, delimiter: Delimiter) -> Self {
        self.options.node_table.node_delimiter = Some(delimiter);
        self
    }

    /// The sheet of a workbook that holds the node table: its name, or its number from 1.
    pub fn node_sheet(mut self, sheet: impl Into<String>) -> Self {
        self.options.node_table.node_sheet = Some(sheet.into());
        self
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.options.links.weight.is_some()
    }

    pub(crate) fn has_link_attributes(&self) -> bool {
        !self.options.links.link_attributes.is_empty()
    }

    pub(crate) fn has_links(&self) -> bool {
        !self.options.inputs.is_empty()
    }

    pub(crate) fn has_aliases(&self) -> bool {
        !self.options.links.aliases.is_empty()
    }

    pub(crate) fn has_node_table(&self) -> bool {
        !self.options.node_table.nodes.is_empty()
    }

    pub(crate) fn folding(&self) -> Option<Fold> {
        self.options.fold
    }

    /// The same input for removing links and nodes, which takes only their ids.
    pub(crate) fn for_removal(&self) -> Self {
        let mut options = self.options.clone();
        options.links.weight = None;
        options.links.link_attributes.clear();
        options.links.aliases.clear();
        options.node_table.node_attributes = self.has_node_table().then(Vec::new);
        Self { options }
    }

    /// The input for a Spark task. A task gets the files as a listing, so the locations only serve messages.
    pub(crate) fn without_credentials(&self) -> Self {
        let mut options = self.options.clone();
        for location in options.locations_mut().into_iter().flatten() {
            *location = Location::Path(location.to_string().into());
        }
        Self { options }
    }

    /// Expands the folders. A job does this once, so that all its stages see the same files.
    pub(crate) fn list_in(&self, context: &Context) -> Result<Listed<'_>> {
        let links = &self.options.inputs;
        let nodes = &self.options.node_table.nodes;
        let aliases = &self.options.links.aliases;
        let all = links.iter().chain(nodes).chain(aliases);
        if all.filter(|location| location.is_standard_input()).count() > 1 {
            return Err(Error::usage("standard input can be read only once")
                .with_remedy("give - for one file at most"));
        }
        Ok(Listed {
            options: self,
            links: Listing::of(links, context)?,
            nodes: Listing::of(nodes, context)?,
            aliases: Listing::of(aliases, context)?,
        })
    }
}

impl From<InputOptions> for Input {
    fn from(options: InputOptions) -> Self {
        Self { options }
    }
}

/// An [`Input`] and the files that its paths stand for.
pub(crate) struct Listed<'a> {
    pub options: &'a Input,
    pub links: Listing,
    pub nodes: Listing,
    pub aliases: Listing,
}

impl Listed<'_> {
    /// Every file that is read: the link files, those that describe them, the node files, the aliases.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let links = self.links.files.iter().chain(self.links.sidecars.iter());
        links.chain(self.nodes.files.iter()).chain(self.aliases.files.iter())
    }
}

fn collected<T>(items: impl IntoIterator<Item = impl Into<T>>) -> Vec<T> {
    items.into_iter().map(Into::into).collect()
}

fn locations(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Vec<Location> {
    paths.into_iter().map(|path| Location::Path(path.into())).collect()
}
