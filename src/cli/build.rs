//! `build`, and the input options that `rank` shares.

use std::path::PathBuf;

use super::session::{ResourceOptions, Session, WithOption};
use crate::build::{Build, Duplicates, SelfLoops, UnknownNodes};
use crate::error::Result;
use crate::event::Event;
use crate::input::{BadLines, Delimiter, Escape, Input, InputFormat};
use crate::text;

/// Turn edge files into a link file, L
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pr-extsort build web.tsv.gz --links L.bin --memory 256MiB
  pr-extsort build edges/ --nodes vertices/ --links L.bin
  pr-extsort build inlinks.csv --where Type=HREF --link-attributes Anchor --links L.bin")]
pub(super) struct Arguments {
    /// The link file to write
    #[arg(long, value_name = "FILE")]
    links: PathBuf,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    resources: ResourceOptions,
}

#[derive(clap::Args)]
pub(super) struct InputOptions {
    /// Files of links, or folders or archives of them, compressed or not; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The format, where it is not detected; binary pairs never are
    #[arg(long, value_name = "FORMAT", help_heading = "Input")]
    input_format: Option<InputFormat>,
    /// The separator: tab, comma, semicolon, pipe, space, or one character
    #[arg(long, value_name = "SEPARATOR", help_heading = "Input")]
    delimiter: Option<Delimiter>,
    /// How a quote is written inside a quoted field
    #[arg(long, value_name = "STYLE", help_heading = "Input")]
    escape: Option<Escape>,
    /// The workbook's sheet of links: a name, or a number from 1
    #[arg(long, value_name = "SHEET", help_heading = "Input")]
    sheet: Option<String>,
    /// The text encoding, such as utf-8, utf-16le or latin1
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    encoding: Option<String>,
    /// The first row names the columns
    #[arg(long, help_heading = "Input", conflicts_with = "no_header")]
    header: bool,
    /// The first row is a link
    #[arg(long, help_heading = "Input")]
    no_header: bool,
    /// The column of sources: a name, or a number from 1
    #[arg(long, value_name = "COL", help_heading = "Input")]
    source: Option<String>,
    /// The column of targets
    #[arg(long, value_name = "COL", help_heading = "Input")]
    target: Option<String>,
    /// The column of weights
    #[arg(long, value_name = "COL", help_heading = "Input")]
    weight: Option<String>,
    /// Keep only the rows with this value; repeatable
    #[arg(long = "where", value_name = "COL=VALUE", value_parser = parse_filter, help_heading = "Input")]
    filters: Vec<(String, String)>,
    /// Link columns to keep for `node` and `export`
    #[arg(long, value_name = "COLS", value_delimiter = ',', help_heading = "Input")]
    link_attributes: Option<Vec<String>>,
    /// What a line that is not a link does
    #[arg(long, value_name = "ACTION", default_value = "error", help_heading = "Input")]
    bad_lines: BadLines,

    /// What a repeated link counts for; weights always add up
    #[arg(long, value_name = "ACTION", default_value = "ignore", help_heading = "Graph")]
    duplicates: Duplicates,
    /// What becomes of a link from a node to itself
    #[arg(long, value_name = "ACTION", default_value = "keep", help_heading = "Graph")]
    self_loops: SelfLoops,
    /// Mirror every link
    #[arg(long, help_heading = "Graph")]
    undirected: bool,

    /// A table of nodes and their attributes: files or folders. Name it after the inputs
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Node table")]
    nodes: Option<Vec<PathBuf>>,
    /// Its column of ids [default: the one called id, else the first]
    #[arg(long, value_name = "COL", requires = "nodes", help_heading = "Node table")]
    node_id: Option<String>,
    /// Its columns to keep [default: all]
    #[arg(long, value_name = "COLS", value_delimiter = ',', requires = "nodes", help_heading = "Node table")]
    node_attributes: Option<Vec<String>>,
    /// Its sheet, in a workbook
    #[arg(long, value_name = "SHEET", requires = "nodes", help_heading = "Node table")]
    node_sheet: Option<String>,
    /// Its separator
    #[arg(long, value_name = "SEPARATOR", requires = "nodes", help_heading = "Node table")]
    node_delimiter: Option<Delimiter>,
    /// Its first row names the columns
    #[arg(long, requires = "nodes", conflicts_with = "no_node_header", help_heading = "Node table")]
    node_header: bool,
    /// Its first row is a node
    #[arg(long, requires = "nodes", help_heading = "Node table")]
    no_node_header: bool,
    /// What becomes of a link with an id that the table lacks
    #[arg(long, value_name = "ACTION", default_value = "add", help_heading = "Node table")]
    unknown_nodes: UnknownNodes,
}

fn parse_filter(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(column, value)| (column.into(), value.into()))
        .ok_or("write COL=VALUE, such as Type=HREF")
}

impl InputOptions {
    pub fn into_builders(self) -> (Input, Build) {
        let either = |yes: bool, no: bool| (yes || no).then_some(yes);
        let input = Input::new(self.inputs)
            .with(self.input_format, Input::format)
            .with(self.delimiter, Input::delimiter)
            .with(self.escape, Input::escape)
            .with(self.sheet, Input::sheet)
            .with(self.encoding, Input::encoding)
            .with(either(self.header, self.no_header), Input::header)
            .with(self.source, Input::source)
            .with(self.target, Input::target)
            .with(self.weight, Input::weight)
            .with(self.link_attributes, Input::link_attributes)
            .bad_lines(self.bad_lines)
            .with(self.nodes, Input::nodes)
            .with(self.node_id, Input::node_id)
            .with(self.node_attributes, Input::node_attributes)
            .with(self.node_sheet, Input::node_sheet)
            .with(self.node_delimiter, Input::node_delimiter)
            .with(either(self.node_header, self.no_node_header), Input::node_header);
        let input =
            self.filters.into_iter().fold(input, |input, (column, value)| input.filter(column, value));
        let build = Build::new().duplicates(self.duplicates).self_loops(self.self_loops);
        (input, build.unknown_nodes(self.unknown_nodes).undirected(self.undirected))
    }
}

pub(super) fn run(session: &Session, arguments: Arguments) -> Result<()> {
    let (input, build) = arguments.input.into_builders();
    let built = build.run(&input, &arguments.links, &session.resources(&arguments.resources))?;
    if !built.reused {
        session.console.show(Event::Note(&format!(
            "wrote {} ({})",
            arguments.links.display(),
            text::size(built.bytes)
        )));
    }
    Ok(())
}
