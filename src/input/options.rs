//! What the user says about the input.

use std::path::PathBuf;

use super::condition::Condition;
use super::context::BadLines;
use super::fold::Fold;
use super::formats::{Delimiter, Escape, InputFormat};
use super::sources::{self, Listing, is_standard_input};
use crate::error::{Error, Result};
use crate::storage::Resources;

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
pub struct Input {
    pub(super) paths: Vec<PathBuf>,
    pub(super) format: Option<InputFormat>,
    pub(super) delimiter: Option<Delimiter>,
    pub(super) escape: Option<Escape>,
    pub(super) sheet: Option<String>,
    pub(super) encoding: Option<String>,
    pub(super) header: Option<bool>,
    pub(super) source: Option<String>,
    pub(super) target: Option<String>,
    pub(super) weight: Option<String>,
    pub(super) filters: Vec<Condition>,
    pub(super) link_attributes: Vec<String>,
    pub(super) bad_lines: BadLines,
    pub(super) alias_paths: Vec<PathBuf>,
    pub(super) alias_columns: Option<[String; 2]>,
    pub(super) fold: Option<Fold>,
    pub(super) node_paths: Vec<PathBuf>,
    pub(super) node_columns: Option<Vec<String>>,
    pub(super) reverse_host: Option<String>,
    pub(super) node_id: Option<String>,
    pub(super) node_attributes: Option<Vec<String>>,
    pub(super) node_sheet: Option<String>,
    pub(super) node_header: Option<bool>,
    pub(super) node_delimiter: Option<Delimiter>,
}

impl Input {
    /// One graph from these files, folders and archives. `-` is standard input, and
    /// `graph.zip/edges.csv` one member of an archive. A path may be an `http://`, `https://` or `s3://`
    /// address, and a file called `NAME.paths` or `NAME.paths.gz` is a list of shards.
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

    /// How link and node files write a quote inside a quoted field.
    pub fn escape(self, escape: Escape) -> Self {
        Self { escape: Some(escape), ..self }
    }

    /// The sheet of a workbook that holds the links: its name, or its number from 1.
    pub fn sheet(self, sheet: impl Into<String>) -> Self {
        Self { sheet: Some(sheet.into()), ..self }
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
    pub fn filter(self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.condition(Condition::equal(&column.into(), &value.into()))
    }

    /// Keeps only the rows that pass a test. Equalities on one column are alternatives, and every other
    /// condition must hold.
    pub fn condition(mut self, condition: Condition) -> Self {
        self.filters.push(condition);
        self
    }

    /// Tables whose rows each name an id and the id that takes its place, such as redirects. Chains are
    /// followed. A loop, or an id with two targets, is an error.
    pub fn aliases(self, paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { alias_paths: collected(paths), ..self }
    }

    /// The aliases' two columns, where their names do not show them.
    pub fn alias_columns(self, from: impl Into<String>, to: impl Into<String>) -> Self {
        Self { alias_columns: Some([from.into(), to.into()]), ..self }
    }

    /// Turns ids that are URLs into their hosts or domains, after any aliases.
    pub fn fold(self, fold: Fold) -> Self {
        Self { fold: Some(fold), ..self }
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

    /// Names for the node table's columns, one for each. The files are then taken to have no header,
    /// unless [`node_header`](Self::node_header) says that they have.
    pub fn node_columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { node_columns: Some(collected(names)), ..self }
    }

    /// A column of the node table in which `com.example.www` is turned into `www.example.com`.
    pub fn reverse_host(self, column: impl Into<String>) -> Self {
        Self { reverse_host: Some(column.into()), ..self }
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

    /// The sheet of a workbook that holds the node table: its name, or its number from 1.
    pub fn node_sheet(self, sheet: impl Into<String>) -> Self {
        Self { node_sheet: Some(sheet.into()), ..self }
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.weight.is_some()
    }

    pub(crate) fn has_link_attributes(&self) -> bool {
        !self.link_attributes.is_empty()
    }

    pub(crate) fn link_attribute_count(&self) -> usize {
        self.link_attributes.len()
    }

    pub(crate) fn has_links(&self) -> bool {
        !self.paths.is_empty()
    }

    pub(crate) fn has_aliases(&self) -> bool {
        !self.alias_paths.is_empty()
    }

    pub(crate) fn folding(&self) -> Option<Fold> {
        self.fold
    }

    /// To remove a link or a node takes only its ids.
    pub(crate) fn for_removal(&self) -> Self {
        let node_attributes = self.has_node_table().then(Vec::new);
        Self {
            weight: None,
            link_attributes: Vec::new(),
            node_attributes,
            alias_paths: Vec::new(),
            ..self.clone()
        }
    }

    pub(crate) fn has_node_table(&self) -> bool {
        !self.node_paths.is_empty()
    }

    pub(crate) fn without_paths(&self) -> Self {
        Self { paths: Vec::new(), node_paths: Vec::new(), alias_paths: Vec::new(), ..self.clone() }
    }

    /// For a worker, which gets the files as a listing: its paths only say which files were named.
    pub(crate) fn without_credentials(&self) -> Self {
        let shown = |paths: &[PathBuf]| paths.iter().map(|path| sources::shown(path).into()).collect();
        Self {
            paths: shown(&self.paths),
            node_paths: shown(&self.node_paths),
            alias_paths: shown(&self.alias_paths),
            ..self.clone()
        }
    }

    /// Expands the folders. A job does this once, so that all its stages see the same files.
    pub(crate) fn list(&self, resources: &Resources) -> Result<Listed<'_>> {
        if self
            .paths
            .iter()
            .chain(&self.node_paths)
            .chain(&self.alias_paths)
            .filter(|path| is_standard_input(path))
            .count()
            > 1
        {
            return Err(Error::usage("standard input can be read only once; give - for one file at most"));
        }
        Ok(Listed {
            options: self,
            links: sources::list(&self.paths, resources)?,
            nodes: sources::list(&self.node_paths, resources)?,
            aliases: sources::list(&self.alias_paths, resources)?,
        })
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
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.links
            .files
            .iter()
            .chain(&self.links.sidecars)
            .chain(&self.nodes.files)
            .chain(&self.aliases.files)
    }

    /// All that decides the graph besides the files' bytes. How a path is spelled does not matter, but
    /// a file's name can decide its format, and a folder's name can be a column.
    pub fn settings(&self) -> String {
        let options = self.options.without_paths();
        let names: Vec<_> = self.files().map(|file| file.file_name()).collect();
        let paths = [&self.links, &self.nodes, &self.aliases].map(Listing::meaning_of_paths);
        format!("{options:?} {names:?} {paths:?}")
    }
}

fn collected<T>(items: impl IntoIterator<Item = impl Into<T>>) -> Vec<T> {
    items.into_iter().map(Into::into).collect()
}
