//! Any encoding to UTF-8.
//!
//! While a file is ASCII its encoding does not matter, so the choice waits for the first byte that
//! is not, however late that comes. What cannot be decoded comes out as the byte 0xFF, which is
//! never valid UTF-8, so that the error can name its line.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, WINDOWS_1252};

use crate::error::Error;
use crate::input::lookahead::Lookahead;
use crate::input::reading::Reading;

const EVIDENCE_BYTES: usize = 64 << 10;
const DECODED_BYTES: usize = 32 << 10;

enum State {
    AsciiSoFar,
    Utf8,
    Decoding(Decoder),
    Ended,
}

pub(super) struct Utf8Stream<'a> {
    raw: Lookahead<'a>,
    state: State,
    decoded: io::Cursor<Vec<u8>>,
    reading: &'a Reading<'a>,
    file: u32,
}

impl<'a> Utf8Stream<'a> {
    pub fn new(reading: &'a Reading<'a>, file: u32, mut raw: Lookahead<'a>) -> io::Result<Self> {
        let opening = raw.peek(4)?;
        if matches!(opening, [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff]) {
            let error = Error::input(reading.name(file), "the encoding is UTF-32; save the file as UTF-8");
            return Err(io::Error::other(error));
        }
        let marked = Encoding::for_bom(opening);
        raw.consume(marked.map_or(0, |(_, length)| length));
        let state = match marked.map(|(encoding, _)| encoding).or(reading.encoding) {
            None => State::AsciiSoFar,
            Some(encoding) if encoding == UTF_8 => State::Utf8,
            Some(encoding) => State::Decoding(encoding.new_decoder_without_bom_handling()),
        };
        Ok(Self { raw, state, decoded: io::Cursor::default(), reading, file })
    }

    fn choose(&mut self) -> io::Result<State> {
        if is_mostly_utf8(self.raw.peek(EVIDENCE_BYTES)?) {
            return Ok(State::Utf8);
        }
        let remedy = match self.reading.bad_lines {
            Some(_) => "give --encoding",
            None => "save it as UTF-8",
        };
        let remark = format!("not UTF-8, so read as Windows-1252; if names look wrong, {remedy}");
        self.reading.note_once(self.file, &remark);
        Ok(State::Decoding(WINDOWS_1252.new_decoder_without_bom_handling()))
    }
}

impl Read for Utf8Stream<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.decoded.read(out)?;
            match &mut self.state {
                _ if read > 0 => return Ok(read),
                State::Ended => return Ok(0),
                State::Utf8 => return self.raw.read(out),
                State::AsciiSoFar => {
                    let read = self.raw.read(out)?;
                    let ascii = Encoding::ascii_valid_up_to(&out[..read]);
                    if ascii < read {
                        self.raw.unread(&out[ascii..read]);
                        self.state = self.choose()?;
                    }
                    if ascii > 0 || read == 0 {
                        return Ok(ascii);
                    }
                }
                State::Decoding(decoder) => {
                    let input = self.raw.fill_buf()?;
                    let is_last = input.is_empty();
                    self.decoded.set_position(0);
                    let decoded = self.decoded.get_mut();
                    decoded.resize(DECODED_BYTES, 0);
                    let (result, read, written) =
                        decoder.decode_to_utf8_without_replacement(input, decoded, is_last);
                    self.raw.consume(read);
                    decoded.truncate(written);
                    match result {
                        DecoderResult::Malformed(..) => decoded.push(0xff),
                        DecoderResult::InputEmpty if is_last => self.state = State::Ended,
                        _ => {}
                    }
                }
            }
        }
    }
}

/// A UTF-8 file with a stray byte stays UTF-8: that byte is then an error, not the ruin of every name.
fn is_mostly_utf8(evidence: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in evidence.utf8_chunks() {
        valid += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    valid >= invalid
}
