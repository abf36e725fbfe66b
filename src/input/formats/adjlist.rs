//! Adjacency lists: a node, then its targets. A line may be any length, so it is read id by id.

use std::collections::HashSet;

use super::delimited::{COMMENTS, Dialect};
use super::format::{Content, Format, Graph, Link, Receiver};
use super::request::{Delimiter, Request};
use super::table::{Row, decoded};
use crate::error::Result;
use crate::input::reading::Fault;
use crate::input::recognition::{Evidence, Opening, is_digits};
use crate::input::sources::{Source, Text, is_blank};
use crate::model::id::{Id, MAX_ID_BYTES};

/// The longest id with its quotes, and the byte after it.
const WINDOW_BYTES: usize = MAX_ID_BYTES + 3;

pub(super) struct AdjacencyLists;

impl Format for AdjacencyLists {
    fn evidence(&self, opening: &Opening) -> Option<Evidence> {
        match Evidence::name(opening, &["adjlist", "adj"]) {
            Some(by_name) if !is_matrix(opening) => Some(by_name),
            _ => has_lists_of_numbers(opening)
                .then(|| Evidence::shape("each line has a number, and then a list of numbers")),
        }
    }

    fn open<'a>(&self, source: Source<'a>, request: &Request<'_>) -> Result<Content<'a>> {
        request.refuse_fields(&source.file, "an adjacency list")?;
        let extension = source.extension.clone();
        let (list, description) = AdjacencyList::open(source.into_text()?, request, &extension)?;
        Ok(Content::Graph(Graph::new(description, |out| list.read(out))))
    }
}

/// Matrices are called `.adj` too. Their rows are of one length, with zeros and ones or a zero diagonal.
fn is_matrix(opening: &Opening) -> bool {
    let values = |row: &str| {
        row.split([' ', '\t', ',', ';', '|', ':']).filter(|word| !word.is_empty()).map(str::parse).collect()
    };
    let Ok(rows) = opening.rows().map(values).collect::<Result<Vec<Vec<f64>>, _>>() else { return false };
    let size = rows.first().map_or(0, Vec::len);
    let has_zero_diagonal = rows.iter().enumerate().all(|(place, row)| row.get(place) == Some(&0.0));
    size > 2
        && rows.len() > 2
        && rows.iter().all(|row| row.len() == size)
        && (has_zero_diagonal || rows.iter().flatten().all(|&value| value == 0.0 || value == 1.0))
}

/// Whether the lines are like `1<TAB>2,3` or `1: [2, 3]`, each for another node, with lists of several lengths.
fn has_lists_of_numbers(opening: &Opening) -> bool {
    let mut nodes = HashSet::new();
    let mut lengths = HashSet::new();
    let is_list = |row| {
        let (node, list) = str::split_once(row, ['\t', ' ', ':']).unwrap_or((row, ""));
        let list = list.trim_matches([' ', '\t', '[', ']']);
        let separator = if row[node.len()..].starts_with(':') { ' ' } else { ',' };
        let targets = list.split([',', separator]).map(str::trim).filter(|target| !target.is_empty());
        lengths.extend(Some(targets.clone().count()).filter(|&length| length > 0));
        is_digits(node) && nodes.insert(node) && targets.into_iter().all(is_digits)
    };
    opening.rows().all(is_list) && lengths.len() > 1
}

/// pandas writes `,0,1,2` above rows whose columns have no names. No list of links opens with an empty id.
fn is_pandas_header(line: &str) -> bool {
    let Some(names) = line.strip_prefix(',') else { return false };
    names.split(',').enumerate().all(|(column, name)| name.parse() == Ok(column))
}

struct AdjacencyList<'a> {
    text: Text<'a>,
    /// For each byte, whether it separates ids.
    separates: [bool; 256],
    /// Lines open as in `a: b c`.
    has_colons: bool,
    /// Whether a line that opens with `#` is skipped.
    has_comments: bool,
    /// The id that was last read, as its one field.
    id: Row,
}

impl<'a> AdjacencyList<'a> {
    /// Also returns a description.
    fn open(mut text: Text<'a>, request: &Request<'_>, extension: &str) -> Result<(Self, String)> {
        let delimiter = request.delimiter;
        let has_comments = !request.no_comments;
        if has_comments {
            text.skip_comments(|_, _| ())?;
        }
        let sample = String::from_utf8_lossy(text.peek(16 << 10)?);
        let lines: Vec<&str> = sample
            .split(['\n', '\r'])
            .map(str::trim)
            .filter(|line| !(line.is_empty() || (has_comments && line.starts_with('#'))))
            .collect();
        if delimiter.is_none() && lines.iter().any(|line| opens_with_tuple(line)) {
            let error = text.error(
                "its ids are tuples that hold blanks, such as (0, 1), so the blanks cannot separate them",
            );
            return Err(
                error.with_remedy("write the list with tabs between the ids, and give --delimiter tab")
            );
        }
        // Among numbers, whatever is no digit separates: `1: [2, 3]` and `1<TAB>2,3` occur.
        let marks = " \t,;:|[]";
        let is_numbers =
            lines.iter().all(|line| line.chars().all(|c| c.is_ascii_digit() || marks.contains(c)));
        let separators = match delimiter {
            None if is_numbers => {
                marks.bytes().filter(|&mark| is_blank(mark) || sample.contains(char::from(mark))).collect()
            }
            _ => match delimiter.unwrap_or_else(|| delimiter_of(&lines, extension)) {
                Delimiter::BLANKS => b" \t".to_vec(),
                Delimiter(byte) => vec![byte],
            },
        };
        let has_colon =
            |line: &&str| line.split([' ', '\t']).next().is_some_and(|first| first.ends_with(':'));
        let has_colons = !lines.is_empty() && lines.iter().all(has_colon);
        let names: Vec<_> =
            separators.iter().filter(|&&byte| byte != b'\t' || separators.len() == 1).collect();
        let names: Vec<_> = names.into_iter().map(|&byte| Delimiter(byte).to_string()).collect();
        let has_header = lines.first().is_some_and(|line| is_pandas_header(line));
        let header = if has_header { ", below a header of column numbers" } else { "" };
        let description = format!("an adjacency list, {}-separated{header}", names.join("- or "));
        let separates = std::array::from_fn(|byte| separators.contains(&(byte as u8)));
        let mut list = Self { text, separates, has_colons, has_comments, id: Row::default() };
        if has_header {
            list.text.skip_line()?;
        }
        Ok((list, description))
    }

