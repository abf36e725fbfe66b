//! Files with a number for each id: seeds, and rankings by this program or another.

use std::borrow::Cow;
use std::path::Path;

use serde::Deserialize;

use super::allowance::Allowance;
use super::columns::{Columns, Role};
use super::open::{Content, open};
use super::reading::Reading;
use super::table::{Fault, RowRules, Table, for_each_text_row, is_json};
use super::tally::{Kind, Tally};
use super::text::{Dialect, Purpose, Text, Wishes};
use super::weight::{DecimalMark, is_number};
use super::{Delimiter, Origin, files};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::storage::Job;
use crate::text::{looks_like_formula, quoted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueFile {
    /// An id and a weight, which is 1 if left out.
    Seeds,
    /// An id and its rank.
    Ranking,
}

type EachValue<'e> = dyn FnMut(Id<'_>, f64, u64) -> Result<()> + 'e;

/// Gives `each` every id with its value, finite and not negative, and its line.
pub(crate) fn read_values(
    path: &Path,
    kind: ValueFile,
    memory_cap: usize,
    job: &Job,
    each: &mut EachValue<'_>,
) -> Result<()> {
    let stage = if kind == ValueFile::Seeds { "reading seeds" } else { "reading ranks" };
    let listing = files::list(&[path.into()])?;
    let reading = Reading::begin(stage, &listing, None, Allowance::new(memory_cap, 1), job)?;
    let wishes = Wishes {
        purpose: Purpose::Values,
        delimiter: None,
        header: None,
        names: Vec::new(),
        first_columns: None,
    };
    let mut tally = Tally::default();
    for file in 0..reading.files.len() as u32 {
        let table = match open(&reading, file, None)? {
            Content::Stream(stream) => {
                let mut text = Text::open(&reading, file, stream)?;
                let opening = text.peek(1 << 10)?;
                if is_json(opening) {
                    read_json_lines(text, kind, &mut tally, each)?;
                    continue;
                } else if has_colons(opening) {
                    read_colon_lines(text, kind, &mut tally, each)?;
                    continue;
                }
                Table::of_text(text, &wishes, &mut tally)?
            }
            content => Table::open(&reading, file, content, &wishes, &mut tally)?,
        };
        if let Some(table) = table {
            read_table(&reading, file, table, kind, &mut tally, each)?;
        }
    }
    tally.report(&reading);
    Ok(())
}

impl ValueFile {
    fn value(self, text: &str, mark: DecimalMark, origin: Origin, tally: &mut Tally) -> Result<f64, String> {
        let (value, had_comma) = match self {
            Self::Seeds if text.is_empty() => (1.0, false),
            Self::Seeds => mark.parse(text, "weight")?,
            Self::Ranking => mark.parse(text, "rank")?,
        };
        if had_comma {
            tally.count(Kind::DecimalComma, origin);
        }
        Ok(value)
    }
}

fn read_table(
    reading: &Reading<'_>,
    file: u32,
    mut table: Table<'_>,
    kind: ValueFile,
    tally: &mut Tally,
    each: &mut EachValue<'_>,
) -> Result<()> {
    let columns = table.columns();
    let is_export = matches!(&columns.names[..], [id, rank, ..] if id == "id" && rank == "rank");
    let (id, value) = if is_export { (0, Some(1)) } else { choose(columns, kind) };
    if columns.width == 0 || (value.is_none() && kind == ValueFile::Ranking && table.layout().is_none()) {
        return Err(Error::input(reading.name(file), "expected a column of ids and one of ranks"));
    }
    if !is_export && !columns.names.is_empty() {
        let values =
            value.map_or_else(String::new, |column| format!(", values in {}", columns.shown(column)));
        reading.note_once(file, &format!("{}; ids in {}{values}", table.description(), columns.shown(id)));
    }
    let is_guarded = is_export && table.delimiter() == Some(Delimiter::COMMA);
    let mark = value.map_or(DecimalMark::Point, |column| table.decimal_mark(column));
    let width = columns.width;
    if let (true, Table::Text(_, layout)) = (is_export, &mut table) {
        // An export has no stray quotes.
        layout.dialect.even_width = None;
    }
    let needed: Vec<usize> = value.into_iter().chain([id]).collect();
    table.for_each_row(&needed, tally, &mut |row, origin, tally| {
        if row.width() > width && row.filled_width() > width {
            let cause =
                "the row has more fields than the others; put an id that holds the separator in quotes";
            return Err(Fault::BadLine(cause.into()));
        }
        let value = kind.value(value.map_or(Ok(""), |column| row.text(column))?, mark, origin, tally)?;
        let id = if is_guarded { Id::parse(unguarded(row.text(id)?))? } else { row.id(id, "id")? };
        Ok(each(id, value, origin.line)?)
    })
}

