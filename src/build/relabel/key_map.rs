//! A map from old keys to new ones, on disk.
//!
//! It is stored as ranges of old keys, within each of which all keys move by the same offset or are dropped for the
//! same reason. So a map that changes little is small.
//!
//! A *key* is a node's number in L, the link file, and rises with its id.

use serde::{Deserialize, Serialize};

use crate::build::dropped::{DropReason, NewKey};
use crate::error::Result;
use crate::sort::{RunFile, Runs, SortedWords, WordSpool};

/// A range reaches from its first key up to the first key of the next.
#[derive(Clone, Copy, Default)]
pub(super) struct KeyRange(pub [u64; 3]);

impl KeyRange {
    /// In the last word, this marks keys that stay. Any other value is the code of a [`DropReason`].
    const KEPT: u64 = u64::MAX;

    fn starting_at(key: u64, new: NewKey) -> Self {
        match new {
            Ok(new) => Self([key, new.wrapping_sub(key), Self::KEPT]),
            Err(reason) => Self([key, 0, reason as u64]),
        }
    }

    #[inline(always)]
    pub fn first_key(self) -> u64 {
        self.0[0]
    }

    /// What becomes of `key`, which is in this range.
    #[inline(always)]
    pub fn map(self, key: u64) -> NewKey {
        let [_, offset, fate] = self.0;
        DropReason::of_code(fate).map_or(Ok(key.wrapping_add(offset)), Err)
    }
}

/// `R` is the form in which its file is held.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct KeyMap<R = Runs> {
    /// One run of [`KeyRange`]s, of which the first starts at 0.
    pub(super) ranges: R,
    /// The least and the greatest of the old keys that were entered.
    pub(super) first_key: u64,
    pub(super) last_key: u64,
    /// Why a key that was not entered is dropped. It is `None` if no link has such a key.
    pub(super) unknown: Option<DropReason>,
    pub max_new_key: u64,
}

impl<R> KeyMap<R> {
    /// The same map, with its ranges in another form.
    pub fn convert<S>(self, convert: impl FnOnce(R) -> Result<S>) -> Result<KeyMap<S>> {
        let Self { ranges, first_key, last_key, unknown, max_new_key } = self;
        Ok(KeyMap { ranges: convert(ranges)?, first_key, last_key, unknown, max_new_key })
    }
}

impl KeyMap {
    pub(super) fn scan(&self, memory: usize) -> Result<KeyMapScan> {
        let ranges = SortedWords::new(self.ranges.clone(), memory)?;
        Ok(KeyMapScan { ranges, current: KeyRange::default(), next_start: 0 })
    }

    /// Why `key` is dropped, if it lies after all the keys that were entered.
    #[inline]
    pub(super) fn reason_beyond(&self, key: u64) -> Option<DropReason> {
        if key > self.last_key { self.unknown } else { None }
    }
}

/// Looks up keys that come in order.
pub(super) struct KeyMapScan {
    ranges: SortedWords<3>,
    current: KeyRange,
    /// Every key below this, from the last that was looked up, is in the current range.
    next_start: u64,
}

impl KeyMapScan {
    #[inline(always)]
    pub fn get(&mut self, key: u64) -> Result<NewKey> {
        if key >= self.next_start {
            self.advance_to(key)?;
        }
        Ok(self.current.map(key))
    }

    fn advance_to(&mut self, key: u64) -> Result<()> {
        while let Some(range) = self.ranges.next_if(|&range| KeyRange(range).first_key() <= key)? {
            self.current = KeyRange(range);
        }
        self.next_start = self.ranges.peek()?.map_or(u64::MAX, |range| KeyRange(range).first_key());
        Ok(())
    }
}

/// Writes a [`KeyMap`] from old keys that come in order.
pub(in crate::build) struct KeyMapWriter {
    runs: RunFile,
    spool: WordSpool<3>,
    last_range: Option<KeyRange>,
    first_key: u64,
    last_key: Option<u64>,
    unknown: Option<DropReason>,
    max_new_key: u64,
}

impl KeyMapWriter {
    /// `unknown` is the reason for dropping a key that is not entered, or `None` if no link has such a key.
    pub fn new(runs: RunFile, unknown: Option<DropReason>) -> Self {
        let spool = WordSpool::new(&runs);
        Self { runs, spool, last_range: None, first_key: 0, last_key: None, unknown, max_new_key: 0 }
    }

    /// Enters a key. If it is entered several times, the first counts.
    pub fn push(&mut self, key: u64, new: NewKey) -> Result<()> {
        if self.last_key == Some(key) {
            return Ok(());
        }
        if self.last_key.is_none() {
            self.first_key = key;
        }
        let gap_start = self.last_key.map_or(0, |last| last + 1);
        if gap_start < key {
            self.start_gap(gap_start)?;
        }
        self.last_key = Some(key);
        self.max_new_key = self.max_new_key.max(new.unwrap_or(0));
        self.start_range(key, new)
    }

    fn start_gap(&mut self, key: u64) -> Result<()> {
        match (self.unknown, self.last_range) {
            (Some(reason), _) => self.start_range(key, Err(reason)),
            // Nothing looks up these keys, but the first range must start at 0.
            (None, None) => self.start_range(key, Ok(key)),
            (None, Some(_)) => Ok(()),
        }
    }

    fn start_range(&mut self, key: u64, new: NewKey) -> Result<()> {
        if self.last_range.is_some_and(|range| range.map(key) == new) {
            return Ok(());
        }
        let range = KeyRange::starting_at(key, new);
        self.last_range = Some(range);
        self.spool.push(range.0)
    }

    pub fn finish(mut self) -> Result<KeyMap<RunFile>> {
        if let Some(gap_start) = self.last_key.map_or(Some(0), |last| last.checked_add(1)) {
            self.start_gap(gap_start)?;
        }
        self.spool.finish()?;
        Ok(KeyMap {
            ranges: self.runs,
            first_key: self.first_key,
            last_key: self.last_key.unwrap_or(0),
            unknown: self.unknown,
            max_new_key: self.max_new_key,
        })
    }
}
