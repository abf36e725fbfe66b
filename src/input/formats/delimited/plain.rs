//! The fast path: lines that open with two plain integers, or with two ids that need no unquoting.
//!
//! It takes only lines for which the general rules would give the same link and count nothing.
//! At any other line it stops, and the caller reads that one by the general rules.

use std::ops::RangeInclusive;

use memchr::{memchr2_iter, memchr3};

use crate::input::sources::after_line_end;
use crate::model::id::MAX_ID_BYTES;

/// Two ids of 20 digits with their separators, and a word to spare.
const WINDOW_BYTES: usize = 64;

/// Vector instructions take over after this many plain lines in a row, which suggest that more will follow.
const OPENING_LINES: usize = 16;

const EACH_BYTE: u64 = u64::from_le_bytes([1; 8]);

#[derive(Clone, Debug)]
pub(in crate::input) struct PlainLines {
    /// The bytes that separate fields; the same one twice unless blanks do.
    pub separators: [u8; 2],
    /// How many ignored fields may follow the two ids.
    pub spare_fields: usize,
    pub ids: RangeInclusive<u64>,
}

impl PlainLines {
    /// Adds a link for each line until `links` holds `limit` or a few hundred more, and returns the bytes that it read.
    pub fn parse(&self, bytes: &[u8], links: &mut Vec<[u64; 2]>, limit: usize) -> usize {
        let mut read = self.parse_singly(bytes, links, limit.min(links.len() + OPENING_LINES));
        if links.len() >= OPENING_LINES {
            read += self.parse_short_lines(bytes, read, links, limit);
        }
        read + self.parse_singly(&bytes[read..], links, limit)
    }

    #[cfg(all(target_arch = "x86_64", not(portable)))]
    fn parse_short_lines(
        &self,
        bytes: &[u8],
        start: usize,
        links: &mut Vec<[u64; 2]>,
        limit: usize,
    ) -> usize {
        let mut parser = super::plain_sse2::ShortLines::new(self.separators, self.ids.clone());
        let mut read = 0;
        while links.len() < limit
            && let length @ 1.. = parser.parse(bytes, start + read, links)
        {
            read += length;
        }
        read
    }

    #[cfg(not(all(target_arch = "x86_64", not(portable))))]
    fn parse_short_lines(&self, _: &[u8], _: usize, _: &mut Vec<[u64; 2]>, _: usize) -> usize {
        0
    }

    fn parse_singly(&self, bytes: &[u8], links: &mut Vec<[u64; 2]>, limit: usize) -> usize {
        let mut rest = bytes;
        while links.len() < limit
            && let Some((link, length)) = self.line(rest)
        {
            links.push(link);
            rest = &rest[length..];
        }
        bytes.len() - rest.len()
    }

    #[inline(always)]
    fn line(&self, bytes: &[u8]) -> Option<([u64; 2], usize)> {
        let window = bytes.first_chunk::<WINDOW_BYTES>()?;
        let (source, middle) = number(window, 0)?;
        if !self.separates(window[middle]) {
            return None;
        }
        let (target, end) = number(window, middle + 1)?;
        let length = match window[end] {
            b'\n' => end + 1,
            b'\r' => end + 1 + usize::from(window[end + 1] == b'\n'),
            byte if self.separates(byte) => end + self.ignored_fields(&bytes[end..])?,
            _ => return None,
        };
        (self.ids.contains(&source) && self.ids.contains(&target)).then_some(([source, target], length))
    }

    #[inline(always)]
    fn separates(&self, byte: u8) -> bool {
        byte == self.separators[0] || byte == self.separators[1]
    }

    /// The length of the rest of a line, from the separator after the target.
    fn ignored_fields(&self, rest: &[u8]) -> Option<usize> {
        let mut fields = 0;
        for (at, pair) in rest.windows(2).enumerate().take(1 << 10) {
            match *pair {
                [b'\r', b'\n'] => return (fields <= self.spare_fields).then_some(at + 2),
                [b'\n' | b'\r', _] => return (fields <= self.spare_fields).then_some(at + 1),
                [b'"', _] => return None,
                [byte, next] => fields += usize::from(self.separates(byte) && next != b'\n' && next != b'\r'),
                _ => return None,
            }
        }
        None
    }
}

