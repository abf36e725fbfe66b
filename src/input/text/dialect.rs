//! Splits lines into fields.
//!
//! This is RFC 4180 with what a CSV library cannot be told: blanks around a field, even a quoted
//! one, are padding; runs of blanks may separate; beside tabs and blanks a stray quote is just a
//! letter; and a quote that never closes is a bad line, not a field that swallows the file.

use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use super::{count_lines, whole_lines};
use crate::input::Delimiter;
use crate::input::row::{MAX_COLUMNS, MAX_ROW_BYTES, Row};
use crate::input::weight::is_edge_data;

#[derive(Clone, Copy, Debug)]
pub(in crate::input) struct Dialect {
    pub delimiter: Delimiter,
    /// Lines that open with this byte are comments.
    pub comment: Option<u8>,
    /// With tabs: lines of this many fields are rows of their own, whatever quotes they hold.
    pub even_width: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Line {
    Row,
    Comment,
    Bad(&'static str),
}

/// What opened the bytes, and how far it went.
#[derive(Clone, Copy, Debug)]
pub(in crate::input) struct Split {
    pub line: Line,
    pub length: usize,
    pub lines: u64,
}

/// How a quote inside quotes is written. R's `write.table` and Spark use the backslash.
#[derive(Clone, Copy, PartialEq)]
enum Escape {
    Doubled,
    Backslash,
}

enum Quoting {
    /// `end` is the separator or line end after the closing quote at `close`.
    Closed {
        close: usize,
        end: usize,
        escape: Escape,
    },
    Stray,
}

impl Dialect {
    pub fn new(delimiter: Delimiter) -> Self {
        Self { delimiter, comment: None, even_width: None }
    }

    /// The length of the rows that have surely ended.
    pub fn whole_rows(self, bytes: &[u8]) -> usize {
        let (mut start, mut row) = (0, Row::default());
        while self.delimiter != Delimiter::BLANKS
            && let Some(quote) = memchr(b'"', &bytes[start..])
        {
            start += memrchr2(b'\n', b'\r', &bytes[start..start + quote]).map_or(0, |end| end + 1);
            match self.try_split(&bytes[start..], false, &mut row) {
                Some(split) => start += split.length,
                None => return start,
            }
        }
        start + whole_lines(&bytes[start..])
    }

    /// Reads the first of some whole rows into `row`.
    pub fn split(self, bytes: &[u8], row: &mut Row) -> Split {
        self.try_split(bytes, true, row).unwrap_or(Split { line: Line::Row, length: bytes.len(), lines: 1 })
    }

    /// `None` if that depends on what follows `bytes`, which it never does `at_end`.
    fn try_split(self, bytes: &[u8], at_end: bool, row: &mut Row) -> Option<Split> {
        row.clear();
        let first_end = line_end(bytes, 0, at_end)?;
        let one_line = |line| Some(Split { line, length: after_line_end(bytes, first_end), lines: 1 });
        // Files that were joined with `cat` have byte-order marks inside.
        let mut at = self.after_padding(bytes, if bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 });
        if self.comment.is_some_and(|mark| bytes.get(at) == Some(&mark)) {
            return one_line(Line::Comment);
        }
        let mut end = first_end;
        while at < end || self.delimiter != Delimiter::BLANKS {
            if end > MAX_ROW_BYTES {
                return one_line(Line::Bad("the row is longer than the limit of 1 MiB"));
            } else if row.width() == MAX_COLUMNS {
                return one_line(Line::Bad("the row has more than the limit of 16,384 fields"));
            }
            let opens_quote = bytes.get(at) == Some(&b'"');
            if opens_quote
                && let Quoting::Closed { close, end: after, escape } = self.quoting(bytes, at, end, at_end)?
            {
                unescape(&bytes[at + 1..close], escape, row);
                at = after;
                if at > end {
                    end = line_end(bytes, at, at_end)?;
                }
            } else {
                let field = self.bare_field(&bytes[at..end], row.width());
                if opens_quote && self.is_csv() && memchr_iter(b'"', field).count() % 2 == 1 {
                    return one_line(Line::Bad("a quote opens a field and is not closed at the end of one"));
                }
                row.push(field.trim_ascii_end());
                at += field.len();
            }
            if at == end {
                break;
            }
            at = self.after_padding(bytes, at + 1);
        }
        let lines = if end == first_end { 1 } else { 1 + count_lines(&bytes[..end]) };
        Some(Split { line: Line::Row, length: after_line_end(bytes, end), lines })
    }

    fn is_csv(self) -> bool {
        ![Delimiter::TAB, Delimiter::BLANKS, Delimiter::NONE].contains(&self.delimiter)
    }

    fn after_padding(self, bytes: &[u8], start: usize) -> usize {
        let pads = |&&byte: &&u8| byte == b' ' || (byte == b'\t' && self.delimiter != Delimiter::TAB);
        start + bytes[start..].iter().take_while(pads).count()
    }

    fn bare_field(self, rest: &[u8], column: usize) -> &[u8] {
        let length = match self.delimiter {
            _ if column == 2 && is_edge_data(rest.trim_ascii_end()) => None,
            Delimiter::BLANKS => memchr2(b' ', b'\t', rest),
            Delimiter(byte) => memchr(byte, rest),
        };
        &rest[..length.unwrap_or(rest.len())]
    }

    /// Whether the quote at `open`, on the line that ends at `end_of_line`, encloses a whole field.
    fn quoting(self, bytes: &[u8], open: usize, end_of_line: usize, at_end: bool) -> Option<Quoting> {
        let (reach, escapes) = match self.delimiter {
            Delimiter::BLANKS => (end_of_line, [Escape::Backslash, Escape::Doubled]),
            _ => (MAX_ROW_BYTES, [Escape::Doubled, Escape::Backslash]),
        };
        for escape in escapes {
            let Some(close) = closing_quote(&bytes[..reach.min(bytes.len())], open, escape) else {
                if at_end || reach <= bytes.len() {
                    continue;
                }
                return None;
            };
            let end = match self.delimiter {
                Delimiter::BLANKS => close + 1,
                _ => self.after_padding(bytes, close + 1),
            };
            let ends_field = match bytes.get(end) {
                None if at_end => true,
                None => return None,
                Some(b'\t') if self.delimiter == Delimiter::BLANKS => true,
                Some(&byte) => [b'\n', b'\r', self.delimiter.0].contains(&byte),
            };
            if ends_field && !self.joins_even_lines(bytes, open, close, at_end)? {
                return Some(Quoting::Closed { close, end, escape });
            }
        }
        Some(Quoting::Stray)
    }

    /// Two stray quotes, as in `"Weird<TAB>12"`, must not pass for one field with a tab in it.
    fn joins_even_lines(self, bytes: &[u8], open: usize, close: usize, at_end: bool) -> Option<bool> {
        let Some(width) = self.even_width else { return Some(false) };
        if memchr::memchr3(b'\t', b'\n', b'\r', &bytes[open..close]).is_none() {
            return Some(false);
        }
        let lines = bytes[..line_end(bytes, close, at_end)?].split(|&byte| byte == b'\n' || byte == b'\r');
        let is_even = |line: &[u8]| memchr_iter(self.delimiter.0, line).count() + 1 == width;
        let (even, uneven) = lines.filter(|line| !line.is_empty()).fold((0, 0), |(even, uneven), line| {
            if is_even(line) { (even + 1, uneven) } else { (even, uneven + 1) }
        });
        Some(even > uneven)
    }
}

pub(in crate::input) fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

/// Where the line that holds `from` ends, if that and the kind of its end are known.
pub(super) fn line_end(bytes: &[u8], from: usize, at_end: bool) -> Option<usize> {
    match memchr2(b'\n', b'\r', &bytes[from..]).map(|length| from + length) {
        Some(end) if at_end || bytes[end..] != *b"\r" => Some(end),
        _ => at_end.then_some(bytes.len()),
    }
}

pub(super) fn after_line_end(bytes: &[u8], end: usize) -> usize {
    bytes.len().min(end + if bytes[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

fn closing_quote(bytes: &[u8], open: usize, escape: Escape) -> Option<usize> {
    let mark = if escape == Escape::Doubled { b'"' } else { b'\\' };
    let mut at = open + 1;
    loop {
        at += memchr2(b'"', mark, bytes.get(at..)?)?;
        match (bytes[at], bytes.get(at + 1)) {
            (byte, Some(b'"')) if byte == mark => at += 2,
            (b'"', _) => return Some(at),
            _ => at += 1,
        }
    }
}

fn unescape(mut inner: &[u8], escape: Escape, row: &mut Row) {
    while let Some(quote) = memchr(b'"', inner) {
        // Either way the pair is two bytes, of which the second is the quote.
        let pair = if escape == Escape::Doubled { quote } else { quote - 1 };
        row.extend_field(&inner[..pair]);
        row.extend_field(b"\"");
        inner = &inner[pair + 2..];
    }
    row.push(inner);
}
