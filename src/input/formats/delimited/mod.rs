//! Delimited text: CSV, TSV and lists of links with blanks between their ends.

mod delimiter;
mod dialect;
mod hashed;
mod layout;
mod plain;
#[cfg(all(target_arch = "x86_64", not(portable)))]
mod plain_sse2;
mod quotes;
mod rows;

pub(in crate::input) use dialect::Dialect;
#[cfg(test)]
pub(in crate::input) use dialect::Line;
pub(super) use hashed::COMMENTS;
pub(in crate::input) use plain::PlainLines;
pub(super) use rows::RowRules;
pub(in crate::input) use rows::for_each_line;

use self::layout::TextLayout;
use super::format::{Content, Format, Layout, Table};
use super::request::{Delimiter, Purpose, Request};
use super::table::RowNames;
use crate::error::Result;
use crate::input::reading::FileContext;
use crate::input::recognition::{Evidence, Opening};
use crate::input::sources::Source;

pub(super) struct Delimited;

impl Format for Delimited {
    /// This is what a file is when nothing speaks for another format.
    fn evidence(&self, _: &Opening) -> Option<Evidence> {
        None
    }

    fn open<'a>(&self, source: Source<'a>, request: &Request<'_>) -> Result<Content<'a>> {
        let promises_separator = ["csv", "tsv"].contains(&&*source.extension);
        let is_cites = source.extension == "cites";
        let mut text = source.into_text()?;
        let Some(found) = TextLayout::detect(&mut text, request, promises_separator)? else {
            return Ok(Content::Nothing);
        };
        let layout = Layout {
            lacks_header: !found.has_header,
            delimiter: Some(found.dialect.delimiter),
            first_line: Some(text.line),
            escape: found.dialect.escape,
            may_have_row_names: found.row_names == RowNames::Possible,
            ..match request.purpose {
                Purpose::Links
                    if is_cites && found.columns.names.is_empty() && request.ends == [None, None] =>
                {
                    text.file.note("a .cites file has the cited paper first");
                    Layout { declares_ends: true, lists_target_first: true, ..Layout::default() }
                }
                Purpose::Links => declared_in(&found.first_comment, &text.file),
                _ => Layout::default(),
            }
        };
        let mut rules = RowRules { mirrored: layout.mirrored, takes_text_ids: true, ..found.rules() };
        let table = Table::new(found.description(), found.columns, found.sample, move |wanted, out| {
            rules.plain = wanted.spare_fields.and_then(|spare| plain_lines(rules.dialect.delimiter, spare));
            out.blocks(rules.into_blocks(text, |row, line, out| out.row(row, line), |_| ()))
        });
        Ok(Content::Table(Table { layout, ..table }))
    }
}

/// KONECT's first line says `% sym`, `% asym` or `% bip`. SNAP's is prose, and gets only a note.
fn declared_in(first_comment: &str, file: &FileContext<'_>) -> Layout {
    let kind =
        first_comment.strip_prefix('%').and_then(|rest| rest.split([' ', '\t', ',']).find(|w| !w.is_empty()));
    if kind == Some("sym") {
        file.note("\"% sym\" says that the graph is undirected, so each link is mirrored");
    } else if first_comment.starts_with("# Undirected graph") {
        file.note("a comment calls the graph undirected; links are mirrored only with --undirected");
    }
    let declares_ends = matches!(kind, Some("sym" | "asym" | "bip"));
    Layout {
        declares_ends,
        is_bipartite: kind == Some("bip"),
        mirrored: kind == Some("sym"),
        ..Layout::default()
    }
}

fn plain_lines(delimiter: Delimiter, spare_fields: usize) -> Option<PlainLines> {
    let separators = if delimiter == Delimiter::BLANKS { *b" \t" } else { [delimiter.0; 2] };
    let applies = delimiter != Delimiter::NONE && !delimiter.0.is_ascii_digit();
    applies.then_some(PlainLines { separators, spare_fields, ids: 0..=u64::MAX })
}
