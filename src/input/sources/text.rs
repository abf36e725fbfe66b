//! Text files: decoded, and taken by the line, or in blocks of whole rows that any thread can parse.

use std::fmt::Display;
use std::io::{self, BufRead, Read};

use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use super::encoding::Utf8Stream;
use super::lookahead::Lookahead;
use crate::error::{Error, Result};
use crate::input::reading::FileContext;
use crate::text::size;

/// The longest row, in bytes.
pub(in crate::input) const MAX_ROW_BYTES: usize = 1 << 20;

/// Small enough to stay in a core's cache between being read and being parsed.
pub(in crate::input) const BLOCK_BYTES: usize = 128 << 10;

const SAMPLE_BYTES: usize = 64 << 10;
const USUAL_LINE_BYTES: usize = 256;

/// Whole rows.
#[derive(Default)]
pub(in crate::input) struct Block {
    pub bytes: Vec<u8>,
    pub first_line: u64,
}

/// A file as UTF-8, in which a byte that could not be decoded is 0xFF.
pub(in crate::input) struct Text<'a> {
    pub file: FileContext<'a>,
    /// The line that comes next. LF, CRLF and a lone CR each end one.
    pub line: u64,
    stream: Lookahead<'a>,
    /// Whether the last byte taken through [`BufRead`] was a CR, which an LF may complete.
    after_return: bool,
}

impl<'a> Text<'a> {
    pub(super) fn open(file: FileContext<'a>, raw: Lookahead<'a>) -> Result<Self> {
        let decoded = Utf8Stream::new(file.clone(), raw).map_err(|cause| file.read_error(cause))?;
        let mut text = Self { file, line: 1, stream: Lookahead::new(decoded), after_return: false };
        if is_binary(text.peek(1 << 10)?) {
            return Err(text.file.error(
                "this is not text: it holds NUL bytes. For binary pairs give --input-format u32 or u64; for \
                 UTF-16 with no byte-order mark give --encoding utf-16le or utf-16be",
            ));
        }
        Ok(text)
    }

    /// Text that is decoded already, such as the opening of `file`.
    pub fn of_string(file: FileContext<'a>, text: String) -> Self {
        Self { file, line: 1, stream: Lookahead::new(io::Cursor::new(text)), after_return: false }
    }

    /// An error at the next line.
    pub fn error(&self, cause: impl Display) -> Error {
        self.file.error_at(self.line, cause)
    }

    /// The next `length` bytes; fewer only at the end.
    pub fn peek(&mut self, length: usize) -> Result<&[u8]> {
        self.stream.peek(length).map_err(|cause| self.file.read_error(cause))
    }

    /// Moves past bytes that were peeked at, which hold `lines` line ends.
    pub fn skip(&mut self, length: usize, lines: u64) {
        self.stream.consume(length);
        self.line += lines;
    }

    /// Moves past the rest of the line and its end, however long it is.
    #[inline]
    pub fn skip_line(&mut self) -> Result<()> {
        loop {
            let window = self.peek(128)?;
            let (length, lines) = match memchr2(b'\n', b'\r', window) {
                None if window.is_empty() => return Ok(()),
                None => (window.len(), 0),
                Some(0) => (if window.starts_with(b"\r\n") { 2 } else { 1 }, 1),
                Some(end) => (end, 0),
            };
            self.skip(length, lines);
            if lines > 0 {
                return Ok(());
            }
        }
    }

    /// The length of the next line without its end.
    pub fn line_length(&mut self) -> Result<usize> {
        for length in [USUAL_LINE_BYTES, SAMPLE_BYTES, MAX_ROW_BYTES + 2] {
            let bytes = self.peek(length)?;
            if let Some(end) = line_end(bytes, 0, bytes.len() < length) {
                return Ok(end);
            }
        }
        Err(self.too_long())
    }

    /// The next line without its end, and its length with it; `None` at the end of the file.
    pub fn peek_line(&mut self) -> Result<Option<(String, usize)>> {
        let end = self.line_length()?;
        let bytes = self.peek(end + 2)?;
        Ok((!bytes.is_empty())
            .then(|| (String::from_utf8_lossy(&bytes[..end]).into(), after_line_end(bytes, end))))
    }