    fn read(mut self, out: &mut dyn Receiver<'a>) -> Result<()> {
        let mut source = String::new();
        while let Some(&first) = self.text.peek(1)?.first() {
            let line = self.text.line;
            if first == b'#' && self.has_comments {
                out.log().count(&COMMENTS, line);
            } else {
                let outcome = self.read_line(&mut source, line, out);
                out.log().settle(outcome, line)?;
            }
            self.text.skip_line()?;
        }
        Ok(())
    }

    fn read_line(&mut self, source: &mut String, line: u64, out: &mut dyn Receiver<'a>) -> Result<(), Fault> {
        if !self.next_id()? {
            return Ok(());
        }
        let first = decoded(self.id.field(0))?;
        let first = if self.has_colons { first.strip_suffix(':').unwrap_or(first) } else { first };
        first.clone_into(source);
        let source = Id::parse(source)?;
        let mut is_alone = true;
        while self.next_id()? {
            let target = self.id.id(0, "target").map_err(|cause| cause + ", so the line ends there")?;
            out.link(&Link { source, target, mirrored: false, fields: &Row::default() }, line)?;
            is_alone = false;
        }
        if is_alone {
            out.node(source, "", line)?;
        }
        Ok(())
    }

    /// Reads the line's next id into `self.id`, if there is one.
    fn next_id(&mut self) -> Result<bool> {
        let separates = &self.separates;
        let ends_id = |byte: u8| separates[usize::from(byte)] || byte == b'\n' || byte == b'\r';
        loop {
            let window = self.text.peek(WINDOW_BYTES)?;
            let padding =
                window.iter().take_while(|&&byte| is_blank(byte) || separates[usize::from(byte)]).count();
            if padding > 0 {
                self.text.skip(padding, 0);
                continue;
            } else if matches!(window, [] | [b'\n' | b'\r', ..]) {
                return Ok(false);
            }
            let length = if let Some(length) = quoted_length(window, ends_id) {
                Dialect::new(Delimiter::NONE).split(&window[..length], &mut self.id);
                length
            } else {
                let length = window.iter().position(|&byte| ends_id(byte)).unwrap_or(window.len());
                self.id.clear();
                self.id.push(window[..length].trim_ascii_end());
                length
            };
            if length == WINDOW_BYTES {
                let reason = format!("an id is longer than the limit of {MAX_ID_BYTES} bytes");
                return Err(self.text.error(reason).with_remedy("check --delimiter"));
            }
            self.text.skip(length, 0);
            return Ok(true);
        }
    }
}

/// networkx writes the nodes of a grid as `(0, 1)`, and puts blanks between them too.
fn opens_with_tuple(line: &str) -> bool {
    let first = line.split(' ').next().unwrap_or_default();
    first.starts_with('(') && first.ends_with(',') && line.contains(')') && !line.contains(['\t', ';', '|'])
}

/// The length of an id that is wholly in quotes.
fn quoted_length(window: &[u8], ends_id: impl Fn(u8) -> bool) -> Option<usize> {
    let mut rest = window.strip_prefix(b"\"")?;
    loop {
        rest = rest[memchr::memchr3(b'"', b'\n', b'\r', rest)?..].strip_prefix(b"\"")?;
        match rest {
            [b'"', after @ ..] => rest = after,
            _ => return rest.first().is_none_or(|&byte| ends_id(byte)).then_some(window.len() - rest.len()),
        }
    }
}

/// Lines are uneven here, so the separator is the one that most lines with several ids hold.
fn delimiter_of(lines: &[&str], extension: &str) -> Delimiter {
    let holding = |mark: u8| lines.iter().filter(|line| line.as_bytes().contains(&mark)).count();
    let has_two_tabs = lines.iter().any(|line| line.matches('\t').count() > 1);
    if has_two_tabs || extension == "tsv" {
        return Delimiter::TAB;
    }
    let with_blanks = holding(b' ').max(holding(b'\t'));
    [Delimiter::PIPE, Delimiter::SEMICOLON, Delimiter::COMMA]
        .into_iter()
        .find(|delimiter| holding(delimiter.0) >= if extension == "csv" { 1 } else { with_blanks.max(1) })
        .unwrap_or(Delimiter::BLANKS)
}
