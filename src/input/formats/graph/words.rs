//! A tokenizer for graph formats that are made of words, such as Pajek, METIS and GML.
//!
//! It holds one word at a time, so a line may be of any length. A word in double quotes may hold blanks.

use memchr::memchr;

use crate::error::Result;
use crate::input::formats::table::decoded;
use crate::input::sources::{MAX_ROW_BYTES, Text, count_lines, is_blank};

/// Most words end within the first window. The second is tried only for the others.
const WINDOWS: [usize; 2] = [128, MAX_ROW_BYTES];

pub(in crate::input::formats) struct Words<'a> {
    pub text: Text<'a>,
    /// The last word that was read, without any quotes.
    word: Vec<u8>,
    /// Whether that word was in quotes.
    pub was_quoted: bool,
    /// Whether brackets are words by themselves, and quotes may hold line ends.
    is_free_form: bool,
}

impl<'a> Words<'a> {
    pub fn in_lines(text: Text<'a>) -> Self {
        Self { text, word: Vec::new(), was_quoted: false, is_free_form: false }
    }

    pub fn free_form(text: Text<'a>) -> Self {
        Self { is_free_form: true, ..Self::in_lines(text) }
    }

    pub fn word(&self) -> Result<&str, String> {
        decoded(&self.word)
    }

    /// The first byte of the next word, which may be a line end; `None` at the end of the file.
    #[inline]
    pub fn upcoming(&mut self) -> Result<Option<u8>> {
        loop {
            match *self.text.peek(1)? {
                [byte] if is_blank(byte) => self.text.skip(1, 0),
                [byte] => return Ok(Some(byte)),
                _ => return Ok(None),
            }
        }
    }

    /// Reads the line's next word, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.word.clear();
        let Some(first) = self.upcoming()?.filter(|first| !b"\n\r".contains(first)) else { return Ok(false) };
        let is_free_form = self.is_free_form;
        let is_bracket = |byte: u8| is_free_form && (byte == b'[' || byte == b']');
        self.was_quoted = first == b'"';
        for window in WINDOWS {
            let bytes = self.text.peek(window)?;
            let ends_word = |&byte: &u8| byte.is_ascii_whitespace() || is_bracket(byte);
            let found = match first {
                b'"' if is_free_form => memchr(b'"', &bytes[1..]).map(|length| length + 2),
                b'"' => closing_quote(bytes, bytes.len() < window),
                _ if is_bracket(first) => Some(1),
                _ => bytes[1..].iter().position(ends_word).map(|length| length + 1),
            };
            let at_end = bytes.len() < window && !(self.was_quoted && is_free_form);
            if let Some(length) = found.or(at_end.then_some(bytes.len())) {
                let word = &bytes[..length];
                let inner = word.strip_prefix(b"\"").map(|inner| inner.strip_suffix(b"\"").unwrap_or(inner));
                self.word.extend_from_slice(inner.unwrap_or(word));
                let lines = inner.map_or(0, count_lines);
                self.text.skip(length, lines);
                return Ok(true);
            }
        }
        Err(self
            .text
            .error("a word is longer than the limit of 1 MiB, or a quote is not closed")
            .with_remedy("check the file"))
    }

    /// The line's next word; empty if there is none. It fails only for bytes that are not text.
    pub fn next(&mut self) -> Result<&str> {
        self.advance()?;
        self.word().map_err(|cause| self.text.error(cause))
    }

    /// Moves past the rest of the line.
    pub fn end_line(&mut self) -> Result<()> {
        self.text.skip_line()
    }

    /// Moves to the next word, past empty lines and those that open with `comment`.
    pub fn skip_empty_lines(&mut self, comment: u8) -> Result<Option<u8>> {
        loop {
            match self.upcoming()? {
                Some(first) if [b'\n', b'\r', comment].contains(&first) => self.end_line()?,
                first => return Ok(first),
            }
        }
    }
}

/// The length of a quoted word: up to a quote before a blank, else to the end of the line.
fn closing_quote(bytes: &[u8], at_end: bool) -> Option<usize> {
    (1..bytes.len()).find_map(|at| match bytes[at] {
        b'\n' | b'\r' => Some(at),
        b'"' if bytes.get(at + 1).map_or(at_end, u8::is_ascii_whitespace) => Some(at + 1),
        _ => None,
    })
}