/// The canonical decimal at `start` and where it ends. The first eight digits are read at once.
#[inline(always)]
fn number(window: &[u8; WINDOW_BYTES], start: usize) -> Option<(u64, usize)> {
    let digits = u64::from_le_bytes(*window[start..].first_chunk()?) ^ (EACH_BYTE * u64::from(b'0'));
    // A byte above 9 gets its top bit set. A carry reaches only the bytes after such a one.
    let non_digits = (digits.wrapping_add(EACH_BYTE * 0x76) | digits) & (EACH_BYTE * 0x80);
    // The extra bit spares the count a branch for eight digits, which would be mispredicted often.
    let length = ((non_digits >> 1 | 1 << 63).trailing_zeros() as usize + 1) / 8;
    if length == 0 || (digits as u8 == 0 && length > 1) {
        return None;
    }
    let mut value = eight_digits(digits << (64 - 8 * length));
    let mut end = start + length;
    while window[end].is_ascii_digit() {
        value = value.checked_mul(10)?.checked_add(u64::from(window[end] - b'0'))?;
        end += 1;
    }
    Some((value, end))
}

/// Joins neighbouring digits into pairs, the pairs into fours, and those into one number.
#[inline(always)]
fn eight_digits(digits: u64) -> u64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

impl PlainLines {
    /// The two ids of the line that opens `text`, and its length, if no rule has a say in it: it has no
    /// quote, no empty id, no padding, and opens with neither a comment nor a byte-order mark.
    #[inline]
    pub fn line_of_text<'t>(&self, text: &'t str) -> Option<([&'t str; 2], usize)> {
        let bytes = text.as_bytes();
        let end =
            memchr3(b'\n', b'\r', b'"', bytes).filter(|&end| bytes[end] != b'"' && end <= MAX_ID_BYTES)?;
        let mut cuts = memchr2_iter(self.separators[0], self.separators[1], &bytes[..end]);
        let middle = cuts.next()?;
        let target_end = cuts.next();
        let ends = [text.get(..middle)?, text.get(middle + 1..target_end.unwrap_or(end))?];
        let is_bare = |id: &&str| {
            [id.bytes().next(), id.bytes().last()].iter().all(|byte| byte.is_some_and(|byte| byte > b' '))
        };
        let has_room = target_end.is_none() || cuts.count() < self.spare_fields;
        (has_room && ends.iter().all(is_bare) && !text.starts_with(['#', '\u{feff}']))
            .then(|| (ends, after_line_end(bytes, end)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Lines with ids of every length that a vector holds, and the links that they are.
    fn short_lines(count: u64, ending: &str) -> (String, Vec<[u64; 2]>) {
        let id = |seed: u64| xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes()) % 10u64.pow((seed % 17) as u32);
        let links: Vec<_> = (0..count).map(|line| [id(line), id(line * 5 + 3)]).collect();
        (links.iter().map(|[source, target]| format!("{source},{target}{ending}")).collect(), links)
    }

    #[test]
    fn many_lines_stop_at_the_first_that_is_not_plain() {
        let plain = PlainLines { separators: [b','; 2], spare_fields: 1, ids: 0..=u64::MAX - 1 };
        let refused = [
            "01,2",
            "1,02",
            ",2",
            "1,",
            "1;2",
            "1,2x",
            "1,2,3,4",
            "",
            "1/,2",
            "1,:2",
            "1,18446744073709551615",
        ];
        let taken =
            [("12345678901234567,2", [12_345_678_901_234_567, 2]), ("1,2,3", [1, 2]), ("0,0", [0, 0])];
        for ending in ["\n", "\r\n", "\r"] {
            let (after, links_after) = short_lines(400, ending);
            // The odd line falls on every part of the stretch that is parsed at a time.
            for count in (10..300).step_by(7) {
                let (before, links_before) = short_lines(count, ending);
                let parse = |line: &str| {
                    let text = format!("{before}{line}{ending}{after}{}", "#".repeat(WINDOW_BYTES));
                    let mut links = Vec::new();
                    (plain.parse(text.as_bytes(), &mut links, usize::MAX), links)
                };
                for line in refused {
                    assert_eq!(parse(line), (before.len(), links_before.clone()), "{line:?} after {count}");
                }
                for (line, link) in taken {
                    let length = before.len() + line.len() + ending.len() + after.len();
                    assert_eq!(parse(line), (length, [&links_before[..], &[link], &links_after].concat()));
                }
            }
        }
    }

    #[test]
    fn the_shortest_lines_stop_at_an_id_out_of_range() {
        let plain = PlainLines { separators: *b" \t", spare_fields: 0, ids: 1..=8 };
        for odd in ["9 1\n", "1\t0\n"] {
            let text = ["1 8\n8\t1\n".repeat(1000), odd.into(), " ".repeat(4000)].concat();
            let mut links = Vec::new();
            assert_eq!(plain.parse(text.as_bytes(), &mut links, usize::MAX), 8000);
            assert_eq!(links, [[1, 8], [8, 1]].repeat(1000));
        }
    }
}