    /// Moves past the empty lines, and those with a leading `#` or `%`, above the first row.
    /// `each` sees the comments, with the numbers of their lines.
    pub fn skip_comments(&mut self, mut each: impl FnMut(&str, u64)) -> Result<()> {
        while may_be_comment(self.peek(USUAL_LINE_BYTES)?)
            && let Some((line, length)) = self.peek_line()?
        {
            match line.trim() {
                "" => {}
                comment if comment.starts_with(['#', '%']) => each(comment, self.line),
                _ => break,
            }
            self.skip(length, 1);
        }
        Ok(())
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

    /// Fills `block` with the next rows, unless the file has ended. `whole_rows` gives the length of
    /// the rows that have surely ended, as [`whole_lines`] does where a row is a line.
    pub fn next_block(&mut self, whole_rows: impl Fn(&[u8]) -> usize, block: &mut Block) -> Result<bool> {
        let bytes = &mut block.bytes;
        let mut filled = 0;
        let whole = loop {
            bytes.reserve_exact((filled + BLOCK_BYTES).saturating_sub(bytes.len()));
            bytes.resize(filled + BLOCK_BYTES, 0);
            filled += self.stream.fill(&mut bytes[filled..]).map_err(|cause| self.file.read_error(cause))?;
            if filled < bytes.len() {
                break filled;
            }
            match whole_rows(bytes) {
                0 if filled > MAX_ROW_BYTES => return Err(self.too_long()),
                0 => {}
                whole => break whole,
            }
        };
        self.stream.unread(&bytes[whole..filled]);
        bytes.truncate(whole);
        block.first_line = self.line;
        self.line += count_lines(bytes);
        Ok(whole > 0)
    }

    fn too_long(&self) -> Error {
        self.error(format!(
            "the line is longer than the limit of {}; check the line ends, give --input-format adjlist if it \
             lists a node's targets, or transpose the table if it lists all sources",
            size(MAX_ROW_BYTES as u64)
        ))
    }
}

/// For parsers that take a stream. Pass its errors through [`FileContext::read_error`].
impl BufRead for Text<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.stream.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        if let taken @ [first, ..] = &self.stream.held()[..length] {
            self.line += count_lines(taken) - u64::from(self.after_return && *first == b'\n');
            self.after_return = taken.ends_with(b"\r");
        }
        self.stream.consume(length);
    }
}

impl Read for Text<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.fill_buf()?.read(out)?;
        self.consume(read);
        Ok(read)
    }
}

fn is_binary(opening: &[u8]) -> bool {
    let first_line = &opening[..memchr2(b'\n', b'\r', opening).unwrap_or(opening.len())];
    let zeros = memchr_iter(0, opening).count();
    zeros * 8 > opening.len() || first_line.contains(&0) || zeros > 2
}

/// Looks at the opening alone, because a first row may be longer than any line that is held whole.
fn may_be_comment(opening: &[u8]) -> bool {
    let mut marks = opening.iter().filter(|&&byte| !is_blank(byte));
    matches!(marks.next(), None | Some(b'#' | b'%' | b'\n' | b'\r'))
}

pub(in crate::input) fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

/// Where the line that holds `from` ends, if that and the kind of its end are known.
pub(in crate::input) fn line_end(bytes: &[u8], from: usize, at_end: bool) -> Option<usize> {
    match memchr2(b'\n', b'\r', &bytes[from..]).map(|length| from + length) {
        Some(end) if at_end || bytes[end..] != *b"\r" => Some(end),
        _ => at_end.then_some(bytes.len()),
    }
}

pub(in crate::input) fn after_line_end(bytes: &[u8], end: usize) -> usize {
    bytes.len().min(end + if bytes[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

/// The length of the lines that have surely ended: a last CR may be half of a CRLF.
pub(in crate::input) fn whole_lines(bytes: &[u8]) -> usize {
    memrchr2(b'\n', b'\r', bytes.strip_suffix(b"\r").unwrap_or(bytes)).map_or(0, |end| end + 1)
}

pub(in crate::input) fn count_lines(bytes: &[u8]) -> u64 {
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
