//! How a file of delimited text is laid out, from its opening lines and the options.

use super::sample::{self, SampleRow, commonest};
use super::{Dialect, Preamble, RowNames, Text, delimiter, header};
use crate::error::Result;
use crate::input::columns::{self, Columns, Role};
use crate::input::row::Row;
use crate::input::tally::{Kind, Tally};
use crate::input::{Delimiter, files};
use crate::text::counted;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::input) enum Purpose {
    Links,
    Nodes,
    /// An id and a number.
    Values,
}

/// What is known of a table before it is opened.
pub(in crate::input) struct Wishes<'a> {
    pub purpose: Purpose,
    pub delimiter: Option<Delimiter>,
    pub header: Option<bool>,
    /// The columns that options give by name.
    pub names: Vec<&'a str>,
    /// The first shard's, which hold for a later one that has no header of its own.
    pub first_columns: Option<&'a Columns>,
}

pub(in crate::input) struct Layout {
    pub dialect: Dialect,
    pub columns: Columns,
    pub has_header: bool,
    /// The opening rows of data.
    pub sample: Vec<Row>,
    pub preamble: Preamble,
    pub row_names: RowNames,
}

impl Layout {
    /// Moves `text` to the first row of data. `None` if the file has no rows at all.
    pub fn detect(text: &mut Text<'_>, wishes: &Wishes<'_>, tally: &mut Tally) -> Result<Option<Self>> {
        let mut preamble = text.skip_preamble()?;
        let declared = declared_delimiter(text)?;
        if declared.is_some() && preamble.lines == 0 {
            preamble = text.skip_preamble()?;
        }
        let origin = text.origin;
        let extension = files::extension(text.reading.path(origin.file));
        let bytes = text.sample()?;
        let chosen = || delimiter::choose(bytes, wishes, extension == "csv" || extension == "tsv");
        let mut dialect = delimiter::dialect(bytes, wishes.delimiter.or(declared).unwrap_or_else(chosen));
        let rows = sample::rows(bytes, dialect);
        if rows.is_empty() && bytes.is_empty() {
            preamble.close_last();
            preamble.hashed.count(None, tally);
            return Ok(None);
        }
        let first_names = wishes.first_columns.map_or(&[][..], |columns| &columns.names);
        let repeats_first = |found: &SampleRow| found.row.cells().eq(first_names.iter().map(String::as_str));
        let header = header::find(&rows, wishes).or_else(|| {
            rows.first().filter(|found| found.row.width() > 0 && repeats_first(found)).map(|_| 0)
        });
        let data = &rows[header.map_or(0, |index| index + 1)..];
        let mut width = commonest(sample::data(data).map(Row::width).filter(|&width| width > 1)).0.max(1);
        let mut row_names = RowNames::Absent;
        let names = if let Some(index) = header {
            if index > 0 {
                tally.add(Kind::Title, index as u64, origin);
            }
            text.skip(rows[index].end.0, rows[index].end.1);
            row_names = header::row_names(&rows[index], data);
            let unnamed = (row_names != RowNames::Absent).then(String::new);
            unnamed.into_iter().chain(rows[index].row.cells().map(String::from)).collect()
        } else {
            dialect.comment = Some(b'#');
            if wishes.purpose == Purpose::Nodes {
                width = sample::data(data).map(Row::filled_width).fold(width, usize::max);
            }
            let inherited = || if first_names.len() == width { first_names.to_vec() } else { Vec::new() };
            names_in_comment(&preamble.last, dialect.delimiter, width, wishes).unwrap_or_else(inherited)
        };
        if names_in_comment(&preamble.last, dialect.delimiter, width, wishes).is_none() {
            preamble.close_last();
        }
        preamble.hashed.count(Some((dialect, width)), tally);
        let sample: Vec<Row> = sample::data(data).filter(|row| row.width() > 0).cloned().collect();
        if header.is_none() && rows.is_empty() {
            width = wishes.first_columns.map_or(2, |columns| columns.width);
        }
        let first_row = sample.first().map_or_else(Vec::new, |row| row.cells().map(String::from).collect());
        let columns = Columns { width: width.max(names.len()), names, first_row };
        Ok(Some(Self { dialect, columns, has_header: header.is_some(), sample, preamble, row_names }))
    }

    /// Such as "comma-separated, with a header".
    pub fn description(&self) -> String {
        let fields = match self.dialect.delimiter {
            Delimiter::NONE => "one column".into(),
            delimiter => format!("{delimiter}-separated"),
        };
        let header = match (self.has_header, self.row_names != RowNames::Absent) {
            (true, true) => "with a header and row names",
            (true, false) => "with a header",
            (false, _) => "no header",
        };
        match self.preamble.lines {
            0 => format!("{fields}, {header}"),
            lines => format!("{fields}, {header}, below {}", counted(lines, "comment line")),
        }
    }
}

/// Moves past Excel's `sep=;` line.
fn declared_delimiter(text: &mut Text<'_>) -> Result<Option<Delimiter>> {
    let Some((line, length)) = text.peek_line()? else { return Ok(None) };
    let declared = match line.trim_matches('"').to_ascii_lowercase().strip_prefix("sep=") {
        Some(rest) if rest.bytes().all(|byte| byte == rest.as_bytes()[0]) => {
            rest.get(..1).and_then(|s| s.parse().ok())
        }
        _ => None,
    };
    if declared.is_some() {
        text.skip(length, 1);
    }
    Ok(declared)
}

/// The names in a last comment such as `# FromNodeId ToNodeId` or `#,Source,Target`.
fn names_in_comment(
    comment: &str,
    delimiter: Delimiter,
    width: usize,
    wishes: &Wishes<'_>,
) -> Option<Vec<String>> {
    let mut row = Row::default();
    Dialect::new(delimiter).split(comment.trim_start_matches(['#', '%']).as_bytes(), &mut row);
    let names: Vec<String> = row.cells().map(String::from).collect();
    let has = |role| columns::with_role(&names, role).is_some();
    let is_asked_for = |name: &String| wishes.names.iter().any(|asked| columns::is_same_name(asked, name));
    let is_known = match wishes.purpose {
        Purpose::Links => has(Role::Source) && has(Role::Target),
        Purpose::Nodes | Purpose::Values => has(Role::Id),
    };
    let is_header = wishes.header != Some(false) && names.len() == width;
    (is_header && (is_known || names.iter().any(is_asked_for))).then_some(names)
}
