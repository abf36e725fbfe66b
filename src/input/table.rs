//! Delimited text and Parquet behind one face: columns, then rows.

use super::columns::Columns;
use super::open::Content;
#[cfg(feature = "parquet")]
use super::parquet::ParquetTable;
use super::reading::Reading;
use super::row::Row;
use super::tally::{Kind, Tally};
use super::text::{Block, Dialect, Layout, Line, Text, Wishes};
use super::weight::{DecimalMark, is_number};
use super::{Delimiter, Origin};
use crate::error::{Error, Result};

/// Why a row was not taken.
pub(super) enum Fault {
    /// The row is at fault, so `--bad-lines skip` can pass over it.
    BadLine(String),
    Fatal(Error),
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::BadLine(cause)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl Fault {
    pub fn settle(self, reading: &Reading<'_>, origin: Origin, tally: &mut Tally) -> Result<()> {
        match self {
            Self::BadLine(cause) => tally.bad_line(reading, origin, cause),
            Self::Fatal(error) => Err(error),
        }
    }
}

/// The rules by which a line of one text file is a row of data.
pub(super) struct RowRules {
    pub dialect: Dialect,
    /// Files that were joined with `cat` repeat it.
    header: Option<Vec<String>>,
}

impl RowRules {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, header: None }
    }

    pub fn of(layout: &Layout) -> Self {
        let names = &layout.columns.names;
        let is_unlike_data = layout.has_header && !names.iter().all(|name| is_number(name));
        Self { dialect: layout.dialect, header: is_unlike_data.then(|| names.clone()) }
    }

    /// Reads the line that opens `rest`, and moves `rest` and `next` past it. Is `row` data then?
    pub fn next(
        &self,
        rest: &mut &[u8],
        next: &mut Origin,
        row: &mut Row,
        tally: &mut Tally,
    ) -> Result<bool, Fault> {
        let (split, origin) = (self.dialect.split(rest, row), *next);
        *rest = &rest[split.length..];
        next.line += split.lines;
        match split.line {
            Line::Bad(cause) => return Err(Fault::BadLine(cause.into())),
            Line::Comment if self.dialect.comment == Some(b'#') => tally.count(Kind::Comment, origin),
            Line::Comment => {}
            Line::Row if self.repeats_header(row) => tally.count(Kind::RepeatedHeader, origin),
            Line::Row => return Ok(!row.is_blank()),
        }
        Ok(false)
    }

    fn repeats_header(&self, row: &Row) -> bool {
        self.header.as_ref().is_some_and(|names| {
            // A header above row names lacks the first field.
            let names =
                if names.len() == row.width() + 1 && names[0].is_empty() { &names[1..] } else { names };
            names.len() > 1
                && names.iter().enumerate().all(|(column, name)| row.field(column) == name.as_bytes())
        })
    }
}

/// Takes a row of data.
pub(super) type EachRow<'e> = dyn FnMut(&Row, Origin, &mut Tally) -> Result<(), Fault> + 'e;

pub(super) enum Table<'a> {
    Text(Text<'a>, Box<Layout>),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetTable<'a>>),
}

impl<'a> Table<'a> {
    /// `None` if the file has no rows, not even a header.
    pub fn open(
        reading: &'a Reading<'a>,
        file: u32,
        content: Content<'a>,
        wishes: &Wishes<'_>,
        tally: &mut Tally,
    ) -> Result<Option<Self>> {
        match content {
            Content::Stream(stream) => Self::of_text(Text::open(reading, file, stream)?, wishes, tally),
            #[cfg(feature = "parquet")]
            Content::Parquet(handle) => {
                Ok(Some(Self::Parquet(Box::new(ParquetTable::open(reading, file, handle)?))))
            }
            #[cfg(not(feature = "parquet"))]
            Content::Parquet(handle) => {
                drop(handle);
                let cause =
                    "this build cannot read Parquet; save the table as CSV, or enable the feature parquet";
                Err(Error::input(reading.name(file), cause))
            }
        }
    }

    pub fn of_text(mut text: Text<'a>, wishes: &Wishes<'_>, tally: &mut Tally) -> Result<Option<Self>> {
        if is_json(text.peek(1 << 10)?) {
            return Err(text.error("this is JSON, not a table; save it as CSV or Parquet"));
        }
        Ok(Layout::detect(&mut text, wishes, tally)?.map(|layout| Self::Text(text, Box::new(layout))))
    }

    pub fn layout(&self) -> Option<&Layout> {
        match self {
            Self::Text(_, layout) => Some(layout),
            #[cfg(feature = "parquet")]
            Self::Parquet(_) => None,
        }
    }

    pub fn columns(&self) -> &Columns {
        match self {
            Self::Text(_, layout) => &layout.columns,
            #[cfg(feature = "parquet")]
            Self::Parquet(table) => &table.columns,
        }
    }

    /// Whether the column's values can be read as text; Parquet's lists and maps cannot.
    pub fn is_readable(&self, column: usize) -> bool {
        match self {
            Self::Text(_, layout) => column < layout.columns.width,
            #[cfg(feature = "parquet")]
            Self::Parquet(table) => table.is_readable(column),
        }
    }

    pub fn description(&self) -> String {
        self.layout().map_or_else(|| "Parquet".into(), Layout::description)
    }

    /// The opening rows of a text file.
    pub fn sample(&self) -> &[Row] {
        self.layout().map_or(&[], |layout| &layout.sample)
    }

    pub fn delimiter(&self) -> Option<Delimiter> {
        self.layout().map(|layout| layout.dialect.delimiter)
    }

    pub fn decimal_mark(&self, column: usize) -> DecimalMark {
        DecimalMark::detect(self.sample().iter().map(|row| row.cell(column)), self.delimiter())
    }

    /// Reads the table on this thread. Columns that are not `needed` may come out empty.
    pub fn for_each_row(self, needed: &[usize], tally: &mut Tally, each: &mut EachRow<'_>) -> Result<()> {
        debug_assert!(needed.iter().all(|&column| column < self.columns().width));
        match self {
            Self::Text(text, layout) => {
                let rules = RowRules::of(&layout);
                drop(layout);
                for_each_text_row(text, &rules, tally, each)
            }
            #[cfg(feature = "parquet")]
            Self::Parquet(table) => table.for_each_row(needed, tally, each),
        }
    }
}

pub(super) fn for_each_text_row(
    mut text: Text<'_>,
    rules: &RowRules,
    tally: &mut Tally,
    each: &mut EachRow<'_>,
) -> Result<()> {
    let (mut block, mut row) = (Block::default(), Row::default());
    while text.next_block(rules.dialect, &mut block)? {
        text.reading.job.check_cancelled()?;
        let (mut rest, mut next) = (&block.bytes[..], Origin { line: block.first_line, ..text.origin });
        while !rest.is_empty() {
            let origin = next;
            let is_data = rules.next(&mut rest, &mut next, &mut row, tally);
            let taken = is_data.and_then(|is_data| if is_data { each(&row, origin, tally) } else { Ok(()) });
            taken.or_else(|fault| fault.settle(text.reading, origin, tally))?;
        }
    }
    Ok(())
}

pub(super) fn is_json(opening: &[u8]) -> bool {
    let mut marks = opening.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{' | b'[')))
        && !opening.starts_with(b"[[")
}
