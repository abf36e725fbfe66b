//! The ways of writing a quote inside a quoted field.

use memchr::memchr2;

use crate::input::formats::request::Escape;
use crate::input::formats::table::Row;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// RFC 4180.
    Doubled,
    /// Spark: a backslash goes before a quote and before a backslash.
    Backslash,
    /// R's `write.table`: it goes only before a quote.
    BackslashedQuote,
}

impl Style {
    /// The first of these under which the field ends where a field can is the right one.
    pub fn to_try(escape: Option<Escape>, is_blank_separated: bool) -> &'static [Self] {
        match escape {
            Some(Escape::Doubled) => &[Self::Doubled],
            Some(Escape::Backslash) => &[Self::Backslash, Self::BackslashedQuote, Self::Doubled],
            None if is_blank_separated => &[Self::BackslashedQuote, Self::Doubled],
            None => &[Self::Doubled, Self::Backslash, Self::BackslashedQuote],
        }
    }

    fn mark(self) -> u8 {
        if self == Self::Doubled { b'"' } else { b'\\' }
    }

    /// Whether `bytes` opens with two that stand for the second.
    fn opens_pair(self, bytes: &[u8]) -> bool {
        matches!(*bytes, [first, second, ..]
            if first == self.mark() && (second == b'"' || (second == b'\\' && self == Self::Backslash)))
    }

    pub fn closing_quote(self, bytes: &[u8], open: usize) -> Option<usize> {
        let mut at = open + 1;
        loop {
            at += memchr2(b'"', self.mark(), bytes.get(at..)?)?;
            match bytes[at] {
                _ if self.opens_pair(&bytes[at..]) => at += 2,
                b'"' => return Some(at),
                _ => at += 1,
            }
        }
    }

    /// Adds what stands between a field's quotes to `row`.
    pub fn unescape(self, mut inner: &[u8], row: &mut Row) {
        while let Some(mark) = memchr::memchr(self.mark(), inner) {
            let kept = mark + usize::from(self.opens_pair(&inner[mark..]));
            row.extend_field(&inner[..mark]);
            row.extend_field(&inner[kept..=kept]);
            inner = &inner[kept + 1..];
        }
        row.push(inner);
    }
}
