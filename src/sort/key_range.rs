//! The keys by which sorted runs are cut into ranges, one for each task.
//!
//! The key of a record of words is its first number. A string is compared with a key by its bytes, and a number
//! then stands for its eight big-endian bytes.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum SortKey {
    Number(u64),
    Bytes(Vec<u8>),
}

impl SortKey {
    pub fn number(&self) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Bytes(_) => None,
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Number(number) => number.to_be_bytes().into(),
            Self::Bytes(bytes) => bytes.clone(),
        }
    }
}

/// The keys from `start` up to but not including `end`. A bound that is `None` leaves that side open.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct KeyRange {
    pub start: Option<SortKey>,
    pub end: Option<SortKey>,
}

impl KeyRange {
    /// The ranges before, between and after the `cuts`, which rise.
    pub fn around(cuts: impl IntoIterator<Item = SortKey>) -> Vec<Self> {
        let mut ranges = Vec::new();
        let mut start = None;
        for cut in cuts {
            ranges.push(Self { start, end: Some(cut.clone()) });
            start = Some(cut);
        }
        ranges.push(Self { start, end: None });
        ranges
    }

    pub fn is_whole(&self) -> bool {
        self.start.is_none() && self.end.is_none()
    }

    pub fn start_number(&self) -> Option<u64> {
        self.start.as_ref()?.number()
    }

    pub fn end_number(&self) -> Option<u64> {
        self.end.as_ref()?.number()
    }
}
