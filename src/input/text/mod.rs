//! Text files: decoded, and cut into blocks of whole rows that any thread can parse.

mod delimiter;
mod dialect;
mod encoding;
mod hashed;
mod header;
mod layout;
mod sample;

use std::io::BufRead;

pub(super) use dialect::{Dialect, Line, is_blank};
pub(super) use header::RowNames;
pub(super) use layout::{Layout, Purpose, Wishes};
use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use super::Origin;
use super::lookahead::Lookahead;
use super::reading::Reading;
use super::row::MAX_ROW_BYTES;
use crate::error::{Error, Result};
use crate::text::size;

/// Small enough to stay in a core's cache between being read and being parsed.
pub(super) const BLOCK_BYTES: usize = 128 << 10;

const SAMPLE_BYTES: usize = 64 << 10;

/// Whole rows.
#[derive(Default)]
pub(super) struct Block {
    pub bytes: Vec<u8>,
    pub first_line: u64,
}

/// The comment lines above the first row.
#[derive(Default)]
pub(super) struct Preamble {
    pub lines: u64,
    pub first: String,
    pub last: String,
    last_origin: Option<Origin>,
    /// Without the last line, which may hold the columns' names.
    hashed: hashed::HashedLines,
}

impl Preamble {
    /// Adds the last line to those that may be rows.
    fn close_last(&mut self) {
        if let Some(origin) = self.last_origin.take() {
            self.hashed.see(&self.last, origin);
        }
    }
}

/// A file as UTF-8, and the line that comes next.
pub(super) struct Text<'a> {
    pub reading: &'a Reading<'a>,
    pub origin: Origin,
    stream: Lookahead<'a>,
}

impl<'a> Text<'a> {
    pub fn open(reading: &'a Reading<'a>, file: u32, raw: Lookahead<'a>) -> Result<Self> {
        let decoded =
            encoding::Utf8Stream::new(reading, file, raw).map_err(|e| reading.read_error(file, e))?;
        let mut text = Self { reading, origin: Origin { file, line: 1 }, stream: Lookahead::new(decoded) };
        match not_a_table(text.peek(1 << 10)?) {
            Some(cause) => Err(Error::input(reading.name(file), cause)),
            None => Ok(text),
        }
    }

    /// An error at the next line.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(self.reading.place(self.origin), cause)
    }

    /// The next `length` bytes; fewer only at the end.
    pub fn peek(&mut self, length: usize) -> Result<&[u8]> {
        self.stream.peek(length).map_err(|cause| self.reading.read_error(self.origin.file, cause))
    }

    /// Moves past bytes that were peeked at, which hold `lines` line ends.
    pub fn skip(&mut self, length: usize, lines: u64) {
        self.stream.consume(length);
        self.origin.line += lines;
    }

    /// The next line without its end, and its length with it; `None` at the end of the file.
    pub fn peek_line(&mut self) -> Result<Option<(String, usize)>> {
        for length in [256, SAMPLE_BYTES, MAX_ROW_BYTES + 2] {
            let bytes = self.peek(length)?;
            if let Some(end) = dialect::line_end(bytes, 0, bytes.len() < length) {
                let line = String::from_utf8_lossy(&bytes[..end]).into_owned();
                return Ok((!bytes.is_empty()).then(|| (line, dialect::after_line_end(bytes, end))));
            }
        }
        Err(self.too_long())
    }

    /// Moves past the empty lines, and those with a leading `#` or `%`, above the first row.
    pub fn skip_preamble(&mut self) -> Result<Preamble> {
        let mut preamble = Preamble::default();
        while may_be_preamble(self.peek(256)?)
            && let Some((line, length)) = self.peek_line()?
        {
            match line.trim() {
                "" => {}
                comment if comment.starts_with(['#', '%']) => {
                    preamble.lines += 1;
                    preamble.close_last();
                    (preamble.last, preamble.last_origin) = (comment.into(), Some(self.origin));
                    if preamble.lines == 1 {
                        preamble.first = comment.into();
                    }
                }
                _ => break,
            }
            self.skip(length, 1);
        }
        Ok(preamble)
    }

    /// The opening lines, for detection. If the very first is past the limit, that is an error.
    pub fn sample(&mut self) -> Result<&[u8]> {
        let mut whole = None;
        for length in [SAMPLE_BYTES, MAX_ROW_BYTES + 2] {
            let bytes = self.peek(length)?;
            let at_end = bytes.len() < length;
            whole = if at_end { Some(bytes.len()) } else { Some(whole_lines(bytes)).filter(|&end| end > 0) };
            if at_end || count_lines(bytes) >= 4 {
                break;
            }
        }
        match whole {
            Some(length) => self.peek(length),
            None => Err(self.too_long()),
        }
    }

    /// Fills `block` with the next rows, unless the file has ended.
    pub fn next_block(&mut self, dialect: Dialect, block: &mut Block) -> Result<bool> {
        let (bytes, mut filled) = (&mut block.bytes, 0);
        let whole = loop {
            bytes.reserve_exact((filled + BLOCK_BYTES).saturating_sub(bytes.len()));
            bytes.resize(filled + BLOCK_BYTES, 0);
            let read = self.stream.fill(&mut bytes[filled..]);
            filled += read.map_err(|cause| self.reading.read_error(self.origin.file, cause))?;
            if filled < bytes.len() {
                break filled;
            }
            match dialect.whole_rows(bytes) {
                0 if filled > MAX_ROW_BYTES => return Err(self.too_long()),
                0 => {}
                whole => break whole,
            }
        };
        self.stream.unread(&bytes[whole..filled]);
        bytes.truncate(whole);
        block.first_line = self.origin.line;
        self.origin.line += count_lines(bytes);
        Ok(whole > 0)
    }

    pub fn too_long(&self) -> Error {
        self.error(format!(
            "the line is longer than the limit of {}; check the line ends, or give --input-format adjlist \
             if it lists a node's targets",
            size(MAX_ROW_BYTES as u64)
        ))
    }
}

