//! Numbers as people and spreadsheets write them.

use super::Delimiter;
use crate::text::quoted;

/// Whether a cell is a finite number, with a decimal point or comma.
pub(super) fn is_number(cell: &str) -> bool {
    let is_finite = |text: &str| text.parse::<f64>().is_ok_and(f64::is_finite);
    is_finite(cell) || is_finite(&cell.replacen(',', ".", 1))
}

/// How tables spell "no value".
pub(super) fn is_missing(cell: &str) -> bool {
    ["", "-", "na", "n/a", "nan", "inf", "null", "none", "\\n"]
        .iter()
        .any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// What a column's opening values show about its decimal mark, which settles `1,234` and `1.234`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
    /// No value shows it, but semicolons are what spreadsheets write where the mark is a comma.
    LikelyComma,
}

impl DecimalMark {
    pub fn detect(values: impl Iterator<Item = impl AsRef<str>>, delimiter: Option<Delimiter>) -> Self {
        let (mut comma, mut point) = (false, false);
        for value in values {
            let shows = |mark| value.as_ref().contains(mark) && !may_be_grouped(value.as_ref(), mark);
            if is_number(value.as_ref()) {
                (comma, point) = (comma || shows(','), point || shows('.'));
            }
        }
        match (comma, point) {
            (true, false) => Self::Comma,
            (false, false) if delimiter == Some(Delimiter::SEMICOLON) => Self::LikelyComma,
            _ => Self::Point,
        }
    }

    /// The value of a weight or a rank, as `role` calls it, and whether it had a decimal comma.
    pub fn parse(self, text: &str, role: &str) -> Result<(f64, bool), String> {
        let refuse = |why: &str| Err(format!("the {role} {} {why}", quoted(text)));
        let is_ambiguous = match self {
            Self::Point => may_be_grouped(text, ','),
            Self::Comma => may_be_grouped(text, '.'),
            Self::LikelyComma => false,
        };
        let with_comma = |_| text.replacen(',', ".", 1).parse().map(|value| (value, true));
        match text.parse::<f64>().map(|value| (value, false)).or_else(with_comma) {
            _ if text.is_empty() => Err(format!("the {role} is missing")),
            _ if is_ambiguous => {
                refuse("is ambiguous; write numbers with a decimal point and no thousands marks")
            }
            Err(_) => refuse("is not a number; write it with no unit and no thousands marks"),
            Ok((value, _)) if !value.is_finite() => refuse("is not a finite number"),
            Ok((value, _)) if value < 0.0 => refuse("is negative"),
            // The absolute value turns -0 into 0.
            Ok((value, had_comma)) => Ok((value.abs(), had_comma)),
        }
    }
}

fn may_be_grouped(text: &str, mark: char) -> bool {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.split_once(mark).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len())
            && low.len() == 3
            && !high.starts_with('0')
            && is_digits(high)
            && is_digits(low)
    })
}

/// Whether a field is networkx's edge data, a Python dictionary such as `{'weight': 3}`.
pub(super) fn is_edge_data(field: &[u8]) -> bool {
    matches!(field, b"{}" | [b'{', b'\'', .., b'}'])
}

/// The number under `key` in networkx's edge data, without the `np.float64(...)` of NumPy 2.
pub(super) fn edge_data_value<'a>(data: &'a str, key: &str) -> Option<&'a str> {
    let after_key = data.match_indices(key).find_map(|(at, _)| {
        data[at + key.len()..].strip_prefix("':").filter(|_| data[..at].ends_with('\''))
    })?;
    let value = after_key.split([',', '}']).next()?.trim();
    let wrapped = value.strip_prefix("np.").and_then(|call| call.strip_suffix(')')?.split_once('('));
    Some(wrapped.map_or(value, |(_, number)| number))
}
