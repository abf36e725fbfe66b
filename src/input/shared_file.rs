//! A file of links that several threads parse, a block each.

use std::sync::{Arc, Mutex};

use super::Origin;

use super::binary::{Pairs, parse_pairs};
use super::link_columns::LinkColumns;
use super::matrix::Matrix;
use super::outlet::Outlet;
use super::plain::PlainLines;
use super::reading::Reading;
use super::row::Row;
use super::table::{Fault, RowRules};
use super::text::{Block, Text};
use crate::error::Result;
use crate::storage::workers::lock;

pub(super) enum Blocks<'a> {
    Text(Text<'a>),
    Pairs(Pairs<'a>),
}

pub(super) enum Parser {
    Text(Box<TextParser>),
    U32,
    U64,
}

/// Blocks are fetched under a lock and parsed outside it.
pub(super) struct SharedFile<'a> {
    pub file: u32,
    /// `None` once the file has ended or failed, which closes it and frees its decoder.
    blocks: Mutex<Option<Blocks<'a>>>,
    parser: Parser,
}

impl<'a> SharedFile<'a> {
    pub fn new(file: u32, blocks: Blocks<'a>, parser: Parser) -> Self {
        Self { file, blocks: Mutex::new(Some(blocks)), parser }
    }

    pub fn next_block(&self, reading: &Reading<'_>, block: &mut Block) -> Result<bool> {
        let mut blocks = lock(&self.blocks);
        let fetched = match (&mut *blocks, &self.parser) {
            (Some(Blocks::Text(text)), Parser::Text(parser)) => text.next_block(parser.rules.dialect, block),
            (Some(Blocks::Pairs(pairs)), _) => pairs.next_block(reading, block),
            _ => Ok(false),
        };
        if !matches!(fetched, Ok(true)) {
            *blocks = None;
        }
        fetched
    }

    pub fn close(&self) {
        *lock(&self.blocks) = None;
    }

    pub fn parse(&self, reading: &Reading<'_>, block: &Block, outlet: &mut Outlet<'_>) -> Result<()> {
        match &self.parser {
            Parser::Text(parser) => parser.parse(
                reading,
                &block.bytes,
                Origin { file: self.file, line: block.first_line },
                outlet,
            ),
            Parser::U32 => parse_pairs::<4>(&block.bytes, outlet),
            Parser::U64 => parse_pairs::<8>(&block.bytes, outlet),
        }
    }

    pub fn matrix(&self) -> Option<Arc<Matrix>> {
        match &self.parser {
            Parser::Text(parser) if let Meaning::Matrix(matrix) = &parser.meaning => Some(Arc::clone(matrix)),
            _ => None,
        }
    }
}

pub(super) enum Meaning {
    Columns(LinkColumns),
    Matrix(Arc<Matrix>),
}

pub(super) struct TextParser {
    pub rules: RowRules,
    pub plain: Option<PlainLines>,
    pub mirrored: bool,
    pub meaning: Meaning,
}

impl TextParser {
    fn parse(
        &self,
        reading: &Reading<'_>,
        mut rest: &[u8],
        mut next: Origin,
        outlet: &mut Outlet<'_>,
    ) -> Result<()> {
        let (mut row, mut rows) = (Row::default(), 0);
        while !rest.is_empty() {
            if let Some(plain) = self.plain.as_ref().filter(|_| rest[0].is_ascii_digit()) {
                let (length, lines) = outlet.links.plain_lines(plain, rest, self.mirrored)?;
                rest = &rest[length..];
                next.line += lines;
                rows += lines;
            }
            let origin = next;
            let is_data = self.rules.next(&mut rest, &mut next, &mut row, &mut outlet.tally);
            rows += u64::from(!matches!(is_data, Ok(false)));
            let taken =
                is_data.and_then(|is_data| if is_data { self.take(&row, origin, outlet) } else { Ok(()) });
            taken.or_else(|fault| fault.settle(reading, origin, &mut outlet.tally))?;
        }
        if let Meaning::Matrix(matrix) = &self.meaning {
            matrix.count_entries(rows);
        }
        Ok(())
    }

    fn take(&self, row: &Row, origin: Origin, outlet: &mut Outlet<'_>) -> Result<(), Fault> {
        match &self.meaning {
            Meaning::Columns(columns) => columns.send(row, origin, &mut outlet.tally, &mut outlet.links),
            Meaning::Matrix(matrix) => Ok(outlet.links.link(&matrix.link_of(row, origin)?)?),
        }
    }
}
