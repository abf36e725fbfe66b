//! Adjacency lists: a node, then its targets. A line may be any length, so it is read id by id.

use super::outlet::Outlet;
use super::row::{Row, decoded};
use super::table::Fault;
use super::tally::Kind;
use super::text::{Dialect, Text, is_blank};
use super::{Delimiter, LinkRow, Origin, files};
use crate::error::Result;
use crate::id::{Id, MAX_ID_BYTES};

/// The longest id with its quotes, and the byte after it.
const WINDOW_BYTES: usize = MAX_ID_BYTES + 3;

pub(super) struct AdjacencyList<'a> {
    text: Text<'a>,
    /// For each byte, whether it separates ids.
    separates: [bool; 256],
    /// Lines open as in `a: b c`.
    has_colons: bool,
    id: Row,
}

impl<'a> AdjacencyList<'a> {
    pub fn open(mut text: Text<'a>, delimiter: Option<Delimiter>) -> Result<Self> {
        text.skip_preamble()?;
        let (reading, file) = (text.reading, text.origin.file);
        let sample = String::from_utf8_lossy(text.peek(16 << 10)?);
        let lines: Vec<&str> = sample
            .split(['\n', '\r'])
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .collect();
        // Among numbers, whatever is no digit separates: `1: [2, 3]` and `1<TAB>2,3` occur.
        let marks = " \t,;:|[]";
        let is_numbers =
            lines.iter().all(|line| line.chars().all(|c| c.is_ascii_digit() || marks.contains(c)));
        let separators = match delimiter {
            None if is_numbers => {
                marks.bytes().filter(|&mark| is_blank(mark) || sample.contains(char::from(mark))).collect()
            }
            _ => match delimiter
                .unwrap_or_else(|| delimiter_of(&lines, &files::extension(reading.path(file))))
            {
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
        reading.note_once(file, &format!("an adjacency list, {}-separated", names.join("- or ")));
        let separates = std::array::from_fn(|byte| separators.contains(&(byte as u8)));
        Ok(Self { text, separates, has_colons, id: Row::default() })
    }

    /// `go_on` is asked now and then whether the rest is still wanted.
    pub fn read(mut self, outlet: &mut Outlet<'_>, go_on: &mut dyn FnMut() -> bool) -> Result<()> {
        let mut source = String::new();
        while let Some(&first) = self.text.peek(1)?.first() {
            let origin = self.text.origin;
            if first == b'#' {
                outlet.tally.count(Kind::Comment, origin);
            } else if let Err(fault) = self.read_line(&mut source, origin, outlet) {
                fault.settle(self.text.reading, origin, &mut outlet.tally)?;
            }
            self.skip_line()?;
            if origin.line.is_multiple_of(1 << 10) && !go_on() {
                break;
            }
        }
        Ok(())
    }

    fn read_line(
        &mut self,
        source: &mut String,
        origin: Origin,
        outlet: &mut Outlet<'_>,
    ) -> Result<(), Fault> {
        if !self.next_id()? {
            return Ok(());
        }
        let first = decoded(self.id.field(0))?;
        first.strip_suffix(':').filter(|_| self.has_colons).unwrap_or(first).clone_into(source);
        let source = Id::parse(source)?;
        let mut is_alone = true;
        while self.next_id()? {
            let target = self.id.id(0, "target").map_err(|cause| cause + ", so the line ends there")?;
            outlet.links.link(&LinkRow {
                source,
                target,
                weight: 1.0,
                mirrored: false,
                attributes: &[],
                origin,
            })?;
            is_alone = false;
        }
        if is_alone {
            outlet.links.node(source)?;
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
                let cause =
                    format!("an id is longer than the limit of {MAX_ID_BYTES} bytes; check --delimiter");
                return Err(self.text.error(cause));
            }
            self.text.skip(length, 0);
            return Ok(true);
        }
    }

    fn skip_line(&mut self) -> Result<()> {
        loop {
            let window = self.text.peek(256)?;
            let (length, lines) = match memchr::memchr2(b'\n', b'\r', window) {
                None if window.is_empty() => return Ok(()),
                None => (window.len(), 0),
                Some(0) => (if window.starts_with(b"\r\n") { 2 } else { 1 }, 1),
                Some(end) => (end, 0),
            };
            self.text.skip(length, lines);
            if lines > 0 {
                return Ok(());
            }
        }
    }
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