/// The column of ids, and that of values.
fn choose(columns: &Columns, kind: ValueFile) -> (usize, Option<usize>) {
    // Beside a score, a column called rank holds positions.
    let named = (0..columns.width).filter(|&column| columns.has_role(column, Role::Rank));
    let value = named.min_by_key(|&column| columns.names[column].eq_ignore_ascii_case("rank"));
    let first = usize::from(columns.width > 2 && columns.is_index(0));
    let free = |other| (first..columns.width).find(|&column| Some(column) != other);
    let id = columns.with_role(Role::Id).or(columns.with_role(Role::Label)).or(free(value)).unwrap_or(0);
    // A list of seeds may have names beside its ids, and no weights.
    let may_be_values =
        |&column: &usize| kind == ValueFile::Ranking || !columns.has_role(column, Role::Label);
    (id, value.or(free(Some(id)).filter(may_be_values)))
}

/// Takes off the apostrophe with which a CSV export keeps a spreadsheet from running an id.
fn unguarded(id: &str) -> &str {
    id.strip_prefix('\'').filter(|_| looks_like_formula(id)).unwrap_or(id)
}

/// Whether the first line is `id: rank`.
fn has_colons(opening: &[u8]) -> bool {
    let opening = String::from_utf8_lossy(opening);
    let first = opening.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with(['#', '%']));
    first.and_then(|line| line.rsplit_once(':')).is_some_and(|(id, rank)| {
        !id.contains('\t') && rank.starts_with([' ', '\t']) && is_number(rank.trim()) && !id.is_empty()
    })
}

fn read_colon_lines(
    mut text: Text<'_>,
    kind: ValueFile,
    tally: &mut Tally,
    each: &mut EachValue<'_>,
) -> Result<()> {
    text.skip_preamble()?;
    for_each_text_row(
        text,
        &RowRules::new(Dialect::new(Delimiter::NONE)),
        tally,
        &mut |row, origin, tally| {
            let line = row.text(0)?;
            match line.rsplit_once(':') {
                Some(("Sum", _)) => tally.count(Kind::Summary, origin),
                None if line == "..." => tally.count(Kind::Summary, origin),
                None => return Err(format!("expected \"id: rank\", found {}", quoted(line)).into()),
                Some((id, value)) => {
                    let value = kind.value(value.trim(), DecimalMark::Point, origin, tally)?;
                    each(Id::parse(id.trim())?, value, origin.line)?;
                }
            }
            Ok(())
        },
    )
}

#[derive(Deserialize)]
struct JsonLine<'a> {
    #[serde(borrow)]
    id: JsonId<'a>,
    rank: Option<f64>,
    weight: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum JsonId<'a> {
    Number(u64),
    #[serde(borrow)]
    Text(Cow<'a, str>),
}

fn read_json_lines(
    text: Text<'_>,
    kind: ValueFile,
    tally: &mut Tally,
    each: &mut EachValue<'_>,
) -> Result<()> {
    for_each_text_row(
        text,
        &RowRules::new(Dialect::new(Delimiter::NONE)),
        tally,
        &mut |row, origin, tally| {
            let line = row.text(0)?;
            let parsed: JsonLine<'_> = serde_json::from_str(line).map_err(|_| {
                format!(r#"expected a line such as {{"id":"a","rank":0.5}}, found {}"#, quoted(line))
            })?;
            let value = match parsed.rank.or(parsed.weight) {
                Some(number) if number >= 0.0 => number.abs(),
                Some(number) => return Err(format!("the value {number} is negative").into()),
                None => kind.value("", DecimalMark::Point, origin, tally)?,
            };
            let id = match &parsed.id {
                JsonId::Number(number) => Id::Number(*number),
                JsonId::Text(text) => Id::parse(text)?,
            };
            Ok(each(id, value, origin.line)?)
        },
    )
}
