//! One file of links: its format, and what its opening says.

use std::sync::Arc;

use super::adjlist::AdjacencyList;
use super::binary::Pairs;
use super::columns::{self, Columns};
use super::doubts::{self, Spellings};
use super::link_columns::{LinkColumns, looks_like_adjacency};
use super::matrix::{self, Matrix};
use super::open::{Content, open};
use super::plain::PlainLines;
use super::reading::Reading;
use super::shards::Opening;
use super::shared_file::{Blocks, Meaning, Parser, SharedFile, TextParser};
use super::table::{RowRules, Table};
use super::tally::Tally;
use super::text::{Layout, Purpose, RowNames, Text, Wishes};
use super::{Delimiter, Input, InputFormat, files};
use crate::error::{Error, Result};
use crate::text::quoted;

pub(super) enum EdgeFile<'a> {
    Empty,
    Shared(Arc<SharedFile<'a>>),
    Adjacency(Box<AdjacencyList<'a>>),
    /// A table that one thread reads alone.
    #[cfg(feature = "parquet")]
    Rows(Box<(Table<'a>, LinkColumns)>),
}

/// What the first file with rows says for all.
#[derive(Default)]
pub(super) struct Heading {
    pub columns: Columns,
    pub attribute_names: Vec<String>,
    opening: Option<Opening>,
}

impl<'a> EdgeFile<'a> {
    pub fn open(
        reading: &'a Reading<'a>,
        file: u32,
        input: &Input,
        first: Option<&Heading>,
        tally: &mut Tally,
    ) -> Result<(Self, Heading)> {
        let options = [&input.source, &input.target, &input.weight].into_iter().flatten();
        let asked =
            options.chain(input.filters.iter().map(|(column, _)| column)).chain(&input.link_attributes);
        let wishes = Wishes {
            purpose: Purpose::Links,
            delimiter: input.delimiter,
            header: input.header,
            names: columns::named(asked),
            first_columns: first.map(|heading| &heading.columns),
        };
        let without_columns = |what| refuse_column_options(input, &reading.name(file), what);
        let table = match (open(reading, file, input.format)?, input.format) {
            (Content::Stream(stream), Some(format @ (InputFormat::U32 | InputFormat::U64))) => {
                without_columns("binary pairs")?;
                let (id_bytes, parser) =
                    if format == InputFormat::U32 { (4, Parser::U32) } else { (8, Parser::U64) };
                let blocks = Blocks::Pairs(Pairs::open(reading, file, stream, id_bytes)?);
                return Ok((Self::shared(file, blocks, parser), Heading::default()));
            }
            (Content::Stream(stream), format) => {
                let mut text = Text::open(reading, file, stream)?;
                match format.map_or_else(|| text_format(&mut text), Ok)? {
                    InputFormat::Adjlist => {
                        without_columns("an adjacency list")?;
                        let list = AdjacencyList::open(text, input.delimiter)?;
                        return Ok((Self::Adjacency(Box::new(list)), Heading::default()));
                    }
                    InputFormat::Mtx => {
                        let unweighted = Input { weight: None, ..input.clone() };
                        refuse_column_options(&unweighted, &reading.name(file), "a matrix")?;
                        return Ok((Self::of_matrix(text, input)?, Heading::default()));
                    }
                    _ => Table::of_text(text, &wishes, tally)?,
                }
            }
            (content, _) => Table::open(reading, file, content, &wishes, tally)?,
        };
        match table {
            Some(table) => Self::of_table(reading, file, input, first, table),
            None => Ok((Self::Empty, Heading::default())),
        }
    }

    fn shared(file: u32, blocks: Blocks<'a>, parser: Parser) -> Self {
        Self::Shared(Arc::new(SharedFile::new(file, blocks, parser)))
    }

    fn of_matrix(mut text: Text<'a>, input: &Input) -> Result<Self> {
        let matrix = Matrix::open(&mut text, input)?;
        let (rules, plain, mirrored) =
            (RowRules::new(matrix::DIALECT), matrix.plain_lines(), matrix.mirrored);
        let parser = TextParser { rules, plain, mirrored, meaning: Meaning::Matrix(Arc::new(matrix)) };
        Ok(Self::shared(text.origin.file, Blocks::Text(text), Parser::Text(Box::new(parser))))
    }

    fn of_table(
        reading: &Reading<'_>,
        file: u32,
        input: &Input,
        first: Option<&Heading>,
        table: Table<'a>,
    ) -> Result<(Self, Heading)> {
        let refusal = |cause| Error::input(reading.name(file), cause);
        if let Some(cause) = doubts::refusal(input, reading.path(file), table.columns()) {
            return Err(refusal(cause));
        }
        match &table {
            Table::Text(text, layout) => check_shape(input, text, layout)?,
            #[cfg(feature = "parquet")]
            Table::Parquet(table) if table.columns.width < 2 => {
                return Err(refusal("a link takes two columns, and the table has fewer".into()));
            }
            #[cfg(feature = "parquet")]
            Table::Parquet(_) => {}
        }
        let mut link = LinkColumns::choose(input, &table).map_err(refusal)?;
        let columns = table.columns().clone();
        describe(reading, file, input, &table, &link);
        let opening = Opening::of(reading.name(file), &table, link.ends());
        if let Some(warning) = first.and_then(|first| opening.disagreement(first.opening.as_ref()?)) {
            reading.warn_once(file, &warning);
        }
        if let Some(column) = link.unused_weights(&table) {
            let (shown, number) = (columns.shown(column), column + 1);
            reading.note_once(
                file,
                &format!("{shown} looks like weights and is ignored; --weight {number} uses it"),
            );
        }
        let attribute_names = link.attributes.iter().map(|&column| columns.name(column)).collect();
        let opened = match table {
            Table::Text(text, layout) => {
                link.mirrored = is_declared_undirected(reading, file, &layout.preamble.first);
                let plain = plain_lines(&link, layout.dialect.delimiter);
                let (rules, mirrored) = (RowRules::of(&layout), link.mirrored);
                let parser = TextParser { rules, plain, mirrored, meaning: Meaning::Columns(link) };
                Self::shared(file, Blocks::Text(text), Parser::Text(Box::new(parser)))
            }
            #[cfg(feature = "parquet")]
            table => Self::Rows(Box::new((table, link))),
        };
        Ok((opened, Heading { columns, attribute_names, opening: Some(opening) }))
    }
}

/// Says what was detected, and what speaks against it.
fn describe(reading: &Reading<'_>, file: u32, input: &Input, table: &Table<'_>, link: &LinkColumns) {
    let (columns, sample) = (table.columns(), table.sample());
    let is_unnamed = columns.names.is_empty();
    let may_have_header =
        is_unnamed && input.header.is_none() && doubts::first_row_stands_apart(sample, link.ends());
    let hint = if may_have_header { "; if the first row names the columns, give --header" } else { "" };
    reading.note_once(file, &format!("{}; {}{hint}", table.description(), link.description(columns)));
    if is_unnamed && input.source.is_none() && input.target.is_none() && doubts::first_column_counts(sample) {
        reading.warn_once(file, "column 1 counts the rows and is read as the source; if it is an index, give --source 2 --target 3");
    }
    let mut spellings = Spellings::default();
    sample.iter().for_each(|row| spellings.see(row, link.ends()));
    spellings.report(reading, file);
}

fn text_format(text: &mut Text<'_>) -> Result<InputFormat> {
    Ok(match files::extension(text.reading.path(text.origin.file)).as_str() {
        _ if matrix::has_banner(text.peek(64)?) => InputFormat::Mtx,
        "mtx" => InputFormat::Mtx,
        "adjlist" | "adj" => InputFormat::Adjlist,
        _ => InputFormat::Edges,
    })
}

fn refuse_column_options(input: &Input, file: &str, what: &str) -> Result<()> {
    let given = [
        ("--source", input.source.is_some()),
        ("--target", input.target.is_some()),
        ("--weight", input.weight.is_some()),
        ("--where", !input.filters.is_empty()),
        ("--link-attributes", !input.link_attributes.is_empty()),
        ("--header", input.header == Some(true)),
    ];
    match given.into_iter().find(|(_, is_given)| *is_given) {
        Some((option, _)) => {
            Err(Error::usage(format!("{file}: {option} does not apply to {what}; leave it out")))
        }
        None => Ok(()),
    }
}

/// Refuses what would split into rows without being a list of links.
fn check_shape(input: &Input, text: &Text<'_>, layout: &Layout) -> Result<()> {
    let is_settled =
        input.format.is_some() || input.source.is_some() || input.target.is_some() || layout.has_header;
    if !is_settled && looks_like_adjacency(&layout.sample, layout.dialect.delimiter) {
        return Err(text.error(
            "the rows differ in length, as in an adjacency list; give --input-format adjlist, or --input-format \
             edges to take the first two columns, with --delimiter if ids hold blanks",
        ));
    } else if layout.row_names == RowNames::Possible && input.source.is_none() {
        return Err(text.error(
            "the rows have one field more than the header; give --source 2 --target 3 if the first numbers \
             the rows, else --source 1 --target 2",
        ));
    } else if layout.columns.width < 2 && !layout.sample.is_empty() {
        return Err(text.error(format!(
            "{} is one field, and a link takes two; give the separator with --delimiter, or --input-format",
            quoted(&layout.sample[0].cell(0))
        )));
    }
    Ok(())
}

/// KONECT's first line says `% sym`, `% asym` or `% bip`. SNAP's is prose, and gets only a note.
fn is_declared_undirected(reading: &Reading<'_>, file: u32, first_comment: &str) -> bool {
    let kind =
        first_comment.strip_prefix('%').and_then(|rest| rest.split([' ', '\t', ',']).find(|w| !w.is_empty()));
    if kind == Some("sym") {
        reading.note_once(file, "\"% sym\" says that the graph is undirected, so each link is mirrored");
    } else if kind == Some("bip") {
        let remark =
            "\"% bip\" says that the columns number two kinds of node, but equal ids are one node here";
        reading.warn_once(file, remark);
    } else if first_comment.starts_with("# Undirected graph") {
        reading.note_once(
            file,
            "a comment calls the graph undirected; links are mirrored only with --undirected",
        );
    }
    kind == Some("sym")
}

fn plain_lines(link: &LinkColumns, delimiter: Delimiter) -> Option<PlainLines> {
    let separators = if delimiter == Delimiter::BLANKS { *b" \t" } else { [delimiter.0; 2] };
    let applies = link.is_bare_pair() && delimiter != Delimiter::NONE && !delimiter.0.is_ascii_digit();
    applies.then_some(PlainLines { separators, spare_fields: link.width - 2, ids: 0..=u64::MAX })
}