/// Looks at the opening alone, because a first row may be longer than any line that is held whole.
fn may_be_preamble(opening: &[u8]) -> bool {
    let mut marks = opening.iter().filter(|&&byte| !is_blank(byte));
    matches!(marks.next(), None | Some(b'#' | b'%' | b'\n' | b'\r'))
}

/// The length of the lines that have surely ended: a last CR may be half of a CRLF.
fn whole_lines(bytes: &[u8]) -> usize {
    memrchr2(b'\n', b'\r', bytes.strip_suffix(b"\r").unwrap_or(bytes)).map_or(0, |end| end + 1)
}

/// LF, CRLF and a lone CR each end a line.
fn count_lines(bytes: &[u8]) -> u64 {
    let mut lines = memchr_iter(b'\n', bytes).count();
    if memchr(b'\r', bytes).is_some() {
        // Sums that fit a byte let the compiler use wide vectors.
        for (these, next) in bytes.chunks(255).zip(bytes[1..].chunks(255)) {
            let is_lone = |(&this, &next): (&u8, &u8)| u8::from((this == b'\r') & (next != b'\n'));
            lines += usize::from(these.iter().zip(next).map(is_lone).fold(0, u8::wrapping_add));
        }
        lines += usize::from(bytes.ends_with(b"\r"));
    }
    lines as u64
}

/// Why these opening bytes must not be read as rows, although they might split into some.
fn not_a_table(opening: &[u8]) -> Option<&'static str> {
    let first_line = &opening[..memchr2(b'\n', b'\r', opening).unwrap_or(opening.len())];
    let zeros = memchr_iter(0, opening).count();
    if zeros * 8 > opening.len() || first_line.contains(&0) || zeros > 2 {
        return Some(
            "this is not text: it holds NUL bytes. For binary pairs give --input-format u32 or u64; for UTF-16 \
             with no byte-order mark give --encoding utf-16le or utf-16be",
        );
    }
    let start = opening.trim_ascii_start().to_ascii_lowercase();
    let opens_with = |starts: &[&str]| starts.iter().any(|known| start.starts_with(known.as_bytes()));
    if opens_with(&["<!doctype html", "<html"]) {
        Some("this is a web page, not a table; download the file itself")
    } else if opens_with(&["<?xml", "<graphml", "<gexf"]) {
        Some("this is XML, such as GraphML or GEXF; export the links as CSV")
    } else if opens_with(&[
        "*vertices ",
        "*network ",
        "graph [",
        "graph\n[",
        "graph {",
        "creator \"",
        "nodedef>",
    ]) || (opens_with(&["digraph ", "strict digraph "]) && first_line.contains(&b'{'))
    {
        Some("this is a Pajek, GML, GDF or DOT file; export the links as CSV")
    } else {
        None
    }
}
